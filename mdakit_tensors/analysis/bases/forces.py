"""The base classes of the per-atom measures that need a force field."""

from typing import Any, Unpack

from MDAnalysis import AtomGroup

from ...field.groups import checked_atoms
from ...forcefields.base import ForceField, Terms
from ...running.measure import Measure, Options
from ...running.steps.inputs import bind
from ...running.steps.motion import Kinetic, MotionChoice
from ...running.steps.volumes import VolumeChoice, Volumes
from ...running.undefined import configuration_of, explain_forces
from ...units import stress_unit


class ForceMeasure(Measure):
    """A per-atom measure of some terms of a force field."""

    def __init__(
        self, atoms: AtomGroup, forcefield: ForceField | None, terms: Terms, **options: Unpack[Options]
    ) -> None:
        atoms = checked_atoms(atoms)
        self._binding = bind(atoms, forcefield)
        self.forcefield = self._binding.forcefield
        self.terms = self.forcefield.select_terms(terms)
        super().__init__(atoms, self.forcefield, **options)
        self.forcefield.check(
            configuration_of(self._trajectory.ts, self._binding.indices, self._axes), self.terms
        )

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"forcefield": self._binding, "terms": self.terms}

    def _explain(self, ts: Any, column: int) -> str:
        return explain_forces(ts, self._binding, self._axes, column) or self._other_cause(ts, column)

    def _other_cause(self, ts: Any, column: int) -> str:
        return "one of its terms is singular, as for overlapping atoms or a torsion of atoms in line"


class StressMeasure(ForceMeasure):
    """A measure made of each atom's virial and volume."""

    def __init__(
        self,
        atoms: AtomGroup,
        forcefield: ForceField | None,
        terms: Terms,
        volume: VolumeChoice,
        unit: str | None,
        kinetic: Kinetic = False,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(atoms, forcefield, terms, **options)
        self._unit, self._factor = stress_unit(unit, self.forcefield.dynamics.is_reduced)
        self._volumes = Volumes.choose(volume, self.atoms, self._binding, self._axes)
        self._motion = MotionChoice.of(self.atoms, self._binding, self.terms, kinetic)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"volume": self._volumes, "motion": self._motion}

    def _other_cause(self, ts: Any, column: int) -> str:
        return self._volumes.cause or super()._other_cause(ts, column)
