"""The pressure of the box."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup

from ..field.groups import Groups, checked_atoms
from ..forcefields.base import ForceField, Terms, full_tensors
from ..kernels.box import Configuration, box_volume
from ..kernels.jit import Array
from ..running.measure import TENSOR, Measure, Options, Output
from ..running.steps.forces import shared_forces
from ..running.steps.inputs import bind
from ..running.steps.molecules import Molecules
from ..running.steps.motion import Kinetic, MotionChoice, shared_motion, shared_virials
from ..running.steps.work import Work
from ..running.undefined import bad_coordinates, configuration_of
from ..units import stress_unit


class Pressure(Measure):
    """The box's pressure, ``P = (Σ m v ⊗ v − Σ w) / V``. Compression is positive, as engines print it.

    Parameters
    ----------
    atoms
        The atoms whose virials are summed. V is the box's volume whichever they are, so the
        pressures of selections add up.
    forcefield, terms, kinetic, unit
        As for :class:`CauchyStress`, but the kinetic term is on by default, and the unit is bar.
    molecular
        Take each molecule's centre of mass in place of its atoms, as AMBER does. That needs no
        constraint forces, and has the same mean over time. The tensor's symmetric part is given.

    Attributes
    ----------
    results.pressure
        Shape (frames, 3, 3).
    """

    _has_one_site = True

    def __init__(
        self,
        atoms: AtomGroup,
        forcefield: ForceField | None = None,
        *,
        terms: Terms = None,
        kinetic: Kinetic = True,
        molecular: bool = False,
        unit: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        atoms = checked_atoms(atoms)
        self._binding = bind(atoms, forcefield)
        self.forcefield = self._binding.forcefield
        unit, self._factor = stress_unit(unit, self.forcefield.dynamics.is_reduced, "bar")
        self.terms = self.forcefield.select_terms(terms)
        super().__init__(Groups.of({"box": atoms}), self.forcefield, **options)
        if not any(self._axes):
            raise ValueError("a pressure needs the volume of a periodic box, and these boundaries are open")
        self._outputs = {"pressure": Output(TENSOR, unit, "molecular pressure" if molecular else None)}
        self.forcefield.check(
            configuration_of(self._trajectory.ts, self._binding.indices, self._axes), self.terms
        )
        if molecular:
            self.terms -= {"constraint"}
        self._motion = MotionChoice.of(atoms, self._binding, self.terms, kinetic)
        self._molecules = Molecules(atoms, self._binding, self._axes) if molecular else None

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {
            "forcefield": self._binding,
            "terms": self.terms,
            "motion": self._motion,
            "molecular": self._molecules is not None,
        }

    def _fill(self, pressure: Array, virial: Array, now: Configuration) -> None:
        pressure[0] = -self._factor * virial / box_volume(now.box) if np.isfinite(virial).all() else np.nan

    def _connect(self, work: Work) -> Callable[..., None]:
        if self._molecules is not None:
            return self._connect_molecular(work, self._molecules)
        forces, virials = shared_virials(work, self._binding, self._axes, self.terms, self._motion)
        return lambda pressure: self._fill(
            pressure, full_tensors(virials().sum(axis=0)), forces.coordinates.now
        )

    def _connect_molecular(self, work: Work, molecules: Molecules) -> Callable[..., None]:
        binding = molecules.binding
        sums = shared_forces(work, binding, self._axes, self.terms)
        forces = sums.calculator.keep_forces(binding.rows)
        step = shared_motion(work, binding, self._axes, self._motion) if self._motion else None

        def measure(pressure: Array) -> None:
            now = sums.coordinates.now
            virial = full_tensors(sums.calculator.virial.sum(axis=0)) + molecules.internal(now, forces)
            if step is not None:
                virial -= molecules.kinetic(step.motion.bodies, step.velocities, step.forces)
            self._fill(pressure, virial, now)

        return measure

    def _explain(self, ts: Any, column: int) -> str:
        now = configuration_of(ts, self._binding.indices, self._axes)
        return (
            bad_coordinates(now, None, self._binding.indices)
            or "a term is singular, as for overlapping atoms"
        )
