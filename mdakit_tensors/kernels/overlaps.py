"""Find atoms that overlap a few probe atoms, in one pass over a periodic frame."""

import math

from numba import int64

from .box import Box, fractions, nearest_image
from .jit import Array, inline, kernel
from .simd import Vector
from .vectors import dot, is_finite, minus, row_of

CELLS = 64  # along each axis, at most
NEIGHBORS_IN_FILE = 12  # atoms this near in the file may well be one molecule's sites


@inline
def _cell(s: float, count: int) -> int:
    return min(int((s - math.floor(s)) * count), count - 1)


@inline
def _number(s: Vector, shape: tuple[int, int, int]) -> int:
    return (_cell(s[0], shape[0]) * shape[1] + _cell(s[1], shape[1])) * shape[2] + _cell(s[2], shape[2])


@kernel
def find_overlaps(
    points: Array,
    box: Box,
    probes: tuple[int, int],
    radius: float,
    cells: tuple[tuple[int, int, int], Vector],
    marks: Array,
    found: Array,
) -> int:
    """Fill rows of ``found`` with two atoms, and 1 if they meet only through the boundary. Give their number.

    ``probes`` are the first and the stride. ``cells`` are their counts, and the radius in fractions.
    ``marks`` is 0 before and after: each cell keeps one probe that reaches into it.
    """
    shape, reach, count = cells[0], cells[1], 0
    for clearing in range(2):
        for k in range((len(points) - probes[0] + probes[1] - 1) // probes[1]):
            x = row_of(points, probes[0] + k * probes[1])
            s = fractions(x, box) if is_finite(x) else (0.0, 0.0, 0.0)
            for corner in range(8):
                a, b, c = 2.0 * (corner & 1) - 1.0, (corner & 2) - 1.0, 0.5 * (corner & 4) - 1.0
                near = s[0] + a * reach[0], s[1] + b * reach[1], s[2] + c * reach[2]
                marks[_number(near, shape)] = 0 if clearing else k + 1
        for atom in range(0 if clearing else len(points)):
            x = row_of(points, atom)
            s = fractions(x, box)
            mark = int(marks[_number(s, shape)]) if abs(s[0] + s[1] + s[2]) < 1e9 else 0
            if mark > 0:
                probe = probes[0] + (int64(mark) - 1) * probes[1]
                direct = minus(x, row_of(points, probe))
                v = nearest_image(direct, box)
                # A site may lie right on an atom.
                is_near = 0.01 * radius * radius < dot(v, v) < radius * radius
                if is_near and abs(atom - probe) > NEIGHBORS_IN_FILE and count < len(found):
                    found[count, 0], found[count, 1] = probe, atom
                    found[count, 2] = dot(direct, direct) > radius * radius
                    count += 1
    return count
