"""Sum the frames that are to be compared."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..engines.record import Record
from ..forcefields.base import ForceField
from ..io.boxes import as_box
from ..io.trajectory import dimensions_of, positions_of, read_frame, velocities_of
from ..kernels.box import Configuration, as_points, box_volume, rounding_of
from ..kernels.jit import Array
from ..running.steps.inputs import Axes
from ..running.steps.stated import check_stated
from .matching import MOST_FRAMES, Match, matches, nearest_row
from .sums import Summer, Sums

_SAME_FRAME = 1e-4


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


@dataclass
class Frames:
    rows: list[int] = field(default_factory=list)  # of the record
    sums: list[Sums] = field(default_factory=list)
    noises: list[Sums] = field(default_factory=list)  # the changes from rounding the positions once more
    forces: list[list[float]] = field(default_factory=list)  # r.m.s.: ours, theirs and the difference
    distances: list[float] = field(default_factory=list)  # from their rows, if found by their energies
    rounding: float = 0.0
    are_a_step_off: bool = False

    def keep_those_with_rows(self) -> None:
        """If some frames are plainly in the log, the others fall between its rows."""
        if self.distances and min(self.distances) < _SAME_FRAME:
            kept = np.flatnonzero(np.array(self.distances) < 3 * _SAME_FRAME)
            self.rows, self.sums = [self.rows[k] for k in kept], [self.sums[k] for k in kept]


def _less(one: Sums, other: Sums) -> Sums:
    energies = {term: energy - other.energies[term] for term, energy in one.energies.items()}
    return Sums(energies, np.array(rms(one.forces - other.forces)), one.pressure - other.pressure, 0.0)


class _State(NamedTuple):
    now: Configuration
    velocities: Array | None


def _step_before(state: _State, forcefield: ForceField) -> _State | None:
    """Leap-frog runs backwards as it does forwards. Virtual sites have no velocities, and are placed anew."""
    (points, box), velocities, timestep = *state, forcefield.dynamics.timestep
    if velocities is None or not timestep:
        return None
    before = Configuration(as_points(points[:, :3] - timestep * velocities), box)
    if forcefield.sites is not None:
        forcefield.sites.place(before)
    return _State(before, -velocities)


def _recorded_state(
    state: _State, match: Match, forcefield: ForceField, summer: Summer, record: Record, found: Frames
) -> tuple[_State, int]:
    """The state that one of the record's rows is of, as nearly as the frame gives it; and that row."""
    row, may_be_late = match.row, record.is_one_step_late and (match.is_step_before or match.row is None)
    before = _step_before(state, forcefield) if may_be_late else None
    if row is None:
        nearest = [(nearest_row(record, summer(*one).energies), one) for one in (state, before) if one]
        (row, distance), state = min(nearest, key=lambda entry: entry[0][1])
        found.distances.append(distance)
    else:
        state = before or state
    found.are_a_step_off |= may_be_late and before is None and min(found.distances, default=1) > _SAME_FRAME
    if state is before and record.volumes is not None and summer.molecules is not None:
        factor = np.cbrt(record.volumes[row] / box_volume(state.now.box))
        state = state._replace(now=summer.molecules.scaled(state.now, factor))
    return state, row


def sum_frames(
    trajectory: Any, forcefield: ForceField, axes: Axes, summer: Summer, record: Record | None
) -> Frames:
    found, random, everything = Frames(), np.random.default_rng(0), np.arange(forcefield.n_atoms)
    chosen = matches(trajectory, record, forcefield.dynamics.timestep)
    for match in chosen:
        if not (ts := read_frame(trajectory, match.frame)).has_positions:
            continue
        check_stated(forcefield, ts, everything)
        now = Configuration(as_points(positions_of(ts)), as_box(dimensions_of(ts), axes))
        state, row, found.rounding = (
            _State(now, velocities_of(trajectory, everything)),
            0,
            rounding_of(now.points),
        )
        if not found.sums:
            forcefield.check(now, frozenset(forcefield.terms))
        if record is not None:
            state, row = _recorded_state(state, match, forcefield, summer, record, found)
        sums, x = summer(*state), state.now.points[:, :3]
        step = found.rounding or float(np.spacing(np.float32(np.abs(x).mean())))
        for _ in range(0 if record is None else MOST_FRAMES // len(chosen) if found.rounding else 1):
            shaken = Configuration(as_points(x + step * random.uniform(-0.5, 0.5, x.shape)), state.now.box)
            found.noises.append(_less(summer(shaken, state.velocities), sums))
        if ts.has_forces and record is not None and record.has_forces:
            theirs = ts.forces.astype(np.float64)
            found.forces.append([rms(values) for values in (sums.forces, theirs, sums.forces - theirs)])
        found.rows.append(row)
        found.sums.append(sums._replace(forces=np.zeros(0)))
    found.keep_those_with_rows()
    return found
