"""Check the files that are to be joined into one trajectory."""

import itertools
import os
import warnings
from typing import Any

import numpy as np
from MDAnalysis.lib.util import inverse_aa_codes

from ..io.structures import open_structure
from ..io.text import open_text
from ..io.trajectory import has_true_times, read_frame, returning_to_frame


def _has_further_frames(reader: Any) -> bool:
    with open_text(reader.filename) as stream:
        return any(map(str.strip, itertools.islice(stream, reader.n_atoms + 3, reader.n_atoms + 6)))


def _has_other_atoms(reader: Any, universe: Any) -> bool:
    if getattr(reader, "format", None) not in (["PDB", "ENT"], "GRO") or not hasattr(
        universe.atoms, "resnames"
    ):
        return False
    with warnings.catch_warnings(action="ignore"):
        theirs = open_structure(str(reader.filename), to_guess=()).atoms.resnames
    ours, theirs = (
        np.array([inverse_aa_codes.get(name[:3], "") for name in names])
        for names in (universe.atoms.resnames, theirs)
    )
    return bool(np.sum((ours != theirs) & (ours != "") & (theirs != "")) > 0.05 * np.sum(ours != ""))


def warn_of_odd_parts(universe: Any) -> None:
    trajectory = universe.trajectory
    readers = getattr(trajectory, "readers", [trajectory])
    names = [os.path.basename(str(reader.filename)) for reader in readers]
    doubts = [
        f"only the first frame of {name} is read; convert it to XTC or TRR for all of them"
        for name, reader in zip(names, readers, strict=True)
        if getattr(reader, "format", None) == "GRO" and _has_further_frames(reader)
    ]
    doubts += [
        f"the residues of {name} are not the topology's, so its atoms are misplaced; open it on its own"
        for name, reader in zip(names[:3], readers, strict=False)
        if _has_other_atoms(reader, universe)
    ]
    if len(readers) > 1 and max(map(len, readers)) > 1:
        starts = [0, *itertools.accumulate(map(len, readers))]
        doubts += [
            f"the structure in {name} becomes frame {start} of the trajectory, and counts in every mean"
            for name, reader, start in zip(names, readers, starts, strict=False)
            if len(reader) == 1 and not has_true_times(reader)
        ]
        with returning_to_frame(trajectory):
            for k in range(1, len(readers)):
                if has_true_times(readers[k - 1]) and has_true_times(readers[k]):
                    read_frame(trajectory, starts[k] - 1)
                    end = readers[k - 1].ts.time
                    read_frame(trajectory, starts[k])
                    if readers[k].ts.time < end:
                        doubts.append(
                            f"{names[k]} starts before {names[k - 1]} ends; they are joined in the order "
                            "given, and any frames that both hold count twice"
                        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
