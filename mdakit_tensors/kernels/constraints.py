"""Constraint forces and the kinetic term.

Constraint k holds the length of r_k, from its first atom to its second, and pulls on the first with
T_k r_k. With J the gradients of r_k²/2, the tensions solve ``A T = J M⁻¹ f + h``, where
``A = J M⁻¹ Jᵀ`` and h_k is the square of the atoms' relative velocity. A has one block for each
cluster of joined constraints, and each is factorised as a sparse L D Lᵀ.

Masses are scaled so that m v² is in kcal/mol for velocities in Å/ps.
"""

from typing import NamedTuple

from numba import uint64

from .box import Box, nearest_image
from .jit import Array, inline, kernel
from .neighbors import Partners
from .simd import Vector
from .vectors import Symmetric, add_outer, dot, minus, plus, row_of, scaled

REDUNDANT = 1e-9  # a pivot below this part of its diagonal entry
_MOST_SCALING = 1e-2  # of a squared length
_ITERATIONS = 4  # each cuts the error by about Δt v/r, which is under a tenth in a stable run


class Clusters(NamedTuple):
    """Constraints in their order of elimination, and the pattern of L below its diagonal."""

    first: Array  # cluster c has the constraints first[c]:first[c + 1]
    pairs: Array
    targets: Array  # the length that each step restores exactly; NaN where that is not known
    of_atoms: Partners  # each atom's constraints
    below: Partners  # each column's rows, in order


class Bodies(NamedTuple):
    masses: Array
    inverse_masses: Array  # 0 for an atom that does not move by its own force
    thermal_energies: Array  # kT
    timestep: float  # 0 where velocities belong to the same instant as positions
    kicks: tuple[float, float]  # h is the mean over the velocities at these two times after the saved ones


class State(NamedTuple):
    """One frame. With no rows in ``velocities``, their thermal mean is taken."""

    points: Array
    box: Box
    forces: Array
    velocities: Array
    restores: bool  # whether lengths that are off their targets are so in fact, and the step mends them


class Solution(NamedTuple):
    vectors: Array
    tensions: Array
    pushes: Array  # what of the right-hand side is known at once
    inverse_pivots: Array  # 0 for a constraint that the others imply
    lower: Array
    inverse_diagonal: Array  # the entries of A⁻¹ on the pattern of L
    inverse_lower: Array
    spare: Array


@inline
def _span(lists: Partners, k: int) -> range:
    return range(uint64(lists.first[uint64(k)]), uint64(lists.first[uint64(k + 1)]))


@inline
def _side(clusters: Clusters, k: int, atom: int) -> float:
    """The atom's sign in r_k, or 0 if it has no part in it."""
    return 1.0 * (clusters.pairs[uint64(k), 1] == atom) - 1.0 * (clusters.pairs[uint64(k), 0] == atom)


@inline
def _coupling(clusters: Clusters, bodies: Bodies, k: int, other: int) -> float:
    """A's entry for two constraints, over the product of their vectors."""
    i, j, w = clusters.pairs[uint64(k), 0], clusters.pairs[uint64(k), 1], bodies.inverse_masses
    return w[uint64(j)] * _side(clusters, other, j) - w[uint64(i)] * _side(clusters, other, i)


@inline
def _relative(values: Array, clusters: Clusters, k: int) -> Vector:
    return minus(row_of(values, clusters.pairs[k, 1]), row_of(values, clusters.pairs[k, 0]))


@inline
def _seek(below: Partners, at: int, row: int) -> int:
    """The entry of this row, at or after ``at`` in a column that has it."""
    entry = uint64(at)
    while below.index[entry] != row:
        entry += uint64(1)
    return entry


@inline
def _factorise(first: int, stop: int, clusters: Clusters, bodies: Bodies, s: Solution) -> None:
    below, pivots = clusters.below, s.inverse_pivots
    for k in range(first, stop):
        r = row_of(s.vectors, k)
        pivots[k] = s.spare[k] = _coupling(clusters, bodies, k, k) * dot(r, r)
        for entry in _span(below, k):
            row = below.index[entry]
            s.lower[entry] = _coupling(clusters, bodies, k, row) * dot(r, row_of(s.vectors, row))
    for k in range(first, stop):
        pivots[k] = 0.0 if pivots[k] <= REDUNDANT * s.spare[k] else 1.0 / pivots[k]
        end = uint64(below.first[k + 1])
        for entry in _span(below, k):
            row, factor = below.index[entry], s.lower[entry] * pivots[k]
            pivots[uint64(row)] -= factor * s.lower[entry]
            target = uint64(below.first[uint64(row)])
            for later in range(entry + uint64(1), end):
                target = _seek(below, target, below.index[later])
                s.lower[target] -= factor * s.lower[later]
            s.lower[entry] = factor


