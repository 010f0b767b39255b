"""Check what an analysis is given: its force field, its boundaries and its reference."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from MDAnalysis import AtomGroup, Universe

from ..forcefields.base import ForceField
from ..forcefields.sop import SOP
from ..forcefields.sop_parser import model_of
from ..io.boxes import as_box
from ..io.trajectory import dimensions_of, periodic_axes_of, positions_of, returning_to_frame, trajectory_of
from ..kernels.box import Configuration, as_points
from ..kernels.jit import Array
from .fingerprint import fingerprint

Axes = tuple[bool, ...]
PBC = bool | Sequence[bool] | None


class _Default(int):
    """A default that can be told from the same number passed on purpose."""


FIRST_FRAME: int = _Default(0)


def whole_number(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


@dataclass(frozen=True)
class Binding:
    """A force field, the Universe's indices of its atoms, and which of those are reported."""

    forcefield: ForceField
    indices: Array
    rows: Array

    @cached_property
    def key(self) -> tuple[ForceField, str]:
        """Equal for bindings that can share their work."""
        return self.forcefield, fingerprint(self.indices, self.rows)


def bind(atoms: AtomGroup, forcefield: ForceField | None) -> Binding:
    if forcefield is None:
        forcefield = model_of(atoms.universe)
    if forcefield is None:
        raise ValueError(
            "there is no force field: open the Universe with a SOP topology, or pass one from "
            "SOP.from_file, SOP.from_structure or a ForceField.from_… method"
        )
    if not isinstance(forcefield, ForceField):
        raise TypeError(
            f"forcefield must be a ForceField or a SOP model, not {type(forcefield).__name__}; "
            "load a file with SOP.from_file or a ForceField.from_… method"
        )
    n_universe, everything = len(atoms.universe.atoms), np.arange(forcefield.n_atoms)
    if forcefield.n_atoms == n_universe:
        return Binding(forcefield, everything, atoms.ix.astype(np.int64))
    if forcefield.n_atoms == len(atoms):
        return Binding(forcefield, atoms.ix.astype(np.int64), everything)
    raise ValueError(
        f"the atom counts differ: the force field has {forcefield.n_atoms}, the Universe "
        f"{n_universe} and the selection {len(atoms)}"
    )


def resolve_pbc(pbc: PBC, atoms: AtomGroup, forcefield: ForceField | None = None) -> Axes:
    """The periodic axes of a run."""
    ts = atoms.universe.trajectory.ts
    if pbc is None:
        return (False, False, False) if isinstance(forcefield, SOP) else periodic_axes_of(ts)
    flags = np.asarray(pbc)
    if flags.shape not in ((), (3,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"pbc must be None, True, False, or one of those for each axis, not {pbc!r}")
    if flags.any() and dimensions_of(ts) is None:
        raise ValueError("pbc asks for periodic boundaries, but the trajectory has no box")
    return tuple(np.broadcast_to(flags, 3).astype(bool).tolist())


def _check_order(atoms: AtomGroup, reference: AtomGroup) -> None:
    if atoms.universe is reference.universe and np.array_equal(atoms.ix, reference.ix):
        return
    for label in ("resids", "resnames", "names") if hasattr(atoms, "names") else ("ids",):
        if not (hasattr(atoms, label) and hasattr(reference, label)):
            continue
        ours, theirs = (getattr(group, label) for group in (atoms, reference))
        differ = np.asarray(ours != theirs)
        if not differ.any():
            continue
        k = int(differ.argmax())
        detail = f"at position {k} its {label[:-1]} is {theirs[k]}, not {ours[k]}"
        if np.array_equal(np.sort(ours), np.sort(theirs)):
            raise ValueError(
                f"the reference has its atoms in another order: {detail}. Sort it to match, or pass "
                "its positions as an array if this order is meant"
            )
        if label.endswith("names") and differ.mean() > 0.5:
            warnings.warn(f"the reference may be other atoms, or in another order: {detail}", stacklevel=5)
            return


def _frame_of(group: AtomGroup, frame: int | None) -> tuple[Array, Array | None]:
    trajectory = trajectory_of(group)
    if trajectory is None:
        raise ValueError("the reference has no coordinates")
    if frame is not None and not (
        isinstance(frame, Integral) and -len(trajectory) <= frame < len(trajectory)
    ):
        raise ValueError(f"ref_frame {frame!r} is not one of the trajectory's {len(trajectory)} frames")
    with returning_to_frame(trajectory):
        ts = trajectory.ts if frame is None else trajectory[int(frame)]
        dimensions = dimensions_of(ts)
        return positions_of(ts)[group.ix], None if dimensions is None else dimensions.copy()


def _matching_group(reference: Any, atoms: AtomGroup, needed: Array) -> AtomGroup | None:
    """The reference's atoms that stand for the Universe's ``needed`` ones."""
    group, n_universe = reference.atoms, len(atoms.universe.atoms)
    as_universe = len(group) == n_universe and (isinstance(reference, Universe) or len(atoms) != n_universe)
    if as_universe:
        return group[needed]
    if len(group) != len(atoms):
        return None
    rows = _rows_among(atoms, needed)
    if rows is not None:
        return group[rows]
    if len(group.universe.atoms) == n_universe and np.array_equal(group.ix, atoms.ix):
        return group.universe.atoms[needed]
    return None


def _rows_among(atoms: AtomGroup, needed: Array) -> Array | None:
    row = np.full(len(atoms.universe.atoms), -1)
    row[atoms.ix] = np.arange(len(atoms))
    return row[needed] if (row[needed] >= 0).all() else None


def _wrong_size(count: int, atoms: AtomGroup) -> ValueError:
    n_universe = len(atoms.universe.atoms)
    if count == len(atoms):
        return ValueError(
            f"the reference has only the {count} selected atoms, but their neighbours in the model "
            f"need one too: give all {n_universe}"
        )
    return ValueError(
        f"the atom counts differ: the reference has {count}, the selection {len(atoms)} and the "
        f"Universe {n_universe}"
    )


def copy_reference(
    reference: Any, ref_frame: int, atoms: AtomGroup, needed: Array, axes: Axes
) -> Configuration:
    """The reference's positions of the Universe's ``needed`` atoms, and its box if it has one."""
    ours = atoms.universe.atoms[needed]
    if reference is None:
        positions, dimensions = _frame_of(ours, ref_frame)
    elif hasattr(reference, "atoms"):
        group = _matching_group(reference, atoms, needed)
        if group is None:
            raise _wrong_size(len(reference.atoms), atoms)
        _check_order(ours, group)
        positions, dimensions = _frame_of(group, None if ref_frame is FIRST_FRAME else ref_frame)
    else:
        array, dimensions = np.asarray(reference), None
        if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "fiu":
            raise TypeError("reference must be a Universe, an AtomGroup, or an array of shape (atoms, 3)")
        rows = _rows_among(atoms, needed) if len(array) == len(atoms) else None
        if rows is None and len(array) != len(atoms.universe.atoms):
            raise _wrong_size(len(array), atoms)
        positions = array[needed if rows is None else rows]
    return Configuration(as_points(positions), as_box(dimensions, axes))
