"""Bonded terms and special pairs, as lists of atoms and parameters."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from ..kernels import listed
from ..kernels.box import OPEN, Configuration
from ..kernels.jit import Array
from ..kernels.material_terms import RADIAL

_NO_MAPS = np.zeros((0, 0, 0, 4, 4))


@dataclass(frozen=True)
class TermList:
    """Terms of one name and one of the forms in :mod:`~mdakit_tensors.kernels.listed`."""

    name: str
    terms: listed.Terms
    periodic: bool = True  # whether its atoms are taken at their nearest images

    def only(self, chosen: Any) -> Self:
        _, atoms, parameters, _ = self.terms
        return replace(self, terms=self.terms._replace(atoms=atoms[chosen], parameters=parameters[chosen]))

    def seen_in(self, configuration: Configuration) -> Configuration:
        return configuration if self.periodic else Configuration(configuration.points, OPEN)

    @property
    def has_lengths(self) -> bool:
        """Whether these are bonds with a rest length, which is their second parameter."""
        return self.name == "bond" and self.terms.form not in (listed.FENE, RADIAL)


def term_list(name: str, form: int, atoms: Any, *columns: Any, maps: Array = _NO_MAPS) -> TermList:
    """A parameter is one number, or one for each term."""
    atoms = np.ascontiguousarray(atoms, dtype=np.int64)
    parameters = np.column_stack([np.broadcast_to(column, len(atoms)) for column in columns])
    return TermList(name, listed.Terms(form, atoms, np.ascontiguousarray(parameters, dtype=np.float64), maps))


def torsion_list(atoms: Array, heights: Any, periods: Any, phases: Any) -> TermList:
    """K (1 + cos(nφ − δ))."""
    columns = periods, heights * np.cos(phases), heights * np.sin(phases), heights
    return term_list("dihedral", listed.TORSION, atoms, *columns)


def cosine_powers_list(atoms: Array, coefficients: Array) -> TermList:
    """Ryckaert and Bellemans's polynomial in cos(φ − 180°), as a sum of cos nφ."""
    powers = [np.polynomial.chebyshev.poly2cheb([0] * n + [(-1) ** n]) for n in range(6)]
    heights = coefficients @ np.array([np.pad(series, (0, 6 - len(series))) for series in powers])
    torsion, period = np.nonzero(heights)
    return term_list("dihedral", listed.TORSION, atoms[torsion], period, heights[torsion, period], 0, 0)


def cmap_list(atoms: Array, numbers: Array, grids: Array) -> TermList:
    """Maps of shape (maps, φ, ψ) whose points start at −180°, joined by periodic bicubic splines."""
    knots = np.arange(grids.shape[1] + 1)
    closed = np.pad(grids, [(0, 0), (0, 1), (0, 1)], mode="wrap")
    along_phi = CubicSpline(knots, closed, axis=1, bc_type="periodic").c  # (power, φ, map, ψ)
    along_phi[..., -1] = along_phi[..., 0]
    both = CubicSpline(knots, along_phi, axis=3, bc_type="periodic").c  # (power, ψ, power, φ, map)
    maps = np.ascontiguousarray(both[::-1, :, ::-1].transpose(4, 3, 1, 2, 0))
    return term_list("cmap", listed.CMAP, atoms, numbers, maps=maps)


def pair_keys(pairs: Array) -> Array:
    """One number for each pair, whichever way round it is."""
    return np.sort(pairs, axis=1).astype(np.int64) @ np.array([2**32, 1])


def bonded_shells(bonds: Array, n_atoms: int, count: int = 3) -> list[Array]:
    """The pairs whose shortest path is one bond, two bonds, and so on."""
    shape = n_atoms, n_atoms
    step = sparse.csr_array((np.ones(len(bonds), bool), tuple(bonds.T)), shape=shape)
    step, reached, shells = step + step.T, sparse.eye_array(n_atoms, dtype=bool, format="csr"), []
    for _ in range(count):
        farther = reached + reached @ step
        shells.append(np.column_stack(sparse.triu(farther > reached).nonzero()).astype(np.int64))
        reached = farther
    return shells
