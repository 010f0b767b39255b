"""Refuse frames that say other things of their atoms than the force field does."""

from typing import Any

import numpy as np

from ...forcefields.base import ForceField
from ...io.trajectory import LAMMPS_UNIT_NAME, STATED
from ...kernels.jit import Array


def check_stated(forcefield: ForceField, ts: Any, indices: Array) -> None:
    ours, theirs = forcefield.dynamics.lammps_units, ts.data.get(LAMMPS_UNIT_NAME)
    if ours and theirs and ours != theirs and ts.has_velocities:
        raise ValueError(
            f"the force field is in {ours} units, but the frames were read in {theirs} units; "
            "open the run with load() and its script"
        )
    for name, values in ts.data.get(STATED, {}).items():
        expected = getattr(forcefield, "stated", {}).get(name)
        if (
            expected is not None
            and (wrong := np.abs(values[indices] - expected) > 1e-5 + 1e-4 * np.abs(expected)).any()
        ):
            k = wrong.argmax()
            raise ValueError(
                f"in frame {ts.frame} the dump gives atom {indices[k]} a "
                f"{name} of {values[indices[k]]:g}, but "
                f"the force field has {expected[k]:g}; give the script that changed it, or a later data file"
            )


class Stated:
    def __init__(self, forcefield: ForceField, indices: Array) -> None:
        self._forcefield, self._indices = forcefield, indices

    def update(self, ts: Any) -> None:
        check_stated(self._forcefield, ts, self._indices)
