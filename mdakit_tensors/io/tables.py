"""Rows of numbers, read quickly, with errors that still name the line."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..kernels.jit import Array
from .text import Place


def numeric_table(
    lines: Sequence[str],
    numbers: Sequence[int],
    path: str,
    what: str,
    columns: Sequence[int] | None = None,
    finite: bool = True,
) -> Array:
    """The lines as a table. ``numbers`` are their line numbers; columns but those chosen may hold text."""
    try:
        with warnings.catch_warnings(action="ignore"):
            table = np.loadtxt(lines, usecols=columns, ndmin=2, comments=None)
        if len(table) == len(lines) and (not finite or np.isfinite(table).all()):
            return table
    except ValueError:
        pass
    width, rows = len(lines[0].split()), []
    for line, number in zip(lines, numbers, strict=True):
        place, words = Place(path, number), line.split()
        if len(words) != width or width <= max(columns or [0]):
            raise place.error(f"a row of {what} has {len(words)} fields, which does not fit the others")
        rows.append([place.number(words[k], f"a value in {what}") for k in columns or range(width)])
    return np.array(rows)


def whole_numbers(columns: Array, numbers: Sequence[int], path: str, what: str) -> Array:
    wrong = np.argwhere(~((columns == np.rint(columns)) & (abs(columns) < 2**53)))
    if len(wrong):
        raise Place(path, numbers[wrong[0, 0]]).error(f"{what} must be whole numbers")
    return columns.astype(np.int64)


def positions_of_ids(ids: Array, wanted: Array) -> tuple[Array, Array]:
    """Where each wanted ID is among the sorted ``ids``, and whether it is missing from them."""
    positions = np.minimum(np.searchsorted(ids, wanted), len(ids) - 1)
    return positions, ids[positions] != wanted
