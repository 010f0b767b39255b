"""How a run's atoms moved: what constraint forces and the kinetic term depend on, beside the forces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..kernels.jit import Array
from .constraints import Constraints

DEFAULT_TEMPERATURE = 300.0
GIVEN = "as given"  # the origin of a setting that the user chose


@dataclass(frozen=True)
class Dynamics:
    """None stands for what is not known."""

    masses: Array | None = None
    constraints: Constraints | None = None
    temperature: float | Array | None = None  # K, for all atoms or for each
    timestep: float | None = None  # ps
    half_step: bool | None = False  # whether saved velocities are half a step before the positions
    # Otherwise: the two times, in steps from the saved velocities, at which the constraints saw them.
    kicks: tuple[float, float] = (0.0, 0.0)
    scales_atoms: bool = False  # whether a barostat stretched the constraints, for the next step to mend
    external: tuple[str, ...] = ()  # the names of forces from outside
    unlike_motion: str | None = None  # why the engine's forces and pressure are not those of dynamics
    lammps_units: str | None = None  # in "lj" units, every quantity of the force field is a reduced one
    frozen: Array | None = None  # the atoms that never move
    tell_rigid: bool = False  # whether the coordinates must tell which bonds were rigid
    origins: Mapping[str, str] = field(default_factory=dict)  # where each setting came from

    def parameters(self) -> Any:
        return (
            self.masses,
            self.constraints,
            self.temperature,
            self.leap,
            self.kick_times,
            self.scales_atoms,
            self.frozen,
            self.is_reduced,
        )

    @property
    def is_reduced(self) -> bool:
        return self.lammps_units == "lj"

    @property
    def leap(self) -> float:
        """The time step if velocities are known to be half of one behind, and otherwise 0."""
        return float(self.timestep or 0) if self.half_step else 0.0

    @property
    def kick_times(self) -> tuple[float, float]:
        first, second = (0.0, 1.0) if self.half_step else self.kicks
        return first * (self.timestep or 0.0), second * (self.timestep or 0.0)

    def origin(self, name: str) -> str:
        return f" ({self.origins[name]})" if name in self.origins else ""

    def __str__(self) -> str:
        count = len(self.constraints or ())
        rigid = f"{count} constraints" if count else "no constraints"
        if self.tell_rigid:
            rigid = f"{f'{rigid}, and ' * bool(count)}constraints as the coordinates will show"
        kelvins = np.unique(self.temperature).tolist() if self.temperature is not None else []
        temperature = f"{', '.join(f'{value:g}' for value in kelvins)} K" if kelvins else "unknown"
        timestep = f"{self.timestep:g} ps" if self.timestep else "unknown"
        return (
            f"{rigid}{self.origin('constraints')}; temperature {temperature}{self.origin('temperature')}; "
            f"timestep {timestep}{self.origin('timestep')}"
        )
