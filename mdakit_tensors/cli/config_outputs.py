"""The PDB, ``.dat`` and DCD files of a config run, written a block of frames at a time."""

from pathlib import Path
from typing import IO

import numpy as np
from MDAnalysis import Universe, Writer

from .. import mechanics
from ..field import Field
from ..field.averages import over_groups, over_neighbors, running_mean
from ..field.columns import Columns
from ..field.groups import Groups
from ..io.labels import Labels
from ..io.output import Outputs
from ..io.pdb import PDBWriter
from ..io.viewer_scripts import write_scripts
from ..kernels.box import OPEN, Configuration, as_points
from ..kernels.jit import Array
from .config_job import Job, Request

_AVERAGE_CUTOFF = 20.0


class PDBOutput:
    """One quantity's PDB file and viewer scripts."""

    def __init__(
        self, outputs: Outputs, path: Path, job: Job, request: Request, template: Field, name: str
    ) -> None:
        self._scales, self._window, self._average = request.scales, request.window, job.config["average"]
        self._columns = Columns(template, job.normal if template.shape == (3, 3) else None)
        self._segments = Groups.by_level(job.atoms, "segments")
        self._recent = np.empty((0, len(job.atoms), 6))
        remarks = [*self._columns.remarks(self._scales), f"Convention: {name}"]
        remarks += [f"Average: {self._average}"] * bool(self._average)
        remarks += [f"Running mean over {self._window} frames"] * (self._window > 1)
        labels, bonds = Labels.of(job.atoms), job.model.topology.bonds
        self._writer = PDBWriter(outputs.open(path), str(path), labels, bonds, remarks, "vmd")
        write_scripts(outputs, path, coarse_grained=True)

    def _averaged(self, columns: Array, positions: Array) -> Array:
        how = "sum" if self._average.endswith("Sum") else "mean"
        if self._average.startswith("segment"):
            return over_groups(columns, self._segments.members, how)[:, self._segments.group_of_each_atom()]
        frames = zip(columns, positions, strict=True)
        return np.array(
            [over_neighbors(c, Configuration(as_points(x), OPEN), _AVERAGE_CUTOFF, how) for c, x in frames]
        )

    def write(self, values: Array, positions: Array) -> None:
        columns = self._columns.of(values)
        if self._average:
            columns = self._averaged(columns, positions)
        if self._window > 1:
            frames = np.concatenate([self._recent, np.concatenate([columns, positions], axis=2)])
            columns, positions = np.split(running_mean(frames, self._window)[len(self._recent) :], 2, axis=2)
            self._recent = frames[1 - self._window :]
        self._writer.write(positions, columns * self._scales)

    def finish(self) -> None:
        self._writer.finish(self._scales)


def write_total_energies(stream: IO[bytes], energies: Array) -> None:
    np.savetxt(stream, energies.sum(axis=1), "%f")


def write_mean_stresses(stream: IO[bytes], stresses: Array, radii: Array, normal: Array | None) -> None:
    columns = [
        mechanics.invariants(stresses),
        mechanics.principal(stresses),
        mechanics.von_mises(stresses, "stress"),
        mechanics.max_shear(stresses),
        radii,
    ]
    if normal is not None:
        columns += [mechanics.normal(stresses, normal), mechanics.shear(stresses, normal)]
    table = np.dstack(columns)
    defined = np.isfinite(table)
    with np.errstate(invalid="ignore"):
        np.savetxt(stream, np.sum(table, axis=1, where=defined) / defined.sum(axis=1), "%8.5f", "\t")


class DCDOutput:
    """The beads' trajectory."""

    def __init__(self, outputs: Outputs, path: Path, n_atoms: int, step: float) -> None:
        self._atoms = Universe.empty(n_atoms, trajectory=True).atoms
        self._writer = Writer(str(outputs.reserve(path)), n_atoms, format="DCD", dt=step)

    def write(self, positions: Array) -> None:
        for self._atoms.positions in positions:
            self._writer.write(self._atoms)

    def close(self) -> None:
        self._writer.close()
