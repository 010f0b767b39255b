"""Names that were released under this module's path."""

from ..running.per_frame import per_frame

__all__ = ["per_frame"]
