"""What a run's input says of its motion, for a topology that does not."""

import os
import warnings
from dataclasses import replace
from typing import NamedTuple

from ..forcefields.molecular import MolecularForceField
from ..forcefields.rigidity import CLASSES, candidates_of, constrained, of_classes
from .options import Options


class Stated(NamedTuple):
    path: str
    constraints: str | None  # one of the classes; None leaves it to the coordinates
    temperature: float | None
    timestep: float | None
    half_step: bool
    external: tuple[str, ...]

    def applied_to(self, forcefield: MolecularForceField, options: Options) -> MolecularForceField:
        name = os.path.basename(self.path)
        if self.external:
            warnings.warn(
                f"{self.path}: external forces ({', '.join(self.external)}) "
                f"are no part of the energy or stress",
                stacklevel=4,
            )
        known = ["tail", *(key for key in ("temperature", "timestep") if getattr(self, key) is not None)]
        dynamics = replace(
            forcefield.dynamics,
            temperature=self.temperature,
            timestep=self.timestep,
            half_step=self.half_step,
            external=self.external,
            origins={**forcefield.dynamics.origins, **dict.fromkeys(known, name)},
        )
        forcefield = replace(forcefield, dynamics=dynamics)
        if self.constraints is None or options.constraints != "auto" or not dynamics.tell_rigid:
            return forcefield
        return constrained(
            forcefield, of_classes(candidates_of(forcefield), CLASSES[self.constraints], None), name
        )
