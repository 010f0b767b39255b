"""Names that were released under this module's path."""

from ..running.distributed import DistributedBackend

__all__ = ["DistributedBackend"]
