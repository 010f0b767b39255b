"""What this package reads from an MDAnalysis trajectory."""

import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import MDAnalysis
import numpy as np
from MDAnalysis.coordinates import LAMMPS, TPR, TRJ, XDR

from ..kernels.jit import Array

# Keys of Timestep.data under which this package's own readers keep what MDAnalysis cannot.
EXACT_POSITIONS, EXACT_BOX, PERIODIC_AXES = "exact_positions", "exact_box", "periodic_axes"
STATED, LAMMPS_UNIT_NAME = "stated", "lammps_units"  # the first holds a dump's own charges and masses
# And these hold what MDAnalysis has dropped: every frame's cell, a box's angles, and their true order.
CELLS, ANGLES, BOX_ORDER = "cells", "angles", "box_order"
LONE_POLYMER = "lone_polymer"  # whether it is a structure of whole molecules, without the solvent of a box
NATIVE_VELOCITIES = "native_velocities"
INCOMPLETE = "incomplete"  # whether atoms come and go

Taken = TypeVar("Taken")

# The frame that each trajectory has reached in order. If it is elsewhere by now, someone has moved it.
_IN_ORDER: WeakKeyDictionary[Any, tuple[int, int]] = WeakKeyDictionary()
_TPR_IS_IN_NM = MDAnalysis.__version__.startswith("2.10.")


@contextmanager
def returning_to_frame(trajectory: Any) -> Iterator[None]:
    """Leave the trajectory at the frame where it is now."""
    frame = trajectory.ts.frame
    try:
        yield
    finally:
        if trajectory.ts.frame != frame:
            read_frame(trajectory, frame)


def needs_order(trajectory: Any) -> bool:
    """Whether a transformation remembers the frames before, as NoJump does. A plain function says nothing."""
    if not trajectory.transformations or hasattr(
        trajectory, "coordinate_array"
    ):  # those were applied at once
        return False
    return not all(getattr(step, "parallelizable", True) for step in trajectory.transformations)


def _seek(trajectory: Any, frame: int) -> Any:
    """Readers report a broken frame as the end of the file, or with no message at all."""
    try:
        return trajectory[frame]
    except (EOFError, StopIteration, OSError) as error:
        cause = str(error) or "it is cut off or damaged"
        raise OSError(f"cannot read frame {frame} of {trajectory.filename}: {cause}") from error


def _state(ts: Any) -> tuple[int, int]:
    return ts.frame, zlib.crc32(np.ascontiguousarray(ts.positions).data) if ts.has_positions else 0


def read_frame(trajectory: Any, frame: int) -> Any:
    """Go to the frame. A transformation that needs order sees every frame up to it, from the first."""
    if not needs_order(trajectory):
        return _seek(trajectory, frame)
    first = trajectory.ts.frame + 1
    if first > frame + 1 or _IN_ORDER.get(trajectory) != _state(trajectory.ts):
        first = 0
        # NoJump starts anew at frame 0, but PositionAverager must be told.
        for step in trajectory.transformations:
            getattr(step, "resetarrays", lambda: None)()
    _IN_ORDER.pop(trajectory, None)
    for number in range(first, frame + 1):
        _seek(trajectory, number)
    _IN_ORDER[trajectory] = _state(trajectory.ts)
    return trajectory.ts


def first_frames(trajectory: Any, count: int, take: Callable[[Any], Taken]) -> list[Taken]:
    """Something from each of the first frames. The present frame is left as it stands, edits included."""
    if len(trajectory) == 1:
        return [take(trajectory.ts)]
    present = trajectory.ts.copy()
    with returning_to_frame(trajectory):
        frames = (read_frame(trajectory, frame) for frame in range(min(count, len(trajectory))))
        taken = [take(ts) for ts in frames if ts.has_positions]
    for name in ("positions", "velocities"):
        if getattr(present, f"has_{name}"):
            setattr(trajectory.ts, name, getattr(present, name))
    trajectory.ts.dimensions = present.dimensions
    return taken


def trajectory_of(atoms: Any) -> Any | None:
    """The atoms' trajectory, or None if their Universe has no coordinates."""
    trajectory = getattr(atoms.universe, "_trajectory", None)
    if _TPR_IS_IN_NM and any(
        isinstance(one, TPR.TPRReader) for one in getattr(trajectory, "readers", [trajectory])
    ):
        raise ValueError(
            "MDAnalysis 2.10 leaves a .tpr file's positions in nm, and drops its box; open the file with "
            "load(), give a trajectory with it, or upgrade MDAnalysis"
        )
    return trajectory


