"""Boxes from the forms in which users and MDAnalysis give them."""

import numpy as np
from MDAnalysis.lib.mdamath import triclinic_vectors
from numpy.typing import ArrayLike

from ..advice import NO_PBC, Message
from ..kernels.box import OPEN, Box, make_box
from .trajectory import is_real_box


def as_box(box: ArrayLike | None, axes: tuple[bool, ...] = (True, True, True)) -> Box:
    """The box with these six dimensions or 3×3 cell vectors, periodic along the given axes."""
    if box is None or not any(axes):
        return OPEN
    given = np.array(box, dtype=np.float64)
    if given.shape == (6,):
        if not is_real_box(given):
            return OPEN
        sized = given.copy()
        sized[:3][(given[:3] == 0) & ~np.array(axes)] = 1.0  # a flat system's cell may have no height
        with np.errstate(invalid="ignore"):
            vectors = triclinic_vectors(sized, dtype=np.float64)
    elif given.shape == (3, 3) and not np.triu(given, 1).any():
        vectors = given
    else:
        raise ValueError(
            "a box is six dimensions, or three cell vectors with a along x and b in the xy plane"
        )
    if not (np.isfinite(vectors).all() and (np.diag(vectors) > 0).all()):
        raise ValueError(Message(f"the box {given.tolist()} has no volume; pass ", NO_PBC, " to ignore it"))
    return make_box(vectors, axes)
