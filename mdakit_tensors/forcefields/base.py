"""The interface of a force field: positions and box in; energy, virial and forces out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..io.boxes import as_box
from ..io.text import FilePath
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
        return self._summed(self.interactions(configuration))

    def _summed(self, blocks: Iterable[Interactions]) -> Array:
        total = np.zeros((len(self.atoms), 3))
        for block in blocks:
            for axis in range(3):
                total[:, axis] += np.bincount(block.rows, block.forces[:, axis], len(total))
        return total


class ForceField(ABC):
    """The interactions of a set of atoms. Make one with a ``from_…`` method, or use :class:`SOP`."""

    n_atoms: int
    bonds: Array  # (bonds, 2): what holds molecules together
    default_axes: tuple[bool, ...]  # periodic, if the trajectory is and the user does not say
    sites: Any = None  # a sparse matrix of each atom's weight in the position of each virtual site
    terms: ClassVar[tuple[str, ...]]
    term_sets: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @staticmethod
    def from_lammps(data: FilePath, script: FilePath | None = None, **settings: Any) -> "ForceField":
        """The force field of a LAMMPS run in real units. Atoms are in the order of their IDs.

        Parameters
        ----------
        data
            The data file.
        script
            The input script, which is read and never run.
        **settings
            Commands that replace or add to the script's, as in ``pair_style="lj/cut 10"``,
            ``special_bonds="charmm"`` or ``pair_coeff=["1 2 0.1 3.2"]``. Also ``cmap`` (the grid
            file), ``mix``, and ``variables`` (a dict, as for ``lmp -var``).
        """
        from .lammps import load

        return load(data, script, settings)

    @staticmethod
    def from_openmm(system: Any, *, ignore: Any = ()) -> "ForceField":
        """The force field of an OpenMM System, or of its XML file.

        A force that cannot be translated is an error, unless ``ignore`` lists its class, its name
        or its index in the System.
        """
        from .openmm_system import translate

        return translate(system, ignore)

    @staticmethod
    def from_amber(prmtop: FilePath, **settings: Any) -> "ForceField":
        """The force field of an AMBER topology, with every bond flexible.

        By default it has PME with a 10 Å cutoff if the file has a box, and no cutoff otherwise.

        Parameters
        ----------
        **settings
            ``method`` ("pme", "reaction-field" or "none"), ``cutoff`` and ``switch`` (where the
            Lennard-Jones switch starts) in Å, PME's ``tolerance`` (5e-4), and ``ignore`` as for
            :meth:`from_openmm`. Any others go to OpenMM's ``createSystem``.
        """
        from .openmm_files import load_amber

        return load_amber(prmtop, settings)

    @staticmethod
    def from_charmm(psf: FilePath, *parameter_files: FilePath, **settings: Any) -> "ForceField":
        """The force field of a CHARMM or NAMD run, with every bond flexible.

        By default it has PME, and a Lennard-Jones energy switch from 10 to 12 Å. The settings are
        those of :meth:`from_amber`.
        """
        from .openmm_files import load_charmm

        return load_charmm(psf, parameter_files, settings)

    @staticmethod
    def from_gromacs(top: FilePath, **settings: Any) -> "ForceField":
        """The force field of a GROMACS topology, with every bond flexible.

        By default it has PME with a 10 Å cutoff. The settings are those of :meth:`from_amber`, with
        ``include_dir`` (the folder of the force fields) and ``defines`` (a dict).
        """
        from .openmm_files import load_gromacs

        return load_gromacs(top, settings)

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

    def check(self, configuration: Configuration, terms: frozenset[str]) -> None:  # noqa: B027
        """Raise if these terms cannot be summed in this frame, and warn if it looks like a mistake."""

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
        forces = calculator.forces(configuration)
        if self.sites is not None:  # a site hands its force to the atoms that place it
            forces = np.where(self.sites.sum(axis=1)[:, None] != 0, 0.0, forces) + self.sites.T @ forces
        return Evaluation(
            factor * calculator.energy,
            factor * full_tensors(calculator.virial),
            factor * forces,
        )