@inline
def _solve(first: int, stop: int, below: Partners, s: Solution) -> None:
    """From the right-hand side in ``spare``, to the tensions."""
    for k in range(first, stop):
        for entry in _span(below, k):
            s.spare[uint64(below.index[entry])] -= s.lower[entry] * s.spare[k]
    for k in range(stop - 1, first - 1, -1):
        tension = s.spare[k] * s.inverse_pivots[k]
        for entry in _span(below, k):
            tension -= s.lower[entry] * s.tensions[uint64(below.index[entry])]
        s.tensions[k] = tension


@inline
def _invert(first: int, stop: int, below: Partners, s: Solution) -> None:
    """Takahashi's recurrence, which needs no entry of A⁻¹ outside the pattern."""
    for k in range(stop - 1, first - 1, -1):
        end, diagonal = uint64(below.first[k + 1]), s.inverse_pivots[k]
        for entry in _span(below, k):
            s.inverse_lower[entry] = 0.0
        for entry in _span(below, k):
            row = uint64(below.index[entry])
            value = s.inverse_lower[entry] - s.inverse_diagonal[row] * s.lower[entry]
            source = uint64(below.first[row])
            for later in range(entry + uint64(1), end):
                source = _seek(below, source, below.index[later])
                value -= s.inverse_lower[source] * s.lower[later]
                s.inverse_lower[later] -= s.inverse_lower[source] * s.lower[entry]
            s.inverse_lower[entry] = value
            diagonal -= value * s.lower[entry]
        s.inverse_diagonal[k] = diagonal


@inline
def _inverse(below: Partners, s: Solution, p: int, q: int) -> float:
    if p == q:
        return s.inverse_diagonal[uint64(p)]
    return s.inverse_lower[_seek(below, below.first[uint64(min(p, q))], max(p, q))]


@inline
def _lost_motion(clusters: Clusters, s: Solution, atom: int, other: int) -> float:
    """The trace of Jᵀ A⁻¹ J between two atoms of one constraint, or between an atom and itself."""
    lists, total = clusters.of_atoms, 0.0
    for entry in _span(lists, atom):
        p = lists.index[entry]
        r = scaled(_side(clusters, p, atom), row_of(s.vectors, p))
        for second in _span(lists, other):
            q = lists.index[second]
            total += (
                _side(clusters, q, other) * dot(r, row_of(s.vectors, q)) * _inverse(clusters.below, s, p, q)
            )
    return total


@inline
def _thermal_square(clusters: Clusters, bodies: Bodies, s: Solution, k: int) -> float:
    """The mean of h_k, from ⟨v vᵀ⟩ = kT (M⁻¹ − M⁻¹ Jᵀ A⁻¹ J M⁻¹)."""
    i, j = clusters.pairs[k, 0], clusters.pairs[k, 1]
    a, b = bodies.inverse_masses[i], bodies.inverse_masses[j]
    lost = a * a * _lost_motion(clusters, s, i, i) + b * b * _lost_motion(clusters, s, j, j)
    lost -= 2.0 * a * b * _lost_motion(clusters, s, i, j)
    return 0.5 * (bodies.thermal_energies[i] + bodies.thermal_energies[j]) * (3.0 * (a + b) - lost)


@inline
def _acceleration(clusters: Clusters, bodies: Bodies, state: State, s: Solution, atom: int) -> Vector:
    force = row_of(state.forces, atom)
    for entry in _span(clusters.of_atoms, atom):
        k = clusters.of_atoms.index[entry]
        force = minus(force, scaled(_side(clusters, k, atom) * s.tensions[uint64(k)], row_of(s.vectors, k)))
    return scaled(bodies.inverse_masses[atom], force)


@inline
def _restoring(r: Vector, v: Vector, target: float, timestep: float) -> float:
    """What a step adds to bring a length back, after a barostat has scaled it with the box."""
    before = minus(r, scaled(timestep, v))
    off, was_off = dot(r, r) - target * target, dot(before, before) - target * target
    scaled_only = abs(off) + abs(was_off) < _MOST_SCALING * target * target
    return (off - 0.5 * was_off) / (timestep * timestep) if scaled_only else 0.0


