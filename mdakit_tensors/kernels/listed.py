"""Terms that a molecular force field lists: bonds, angles, torsions, CMAP and special pairs.

Each function takes the vectors along a term's chain of atoms, and gives its energy and the energy's
gradient with respect to each vector. Forces and virial follow from those alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from .box import Box, nearest_image
from .jit import Array, inline, kernel
from .neighbors import Partners
from .nonbonded import Law, coulomb, lennard_jones
from .simd import WIDTH, Vector, load, store
from .vectors import add_outer, cross, dot, minus, plus, row_of, scaled

# The forms, with their parameters.
BOND = 0  # K, r0:  K (r − r0)²
QUARTIC_BOND = 1  # K, r0:  K (r² − r0²)²
PAIR = 2  # A, B, Q, L, C:  A/r¹² − B/r⁶ + Q/r + L r + C
SCALED_LJ = 3  # an entry of the non-bonded table, under the non-bonded law
SCALED_COULOMB = 4  # a product of charges, under the non-bonded law
UNSCREENING = 5  # Q, β:  −Q erf(βr)/r, which takes an excluded pair out of the reciprocal sum
ANGLE = 6  # K, θ0, Kub, rub, least sine:  K (θ − θ0)² + Kub (r13 − rub)²
COSINE_ANGLE = 7  # the same, with cos θ and cos θ0 in place of θ and θ0
TORSION = 8  # n, a, b, C:  a cos nφ + b sin nφ + C
IMPROPER = 9  # K, φ0, how φ − φ0 is taken:  K (φ − φ0)²
CMAP = 10  # the map's number

SIGNED, WRAPPED, UNSIGNED = range(3)
LAMMPS_LEAST_SINE = 0.001  # LAMMPS divides by no smaller a sine, which weakens the force below it

SHARE_COLUMNS = 2 * WIDTH  # energy, six virial components, and a spare


class Terms(NamedTuple):
    form: int
    atoms: Array  # (terms, atoms in a term)
    parameters: Array
    maps: Array  # CMAP: (maps, cells, cells, 4, 4), the powers of φ and ψ within each cell from −π


@inline
def _harmonic(v: Vector, stiffness: float, rest: float) -> tuple[float, Vector]:
    r = math.sqrt(dot(v, v))
    return stiffness * (r - rest) ** 2, scaled(2.0 * stiffness * (r - rest) / r, v)


@inline
def _two_body(form: int, v: Vector, p: Array, law: Law) -> tuple[float, Vector]:
    if form == BOND:
        return _harmonic(v, p[0], p[1])
    r2 = dot(v, v)
    if form == QUARTIC_BOND:
        return p[0] * (r2 - p[1] * p[1]) ** 2, scaled(4.0 * p[0] * (r2 - p[1] * p[1]), v)
    per_r = 1.0 / math.sqrt(r2)
    if form == PAIR:
        per_r6 = per_r**6
        energy = (p[0] * per_r6 - p[1]) * per_r6 + p[2] * per_r + p[3] * r2 * per_r + p[4]
        slope = ((6.0 * p[1] - 12.0 * p[0] * per_r6) * per_r6 - p[2] * per_r) / r2 + p[3] * per_r
    elif form == SCALED_LJ:
        energy, slope = lennard_jones(r2, per_r, (p[0], p[1], p[2], p[3]), law.lj)
    elif form == SCALED_COULOMB:
        energy, slope = coulomb(r2, per_r, p[0], law)
    else:
        peak = 2.0 * p[1] / math.sqrt(math.pi)
        screened = math.erf(p[1] * r2 * per_r) * per_r if r2 > 0.0 else peak
        energy = -p[0] * screened
        slope = p[0] * (screened - peak * math.exp(-p[1] * p[1] * r2)) / r2 if r2 > 0.0 else 0.0
    return energy, scaled(slope, v)


@inline
def _angle(form: int, a: Vector, b: Vector, p: Array) -> tuple[float, Vector, Vector]:
    a2, b2, normal = dot(a, a), dot(b, b), cross(a, b)
    per_lengths = 1.0 / math.sqrt(a2 * b2)
    cosine, sine = -dot(a, b) * per_lengths, math.sqrt(dot(normal, normal)) * per_lengths
    if form == COSINE_ANGLE:
        bend = cosine - p[1]
        per_cosine = 2.0 * p[0] * bend
    else:
        bend = math.atan2(sine, cosine) - p[1]
        per_cosine = -2.0 * p[0] * bend / max(sine, p[4])
    on_a = scaled(-per_cosine, plus(scaled(per_lengths, b), scaled(cosine / a2, a)))
    on_b = scaled(-per_cosine, plus(scaled(per_lengths, a), scaled(cosine / b2, b)))
    if p[2] == 0.0:
        return p[0] * bend * bend, on_a, on_b
    energy, across = _harmonic(plus(a, b), p[2], p[3])
    return p[0] * bend * bend + energy, plus(on_a, across), plus(on_b, across)


@inline
def _dihedral(a: Vector, b: Vector, c: Vector) -> tuple[float, float, Any]:
    """cos φ, sin φ (IUPAC: trans is 180°), and the gradient of φ with respect to a, b and c."""
    m, n, b2 = cross(a, b), cross(b, c), dot(b, b)
    m2, n2, length = dot(m, m), dot(n, n), math.sqrt(b2)
    per_size = 1.0 / math.sqrt(m2 * n2)
    on_a, on_c = scaled(length / m2, m), scaled(length / n2, n)
    on_b = plus(scaled(-dot(a, b) / b2, on_a), scaled(-dot(c, b) / b2, on_c))
    return dot(m, n) * per_size, length * dot(a, n) * per_size, (on_a, on_b, on_c)


@inline
def _periodic(cosine: float, sine: float, p: Array) -> tuple[float, float]:
    cos_n, sin_n = 1.0, 0.0
    for _ in range(int(p[0])):
        cos_n, sin_n = cos_n * cosine - sin_n * sine, sin_n * cosine + cos_n * sine
    return p[1] * cos_n + p[2] * sin_n + p[3], p[0] * (p[2] * cos_n - p[1] * sin_n)


@inline
def _improper(cosine: float, sine: float, p: Array) -> tuple[float, float]:
    if p[2] == UNSIGNED:
        twist, direction = math.atan2(abs(sine), cosine) - p[1], sine / max(abs(sine), LAMMPS_LEAST_SINE)
    else:
        twist, direction = math.atan2(sine, cosine) - p[1], 1.0
        if p[2] == WRAPPED:
            twist -= 2.0 * math.pi * np.rint(twist / (2.0 * math.pi))
    return p[0] * twist * twist, 2.0 * p[0] * twist * direction


@inline
def _cmap(phi: float, psi: float, cells: Array) -> tuple[float, float, float]:
    """The energy and its slopes along φ and ψ."""
    if not abs(phi) + abs(psi) < 7.0:
        return np.nan, np.nan, np.nan
    per_angle = len(cells) / (2.0 * math.pi)
    x, y = (phi + math.pi) * per_angle, (psi + math.pi) * per_angle
    c = cells[int(x) % len(cells), int(y) % len(cells)]
    x, y = x - int(x), y - int(y)
    energy = along_x = along_y = 0.0
    for k in range(3, -1, -1):
        along_x = along_x * x + energy
        energy = energy * x + ((c[k, 3] * y + c[k, 2]) * y + c[k, 1]) * y + c[k, 0]
        along_y = along_y * x + (3.0 * c[k, 3] * y + 2.0 * c[k, 2]) * y + c[k, 1]
    return energy, along_x * per_angle, along_y * per_angle


@inline
def _link(points: Array, atoms: Array, k: int, box: Box) -> Vector:
    if k + 1 >= len(atoms):
        return 0.0, 0.0, 0.0
    return nearest_image(minus(row_of(points, atoms[k + 1]), row_of(points, atoms[k])), box)


@inline
def _evaluate(terms: Terms, p: Array, law: Law, links: Any) -> tuple[float, Any]:
    a, b, c, d = links
    zero = 0.0, 0.0, 0.0
    if terms.form < ANGLE:
        energy, on_a = _two_body(terms.form, a, p, law)
        return energy, (on_a, zero, zero, zero)
    if terms.form < TORSION:
        energy, on_a, on_b = _angle(terms.form, a, b, p)
        return energy, (on_a, on_b, zero, zero)
    cosine, sine, g = _dihedral(a, b, c)
    if terms.form != CMAP:
        energy, slope = _periodic(cosine, sine, p) if terms.form == TORSION else _improper(cosine, sine, p)
        return energy, (scaled(slope, g[0]), scaled(slope, g[1]), scaled(slope, g[2]), zero)
    next_cosine, next_sine, h = _dihedral(b, c, d)
    energy, s, t = _cmap(math.atan2(sine, cosine), math.atan2(next_sine, next_cosine), terms.maps[int(p[0])])
    on_b, on_c = plus(scaled(s, g[1]), scaled(t, h[0])), plus(scaled(s, g[2]), scaled(t, h[1]))
    return energy, (scaled(s, g[0]), on_b, on_c, scaled(t, h[2]))


@kernel
def listed_terms(
    start: int, stop: int, terms: Terms, law: Law, points: Array, box: Box, shares: Array, forces: Array
) -> None:
    """One atom's share of each term's energy and virial; and its forces, unless ``forces`` is empty."""
    size = terms.atoms.shape[1]
    for term in range(uint64(start), uint64(stop)):
        atoms = terms.atoms[term]
        links = (
            _link(points, atoms, 0, box),
            _link(points, atoms, 1, box),
            _link(points, atoms, 2, box),
            _link(points, atoms, 3, box),
        )
        energy, gradients = _evaluate(terms, terms.parameters[term], law, links)
        virial = add_outer((0.0, 0.0, 0.0, 0.0, 0.0, 0.0), links[0], gradients[0])
        if size > 2:
            virial = add_outer(add_outer(virial, links[1], gradients[1]), links[2], gradients[2])
            virial = add_outer(virial, links[3], gradients[3])
        share = 1.0 / size
        shares[term, 0] = share * energy
        for column in range(6):
            shares[term, 1 + column] = share * virial[column]
        if len(forces):
            for k in range(size):
                for axis in range(3):
                    ahead = gradients[k][axis] if k < size - 1 else 0.0
                    forces[term, k, axis] = ahead - (gradients[k - 1][axis] if k else 0.0)


@kernel
def add_shares(start: int, stop: int, terms: Partners, shares: Array, out: Array) -> None:
    """Add to each row of ``out`` the shares of the terms that it lists."""
    for row in range(start, stop):
        at = SHARE_COLUMNS * row
        low, high = load(out, at), load(out, at + WIDTH)
        for k in range(uint64(terms.first[row]), uint64(terms.first[row + 1])):
            source = SHARE_COLUMNS * terms.index[k]
            low, high = low + load(shares, source), high + load(shares, source + WIDTH)
        store(out, at, low)
        store(out, at + WIDTH, high)
