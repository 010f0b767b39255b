"""What acts between all pairs of atoms but the excluded ones."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..advice import NO_PBC, Message
from ..kernels import listed, nonbonded
from ..kernels.box import Box
from ..kernels.jit import Array
from ..kernels.neighbors import Partners, both_ways
from ..kernels.nonbonded import Ending
from .ewald import Ewald, require_box
from .listed import TermList, term_list

MAX_ATOM_TYPES = 5000
NO_ENDING = Ending(nonbonded.OFF, 0.0, 0.0)

_LJ_NAMES = ("none", "cut", "switched", "force-switched", "switched", *["force-switched"] * 2, "12-6-4, cut")
_COULOMB_NAMES = ("none", "cut", "switched", "force-shifted", "reaction field", "PME")


def lj_coefficients(epsilon: Any, sigma: Any) -> tuple[Array, Array]:
    """A and B of A/r¹² − B/r⁶."""
    return 4 * epsilon * sigma**12, 4 * epsilon * sigma**6


def lj_table(a: Array, b: Array, cutoffs: Any, shifted: bool = False) -> Array:
    """The pair kernel's table. Types that do not interact have no reach, so they may coincide."""
    cutoffs = np.where((a != 0) | (b != 0), cutoffs, 0.0)
    per_r6 = np.divide(float(shifted), cutoffs**6, out=np.zeros_like(a), where=cutoffs > 0)
    return np.ascontiguousarray(np.stack([a, b, cutoffs**2, (a * per_r6 - b) * per_r6], axis=-1))


def _described(ending: Ending, names: tuple[str, ...]) -> str:
    if ending.form == nonbonded.OFF or ending.outer == math.inf:
        return "none" if ending.form == nonbonded.OFF else "no cutoff"
    start = f"from {ending.inner:g} to" if "switched" in names[ending.form] else "at"
    return f"{names[ending.form]} {start} {ending.outer:g} Å"


@dataclass(frozen=True)
class Nonbonded:
    charges: Array  # times the root of the Coulomb constant
    types: Array
    table: Array
    excluded: Array  # (pairs, 2), each once
    lj: Ending
    coulomb: Ending
    field: float = 0.0
    ewald: Ewald | None = None
    field_on_excluded: bool = False  # whether the reaction field acts on excluded pairs and on each atom
    periodic_exclusions: bool = (
        True  # whether the mesh's part is taken from excluded pairs at the nearest image
    )

    @property
    def cutoff(self) -> float:
        return max(
            (ending.outer for ending in (self.lj, self.coulomb) if ending.form != nonbonded.OFF), default=0.0
        )

    @cached_property
    def exclusions(self) -> Partners:
        return both_ways(self.excluded, len(self.charges))[0]

    def excluded_terms(self) -> list[TermList]:
        """What of the Coulomb law is left between excluded pairs."""
        products = self.charges[self.excluded].prod(axis=1)
        pairs, products = self.excluded[products != 0], products[products != 0]
        if self.ewald is not None:
            terms = term_list("coulomb", listed.UNSCREENING, pairs, products, self.ewald.beta)
            return [replace(terms, periodic=self.periodic_exclusions)]
        return [term_list("coulomb", listed.EXCLUDED_FIELD, pairs, products)] * self.field_on_excluded

    def energies_in_own_field(self, atoms: Array) -> Array:
        outer = self.coulomb.outer
        return -0.5 * (self.field * outer**2 + 1 / outer) * self.charges[atoms] ** 2

    def check_box(self, box: Box, terms: frozenset[str]) -> None:
        if self.ewald is not None and "coulomb" in terms:
            require_box(self.ewald.padded(box))
        if box.periodic and self.cutoff == math.inf and terms & {"lj", "coulomb"}:
            raise ValueError(
                Message("a force field with no cutoff cannot be periodic: give it a cutoff, or pass ", NO_PBC)
            )

    def __str__(self) -> str:
        shifted = " and shifted" * bool(self.table[..., 3].any() and self.lj.form != nonbonded.CUT_WITH_C4)
        tolerance = f", tolerance {self.ewald.tolerance:g}" if self.ewald else ""
        return (
            f"LJ {_described(self.lj, _LJ_NAMES)}{shifted}; "
            f"Coulomb {_described(self.coulomb, _COULOMB_NAMES)}{tolerance}"
        )
