"""Per-atom energy."""

from collections.abc import Callable
from typing import Unpack

import numpy as np
from MDAnalysis import AtomGroup

from ..forcefields.base import ForceField, Terms
from ..kernels.jit import Array
from ..running.measure import Options, Output
from ..running.steps.forces import shared_forces
from ..running.steps.work import Work
from ..units import energy_unit
from .bases.forces import ForceMeasure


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
        "kJ/mol" by default, "kcal/mol" or "eV". A run in reduced units has its own.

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
        unit: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(atoms, forcefield, terms, **options)
        unit, self._factor = energy_unit(unit, self.forcefield.dynamics.is_reduced)
        self._outputs = {"energy": Output((), unit)}

    def _connect(self, work: Work) -> Callable[..., None]:
        sums = shared_forces(work, self._binding, self._axes, self.terms).calculator

        def measure(energy: Array) -> None:
            np.multiply(sums.energy, self._factor, out=energy)

        return measure
