"""Spread charges onto a mesh with B-splines, and read fields back at the atoms."""

import math
from typing import NamedTuple

from numba import uint64

from .box import Box, fractions
from .jit import Array, inline, kernel
from .listed import SHARE_COLUMNS
from .simd import WIDTH, broadcast, load, store
from .vectors import dot, is_finite, row_of


class Splines(NamedTuple):
    """Each atom reaches ``order`` mesh points along each axis, from ``corners`` on, wrapping round."""

    corners: Array  # (atoms, 3)
    weights: Array  # (atoms, 3, order)
    slopes: Array  # the weights' derivatives; empty unless forces are wanted


@inline
def _raise_degree(offset: float, weights: Array, degree: int) -> None:
    below, per_degree = 0.0, 1.0 / degree
    for k in range(degree):
        here = weights[k] * per_degree
        weights[k] = (offset + degree - k) * below + (k + 1 - offset) * here
        below = here
    weights[degree] = offset * below


@inline
def _fill_spline(offset: float, splines: Splines, atom: int, axis: int) -> None:
    weights, order = splines.weights[atom, axis], splines.weights.shape[2]
    weights[0] = 1.0
    for degree in range(1, order - 1):
        _raise_degree(offset, weights, degree)
    if len(splines.slopes):
        below = 0.0
        for k in range(order):
            here = weights[k] if k < order - 1 else 0.0
            splines.slopes[atom, axis, k], below = below - here, here
    _raise_degree(offset, weights, order - 1)


@kernel
def place_atoms(start: int, stop: int, points: Array, box: Box, shape: Array, splines: Splines) -> None:
    for atom in range(start, stop):
        x = row_of(points, atom)
        s = fractions(x, box) if is_finite(x) else (0.0, 0.0, 0.0)
        for axis in range(3):
            place = (s[axis] - math.floor(s[axis])) * shape[axis] if abs(s[axis]) < 1e15 else 0.0
            splines.corners[atom, axis] = int(place) % shape[axis]
            _fill_spline(place - int(place), splines, atom, axis)


@inline
def _wrapped(index: int, size: int) -> int:
    return uint64(index if index < size else index - size)


@kernel
def spread_charges(start: int, stop: int, charges: Array, splines: Splines, mesh: Array) -> None:
    """Fill the planes from start to stop. Each point adds its atoms in order, on any thread.

    The mesh is wider along z by the order, and the caller folds that margin back.
    """
    nx, ny, order = mesh.shape[0], mesh.shape[1], splines.weights.shape[2]
    mesh[start:stop].fill(0.0)
    for atom in range(len(charges)):
        weights, z = splines.weights[atom], splines.corners[atom, 2]
        for a in range(order):
            x = _wrapped(splines.corners[atom, 0] + a, nx)
            if not uint64(start) <= x < uint64(stop):
                continue
            for b in range(order):
                line = mesh[x, _wrapped(splines.corners[atom, 1] + b, ny)]
                charge = charges[atom] * weights[0, uint64(a)] * weights[1, uint64(b)]
                for c in range(order):
                    line[uint64(z + c)] += charge * weights[2, uint64(c)]


@kernel
def add_fields(
    start: int, stop: int, atoms: Array, factors: Array, splines: Splines, fields: Array, out: Array
) -> None:
    """Add to each row of ``out`` its atom's factor times the eight fields at the atom.

    The fields have shape (nx, ny, nz + order, 8): they go on past the cell along z.
    """
    nx, ny, nz, order = fields.shape[0], fields.shape[1], fields.shape[2], splines.weights.shape[2]
    for row in range(start, stop):
        atom = atoms[row]
        weights, low, high = splines.weights[atom], broadcast(0.0), broadcast(0.0)
        for a in range(order):
            x = int(_wrapped(splines.corners[atom, 0] + a, nx))
            for b in range(order):
                y = int(_wrapped(splines.corners[atom, 1] + b, ny))
                at = SHARE_COLUMNS * ((x * ny + y) * nz + splines.corners[atom, 2])
                line_low = line_high = broadcast(0.0)
                for c in range(order):
                    line_low += weights[2, uint64(c)] * load(fields, at + SHARE_COLUMNS * c)
                    line_high += weights[2, uint64(c)] * load(fields, at + SHARE_COLUMNS * c + WIDTH)
                weight = weights[0, uint64(a)] * weights[1, uint64(b)]
                low, high = low + weight * line_low, high + weight * line_high
        at = SHARE_COLUMNS * row
        store(out, at, load(out, at) + factors[atom] * low)
        store(out, at + WIDTH, load(out, at + WIDTH) + factors[atom] * high)


@kernel
def add_mesh_forces(
    start: int,
    stop: int,
    atoms: Array,
    charges: Array,
    splines: Splines,
    mesh: tuple[Array, Array],
    out: Array,
) -> None:
    """Add to each row its atom's force. ``mesh`` is the potential, and mesh points per Å along each axis."""
    potential, per_length = mesh
    (nx, ny, nz), order = potential.shape, splines.weights.shape[2]
    for row in range(start, stop):
        atom = atoms[row]
        weights, slopes, corner = splines.weights[atom], splines.slopes[atom], splines.corners[atom]
        along_x = along_y = along_z = 0.0
        for a in range(order):
            x = _wrapped(corner[0] + a, nx)
            plane = plane_y = plane_z = 0.0
            for b in range(order):
                y = _wrapped(corner[1] + b, ny)
                line = line_z = 0.0
                for c in range(order):
                    value = potential[x, y, _wrapped(corner[2] + c, nz)]
                    line += weights[2, uint64(c)] * value
                    line_z += slopes[2, uint64(c)] * value
                plane += weights[1, uint64(b)] * line
                plane_y += slopes[1, uint64(b)] * line
                plane_z += weights[1, uint64(b)] * line_z
            along_x += slopes[0, uint64(a)] * plane
            along_y += weights[0, uint64(a)] * plane_y
            along_z += weights[0, uint64(a)] * plane_z
        for axis in range(3):
            out[row, axis] -= charges[atom] * dot(row_of(per_length, axis), (along_x, along_y, along_z))
