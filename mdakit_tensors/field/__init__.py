"""Values on atoms or groups over frames: their scalars, averages, files and pictures."""

from .core import Field
from .reading import read

__all__ = ["Field", "read"]
