"""NAMD's .coor, .vel and .xsc files."""

import os

import numpy as np
from MDAnalysis import Universe

from ...io.single_frame import with_frame
from ...io.text import Place, open_bytes, read_lines
from ...io.trajectory import dimensions_of, dimensions_of_cell, positions_of, upright_turn, warn_of_turn
from ...kernels.jit import Array
from ..engine import Head

_VELOCITY_UNIT = 20.45482706  # Å/ps


def is_velocities(head: Head) -> bool:
    """Only its name tells it from a file of positions."""
    return ".vel" in os.path.basename(head.path).lower() and not (head.text or head.trajectory_format)


def is_positions(head: Head) -> bool:
    return ".coor" in os.path.basename(head.path).lower() and not (head.text or head.trajectory_format)


def is_cell(head: Head) -> bool:
    return head.text.startswith("# NAMD extended system")


def read_vectors(path: str) -> Array:
    with open_bytes(path) as stream:
        content = stream.read()
    for order, mark in (("little", "<"), ("big", ">")):
        if len(content) == 4 + 24 * int.from_bytes(content[:4], order):  # type: ignore[arg-type]
            return np.frombuffer(content, f"{mark}f8", offset=4).reshape(-1, 3).astype(np.float64)
    raise Place(path).error("it is cut off, or is not one of NAMD's binary files")


def read_cell(path: str) -> Array:
    for place, line in reversed([entry for entry in read_lines(path, comment="#") if entry[1]]):
        if len(words := line.split()) < 13:
            raise place.error("a step, three cell vectors and an origin are needed")
        cell = np.reshape([place.number(word, "a cell vector") for word in words[1:10]], (3, 3))
        if np.linalg.det(cell) <= 0:
            raise place.error("the cell has no volume, or is left-handed")
        return cell
    raise Place(path).error("it holds no cell")


def with_restart(universe: Universe, coor: str | None, vel: str | None, xsc: str | None) -> Universe:
    """Without a .coor file, the Universe's one frame has the positions."""
    if coor is None:
        positions, dimensions = (
            positions_of(universe.trajectory.ts).astype(np.float64),
            dimensions_of(universe.trajectory.ts),
        )
    else:
        positions, dimensions, beside = read_vectors(coor), None, ".xsc".join(coor.rsplit(".coor", 1))
        xsc = xsc or (beside if beside != coor and os.path.isfile(beside) else None)
    velocities = None if vel is None else _VELOCITY_UNIT * read_vectors(vel)
    if velocities is not None and len(velocities) != len(positions):
        raise ValueError(f"{vel} has {len(velocities):,} atoms, but the positions are of {len(positions):,}")
    if xsc is not None:
        dimensions = dimensions_of_cell(cell := read_cell(xsc))
        if (turn := upright_turn(cell)) is not None:
            warn_of_turn(xsc)
            positions, velocities = positions @ turn, None if velocities is None else velocities @ turn
    return with_frame(universe, coor or "the frame", positions, dimensions, velocities)
