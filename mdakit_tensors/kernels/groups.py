"""Groups of atoms: whole molecules, and the forces that count for a group."""

from .box import Box, nearest_image
from .jit import Array, kernel
from .neighbors import Partners
from .vectors import minus, plus, row_of


@kernel
def unwrap_along(points: Array, order: Array, parents: Array, box: Box) -> None:
    """Move each atom, in this order, to its image nearest to its parent."""
    for k in range(len(order)):
        atom, parent = order[k], row_of(points, parents[k])
        x = plus(parent, nearest_image(minus(row_of(points, atom), parent), box))
        points[atom, 0], points[atom, 1], points[atom, 2] = x


@kernel
def add_group_forces(
    members: Partners,
    group_of: Array,
    source: Array,
    entries: tuple[Array, Array, Array],
    marks: Array,
    out: Array,
) -> None:
    """Add the entries (row, other atoms, force) that count to their rows, which are groups' members.

    With an empty ``source``, those count whose other atoms are all in the row's group. Otherwise
    those count with one outside the group, and all such in the source. ``marks`` holds the group
    that each atom was last seen in.
    """
    rows, others, forces = entries
    marked = -1
    for k in range(len(rows)):
        group = group_of[rows[k]]
        if group != marked:
            for member in range(members.first[group], members.first[group + 1]):
                marks[members.index[member]] = group
            marked = group
        outside = strangers = 0
        for other in others[k]:
            if marks[other] != group:
                outside += 1
                strangers += not (len(source) and source[other])
        if strangers == 0 and (outside > 0) == (len(source) > 0):
            for axis in range(3):
                out[rows[k], axis] += forces[k, axis]
