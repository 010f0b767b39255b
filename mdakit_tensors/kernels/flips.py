"""Undo the flip of a sheared cell.

When a tilt passes half a cell, LAMMPS and GROMACS add one cell vector to another. The lattice is
the same, but the box no longer shows how the material has deformed. The atoms still do.
"""

import itertools

import numpy as np

from .box import Configuration, make_box, periodic_axes

_SHIFTS = np.array(sorted(itertools.product(range(-3, 4), repeat=3), key=np.linalg.norm))
_FLIPS = np.tile(np.eye(3), (len(_SHIFTS), 1, 1))
_FLIPS[:, [1, 2, 2], [0, 0, 1]] = _SHIFTS


def unflipped(current: Configuration, reference: Configuration) -> Configuration:
    """The frame, with the cell vectors that its atoms have kept their places in since the reference."""
    if not (all(periodic_axes(current.box)[:2]) and reference.box.periodic):
        return current
    sample = slice(None, None, 1 + len(current.points) // 200)
    now, then = (points[sample, :3] @ box.to_fractions for points, box in (current, reference))
    finite = np.isfinite(now + then).all(axis=1)
    now, then = now[finite], then[finite]
    if len(now) < 20:
        return current
    for flips in (_FLIPS[:1], _FLIPS):
        # 1 if all atoms have moved by the same fraction of the cell, and near 0 if they are mixed.
        coherence = abs(np.exp(2j * np.pi * (now @ flips - then)).mean(axis=1)).min(axis=1)
        if coherence.max() > 0.7:
            vectors = np.tril(np.linalg.solve(flips[coherence.argmax()], current.box.vectors))
            return Configuration(current.points, make_box(vectors, periodic_axes(current.box)))
    return current
