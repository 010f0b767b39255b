"""Names that were released under this module's path."""

from .group_deformation import GroupDeformation
from .group_stress import GroupStress
from .interaction_stress import InteractionStress

__all__ = ["GroupDeformation", "GroupStress", "InteractionStress"]
