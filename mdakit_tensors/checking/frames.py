"""Sum the frames that are to be compared."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..engines.record import Record
from ..forcefields.base import ForceField
from ..io.boxes import as_box
from ..io.trajectory import dimensions_of, positions_of, read_frame, velocities_of
from ..kernels.box import Configuration, as_points, rounding_of
from ..running.steps.inputs import Axes
from ..running.steps.stated import check_stated
from .matching import MOST_FRAMES, matches, nearest_row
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


def sum_frames(
    trajectory: Any, forcefield: ForceField, axes: Axes, summer: Summer, record: Record | None
) -> Frames:
    found, random, everything = Frames(), np.random.default_rng(0), np.arange(forcefield.n_atoms)
    timestep = forcefield.dynamics.timestep
    chosen = matches(trajectory, record, timestep)
    for frame, row, is_step_before in chosen:
        if not (ts := read_frame(trajectory, frame)).has_positions:
            continue
        check_stated(forcefield, ts, everything)
        x, velocities = positions_of(ts).astype(np.float64), velocities_of(trajectory, everything)
        box, found.rounding = as_box(dimensions_of(ts), axes), rounding_of(x)
        if not found.sums:
            forcefield.check(Configuration(as_points(x), box), frozenset(forcefield.terms))
        late = record is not None and record.is_one_step_late and (is_step_before or row is None)
        candidates = [(x, velocities)]
        if late and velocities is not None and timestep:
            # Leap-frog runs backwards as it does forwards. Virtual sites have no velocities, and are placed
            # anew.
            before = Configuration(as_points(x - timestep * velocities), box)
            if forcefield.sites is not None:
                forcefield.sites.place(before)
            candidates = [*candidates[: row is None], (before.points[:, :3], -velocities)]
        summed = [summer(Configuration(as_points(x), box), velocities) for x, velocities in candidates]
        best = 0
        if record is not None and row is None:
            nearest = [nearest_row(record, sums.energies) for sums in summed]
            best = int(np.argmin([distance for _, distance in nearest]))
            row = nearest[best][0]
            found.distances.append(nearest[best][1])
        sums, (x, velocities) = summed[best], candidates[best]
        found.are_a_step_off |= late and velocities is None and min(found.distances, default=1) > _SAME_FRAME
        step = found.rounding or float(np.spacing(np.float32(np.abs(x).mean())))
        for _ in range(0 if record is None else MOST_FRAMES // len(chosen) if found.rounding else 1):
            shaken = as_points(x + step * random.uniform(-0.5, 0.5, x.shape))
            found.noises.append(_less(summer(Configuration(shaken, box), velocities), sums))
        if ts.has_forces and record is not None and record.has_forces:
            theirs = ts.forces.astype(np.float64)
            found.forces.append([rms(values) for values in (sums.forces, theirs, sums.forces - theirs)])
        found.rows.append(row or 0)
        found.sums.append(sums._replace(forces=np.zeros(0)))
    found.keep_those_with_rows()
    return found
