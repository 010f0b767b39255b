"""Names that were released under this module's path."""

from ..running.undefined import UndefinedValueWarning

__all__ = ["UndefinedValueWarning"]
