"""Count undefined values, and say why the first one is undefined."""

from typing import Any, NamedTuple

import numpy as np
from MDAnalysis import AtomGroup

from ..io.labels import Labels
from ..kernels.box import Configuration, shorten
from ..kernels.jit import Array
from .steps.inputs import Axes, Binding
from .steps.work import Coordinates


class UndefinedValueWarning(UserWarning):
    """Some values of a run are undefined, and are NaN in its results."""


class Tally(NamedTuple):
    """How many values are undefined, and the frame and column of the first."""

    number: int = 0
    frame: int = 0
    column: int = 0


def tally(values: Array, frames: Array, first_defined_frame: int) -> Array:
    """For each frame, the number of undefined values and the column of the first."""
    undefined = np.isnan(values.reshape(*values.shape[:2], -1)[:, :, 0])  # a value is NaN as a whole
    undefined[frames < first_defined_frame] = False
    if not undefined.any():
        return np.zeros((len(frames), 2), np.int64)
    return np.column_stack([undefined.sum(axis=1), undefined.argmax(axis=1)])


def first_undefined(tallies: Array, frames: Array) -> Tally:
    counts, columns = tallies.T
    for position in np.flatnonzero(counts)[:1]:
        return Tally(int(counts.sum()), int(frames[position]), int(columns[position]))
    return Tally()


def describe_atom(atoms: AtomGroup, position: int) -> str:
    labels = Labels.of(atoms[[position]])
    parts = labels.names[0], labels.resnames[0], str(labels.resids[0]), labels.segments_or_chains[0]
    names = f" ({' '.join(filter(None, parts))})" if labels.names[0] or labels.resnames[0] else ""
    return f"atom {atoms.ix[position]}{names}"


def configuration_of(ts: Any, indices: Array, axes: Axes) -> Configuration:
    coordinates = Coordinates(indices, axes)
    coordinates.update(ts)
    return coordinates.now


def bad_coordinates(configuration: Configuration, row: int | None, indices: Array) -> str | None:
    broken = ~np.all(np.isfinite(configuration.points), axis=1)
    if row is not None and broken[row]:
        return "its coordinates are NaN or infinite"
    if broken.any():
        return f"the coordinates of atom {indices[broken.argmax()]} are NaN or infinite"
    return None


def explain_forces(ts: Any, binding: Binding, axes: Axes, column: int) -> str | None:
    """Why an atom's energy or virial is undefined in this frame, if the cause can be found."""
    configuration, atom = configuration_of(ts, binding.indices, axes), int(binding.rows[column])
    with np.errstate(invalid="ignore"):
        if cause := binding.forcefield.explain(configuration, atom):
            return cause
        offsets = configuration.points - configuration.points[atom]
    shorten(offsets, configuration.box)
    twins = np.flatnonzero((offsets == 0).all(axis=1))
    if len(twins) > 1:
        return f"it is coincident with atom {binding.indices[twins[twins != atom][0]]}"
    return bad_coordinates(configuration, atom, binding.indices)
