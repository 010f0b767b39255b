"""Compare a run's energies, forces and pressure with the engine's own record."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from MDAnalysis import Universe

from ..forcefields.base import ForceField, full_tensors
from ..forcefields.motion import Motion
from ..io.boxes import as_box
from ..io.text import FilePath
from ..io.trajectory import (
    dimensions_of,
    positions_of,
    read_frame,
    returning_to_frame,
    trajectory_of,
    velocities_of,
)
from ..kernels.box import Configuration, as_points, box_volume, rounding_of
from ..kernels.jit import Array
from ..kernels.threads import available_threads
from ..units import KJ_PER_KCAL, stress_factor
from .carried import for_run, own_forcefield, run_of
from .engine import Head
from .listing import ENGINES
from .record import Record
from .report import Report, Row

_MOST_FRAMES, _MOST_SCANNED = 20, 2000
_ENERGY_TOLERANCE, _PRESSURE_TOLERANCE = 1e-4, 10.0
# The engine's pair list misses a few pairs near the cutoff, and its sums are in single precision.
_FORCE_TOLERANCE, _ENERGY_FLOOR = 5e-3, 0.02
_SIGMAS = 4.0
_COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


class _Sums(NamedTuple):
    """One frame's totals in kJ/mol, Å and bar."""

    energies: dict[str, float]
    forces: Array
    pressure: Array
    thermal_noise: float  # of the pressure, from taking the velocities' mean in place of them


class _Summer:
    def __init__(self, forcefield: ForceField) -> None:
        atoms, threads, self._sites = np.arange(forcefield.n_atoms), available_threads(), forcefield.sites
        self.terms = [term for term in forcefield.terms if term in forcefield.present_terms - {"constraint"}]
        self._parts = {term: forcefield.calculator(atoms, frozenset([term]), threads) for term in self.terms}
        self._motion = Motion(forcefield.dynamics, forcefield.sites, forcefield.n_atoms, atoms, threads)

    def __call__(self, now: Configuration, velocities: Array | None) -> _Sums:
        energies, forces, virial = {}, np.zeros((len(now.points), 3)), np.zeros(6)
        for term, calculator in self._parts.items():
            forces += calculator.updated_forces(now)
            energies[term] = KJ_PER_KCAL * float(calculator.energy.sum())
            virial += calculator.virial.sum(axis=0)
        self._motion.update(now, forces, velocities)
        virial += (self._motion.virial() - self._motion.kinetic()).sum(axis=0)
        if self._sites is not None:
            self._sites.hand_on(now, forces)
        factor = stress_factor("bar") / box_volume(now.box) if now.box.periodic else np.nan
        noise = factor * np.sqrt(2 * np.sum(self._motion.bodies.thermal_energies**2)) * (velocities is None)
        return _Sums(energies, KJ_PER_KCAL * forces, -factor * full_tensors(virial), noise)


@dataclass
class _Frames:
    entries: list[int] = field(default_factory=list)  # in the record
    sums: list[_Sums] = field(default_factory=list)
    noises: list[_Sums] = field(default_factory=list)  # the changes from rounding the positions once more
    forces: list[list[float]] = field(default_factory=list)  # r.m.s.: ours, theirs and the difference
    rounding: float = 0.0


def _read_record(log: FilePath) -> Record:
    head = Head(os.fspath(log))
    for engine in ENGINES:
        if engine.read_log and engine.roles["log"](head):
            return engine.read_log(head.path)
    raise ValueError(f"{head.path} is not a log that can be read; give GROMACS's .edr file")


def _entries(record: Record, times: Array) -> Array:
    """For each time, the last row of the record that has it, or -1. Files keep times in single precision."""
    order = np.argsort(record.times, kind="stable")
    slack = 1e-5 + 2 * np.spacing(np.abs(times).astype(np.float32))
    found = order[np.searchsorted(record.times[order], times + slack) - 1]
    return np.where(np.abs(record.times[found] - times) <= slack, found, -1)


