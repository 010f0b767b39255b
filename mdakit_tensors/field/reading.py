"""Read a Field back from a file."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from MDAnalysis import AtomGroup

from ..io.text import FilePath
from ..io.tnsr import TnsrReader
from .core import Field
from .groups import matching_atoms
from .stored import read_zarr


def is_store(path: FilePath) -> bool:
    return os.path.isdir(path) or Path(path).suffix == ".zarr"


def read(
    path: FilePath,
    atoms: AtomGroup | None = None,
    name: str | None = None,
    *,
    unit: str | None = None,
    frames: Sequence[int] | None = None,
) -> Field:
    """The Field in a ``.tnsr`` file, or in a Zarr store, whose values stay on disk.

    Parameters
    ----------
    atoms
        The atoms that the values belong to. Without them the Field has the file's labels, and no
        coordinates.
    name, unit
        What a ``.tnsr`` file holds, which it does not record. ``von_mises()`` needs the name to be
        "stress" or "strain". In a store, ``name`` chooses another result than the main one.
    frames
        The trajectory's frames that a ``.tnsr`` file holds; by default 0, 1, 2 and so on.
    """
    if is_store(path):
        if unit is not None or frames is not None:
            raise ValueError("a store records its own unit and frames")
        return read_zarr(Path(path), atoms, name)
    reader = TnsrReader(path)
    values = np.array(list(reader))
    n_frames, n_atoms = values.shape[:2]
    if frames is not None and len(frames) != n_frames:
        raise ValueError(f"{os.fspath(path)} has {n_frames} frames, but {len(frames)} were given")
    return Field(
        values,
        np.arange(n_frames) if frames is None else np.asarray(frames),
        np.full(n_frames, np.nan),
        reader.labels.atoms() if atoms is None else matching_atoms(atoms, n_atoms, path),
        name,
        unit,
        frames_known=frames is not None,
    )
