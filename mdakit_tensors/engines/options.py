"""The keyword arguments that every loader takes, and that override the run's files."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from ..forcefields.constraints import Constraints
from ..forcefields.dynamics import GIVEN, Dynamics
from ..forcefields.listed import pair_keys
from ..forcefields.molecular import MolecularForceField
from ..forcefields.nonbonded import Nonbonded
from ..forcefields.rigidity import CLASSES, candidates_of, constrained, of_classes
from ..forcefields.tail import Tail
from ..kernels.nonbonded import OFF

_LONGEST_STEP = 0.1  # ps


@dataclass(frozen=True)
class Options:
    constraints: str = "auto"
    tail: bool | None = None
    temperature: float | None = None
    timestep: float | None = None

    @classmethod
    def taken_from(cls, settings: dict[str, Any]) -> Self:
        """The options among a loader's settings, which lose them."""
        return cls(
            **{field.name: settings.pop(field.name) for field in fields(cls) if field.name in settings}
        )

    def __post_init__(self) -> None:
        if not isinstance(self.constraints, str) or self.constraints not in ("auto", *CLASSES):
            raise ValueError(
                f"constraints must be one of auto, {', '.join(CLASSES)}, not {self.constraints!r}"
            )
        if self.tail not in (None, False, True):
            raise ValueError(f"tail must be True or False, not {self.tail!r}")
        if self.temperature is not None and not (
            isinstance(self.temperature, Real) and 0 <= float(self.temperature) < math.inf
        ):
            raise ValueError(f"temperature must be a number of K, not {self.temperature!r}")
        if self.timestep is not None and not (
            isinstance(self.timestep, Real) and 0 < float(self.timestep) <= _LONGEST_STEP
        ):
            raise ValueError(f"timestep is in ps, not fs, and at most {_LONGEST_STEP}; got {self.timestep!r}")

    def moving(self, dynamics: Dynamics) -> Dynamics:
        given: dict[str, Any] = {"temperature": self.temperature, "timestep": self.timestep}
        given = {name: float(value) for name, value in given.items() if value is not None}
        return replace(dynamics, origins={**dynamics.origins, **dict.fromkeys(given, GIVEN)}, **given)

    def _held(self, forcefield: MolecularForceField, keeps_stated: bool) -> MolecularForceField:
        stated, none = forcefield.dynamics.constraints, Constraints.of([], [], forcefield.n_atoms)
        if self.constraints == "none":
            return constrained(forcefield, none, GIVEN)
        if self.constraints == "auto":
            if not stated:
                return forcefield
            rigid = constrained(forcefield, stated, forcefield.dynamics.origins["constraints"])
            return replace(rigid, dynamics=replace(rigid.dynamics, tell_rigid=forcefield.dynamics.tell_rigid))
        if forcefield.dynamics.masses is None:
            raise ValueError("hydrogens are told by their masses, which the force field's files do not give")
        held = of_classes(
            candidates_of(forcefield), CLASSES[self.constraints], stated if keeps_stated else None
        )
        joined = [held.pairs, *(one.terms.atoms for one in forcefield.lists if one.name == "bond")]
        if loose := np.sum(~np.isin(pair_keys((stated or none).pairs), pair_keys(np.concatenate(joined)))):
            warnings.warn(
                f"constraints={self.constraints!r} leaves out {loose} of the run's constraints, which have "
                "no spring either, so nothing carries their force",
                stacklevel=5,
            )
        return constrained(forcefield, held, f"{self.constraints}, {GIVEN}")

    def applied_to(
        self,
        forcefield: MolecularForceField,
        tail_rule: Callable[[Nonbonded], Tail],
        has_tail: bool,
        keeps_stated: bool = False,
    ) -> MolecularForceField:
        """Complete a force field as its files give it.

        ``keeps_stated`` is for files whose own constraints hold beside any class of bonds.
        """
        dynamics, lj = self.moving(forcefield.dynamics), forcefield.nonbonded.lj
        is_cut = (lj.form != OFF and lj.outer < math.inf) or any(
            not one.is_embedded for one in forcefield.further
        )
        if self.tail and not is_cut:
            raise ValueError("tail=True needs Lennard-Jones pairs with a cutoff")
        if self.tail is not None:
            dynamics = replace(dynamics, origins={**dynamics.origins, "tail": GIVEN})
        has_tail = is_cut and (has_tail if self.tail is None else self.tail)
        tail = tail_rule(forcefield.nonbonded) if has_tail else None
        return self._held(replace(forcefield, dynamics=dynamics, tail=tail), keeps_stated)