def _spread_out(frames: Array) -> list[int]:
    # The first step of a run has no step before it, so its kinetic term is not like the others'.
    frames = frames[1:] if len(frames) > 1 and frames[0] == 0 else frames
    return frames[
        np.unique(np.linspace(0, len(frames) - 1, min(len(frames), _MOST_FRAMES)).astype(int))
    ].tolist()


def _frames_to_check(trajectory: Any, record: Record | None) -> list[int]:
    frames = np.arange(len(trajectory))
    if record is None:
        return _spread_out(frames)
    if len(frames) > _MOST_SCANNED:
        times = read_frame(trajectory, 0).time + trajectory.dt * frames
    else:
        times = np.array([read_frame(trajectory, frame).time for frame in frames.tolist()])
    return _spread_out(frames[_entries(record, times) >= 0])


def _less(one: _Sums, other: _Sums) -> _Sums:
    energies = {term: energy - other.energies[term] for term, energy in one.energies.items()}
    return _Sums(energies, np.array(_rms(one.forces - other.forces)), one.pressure - other.pressure, 0.0)


def _sum_frames(universe: Universe, forcefield: ForceField, record: Record | None) -> _Frames:
    trajectory, summer, found = universe.trajectory, _Summer(forcefield), _Frames()
    random, everything = np.random.default_rng(0), np.arange(forcefield.n_atoms)
    frames = _frames_to_check(trajectory, record)
    for frame in frames:
        ts = read_frame(trajectory, frame)
        entry = 0 if record is None else int(_entries(record, np.array([ts.time]))[0])
        if entry < 0 or not ts.has_positions:
            continue
        x, velocities = positions_of(ts).astype(np.float64), velocities_of(trajectory, everything)
        now = Configuration(as_points(x), as_box(dimensions_of(ts), forcefield.default_axes))
        if not found.sums:
            forcefield.check(now, frozenset(forcefield.terms))
        sums, found.rounding = summer(now, velocities), rounding_of(x)
        step = found.rounding or float(np.spacing(np.float32(np.abs(x).mean())))
        for _ in range(0 if record is None else _MOST_FRAMES // len(frames) if found.rounding else 1):
            shaken = as_points(x + step * random.uniform(-0.5, 0.5, x.shape))
            found.noises.append(_less(summer(Configuration(shaken, now.box), velocities), sums))
        if ts.has_forces and record is not None:  # other engines' forces may hold those of constraints
            theirs = ts.forces.astype(np.float64)
            found.forces.append([_rms(values) for values in (sums.forces, theirs, sums.forces - theirs)])
        found.entries.append(entry)
        found.sums.append(sums._replace(forces=np.zeros(0)))
    return found


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _energy_rows(found: _Frames, record: Record | None) -> list[Row]:
    def summed(sums: list[_Sums], terms: tuple[str, ...]) -> Array:
        return np.array([sum(one.energies.get(term, 0.0) for term in terms) for one in sums])

    every = tuple(found.sums[0].energies)
    if record is None:
        named = {**{term: (term,) for term in every}, "potential": every}
        return [Row(name, "kJ/mol", summed(found.sums, terms).mean()) for name, terms in named.items()]
    scale = sum(np.abs(values[found.entries]).mean() for values in record.energies.values())
    rows = []
    for terms, values in [*record.energies.items(), (every, record.potential)]:
        ours, theirs = summed(found.sums, terms), values[found.entries]
        if ours.any() or theirs.any():
            size = max(np.abs(theirs).mean(), scale / (1 if terms is every else 10))
            allowed = max(_ENERGY_TOLERANCE * size, _ENERGY_FLOOR) + _SIGMAS * _rms(
                summed(found.noises, terms)
            )
            name = "potential" if terms is every else " + ".join(terms)
            rows.append(Row(name, "kJ/mol", ours.mean(), theirs.mean(), _rms(ours - theirs), allowed))
    return rows


def _pressure_rows(found: _Frames, record: Record | None, is_pushed: bool) -> list[Row]:
    ours = np.array([one.pressure for one in found.sums])
    if record is None or record.pressure is None or is_pushed:
        theirs = None
    else:
        theirs = record.pressure[found.entries]
    thermal = _rms([one.thermal_noise for one in found.sums])
    rounding = _rms([one.pressure for one in found.noises] or 0)
    rows = []
    for name, weights in [
        ("", np.eye(3) / 3),
        *((key, np.outer(*np.eye(3)[list(ab)])) for key, ab in _COMPONENTS.items()),
    ]:
        values = np.einsum("fab,ab->f", ours, weights)
        row = Row(f"pressure {name}".strip(), "bar", values.mean())
        if theirs is not None:
            recorded = np.einsum("fab,ab->f", theirs, weights)
            # Without velocities only the mean can agree, and its error falls with the frames.
            noise = (
                np.hypot(thermal, rounding) * np.linalg.norm(weights) / np.sqrt(len(values) if thermal else 1)
            )
            difference = abs(np.mean(values - recorded)) if thermal else _rms(values - recorded)
            row = row._replace(
                theirs=recorded.mean(), difference=difference, allowed=_PRESSURE_TOLERANCE + _SIGMAS * noise
            )
        rows.append(row)
    return rows


def _notes(
    found: _Frames, forcefield: ForceField, record: Record | None, external: Sequence[str]
) -> list[str]:
    notes = ["There is no log to compare with: give the run's .edr file."] * (record is None)
    if found.rounding:
        notes.append(
            f"Positions are rounded to {found.rounding:g} Å, and what is allowed includes that noise."
        )
    if any(one.thermal_noise > 0 for one in found.sums):
        notes.append("With no velocities the pressure has their thermal mean, and only its mean can agree.")
        notes += ["The temperature is unknown, and taken as 300 K."] * (
            forcefield.dynamics.temperature is None
        )
    if record is not None and external:
        notes.append(
            f"The engine's potential is given without what is external ({', '.join(external)}). "
            "Its forces and pressure hold that, and are not compared."
        )
    return notes


def check(universe: Any, log: FilePath | None = None, *, forcefield: ForceField | None = None) -> Report:
    """Set our energies by term, forces and pressure beside the engine's own, for up to 20 frames.

    Parameters
    ----------
    universe
        The run. If its trajectory holds forces, they are compared too.
    log
        The engine's record: a GROMACS .edr file. By default, one that :func:`load` was given.
    forcefield
        By default, the Universe's own.

    Returns
    -------
    Report
        It prints as a table, and its ``ok`` says whether every row agrees.
    """
    universe = universe.universe
    if trajectory_of(universe.atoms) is None:
        raise ValueError("the Universe has no coordinates: open it with a trajectory or a structure")
    forcefield = forcefield or own_forcefield(universe)
    if forcefield.n_atoms != len(universe.atoms):
        raise ValueError(
            f"the force field has {forcefield.n_atoms} atoms, and the Universe {len(universe.atoms)}"
        )
    forcefield, run = for_run(forcefield, universe, universe.atoms.ix), run_of(universe)
    log = log or (run.log if run else None)
    record = _read_record(log) if log else None
    with returning_to_frame(universe.trajectory), np.errstate(invalid="ignore"):
        found = _sum_frames(universe, forcefield, record)
    if not found.sums:
        raise ValueError(f"no frame has a time that {os.fspath(log or '')} has; are they from the same run?")
    rows = _energy_rows(found, record)
    external = forcefield.dynamics.external or (record.external if record else ())
    if found.forces and not external:
        ours, theirs, difference = np.mean(found.forces, axis=0)
        allowed = _FORCE_TOLERANCE * theirs + _SIGMAS * _rms([one.forces for one in found.noises])
        rows.append(Row("force, r.m.s.", "kJ/mol/Å", ours, theirs, difference, allowed))
    if any(forcefield.default_axes) and dimensions_of(universe.trajectory.ts) is not None:
        rows += _pressure_rows(found, record, bool(external))
    return Report(repr(forcefield)[1:-1], len(found.sums), rows, _notes(found, forcefield, record, external))