@kernel
def solve_clusters(
    start: int, stop: int, chosen: Array, clusters: Clusters, bodies: Bodies, state: State, s: Solution
) -> None:
    """The tensions of the chosen clusters.

    Under leap-frog, the steps before and after both keep every length. The difference of those two
    conditions makes h the mean over both half steps. Unlike the step after by itself, it does not
    take a length's rounding, or the error that the engine's solver leaves in it, for a force.
    """
    thermal, w = len(state.velocities) == 0, bodies.inverse_masses
    for position in range(start, stop):
        first, end = clusters.first[chosen[position]], clusters.first[chosen[position] + 1]
        for k in range(first, end):
            i, j = clusters.pairs[k, 0], clusters.pairs[k, 1]
            r = nearest_image(_relative(state.points, clusters, k), state.box)
            s.vectors[k, 0], s.vectors[k, 1], s.vectors[k, 2] = r
            s.pushes[k] = w[j] * dot(r, row_of(state.forces, j)) - w[i] * dot(r, row_of(state.forces, i))
            if state.restores:
                s.pushes[k] += _restoring(
                    r, _relative(state.velocities, clusters, k), clusters.targets[k], bodies.timestep
                )
        _factorise(first, end, clusters, bodies, s)
        if thermal:
            _invert(first, end, clusters.below, s)
        for iteration in range(1 if thermal or bodies.kicks[1] == 0.0 else 1 + _ITERATIONS):
            for k in range(first, end):
                if thermal:
                    s.spare[k] = s.pushes[k] + _thermal_square(clusters, bodies, s, k)
                    continue
                before = after = _relative(state.velocities, clusters, k)
                if iteration:
                    a = minus(
                        _acceleration(clusters, bodies, state, s, clusters.pairs[k, 1]),
                        _acceleration(clusters, bodies, state, s, clusters.pairs[k, 0]),
                    )
                    before = plus(before, scaled(bodies.kicks[0], a))
                    after = plus(after, scaled(bodies.kicks[1], a))
                s.spare[k] = s.pushes[k] + 0.5 * (dot(before, before) + dot(after, after))
            _solve(first, end, clusters.below, s)


@inline
def _put(out: Array, row: int, tensor: Symmetric) -> None:
    """In the columns that a listed term's virial has."""
    for column in range(6):
        out[row, 1 + column] = tensor[column]


@kernel
def constraint_virials(
    start: int, stop: int, atoms: Array, clusters: Clusters, s: Solution, out: Array
) -> None:
    for row in range(start, stop):
        virial = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for entry in _span(clusters.of_atoms, atoms[row]):
            k = clusters.of_atoms.index[entry]
            virial = add_outer(
                virial, scaled(0.5 * s.tensions[k], row_of(s.vectors, k)), row_of(s.vectors, k)
            )
        _put(out, row, virial)


@inline
def _thermal_tensor(clusters: Clusters, bodies: Bodies, s: Solution, atom: int) -> Symmetric:
    w, lists = bodies.inverse_masses[atom], clusters.of_atoms
    energy = bodies.thermal_energies[atom] if w != 0.0 else 0.0
    tensor = energy, energy, energy, 0.0, 0.0, 0.0
    for entry in _span(lists, atom):
        p = lists.index[entry]
        r = scaled(-energy * w * _side(clusters, p, atom), row_of(s.vectors, p))
        for second in _span(lists, atom):
            q = lists.index[second]
            weight = _side(clusters, q, atom) * _inverse(clusters.below, s, p, q)
            tensor = add_outer(tensor, r, scaled(weight, row_of(s.vectors, q)))
    return tensor


@kernel
def kinetic_tensors(
    start: int,
    stop: int,
    atoms: Array,
    clusters: Clusters,
    bodies: Bodies,
    state: State,
    s: Solution,
    out: Array,
) -> None:
    """m v ⊗ v of each atom."""
    for row in range(start, stop):
        atom = atoms[row]
        if len(state.velocities) == 0:
            _put(out, row, _thermal_tensor(clusters, bodies, s, atom))
            continue
        before = after = row_of(state.velocities, atom)
        if bodies.timestep != 0.0:
            after = plus(before, scaled(bodies.timestep, _acceleration(clusters, bodies, state, s, atom)))
        half = 0.5 * bodies.masses[atom]
        tensor = add_outer((0.0, 0.0, 0.0, 0.0, 0.0, 0.0), scaled(half, before), before)
        _put(out, row, add_outer(tensor, scaled(half, after), after))
