"""The systems that the suites run on."""

import os
from pathlib import Path

import MDAnalysis as mda
import numpy as np
from MDAnalysis.coordinates.memory import MemoryReader

import mdakit_tensors as mt
from mdakit_tensors.io.labels import Labels
from mdakit_tensors.io.sop_top import SOPTopology

from .measuring import Unavailable


def reference_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TENSORS_REFERENCE_DATA", default))
    if not (folder / "protofilament").is_dir():
        raise Unavailable("set TENSORS_REFERENCE_DATA to TensorCalculator's and SOP-GPU's examples")
    return folder


def protofilaments(copies, n_frames, noise=0.15):
    """A Universe and model of protofilaments 75 Å apart, slowly stretched, with noise."""
    folder = reference_data() / "protofilament"
    one = mt.SOP.from_file(folder / "PF8.top").topology
    x = mda.Universe(folder / "PF8_sop.pdb").atoms.positions
    side = int(np.ceil(np.sqrt(copies)))
    start = np.concatenate([x + 75 * np.array([k % side, k // side, 0]) for k in range(copies)])

    def repeated(name):
        values = getattr(one, name)
        shift = len(x) if values.ndim == 2 else 0
        return np.concatenate([values + k * shift if shift else values for k in range(copies)])

    labels = Labels(**{name: np.tile(column, copies) for name, column in one.labels.columns().items()})
    arrays = {name: repeated(name) for name in vars(one) if name != "labels"}
    random = np.random.default_rng(0)
    frames = np.empty((n_frames, len(start), 3), np.float32)
    for k in range(n_frames):
        frames[k] = start * [1, 1, 1 + 0.02 * k / n_frames] + random.normal(0, noise * (k > 0), start.shape)
    universe = mda.Universe(labels.topology(), frames, format=MemoryReader, order="fac")
    return universe, mt.SOP(SOPTopology(labels, **arrays))


def write_inputs(universe, model, folder):
    """The system as model.top, model.pdb and model.dcd."""
    model.write(folder / "model.top")
    universe.atoms.write(folder / "model.pdb")
    universe.atoms.write(folder / "model.dcd", frames="all")
