"""Names that were released under this module's path."""

from .deformation_gradient import DeformationGradient
from .finite_strain import FiniteStrain
from .green_strain import GreenStrain
from .stretch import Stretch

__all__ = ["DeformationGradient", "FiniteStrain", "GreenStrain", "Stretch"]
