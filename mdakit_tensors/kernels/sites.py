"""Virtual sites: where their parents put them, and how they hand their force on.

A site lies at s from its first parent, and u, v and w lead from that parent to the next three. Each
form gives s, and the shares of the site's force f that those three take: the gradients of f·s.
"""

import math
from typing import Any, NamedTuple

from .box import Box, nearest_image
from .jit import Array, inline, kernel
from .simd import Vector
from .vectors import add_outer, cross, dot, minus, plus, row_of, scaled

# The forms, with their parameters.
LINEAR = 0  # the weighted mean of any number of parents
FIXED_DISTANCE = 1  # d:  at that distance towards the weighted mean of the other parents
FIXED_ANGLE = 2  # a, b:  a along u, and b across it towards v
OUT_OF_PLANE = 3  # a, b, c:  a u + b v + c u × v
ON_NORMAL = 4  # a, b, c:  at the distance c along (a v − u) × (b w − u)
IN_FRAME = 5  # a, b, c:  along the weighted mean of u and v, across that in their plane, and along u × v


class SiteTable(NamedTuple):
    """A site comes after any site that is its parent."""

    atoms: Array
    forms: Array
    parameters: Array  # (sites, 3)
    first: Array  # site k has the parents and weights first[k]:first[k + 1]
    parents: Array
    weights: Array


class HandedOn(NamedTuple):
    forces: Array  # that each site had
    shares: Array  # that each parent takes
    virials: Array  # the share of the site and of each parent, in the columns of a listed term's
    misplacements: Array  # of each site from where its parents put it, squared


@inline
def _towards(v: Vector, distance: float, f: Vector) -> tuple[Vector, Vector]:
    """The point at this distance along v, and the gradient with respect to v."""
    per_length = 1.0 / math.sqrt(dot(v, v))
    unit = scaled(per_length, v)
    return scaled(distance, unit), scaled(distance * per_length, minus(f, scaled(dot(f, unit), unit)))


@inline
def _fixed_angle(u: Vector, v: Vector, p: Vector, f: Vector) -> tuple[Vector, Any]:
    unit = _towards(u, 1.0, f)[0]
    across, g = _towards(minus(v, scaled(dot(v, unit), unit)), p[1], f)
    on_unit = minus(scaled(p[0], f), plus(scaled(dot(v, unit), g), scaled(dot(g, unit), v)))
    shares = _towards(u, 1.0, on_unit)[1], minus(g, scaled(dot(g, unit), unit)), (0.0, 0.0, 0.0)
    return plus(scaled(p[0], unit), across), shares


@inline
def _out_of_plane(u: Vector, v: Vector, p: Vector, f: Vector) -> tuple[Vector, Any]:
    on_u, on_v = (
        plus(scaled(p[0], f), scaled(p[2], cross(v, f))),
        plus(scaled(p[1], f), scaled(p[2], cross(f, u))),
    )
    return plus(plus(scaled(p[0], u), scaled(p[1], v)), scaled(p[2], cross(u, v))), (
        on_u,
        on_v,
        (0.0, 0.0, 0.0),
    )


@inline
def _on_normal(u: Vector, v: Vector, w: Vector, p: Vector, f: Vector) -> tuple[Vector, Any]:
    first, second = minus(scaled(p[0], v), u), minus(scaled(p[1], w), u)
    s, g = _towards(cross(first, second), p[2], f)
    on_first, on_second = cross(second, g), cross(g, first)
    return s, (scaled(-1.0, plus(on_first, on_second)), scaled(p[0], on_first), scaled(p[1], on_second))


