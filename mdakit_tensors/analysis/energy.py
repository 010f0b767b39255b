"""Per-atom energy, and the base class of the per-atom measures that need a force field."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup

from ..field.groups import checked_atoms
from ..forcefields.base import ForceField, Terms
from ..kernels.jit import Array
from ..units import energy_factor
from .inputs import bind
from .measure import Measure, Options, Output
from .undefined import configuration_of, explain_forces
from .work import Work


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

    def _explain(self, ts: Any, column: int) -> str:
        return explain_forces(ts, self._binding, self._axes, column) or self._other_cause(ts, column)

    def _other_cause(self, ts: Any, column: int) -> str:
        return "one of its terms is singular, as for overlapping atoms or a torsion of atoms in line"


class AtomicEnergy(ForceMeasure):
    """Potential energy of each atom. A term is split equally among its atoms, so they sum to the total.

    Parameters
    ----------
    atoms
        The atoms to report. All of the force field's atoms act on them.
    forcefield
        By default the Universe's own: see :meth:`ForceField.of`.
    terms
        The names of the terms to sum; all of them by default.
    unit
        "kJ/mol", "kcal/mol" or "eV".

    Attributes
    ----------
    results.energy
        Shape (frames, atoms).

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> native = mt.AtomicEnergy(data.universe().atoms, terms="native").run()
    >>> folded, unfolded = native.results.energy.sum(axis=1)[[0, -1]]
    >>> bool(folded < unfolded)
    True
    """

    def __init__(
        self,
        atoms: AtomGroup,
        forcefield: ForceField | None = None,
        *,
        terms: Terms = None,
        unit: str = "kJ/mol",
        **options: Unpack[Options],
    ) -> None:
        self._factor = energy_factor(unit)
        self._outputs = {"energy": Output((), unit)}
        super().__init__(atoms, forcefield, terms, **options)

    def _connect(self, work: Work) -> Callable[..., None]:
        sums = work.forces(self._binding, self._axes, self.terms).calculator

        def measure(energy: Array) -> None:
            np.multiply(sums.energy, self._factor, out=energy)

        return measure
