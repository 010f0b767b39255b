"""Energy, stress and strain for each atom or group of a molecular trajectory."""

from importlib.metadata import version

from . import mechanics
from .analysis.distributed import DistributedBackend
from .analysis.energy import AtomicEnergy
from .analysis.finite_stress import FiniteStress
from .analysis.groups import GroupDeformation, GroupStress, InteractionStress
from .analysis.per_frame import per_frame
from .analysis.pressure import Pressure
from .analysis.strain import DeformationGradient, FiniteStrain, GreenStrain, Stretch
from .analysis.stress import CauchyStress, SphericalStress
from .analysis.together import Together
from .analysis.undefined import UndefinedValueWarning
from .engines.checking import check
from .engines.loading import load
from .field import Field, read
from .forcefields.base import ForceField
from .forcefields.sop import SOP
from .forcefields.sop_builder import alpha_carbons
from .io.group_file import read_groups
from .io.lammps_universe import lammps_universe
from .io.text import FormatError

__version__ = version("mdakit-tensors")

__all__ = [
    "SOP",
    "AtomicEnergy",
    "CauchyStress",
    "DeformationGradient",
    "DistributedBackend",
    "Field",
    "FiniteStrain",
    "FiniteStress",
    "ForceField",
    "FormatError",
    "GreenStrain",
    "GroupDeformation",
    "GroupStress",
    "InteractionStress",
    "Pressure",
    "SphericalStress",
    "Stretch",
    "Together",
    "UndefinedValueWarning",
    "alpha_carbons",
    "check",
    "lammps_universe",
    "load",
    "mechanics",
    "per_frame",
    "read",
    "read_groups",
]
