"""The listed terms of polymer and materials force fields, which a protein's run need not compile."""

import math
from typing import Any

import numpy as np

from .box import Box
from .jit import Array, inline, kernel
from .listed import LAMMPS_LEAST_SINE, LEAST_SINE, Terms, bend_of, dihedral_of, links_of, periodic, record
from .nonbonded import Law
from .radial import radial
from .simd import Vector
from .vectors import cross, dot, minus, plus, scaled

FIRST = 100
RADIAL = 100  # a function of kernels.radial
POLYNOMIAL_BOND = 101  # K2, r0, K3, K4:  Σ Kn (r − r0)ⁿ
PERIODIC_ANGLE = 102  # n, a, b, C:  a cos nθ + b sin nθ + C
STRETCH_BEND = 103  # θ0, N1, N2, r1, r2:  (N1 (r12 − r1) + N2 (r23 − r2)) (θ − θ0)
# For each of r12, r23, r34, θ1 and θ2: q0, C1, C2, C3:  (q − q0) Σ Cn cos nφ.
# Then M, θ1, θ2:  M Δθ1 Δθ2 cos φ; and N, r1, r3:  N Δr12 Δr34.
COUPLED_TORSION = 104
UMBRELLA = 105  # A, B, c:  A (cos ω − c)² + B (1 − cos ω), for the angle ω of 1–4 with the plane 1, 2, 3
OUT_OF_PLANE = 106  # K, χ0, M1 … M3, θ1 … θ3:  K (χ − χ0)² of the mean Wilson angle at atom 2, and Σ M Δθ Δθ


@inline
def _angle(a: Vector, b: Vector) -> tuple[float, Vector, Vector]:
    cosine, sine, on_a, on_b = bend_of(a, b)
    per_cosine = -1.0 / max(sine, LEAST_SINE)
    return math.atan2(sine, cosine), scaled(per_cosine, on_a), scaled(per_cosine, on_b)


@inline
def _length(v: Vector) -> tuple[float, Vector]:
    r = math.sqrt(dot(v, v))
    return r, scaled(1.0 / r, v)


@inline
def _mix(s: float, u: Vector, t: float, v: Vector) -> Vector:
    return plus(scaled(s, u), scaled(t, v))


@inline
def _two_body(form: int, v: Vector, p: Array) -> tuple[float, Vector]:
    r, unit = _length(v)
    if form == RADIAL:
        energy, slope = radial(r, p)
        return energy, scaled(slope, unit)
    x = r - p[1]
    slope = x * (2.0 * p[0] + x * (3.0 * p[2] + 4.0 * x * p[3]))
    return x * x * (p[0] + x * (p[2] + x * p[3])), scaled(slope, unit)


@inline
def _three_body(form: int, a: Vector, b: Vector, p: Array) -> tuple[float, Vector, Vector]:
    angle, on_a, on_b = _angle(a, b)
    if form == PERIODIC_ANGLE:
        cosine, sine, _, _ = bend_of(a, b)
        energy, slope = periodic(cosine, sine, p)
        return energy, scaled(slope, on_a), scaled(slope, on_b)
    (first, along_a), (second, along_b) = _length(a), _length(b)
    stretch, bend = p[1] * (first - p[3]) + p[2] * (second - p[4]), angle - p[0]
    return (
        stretch * bend,
        _mix(stretch, on_a, bend * p[1], along_a),
        _mix(stretch, on_b, bend * p[2], along_b),
    )


@inline
def _coupling(q: float, c: float, p: Array, at: int) -> tuple[float, float, float]:
    """The energy, and its slopes along q and cos φ."""
    series = p[at + 1] * c + p[at + 2] * (2.0 * c * c - 1.0) + p[at + 3] * c * (4.0 * c * c - 3.0)
    slope = p[at + 1] + 4.0 * p[at + 2] * c + p[at + 3] * (12.0 * c * c - 3.0)
    return (q - p[at]) * series, series, (q - p[at]) * slope


@inline
def _coupled_torsion(a: Vector, b: Vector, c: Vector, p: Array) -> tuple[float, Vector, Vector, Vector]:
    cosine, sine, g = dihedral_of(a, b, c)
    (r1, along_a), (r2, along_b), (r3, along_c) = _length(a), _length(b), _length(c)
    (t1, a_1, b_1), (t2, b_2, c_2) = _angle(a, b), _angle(b, c)
    u, v, w = _coupling(r1, cosine, p, 0), _coupling(r2, cosine, p, 4), _coupling(r3, cosine, p, 8)
    x, y = _coupling(t1, cosine, p, 12), _coupling(t2, cosine, p, 16)
    bends, stretches = (t1 - p[21], t2 - p[22]), (r1 - p[24], r3 - p[25])
    both = p[20] * bends[0] * bends[1]
    energy = u[0] + v[0] + w[0] + x[0] + y[0] + both * cosine + p[23] * stretches[0] * stretches[1]
    turn = -sine * (u[2] + v[2] + w[2] + x[2] + y[2] + both)
    first, second = x[1] + p[20] * bends[1] * cosine, y[1] + p[20] * bends[0] * cosine
    on_a = plus(_mix(turn, g[0], first, a_1), scaled(u[1] + p[23] * stretches[1], along_a))
    on_b = plus(_mix(turn, g[1], v[1], along_b), _mix(first, b_1, second, b_2))
    on_c = plus(_mix(turn, g[2], second, c_2), scaled(w[1] + p[23] * stretches[0], along_c))
    return energy, on_a, on_b, on_c


