"""The interface of a force field's sums over some of its atoms."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels.box import Configuration
from ..kernels.jit import Array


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

    def updated_forces(self, configuration: Configuration) -> Array:
        """Update, and give the total force on each atom."""
        self.update(configuration)
        total = np.zeros((len(self.atoms), 3))
        for block in self.interactions(configuration):
            for axis in range(3):
                total[:, axis] += np.bincount(block.rows, block.forces[:, axis], len(total))
        return total

    def keep_forces(self, needed: Array) -> Array:
        """An array with a row for every atom of the force field; each update fills those that are needed."""
        raise ValueError("this needs a molecular force field")
