"""SOP-GPU's own config, and its trajectories of an indentation."""

import os
import re
import warnings
from typing import Any

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.DCD import DCDReader

from ...forcefields.sop import SOP
from ...io.text import FilePath
from ...kernels.jit import Array
from ..engine import Head

SOP_GPU_CONFIG = (
    "this is a config of the simulator SOP-GPU, not of an analysis. "
    "Give its topology and its DCD file, as in "
    "tensors stress model.top run.dcd -o stress.csv; or start a config with tensors init"
)
_SIMULATION_KEYS = re.compile(
    r"^\s*(numsteps|timestep|device|firstrun|runnum|stage|dcdfreq|pairs_freq)\s", re.I | re.M
)
_LONGEST_STRETCH = 2.5  # Å; a FENE bond ends at 2


def is_sop_gpu_config(path: FilePath) -> bool:
    text = Head(os.fspath(path)).text
    return len(_SIMULATION_KEYS.findall(text)) >= 2 and not re.search(r"^\s*dcd\s", text, re.I | re.M)


class LeadingAtoms(DCDReader):
    """The first atoms of a DCD file."""

    def __init__(self, filename: str, n_atoms: int, **options: Any) -> None:
        self._wanted = n_atoms
        super().__init__(filename, **options)
        self._kwargs = {"filename": filename, "n_atoms": n_atoms, **options}  # for copy()

    @property
    def n_atoms(self) -> int:
        return self._wanted

    @n_atoms.setter
    def n_atoms(self, _: int) -> None:
        """The file's own count is not this reader's."""

    def _frame_to_ts(self, frame: Any, ts: Any) -> Any:
        return super()._frame_to_ts(frame._replace(xyz=frame.xyz[: self._wanted]), ts)


def starts_with_beads(model: SOP, positions: Array, path: str) -> bool:
    """Whether the beads come first among more atoms, as an indentation's before its tip and surface."""
    top, count = model.topology, model.n_atoms
    if len(positions) <= count or not len(top.bonds):
        return False
    lengths = np.linalg.norm(positions[top.bonds[:, 0]] - positions[top.bonds[:, 1]], axis=1)
    if (
        np.median(np.abs(lengths - top.bond_lengths)) > 0.5
        or (lengths > top.bond_lengths + _LONGEST_STRETCH).any()
    ):
        return False
    warnings.warn(
        f"{path} has {len(positions) - count:,} atoms after the model's {count:,} beads, as an indentation's "
        "tip and surface. They are left out, and their forces count as external",
        stacklevel=4,
    )
    return True


def with_beads_of(universe: Universe, path: str, model: SOP | None, **options: Any) -> Universe:
    """Load a trajectory, less any tip and surface."""
    if model is not None and model.n_atoms == len(universe.atoms) and Head(path).trajectory_format == "DCD":
        with DCDReader(path) as reader:
            if starts_with_beads(model, reader.ts.positions, path):
                universe.trajectory = LeadingAtoms(path, model.n_atoms)
                return universe
    return universe.load_new(path, **options)
