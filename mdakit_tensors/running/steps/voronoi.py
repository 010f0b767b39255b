"""Voronoi volumes, from Voro++ through freud."""

import numpy as np

from ...extras import require
from ...kernels.box import Configuration, periodic_axes
from ...kernels.jit import Array
from ...kernels.neighbors import pairs_within


def _periodic_volumes(x: Array, cell: Array) -> Array:
    freud = require("freud", "voronoi")
    centered = (x @ np.linalg.inv(cell) % 1 - 0.5) @ cell
    box = freud.Box.from_matrix(cell.T)
    return np.array(freud.locality.Voronoi().compute((box, box.wrap(centered))).volumes, dtype=np.float64)


def voronoi_volumes(configuration: Configuration) -> Array:
    """Each atom's cell; NaN where it is open to the outside, or the atom is NaN or not alone."""
    points, box = configuration
    volumes, kept = np.full(len(points), np.nan), np.all(np.isfinite(points), axis=1)
    twins = pairs_within(points, 1e-4)
    kept[twins[:, 1]] = False
    x, periodic = points[kept, :3], np.array(periodic_axes(box))
    if len(x) and periodic.all():
        volumes[kept] = _periodic_volumes(x, box.vectors)
    elif len(x):
        # Voro++ wants a closed box. A cell whose volume depends on the room around the atoms is open.
        rooms = (np.diag(factor * (np.ptp(x, axis=0) + 1)) for factor in (3, 4))
        near, far = (_periodic_volumes(x, np.where(periodic[:, None], box.vectors, room)) for room in rooms)
        volumes[kept] = np.where(np.isclose(near, far, rtol=1e-3, atol=0), near, np.nan)
    volumes[twins[:, 0]] = np.nan
    return volumes
