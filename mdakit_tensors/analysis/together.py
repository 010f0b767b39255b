"""Names that were released under this module's path."""

from ..running.together import Together

__all__ = ["Together"]