@inline
def _in_frame(u: Vector, v: Vector, weights: tuple[float, float], p: Vector, f: Vector) -> tuple[Vector, Any]:
    along, normal = plus(scaled(weights[0], u), scaled(weights[1], v)), cross(u, v)
    x, z = _towards(along, 1.0, f)[0], _towards(normal, 1.0, f)[0]
    on_along = _towards(along, 1.0, plus(scaled(p[0], f), scaled(p[1], cross(f, z))))[1]
    on_normal = _towards(normal, 1.0, plus(scaled(p[2], f), scaled(p[1], cross(x, f))))[1]
    on_u = plus(scaled(weights[0], on_along), cross(v, on_normal))
    on_v = plus(scaled(weights[1], on_along), cross(on_normal, u))
    s = plus(plus(scaled(p[0], x), scaled(p[1], cross(z, x))), scaled(p[2], z))
    return s, (on_u, on_v, (0.0, 0.0, 0.0))


@inline
def _arm(points: Array, box: Box, sites: SiteTable, first: int, entry: int) -> Vector:
    return nearest_image(
        minus(row_of(points, sites.parents[entry]), row_of(points, sites.parents[first])), box
    )


@inline
def _place(points: Array, box: Box, sites: SiteTable, site: int, f: Vector, shares: Array) -> Vector:
    """Give s, and write the shares of all parents but the first."""
    first, stop = sites.first[site], sites.first[site + 1]
    form, p = sites.forms[site], row_of(sites.parameters, site)
    if form <= FIXED_DISTANCE:
        s, g = (0.0, 0.0, 0.0), f
        for k in range(first + 1, stop):
            s = plus(s, scaled(sites.weights[k], _arm(points, box, sites, first, k)))
        if form == FIXED_DISTANCE:
            s, g = _towards(s, p[0], f)
        for k in range(first + 1, stop):
            shares[k, 0], shares[k, 1], shares[k, 2] = scaled(sites.weights[k], g)
        return s
    u, v = _arm(points, box, sites, first, first + 1), _arm(points, box, sites, first, first + 2)
    if form == FIXED_ANGLE:
        s, taken = _fixed_angle(u, v, p, f)
    elif form == OUT_OF_PLANE:
        s, taken = _out_of_plane(u, v, p, f)
    elif form == IN_FRAME:
        s, taken = _in_frame(u, v, (sites.weights[first + 1], sites.weights[first + 2]), p, f)
    else:
        s, taken = _on_normal(u, v, _arm(points, box, sites, first, stop - 1), p, f)
    for k in range(first + 1, stop):
        shares[k, 0], shares[k, 1], shares[k, 2] = taken[k - first - 1]
    return s


@kernel
def place(sites: SiteTable, points: Array, box: Box, shares: Array) -> None:
    """Put each site where its parents say."""
    for site in range(len(sites.atoms)):
        s = _place(points, box, sites, site, (0.0, 0.0, 0.0), shares)
        at, atom = plus(row_of(points, sites.parents[sites.first[site]]), s), sites.atoms[site]
        points[atom, 0], points[atom, 1], points[atom, 2] = at


@kernel
def hand_on(sites: SiteTable, points: Array, box: Box, forces: Array, out: HandedOn) -> None:
    """Move each site's force, in ``forces``, to its parents."""
    for site in range(len(sites.atoms) - 1, -1, -1):
        atom, first, stop = sites.atoms[site], sites.first[site], sites.first[site + 1]
        f = row_of(forces, atom)
        s = _place(points, box, sites, site, f, out.shares)
        virial, rest = add_outer((0.0, 0.0, 0.0, 0.0, 0.0, 0.0), s, f), f
        for k in range(first + 1, stop):
            share = row_of(out.shares, k)
            virial = add_outer(virial, _arm(points, box, sites, first, k), scaled(-1.0, share))
            rest = minus(rest, share)
        for axis in range(3):
            out.shares[first, axis], out.forces[site, axis], forces[atom, axis] = rest[axis], f[axis], 0.0
            for k in range(first, stop):
                forces[sites.parents[k], axis] += out.shares[k, axis]
        for column in range(6):
            out.virials[site, 1 + column] = (
                virial[column] / (stop - first + 1) if sites.forms[site] != LINEAR else 0.0
            )
        off = nearest_image(minus(minus(row_of(points, atom), row_of(points, sites.parents[first])), s), box)
        out.misplacements[site] = dot(off, off)
