"""The least-squares deformation gradient of an atom's neighbourhood.

With u = r − R, the sums are D = Σ w R ⊗ R, B = Σ w u ⊗ R and Σ w u². Then F = I + B D⁻¹ and
D²min = Σ w u² − (B D⁻¹) : B. Working with u makes F exactly I where nothing has moved.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .box import Box, matching_image
from .jit import Array, inline, kernel
from .quads import Interleaved
from .simd import WIDTH, Lanes, Vector, broadcast, load, sqrt, store_column, where
from .vectors import add_outer, applied, dot, gather_points, minus, plus, scaled, zero_symmetric

# D is singular where det D < SINGULAR × (its mean eigenvalue)³. Single-precision coordinates leave
# a flat neighbourhood at about 1e-11.
SINGULAR = 1e-9

Moments = Any  # D, the three rows of B, and Σ w u²


class FramePair(NamedTuple):
    """The same rows in the frame that defines the neighbours (``base``) and in the other one."""

    base: Array
    base_box: Box
    other: Array
    other_box: Box
    base_is_reference: bool


class Fit(NamedTuple):
    """Where a fit's results go, and how it is solved."""

    gradient: Array  # (rows, 9)
    d2min: Array  # (rows, 1)
    condition: Array  # (rows, 1)
    planar: bool
    max_condition: float


def empty_fit(n_rows: int, planar: bool = False, max_condition: float = math.inf) -> Fit:
    return Fit(np.empty((n_rows, 9)), np.empty((n_rows, 1)), np.empty((n_rows, 1)), planar, max_condition)


@inline
def zero_moments() -> Moments:
    zero = broadcast(0.0)
    return zero_symmetric(), (zero, zero, zero), (zero, zero, zero), (zero, zero, zero), zero


@inline
def add_pairs(sums: Moments, weight: Lanes, reference: Vector, current: Vector) -> Moments:
    u, weighted = minus(current, reference), scaled(weight, reference)
    return (
        add_outer(sums[0], weighted, reference),
        plus(sums[1], scaled(u[0], weighted)),
        plus(sums[2], scaled(u[1], weighted)),
        plus(sums[3], scaled(u[2], weighted)),
        sums[4] + weight * u[0] * u[0] + weight * u[1] * u[1] + weight * u[2] * u[2],
    )


@inline
def add_matched(sums: Moments, weight: Lanes, frames: FramePair, base: Vector, other: Vector) -> Moments:
    """``add_pairs`` from their vectors in the base frame and, up to an image, in the other."""
    other = matching_image(other, frames.other_box, base, frames.base_box)
    reference, current = (base, other) if frames.base_is_reference else (other, base)
    return add_pairs(sums, weight, reference, current)


@inline
def solve(sums: Moments, fit: Fit, row: int, stop: int) -> None:
    """Write a quad's F, D²min and condition number; NaN where the fit is undefined."""
    xx, yy, zz, xy, xz, yz = sums[0]
    if fit.planar:  # every z is 0, and this entry only makes D invertible
        zz = 0.5 * (xx + yy)
    adjugate = (
        yy * zz - yz * yz,
        xx * zz - xz * xz,
        xx * yy - xy * xy,
        xz * yz - xy * zz,
        xy * yz - xz * yy,
        xy * xz - xx * yz,
    )
    determinant = xx * adjugate[0] + xy * adjugate[3] + xz * adjugate[4]
    mean, residual = (xx + yy + zz) * (1 / 3), sums[4]
    inverse = where(determinant > SINGULAR * mean * mean * mean, 1.0 / determinant, np.nan)
    inverse = where(residual < np.inf, inverse, np.nan)
    cofactor = mean * mean if fit.planar else (adjugate[0] + adjugate[1] + adjugate[2]) * (1 / 3)
    condition = sqrt(mean * cofactor * inverse)
    inverse = where(condition > fit.max_condition, np.nan, inverse)
    rows = sums[1], sums[2], sums[3]
    for a in range(3):
        change = scaled(inverse, applied(adjugate, rows[a]))
        residual -= dot(change, rows[a])
        for b in range(3):
            store_column(fit.gradient, row, stop, 3 * a + b, change[b] + (1.0 if a == b else 0.0))
    store_column(fit.d2min, row, stop, 0, where(residual < 0.0, 0.0, residual))
    store_column(fit.condition, row, stop, 0, condition)


@kernel
def fit_listed(
    start: int, stop: int, homes: Array, neighbors: Interleaved, weights: Array, frames: FramePair, fit: Fit
) -> None:
    """Fit the rows from start to stop, whose own slots and lists these are. Weights may be empty."""
    for first in range(0, stop - start, WIDTH):
        sums = zero_moments()
        base, other = (gather_points(frames.base, homes, first), gather_points(frames.other, homes, first))
        for k in range(neighbors.first[first // WIDTH], neighbors.first[first // WIDTH + 1], WIDTH):
            in_base = minus(gather_points(frames.base, neighbors.index, k), base)
            in_other = minus(gather_points(frames.other, neighbors.index, k), other)
            weight = load(weights, k) if len(weights) else broadcast(1.0)
            sums = add_matched(sums, weight, frames, in_base, in_other)
        solve(sums, fit, start + first, stop)