class OwnName(str):
    """The name of a file that this package has read. It survives a move to memory, with what it knows."""

    known: dict[str, Any]


def has_native_velocities(trajectory: Any) -> bool:
    """Whether it has MDAnalysis's reader of LAMMPS dumps, which does not convert them to Å/ps."""
    readers = getattr(trajectory, "readers", [trajectory])
    return any(isinstance(one, LAMMPS.DumpReader) or NATIVE_VELOCITIES in one.ts.data for one in readers)


def has_true_times(reader: Any) -> bool:
    """Other formats have none, or like DCD a header that tools seldom keep right."""
    return isinstance(getattr(reader, "active_reader", reader), XDR.XDRBaseReader | TRJ.NCDFReader)


def has_velocities(trajectory: Any) -> bool:
    """A .tpr file that was given none holds zeros."""
    ts, reader = trajectory.ts, getattr(trajectory, "active_reader", trajectory)
    return bool(ts.has_velocities and (not isinstance(reader, TPR.TPRReader) or ts.velocities.any()))


def velocities_of(trajectory: Any, indices: Array) -> Array | None:
    """These atoms' velocities in the present frame, in Å/ps; None if it has none in known units."""
    if not has_velocities(trajectory) or has_native_velocities(trajectory):
        return None
    return trajectory.ts.velocities.take(indices, axis=0).astype(np.float64)


def dimensions_of_cell(cell: Array) -> Array:
    lengths = np.linalg.norm(cell, axis=1)
    a, b, c = cell / lengths[:, None]
    return np.concatenate([lengths, np.degrees(np.arccos([b @ c, a @ c, a @ b]))])


def upright_turn(cell: Array) -> Array | None:
    """What turns vectors so that the cell has a along x and b in the xy plane. None if it has."""
    if np.abs(np.triu(cell, 1)).max() <= 1e-9 * np.abs(cell).max() and (np.diag(cell) > 0).all():
        return None
    turn, triangle = np.linalg.qr(cell.T)
    return turn * np.sign(np.diag(triangle))


def warn_of_turn(path: str) -> None:
    warnings.warn(
        f"{path}: each frame is turned so that its cell has a along x and b in the xy plane, and tensors are "
        "in those axes",
        stacklevel=4,
    )


def positions_of(ts: Any) -> Array:
    """The frame's positions: in double precision if the reader kept that and nothing moved them."""
    if not ts.has_positions:  # as where a .trr file has only velocities or forces
        return np.full((ts.n_atoms, 3), np.nan, np.float32)
    positions, exact = ts.positions, ts.data.get(EXACT_POSITIONS)
    if exact is not None and np.array_equal(exact.astype(np.float32), positions):
        return exact
    if (
        CELLS in ts.data
        and ts.dimensions is None
        and (turn := upright_turn(ts.data[CELLS][ts.frame])) is not None
    ):
        return positions @ turn
    return positions


def is_real_box(dimensions: Array | None) -> bool:
    """Whether these six dimensions are a cell, and neither absent nor the placeholder 1 × 1 × 1."""
    if dimensions is None:
        return False
    lengths = dimensions[:3].tolist()
    return lengths != [0, 0, 0] and lengths != [1, 1, 1]


def dimensions_of(ts: Any) -> Array | None:
    """The frame's six dimensions, as exact as its positions; None if it has no real box."""
    dimensions = ts.dimensions
    if not is_real_box(dimensions):
        return dimensions_of_cell(ts.data[CELLS][ts.frame]) if CELLS in ts.data else None
    if BOX_ORDER in ts.data:
        return dimensions[ts.data[BOX_ORDER]]
    if ANGLES in ts.data and (dimensions[3:] == 90).all():
        return np.append(dimensions[:3], ts.data[ANGLES])
    exact = ts.data.get(EXACT_BOX)
    if exact is not None and np.array_equal(exact.astype(np.float32), dimensions):
        return exact
    return dimensions


def periodic_axes_of(ts: Any) -> tuple[bool, ...]:
    """The axes along which the frame is periodic, unless a user says otherwise."""
    if dimensions_of(ts) is None:
        return False, False, False
    return tuple(bool(axis) for axis in ts.data.get(PERIODIC_AXES, (True, True, True)))