@inline
def _rise(u: Vector, v: Vector, w: Vector) -> tuple[float, Vector, Vector, Vector]:
    """The sine of w's angle with the plane of u and v, and its gradient with respect to each."""
    (area, normal), (length, unit) = _length(cross(u, v)), _length(w)
    sine = dot(normal, unit)
    on_normal = _mix(1.0 / area, unit, -sine / area, normal)
    return sine, cross(v, on_normal), cross(on_normal, u), _mix(1.0 / length, normal, -sine / length, unit)


@inline
def _umbrella(a: Vector, b: Vector, c: Vector, p: Array) -> tuple[float, Vector, Vector, Vector]:
    v = plus(a, b)
    w = plus(v, c)
    sine, on_u, on_v, on_w = _rise(a, v, w)
    cosine = max(math.sqrt(max(1.0 - sine * sine, 0.0)), LAMMPS_LEAST_SINE)
    cosine = -cosine if dot(w, plus(_length(a)[1], _length(v)[1])) > 0.0 else cosine
    slope = (p[1] - 2.0 * p[0] * (cosine - p[2])) * sine / cosine
    energy = p[0] * (cosine - p[2]) ** 2 + p[1] * (1.0 - cosine)
    return (
        energy,
        scaled(slope, plus(plus(on_u, on_v), on_w)),
        _mix(slope, on_v, slope, on_w),
        scaled(slope, on_w),
    )


@inline
def _wilson(u: Vector, v: Vector, w: Vector) -> tuple[float, Vector, Vector, Vector]:
    sine, on_u, on_v, on_w = _rise(u, v, w)
    per_sine = 1.0 / np.sqrt(1.0 - sine * sine)
    return np.arcsin(sine), scaled(per_sine, on_u), scaled(per_sine, on_v), scaled(per_sine, on_w)


@inline
def _out_of_plane(a: Vector, b: Vector, c: Vector, p: Array) -> tuple[float, Vector, Vector, Vector]:
    u, v, w = scaled(-1.0, a), b, plus(b, c)  # from the middle atom
    energy, zero = 0.0, (0.0, 0.0, 0.0)
    on_u = on_v = on_w = zero
    if p[0] != 0.0:
        x, y, z = _wilson(u, v, w), _wilson(v, w, u), _wilson(w, u, v)
        off = (x[0] + y[0] + z[0]) / 3.0 - p[1]
        energy, slope = p[0] * off * off, 2.0 * p[0] * off / 3.0
        on_u, on_v = scaled(slope, plus(plus(x[1], y[3]), z[2])), scaled(slope, plus(plus(x[2], y[1]), z[3]))
        on_w = scaled(slope, plus(plus(x[3], y[2]), z[1]))
    (uv, a_1, v_1), (uw, a_2, w_2), (vw, back, w_3) = _angle(a, v), _angle(a, w), _angle(scaled(-1.0, v), w)
    uv, uw, vw = uv - p[5], uw - p[6], vw - p[7]
    energy += p[2] * uv * vw + p[3] * uv * uw + p[4] * uw * vw
    first, second, third = p[2] * vw + p[3] * uw, p[3] * uv + p[4] * vw, p[2] * uv + p[4] * uw
    on_v, on_w = plus(on_v, _mix(first, v_1, -third, back)), plus(on_w, _mix(second, w_2, third, w_3))
    return energy, minus(_mix(first, a_1, second, a_2), on_u), plus(on_v, on_w), on_w


@inline
def _evaluate(form: int, p: Array, links: Any) -> tuple[float, Any]:
    a, b, c, _ = links
    on_b = on_c = zero = 0.0, 0.0, 0.0
    if form <= POLYNOMIAL_BOND:
        energy, on_a = _two_body(form, a, p)
    elif form <= STRETCH_BEND:
        energy, on_a, on_b = _three_body(form, a, b, p)
    elif form == COUPLED_TORSION:
        energy, on_a, on_b, on_c = _coupled_torsion(a, b, c, p)
    elif form == UMBRELLA:
        energy, on_a, on_b, on_c = _umbrella(a, b, c, p)
    else:
        energy, on_a, on_b, on_c = _out_of_plane(a, b, c, p)
    return energy, (on_a, on_b, on_c, zero)


@kernel
def material_terms(
    start: int, stop: int, terms: Terms, law: Law, points: Array, box: Box, shares: Array, forces: Array
) -> None:
    """As ``listed_terms``."""
    for term in range(start, stop):
        links = links_of(points, terms.atoms[term], box)
        found = _evaluate(terms.form, terms.parameters[term], links)
        record(term, terms.atoms.shape[1], links, found, shares, forces)
