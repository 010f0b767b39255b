"""The dispersion tail: what a uniform fluid would add where Lennard-Jones pairs are cut or switched."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..kernels import nonbonded
from ..kernels.box import Box, box_volume, periodic_axes
from ..kernels.jit import Array
from ..kernels.nonbonded import Ending
from .nonbonded import Nonbonded


class Integrals(NamedTuple):
    """Of the missing energy and of a third of its virial, over all of one pair's separations, in Å³."""

    energy: float
    virial: float
    shift: float = 0.0  # the energy that is missing at short range


def beyond(a: Array | float, b: Array | float, cutoffs: Array | float) -> Integrals:
    """A/r¹² − B/r⁶ outside the cutoff, summed over any arrays. A cutoff of 0 stands for no pair."""
    per_r3 = np.divide(
        1.0, np.power(cutoffs, 3), out=np.zeros(np.shape(cutoffs)), where=np.greater(cutoffs, 0)
    )
    repulsion, attraction = float(np.sum(a * per_r3**3)) / 9, float(np.sum(b * per_r3)) / 3
    return Integrals(4 * math.pi * (repulsion - attraction), 4 * math.pi * (2 * attraction - 4 * repulsion))


def missing(a: float, b: float, ending: Ending, shifted: bool = False) -> Integrals:
    """All that this ending takes from A/r¹² − B/r⁶, inside the cutoff too."""
    inner = ending.outer if ending.form == nonbonded.CUT else ending.inner
    if ending.form == nonbonded.CUT:
        shift, switched = shifted * (a / inner**12 - b / inner**6), (0.0, 0.0)
    else:
        nodes, weights = np.polynomial.legendre.leggauss(48)
        half = (ending.outer - inner) / 2
        r = np.append(inner + half * (nodes + 1), inner or ending.outer / 4)
        energies, slopes = np.empty((2, len(r)))
        nonbonded.lennard_jones_curve(r, (float(a), float(b), math.inf, 0.0), ending, energies, slopes)
        lost, lost_virial = a / r**12 - b / r**6 - energies, 6 * b / r**6 - 12 * a / r**12 - slopes * r**2
        shells = np.append(4 * math.pi * half * weights, 0.0) * r**2
        shift, switched = float(lost[-1]), (float(shells @ lost), float(shells @ lost_virial) / 3)
    outside = beyond(a, b, ending.outer)
    core = 4 * math.pi / 3 * inner**3 * shift
    return Integrals(outside.energy + switched[0] + core, outside.virial + switched[1], shift)


def type_counts(pairs: Nonbonded) -> Array:
    return np.bincount(pairs.types, minlength=len(pairs.table)).astype(np.float64)


def summed_coefficients(pairs: Nonbonded) -> tuple[Array, Array]:
    """A and B summed over all ordered pairs of atoms, each with itself too; and over the latter alone."""
    counts, table = type_counts(pairs), pairs.table[..., :2]
    return np.einsum("i,j,ijk->k", counts, counts, table), np.einsum("i,iik->k", counts, table)


@dataclass(frozen=True)
class Tail:
    """The energy is ``energy / V + constant``, and each diagonal entry of the virial ``virial / V``."""

    energy: float
    virial: float
    constant: float
    shares: Array  # each atom's part of these

    @classmethod
    def shared(cls, pairs: Nonbonded, energy: float, virial: float, constant: float = 0.0) -> Self:
        """Atoms share it in proportion to their summed B with all others."""
        attraction = pairs.table[..., 1]
        weights = (attraction @ type_counts(pairs) - np.diag(attraction))[pairs.types]
        weights = weights if weights.sum() else np.ones(len(weights))
        return cls(float(energy), float(virial), float(constant), weights / weights.sum())

    def of(self, atoms: Array, box: Box) -> tuple[Array, Array]:
        """The atoms' energies and diagonal virials. Only an endless fluid has a tail."""
        if not all(periodic_axes(box)):
            return np.zeros(len(atoms)), np.zeros(len(atoms))
        volume, shares = box_volume(box), self.shares[atoms]
        return shares * (self.energy / volume + self.constant), shares * (self.virial / volume)


def tail_of_all_pairs(pairs: Nonbonded) -> Tail:
    """The textbook's tail: N²/2 pairs, with the mean coefficients of all pairs and any switch made good."""
    n, (everything, own) = len(pairs.types), summed_coefficients(pairs)
    a, b = (everything + own) / (n * (n + 1))
    if pairs.lj.form == nonbonded.CUT_WITH_C4:
        counts, fourth = type_counts(pairs), pairs.table[..., 3]
        c = (counts @ fourth @ counts + counts @ np.diag(fourth)) / (n * (n + 1))
        lost, more = beyond(a, b, pairs.lj.outer), 4 * math.pi * c / pairs.lj.outer
        lost = Integrals(lost.energy - more, lost.virial + 4 / 3 * more)
    else:
        lost = missing(a, b, pairs.lj)
    return Tail.shared(pairs, n * n / 2 * lost.energy, n * n / 2 * lost.virial)
