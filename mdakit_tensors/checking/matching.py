"""Find the rows of an engine's record that belong to a trajectory's frames."""

from typing import Any, NamedTuple

import numpy as np

from ..engines.record import Record
from ..io.trajectory import has_true_times, read_frame
from ..kernels.jit import Array

MOST_FRAMES, _MOST_SCANNED = 20, 2000


class Match(NamedTuple):
    frame: int
    row: int | None = None  # None if only the energies can tell
    is_step_before: bool = False  # whether the row is of the positions one step before the frame's


def _rows_at(labels: Array, wanted: Array, slack: Any) -> Array:
    """For each wanted value, the last row that has it, or -1."""
    order = np.argsort(labels, kind="stable")
    found = order[np.searchsorted(labels[order], wanted + slack, "right") - 1]
    return np.where(np.abs(labels[found] - wanted) <= slack, found, -1)


def _spread_out(frames: Array) -> list[int]:
    # The first step of a run has no step before it, so its kinetic term is not like the others'.
    frames = frames[1:] if len(frames) > 1 and frames[0] == 0 else frames
    return frames[
        np.unique(np.linspace(0, len(frames) - 1, min(len(frames), MOST_FRAMES)).astype(int))
    ].tolist()


def matches(trajectory: Any, record: Record | None, timestep: float | None) -> list[Match]:
    frames = np.arange(min(len(trajectory), _MOST_SCANNED))
    by_step = record is not None and record.steps is not None and "step" in trajectory.ts.data
    by_time = record is not None and bool(np.isfinite(record.times).all())
    by_time = by_time and all(map(has_true_times, getattr(trajectory, "readers", [trajectory])))
    if record is None or not (by_step or by_time):
        return [Match(frame) for frame in _spread_out(np.arange(len(trajectory)))]
    seen = (read_frame(trajectory, frame) for frame in frames.tolist())
    labels = np.array(
        [(ts.time if by_time else ts.data["step"]) if ts.has_positions else np.nan for ts in seen]
    )
    if not by_time:
        rows = _rows_at(np.asarray(record.steps), labels, 0)
        return [Match(frame, int(rows[frame])) for frame in _spread_out(frames[rows >= 0])]
    slack = 1e-5 + 2 * np.spacing(np.abs(labels).astype(np.float32))  # files keep times in single precision
    rows = _rows_at(record.times, labels, slack)
    if (
        record.is_one_step_late
        and timestep
        and ((exact := _rows_at(record.times, labels + timestep, slack)) >= 0).any()
    ):
        # Late in a long run, single precision cannot tell one step from the next.
        sure = (exact >= 0) & (slack < timestep / 2)
        if sure.any():
            return [Match(frame, int(exact[frame])) for frame in _spread_out(frames[sure])]
    return [
        Match(frame, int(rows[frame]), record.is_one_step_late) for frame in _spread_out(frames[rows >= 0])
    ]


def nearest_row(record: Record, energies: dict[str, float]) -> tuple[int, float]:
    """The row whose energies are most like these, and how far they are, relative to their size."""
    recorded = dict(record.energies) or {tuple(energies): np.asarray(record.potential)}
    ours = np.array([sum(energies.get(term, 0.0) for term in terms) for terms in recorded])
    distances = np.nan_to_num(np.abs(np.column_stack(list(recorded.values())) - ours).sum(axis=1), nan=np.inf)
    row = len(distances) - 1 - int(distances[::-1].argmin())
    return row, float(distances[row] / (np.abs(ours).sum() or 1.0))
