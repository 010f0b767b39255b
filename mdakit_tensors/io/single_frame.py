"""A restart file's one frame, in double precision."""

from typing import Any

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.memory import MemoryReader

from ..kernels.jit import Array
from .trajectory import EXACT_BOX, EXACT_POSITIONS


def set_exact(ts: Any, positions: Array, dimensions: Array | None) -> None:
    """Fill a Timestep, and keep the double precision that stiff bonds need beside it."""
    ts.positions, ts.data[EXACT_POSITIONS] = positions, np.ascontiguousarray(positions)
    if dimensions is not None:
        ts.dimensions, ts.data[EXACT_BOX] = dimensions, dimensions


def with_frame(
    universe: Universe, path: str, positions: Array, dimensions: Array | None, velocities: Array | None
) -> Universe:
    if len(positions) != len(universe.atoms):
        raise ValueError(
            f"{path} has {len(positions):,} atoms, but {universe.filename} has {len(universe.atoms):,}"
        )
    moving = None if velocities is None else velocities[None]
    universe.load_new(
        positions[None], format=MemoryReader, order="fac", dimensions=dimensions, velocities=moving
    )
    set_exact(universe.trajectory.ts, positions, dimensions)
    return universe
