"""Our sums beside the record's, with what each may differ by."""

import numpy as np

from ..engines.record import Record
from ..kernels.jit import Array
from .frames import Frames, rms
from .report import Row
from .sums import Sums

_ENERGY_TOLERANCE = 1e-4
# The engine's pair list misses a few pairs near the cutoff, and its sums are in single precision.
_FORCE_TOLERANCE, _ENERGY_FLOOR = 5e-3, 0.02
_REDUCED_PRESSURE_TOLERANCE = 1e-3
_SIGMAS = 4.0
_COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


def _difference(ours: Array, recorded: Array, found: Frames, of_means: bool) -> tuple[float, float]:
    """The difference, and the noise in it that comes of the rows' being a step away from the frames."""
    differences = ours - recorded[found.rows]
    if not found.are_a_step_off:
        return abs(float(differences.mean())) if of_means else rms(differences), 0.0
    scatter = differences.std(ddof=1) if len(ours) > 7 else np.nanstd(recorded)
    return abs(float(differences.mean())), float(scatter / np.sqrt(len(ours)))


def energy_rows(found: Frames, record: Record | None, unit: str) -> list[Row]:
    def summed(sums: list[Sums], terms: tuple[str, ...]) -> Array:
        return np.array([sum(one.energies.get(term, 0.0) for term in terms) for one in sums])

    every = tuple(found.sums[0].energies)
    if record is None or (record.potential is None and not record.energies):
        named = {**{term: (term,) for term in every}, "potential": every}
        return [Row(name, unit, summed(found.sums, terms).mean()) for name, terms in named.items()]
    scale = np.nansum([np.abs(values[found.rows]).mean() for values in record.energies.values()])
    rows = []
    for terms, values in [*record.energies.items(), (every, record.potential)]:
        if values is None or np.isnan(values[found.rows]).any():
            continue
        ours, theirs = summed(found.sums, terms), values[found.rows]
        if ours.any() or theirs.any():
            size = max(np.abs(theirs).mean(), scale / (1 if terms is every else 10))
            difference, noise = _difference(ours, values, found, of_means=False)
            allowed = max(_ENERGY_TOLERANCE * size, _ENERGY_FLOOR)
            allowed += _SIGMAS * np.hypot(noise, rms(summed(found.noises, terms)))
            present = [term for term in terms if term in every] or terms
            name = "potential" if terms is every else " + ".join(present)
            rows.append(Row(name, unit, ours.mean(), theirs.mean(), difference, allowed))
    return rows


def force_row(found: Frames) -> Row:
    ours, theirs, difference = np.mean(found.forces, axis=0)
    allowed = _FORCE_TOLERANCE * theirs + _SIGMAS * rms([one.forces for one in found.noises])
    return Row("force, r.m.s.", "kJ/mol/Å", ours, theirs, difference, allowed)


def pressure_rows(found: Frames, record: Record | None, unit: str, is_compared: bool) -> list[Row]:
    ours = np.array([one.pressure for one in found.sums])
    thermal = rms([one.thermal_noise for one in found.sums])
    rounding = rms([one.pressure for one in found.noises] or 0)
    title, rows = "molecular pressure" if record and record.is_molecular else "pressure", []
    parts = {"": np.eye(3) / 3} | {key: np.outer(*np.eye(3)[list(ab)]) for key, ab in _COMPONENTS.items()}
    for name, weights in parts.items():
        values = np.einsum("fab,ab->f", ours, weights)
        row = Row(f"{title} {name}".strip(), unit, values.mean())
        theirs = record.pressure if record and is_compared else None
        if record and theirs is not None and (theirs.ndim > 1 or not name):
            recorded = np.einsum("fab,ab->f", theirs, weights) if theirs.ndim > 1 else theirs
            # Without velocities only the mean can agree, and its error falls with the frames.
            noise = (
                np.hypot(thermal, rounding) * np.linalg.norm(weights) / np.sqrt(len(values) if thermal else 1)
            )
            difference, further = _difference(values, recorded, found, of_means=bool(thermal))
            tolerance = record.pressure_tolerance if unit == "bar" else _REDUCED_PRESSURE_TOLERANCE
            allowed = tolerance + _SIGMAS * np.hypot(noise, further)
            if not np.isnan(recorded[found.rows]).any():
                row = Row(row.name, unit, row.ours, recorded[found.rows].mean(), difference, allowed)
        rows.append(row)
    return rows
