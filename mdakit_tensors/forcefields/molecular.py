"""All-atom force fields as arrays, whichever program's files they came from."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from ..kernels import listed, nonbonded
from ..kernels.box import Box, Configuration, shorten
from ..kernels.jit import Array
from ..kernels.neighbors import Partners, both_ways
from ..kernels.nonbonded import Ending
from .base import ForceField
from .ewald import Ewald, require_box

if TYPE_CHECKING:
    from .molecular_sums import MolecularCalculator

MAX_ATOM_TYPES = 5000

_NO_MAPS = np.zeros((0, 0, 0, 4, 4))
_LJ_NAMES = ("none", "cut", "switched", "force-switched", "switched")
_COULOMB_NAMES = ("none", "cut", "switched", "force-shifted", "reaction field", "PME")


@dataclass(frozen=True)
class TermList:
    """Terms of one name and one of the forms in :mod:`~mdakit_tensors.kernels.listed`."""

    name: str
    terms: listed.Terms


def term_list(name: str, form: int, atoms: Any, *columns: Any, maps: Array = _NO_MAPS) -> TermList:
    """A parameter is one number, or one for each term."""
    atoms = np.ascontiguousarray(atoms, dtype=np.int64)
    parameters = np.column_stack([np.broadcast_to(column, len(atoms)) for column in columns])
    return TermList(name, listed.Terms(form, atoms, np.ascontiguousarray(parameters, dtype=np.float64), maps))


def torsion_list(atoms: Array, heights: Any, periods: Any, phases: Any) -> TermList:
    """K (1 + cos(nφ − δ))."""
    columns = periods, heights * np.cos(phases), heights * np.sin(phases), heights
    return term_list("dihedral", listed.TORSION, atoms, *columns)


def cmap_list(atoms: Array, numbers: Array, grids: Array) -> TermList:
    """Maps of shape (maps, φ, ψ) whose points start at −180°, joined by periodic bicubic splines."""
    knots = np.arange(grids.shape[1] + 1)
    closed = np.pad(grids, [(0, 0), (0, 1), (0, 1)], mode="wrap")
    along_phi = CubicSpline(knots, closed, axis=1, bc_type="periodic").c  # (power, φ, map, ψ)
    along_phi[..., -1] = along_phi[..., 0]
    both = CubicSpline(knots, along_phi, axis=3, bc_type="periodic").c  # (power, ψ, power, φ, map)
    maps = np.ascontiguousarray(both[::-1, :, ::-1].transpose(4, 3, 1, 2, 0))
    return term_list("cmap", listed.CMAP, atoms, numbers, maps=maps)


def bonded_shells(bonds: Array, n_atoms: int) -> list[Array]:
    """The pairs whose shortest path is one, two and three bonds."""
    shape = n_atoms, n_atoms
    step = sparse.csr_array((np.ones(len(bonds), bool), tuple(bonds.T)), shape=shape)
    step, reached, shells = step + step.T, sparse.eye_array(n_atoms, dtype=bool, format="csr"), []
    for _ in range(3):
        farther = reached + reached @ step
        shells.append(np.column_stack(sparse.triu(farther > reached).nonzero()).astype(np.int64))
        reached = farther
    return shells


def lj_coefficients(epsilon: Any, sigma: Any) -> tuple[Array, Array]:
    """A and B of A/r¹² − B/r⁶."""
    return 4 * epsilon * sigma**12, 4 * epsilon * sigma**6


@dataclass(frozen=True)
class Nonbonded:
    """What acts between all pairs of atoms but the excluded ones."""

    charges: Array  # times the root of the Coulomb constant
    types: Array
    table: Array
    excluded: Array  # (pairs, 2), each once
    lj: Ending
    coulomb: Ending
    field: float = 0.0
    ewald: Ewald | None = None

    @property
    def cutoff(self) -> float:
        return max(
            (ending.outer for ending in (self.lj, self.coulomb) if ending.form != nonbonded.OFF), default=0.0
        )

    @cached_property
    def exclusions(self) -> Partners:
        return both_ways(self.excluded, len(self.charges))[0]


def warn_of_omissions(constraints: str | None, tail: str | None) -> None:
    """One warning for what the input declares, and no trajectory lets us recover."""
    parts = [
        f"constraint forces ({constraints})" * bool(constraints),
        f"the long-range dispersion correction ({tail})" * bool(tail),
    ]
    if any(parts):
        warnings.warn(
            f"the energy and stress leave out {' and '.join(filter(None, parts))}, so the stresses "
            "do not sum to the simulation's pressure",
            stacklevel=4,
        )


class MolecularForceField(ForceField):
    """Bonded terms, Lennard-Jones and Coulomb interactions. Make one with ``ForceField.from_…``."""

    terms = ("bond", "angle", "dihedral", "improper", "cmap", "lj", "coulomb")
    term_sets = {"bonded": terms[:5], "nonbonded": terms[5:]}  # noqa: RUF012

    def __init__(
        self,
        source: str,
        lists: list[TermList],
        nonbonded: Nonbonded,
        bonds: Array,
        axes: tuple[bool, ...] = (True, True, True),
        sites: sparse.csr_array | None = None,
    ) -> None:
        self.source, self.nonbonded, self.sites = source, nonbonded, sites
        self.n_atoms, self.bonds, self.default_axes = len(nonbonded.charges), bonds, axes
        if nonbonded.ewald is not None:
            products = nonbonded.charges[nonbonded.excluded].prod(axis=1)
            pairs, beta = nonbonded.excluded[products != 0], nonbonded.ewald.beta
            lists = [*lists, term_list("coulomb", listed.UNSCREENING, pairs, products[products != 0], beta)]
        self.lists = [one for one in lists if len(one.terms.atoms)]

    def calculator(self, atoms: Array, terms: frozenset[str], threads: int) -> "MolecularCalculator":
        from .molecular_sums import MolecularCalculator

        return MolecularCalculator(self, atoms, terms, threads)

    def parameters(self) -> Any:
        return self.lists, self.nonbonded

    def many_body_terms(self, terms: frozenset[str]) -> list[str]:
        names = {one.name for one in self.lists if one.terms.atoms.shape[1] > 2}
        return [
            name
            for name in self.terms
            if name in terms & (names | ({"coulomb"} if self.nonbonded.ewald else set()))
        ]

    def check(self, configuration: Configuration, terms: frozenset[str]) -> None:
        self.check_box(configuration.box, terms)
        if not terms & {"lj", "coulomb", *(one.name for one in self.lists)}:
            hint = "; periodic impropers, as in AMBER, count as dihedrals" * ("improper" in terms)
            warnings.warn(f"the force field has no {' or '.join(sorted(terms))} terms{hint}", stacklevel=5)
        for _, atoms, parameters, _ in (one.terms for one in self.lists if one.name == "bond"):
            with np.errstate(invalid="ignore"):
                vectors = np.diff(configuration.points[atoms], axis=1)[:, 0]
            shorten(vectors, configuration.box)
            lengths = np.linalg.norm(vectors, axis=1)
            if (absurd := lengths > 2 * parameters[:, 1] + 1).any():
                k = absurd.argmax()
                warnings.warn(
                    f"{absurd.sum()} bonds are far too long, such as {lengths[k]:.1f} Å between atoms "
                    f"{atoms[k, 0]} and {atoms[k, 1]}: are the atoms in the force field's order, and, "
                    "without periodic boundaries, are the molecules whole?",
                    stacklevel=5,
                )

    def check_box(self, box: Box, terms: frozenset[str]) -> None:
        if self.nonbonded.ewald is not None and "coulomb" in terms:
            require_box(box)
        if box.periodic and self.nonbonded.cutoff == math.inf and terms & {"lj", "coulomb"}:
            raise ValueError(
                "a force field with no cutoff cannot be periodic: give it a cutoff, or pass pbc=False"
            )

    def __repr__(self) -> str:
        def described(ending: Ending, names: tuple[str, ...]) -> str:
            if ending.form == nonbonded.OFF or ending.outer == math.inf:
                return "none" if ending.form == nonbonded.OFF else "no cutoff"
            start = f"from {ending.inner:g} to" if "switched" in names[ending.form] else "at"
            return f"{names[ending.form]} {start} {ending.outer:g} Å"

        sizes = {
            name: sum(len(one.terms.atoms) for one in self.lists if one.name == name)
            for name in self.terms[:5]
        }
        counts = "".join(f", {size} {name}s" for name, size in sizes.items() if size)
        ewald = self.nonbonded.ewald
        return (
            f"<ForceField from {self.source}: {self.n_atoms} atoms{counts}; "
            f"LJ {described(self.nonbonded.lj, _LJ_NAMES)}; "
            f"Coulomb {described(self.nonbonded.coulomb, _COULOMB_NAMES)}"
            f"{f', tolerance {ewald.tolerance:g}' if ewald else ''}>"
        )
