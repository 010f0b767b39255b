"""Check what an analysis is given: its force field and its boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from MDAnalysis import AtomGroup

from ...engines.carried import for_run, own_forcefield
from ...engines.loading import WHY_ALL_ATOMS
from ...forcefields.base import ForceField
from ...io.dropped import restore
from ...io.trajectory import LONE_POLYMER, dimensions_of, periodic_axes_of
from ...kernels.jit import Array
from ..fingerprint import fingerprint

Axes = tuple[bool, ...]
PBC = bool | Sequence[bool] | None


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
    restore(atoms.universe)
    if forcefield is None:
        forcefield = own_forcefield(atoms.universe)
    if not isinstance(forcefield, ForceField):
        raise TypeError(
            f"forcefield must be a ForceField or a SOP model, not {type(forcefield).__name__}; "
            "load a file with SOP.from_file or a ForceField.from_… method"
        )
    n_universe, everything = len(atoms.universe.atoms), np.arange(forcefield.n_atoms)
    if forcefield.n_atoms not in (n_universe, len(atoms)):
        raise ValueError(
            f"the atom counts differ: the force field has {forcefield.n_atoms}, the Universe {n_universe} "
            f"and the selection {len(atoms)}{f'. {WHY_ALL_ATOMS}' * (n_universe < forcefield.n_atoms)}"
        )
    own = atoms.ix.astype(np.int64)
    indices, rows = (everything, own) if forcefield.n_atoms == n_universe else (own, everything)
    return Binding(for_run(forcefield, atoms.universe, indices), indices, rows)


def resolve_pbc(pbc: PBC, atoms: AtomGroup, forcefield: ForceField | None = None) -> Axes:
    """The periodic axes of a run."""
    restore(atoms.universe)
    ts = atoms.universe.trajectory.ts
    if pbc is None:
        wanted = (LONE_POLYMER not in ts.data,) * 3 if forcefield is None else forcefield.default_axes
        return tuple(a and b for a, b in zip(wanted, periodic_axes_of(ts), strict=True))
    flags = np.asarray(pbc)
    if flags.shape not in ((), (3,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"pbc must be None, True, False, or one of those for each axis, not {pbc!r}")
    if flags.any() and dimensions_of(ts) is None:
        raise ValueError("pbc asks for periodic boundaries, but the trajectory has no box")
    return tuple(np.broadcast_to(flags, 3).astype(bool).tolist())
