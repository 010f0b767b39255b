"""The interface of a force field: positions and box in; energy, virial and forces out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..io.boxes import as_box
from ..kernels.box import Configuration, as_points
from ..kernels.jit import Array
from ..units import energy_factor

Terms = str | Iterable[str] | None

_FULL_TENSOR = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def full_tensors(symmetric: Array) -> Array:
    """Tensors of shape (..., 3, 3) from their components xx, yy, zz, xy, xz, yz."""
    return symmetric[..., _FULL_TENSOR]


class Evaluation(NamedTuple):
    """Each atom's energy (N,), virial (N, 3, 3; positive under tension) and force (N, 3)."""

    energy: Array
    virial: Array
    forces: Array


class Interactions(NamedTuple):
    """Forces on a calculator's atoms, one entry for each atom of each term, ordered by row."""

    rows: Array
    others: Array  # (entries, atoms in the term - 1)
    forces: Array
    vectors: Array | None  # from the atom to the other one, for a term of two


class Calculator(ABC):
    """Some terms of a force field, ready to be summed for some of its atoms, in kcal/mol and Å."""

    atoms: Array
    energy: Array
    virial: Array  # (atoms, 6)

    @abstractmethod
    def update(self, configuration: Configuration) -> None:
        """Fill ``energy`` and ``virial``."""

    @abstractmethod
    def interactions(self, configuration: Configuration) -> Iterator[Interactions]:
        """Every direct force on the atoms, in blocks of bounded size."""

    def forces(self, configuration: Configuration) -> Array:
        """The total force on each atom."""
        total = np.zeros((len(self.atoms), 3))
        for block in self.interactions(configuration):
            for axis in range(3):
                total[:, axis] += np.bincount(block.rows, block.forces[:, axis], len(total))
        return total


class ForceField(ABC):
    """The interactions of a set of atoms. Make one with a ``from_…`` method, or use :class:`SOP`."""

    n_atoms: int
    terms: ClassVar[tuple[str, ...]]
    term_sets: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @abstractmethod
    def calculator(self, atoms: Array, terms: frozenset[str], threads: int) -> Calculator:
        """A calculator of these terms for these atoms, which may repeat."""

    @abstractmethod
    def parameters(self) -> Any:
        """Everything that decides the forces, as nested tuples, dataclasses, arrays and numbers."""

    def select_terms(self, terms: Terms) -> frozenset[str]:
        """The terms that a name or a list of names stands for; all of them for None."""
        if terms is None:
            return frozenset(self.terms)
        known = {term: (term,) for term in self.terms} | dict(self.term_sets)
        names = [terms] if isinstance(terms, str) else list(terms)
        if not names:
            raise ValueError(f"terms is empty; choose from {', '.join(known)}")
        for name in names:
            if name not in known:
                raise ValueError(f"unknown term {name!r}; choose from {', '.join(known)}")
        return frozenset(term for name in names for term in known[name])

    def many_body_terms(self, terms: frozenset[str]) -> list[str]:
        """Those of the terms that are not sums of direct forces between pairs."""
        return []

    def explain(self, configuration: Configuration, atom: int) -> str | None:
        """A cause particular to this force field for which the atom's sums are undefined."""
        return None

    def evaluate(
        self, positions: ArrayLike, box: ArrayLike | None = None, *, terms: Terms = None, unit: str = "kJ/mol"
    ) -> Evaluation:
        """Per-atom energy, virial and force for one set of coordinates.

        Parameters
        ----------
        positions
            Shape (N, 3), in Å. Double precision is kept.
        box
            MDAnalysis's six dimensions, or cell vectors as the rows of a lower-triangular matrix.
            None means no periodic boundaries.
        terms
            The terms to sum; all of them by default.
        unit
            The energy unit. Forces are in this unit per Å.
        """
        positions, factor = np.asarray(positions, dtype=np.float64), energy_factor(unit)
        if positions.shape != (self.n_atoms, 3):
            raise ValueError(f"expected positions of shape ({self.n_atoms}, 3), not {positions.shape}")
        configuration = Configuration(as_points(positions), as_box(box))
        calculator = self.calculator(np.arange(self.n_atoms), self.select_terms(terms), 1)
        calculator.update(configuration)
        return Evaluation(
            factor * calculator.energy,
            factor * full_tensors(calculator.virial),
            factor * calculator.forces(configuration),
        )
