"""The pair styles that the main kernel does not sum, as sums of simple functions."""

from collections import defaultdict

import numpy as np

from ...forcefields.listed import TermList, term_list
from ...forcefields.radial import PairSum, beyond_cutoff, values_of
from ...forcefields.tail import Integrals
from ...io.lammps_data import DataFile
from ...kernels.jit import Array
from ...kernels.material_terms import RADIAL
from ...kernels.nonbonded import OFF
from ...kernels.radial import POWER, SOFT, YUKAWA, Functions
from .pair_coefficients import Part
from .pair_styles import FAMILIES

Rows = dict[tuple[int, int], list[list[float]]]  # by types, the lower first


def _functions(rows: Rows, data: DataFile, weights: Array) -> Functions:
    first, at = np.zeros((data.n_types["atom"],) * 2 + (2,), np.int64), 0
    for (i, j), own in rows.items():
        first[i, j] = first[j, i] = at, (at := at + len(own))
    table = np.array([row for own in rows.values() for row in own], np.float64)
    return Functions(data.types - 1, weights, first, table)


def short_range(
    parts: list[Part], data: DataFile, energy: float, shifted: bool
) -> tuple[list[PairSum], Integrals]:
    """Their sum, if they have any, and its tail."""
    rows: Rows = defaultdict(list)
    counts, tail = np.bincount(data.types - 1, minlength=data.n_types["atom"]).astype(np.float64), np.zeros(2)
    for part in parts:
        family = FAMILIES[part.style.family]
        for i, j in np.argwhere(np.triu(part.acts) & np.outer(counts > 0, counts > 0)).tolist():
            *values, cutoff = part.values[i, j].tolist()
            cutoff += values[2] if part.style.family == "lj/expand" else 0.0
            for amplitude, kind, p, q in (one for one in family.functions(*values) if one[0] and cutoff > 0):
                row = [energy * amplitude, 0.0, kind, cutoff if kind == SOFT else p, q, cutoff]
                # LAMMPS takes the shift of lj/expand without its Δ.
                at_cutoff = np.array([*row[:4], 0.0 if kind == POWER else q, np.inf])
                row[1] = shifted * float(values_of(at_cutoff, cutoff)[0][0])
                rows[i, j].append(row)
                if family.has_tail:
                    tail += (
                        counts[i] * counts[j] / (1 + (i == j)) * np.array(beyond_cutoff(np.array(row))[:2])
                    )
    return [PairSum("lj", _functions(rows, data, np.ones(len(data.types))))] if rows else [], Integrals(*tail)


def screened_coulomb(parts: list[Part], data: DataFile, charges: Array) -> PairSum:
    rows: Rows = defaultdict(list)
    for part in (part for part in parts if part.style.coulomb.form != OFF):
        row = [1.0, 0.0, YUKAWA, part.style.screening or 0.0, 0.0, part.style.coulomb.outer]
        for i, j in np.argwhere(np.triu(part.acts)).tolist():
            rows[i, j].append(row)
    return PairSum("coulomb", _functions(rows or {(0, 0): [[0.0, *row[1:]]]}, data, charges))


def listed_functions(name: str, functions: Functions, pairs: Array, weight: float) -> TermList:
    """The functions of just these pairs, scaled."""
    starts, stops = functions.first[functions.types[pairs[:, 0]], functions.types[pairs[:, 1]]].T
    counts = stops - starts
    owners = np.repeat(np.arange(len(pairs)), counts)
    rows = functions.rows[starts[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]]
    rows[:, :2] *= weight * functions.weights[pairs[owners]].prod(axis=1, keepdims=True)
    return term_list(name, RADIAL, pairs[owners], *rows.T)
