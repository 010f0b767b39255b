"""A Universe from a LAMMPS data file and its dumps."""

import glob
import os
import re
from collections.abc import Sequence

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.core import get_reader_for
from MDAnalysis.core import topologyattrs
from MDAnalysis.core.topology import Topology

from ..units import LAMMPS_UNITS
from .lammps_data import DataFile, read_data
from .lammps_dump import DumpReader, is_dump
from .single_frame import dimensions_of_cell, with_frame
from .text import FilePath, Place
from .trajectory import LAMMPS_UNIT_NAME


def _topology(data: DataFile) -> Topology:
    molecules, residues = np.unique(data.molecules, return_inverse=True)
    bonds = np.unique(np.sort(data.terms["bond"].atoms), axis=0)
    attributes = [
        topologyattrs.Atomids(data.ids),
        topologyattrs.Atomtypes(data.types.astype(str).astype(object)),
        topologyattrs.Charges(data.charges),
        topologyattrs.Masses([data.masses.get(kind, np.nan) for kind in data.types.tolist()]),
        topologyattrs.Resids(molecules),
        topologyattrs.Resnums(molecules.copy()),
        topologyattrs.Segids(np.array(["SYSTEM"], dtype=object)),
        topologyattrs.Bonds(list(map(tuple, bonds.tolist()))),
    ]
    return Topology(len(data.ids), len(molecules), 1, attrs=attributes, atom_resindex=residues)


def _in_numeric_order(dumps: Sequence[FilePath]) -> list[str]:
    """Sorted if the names differ in their numbers alone, as a shell's run_100 before run_50 needs."""
    names = [os.fspath(dump) for dump in dumps]
    paths = [
        path for name in names for path in ([name] if os.path.exists(name) else glob.glob(name) or [name])
    ]
    if len({re.sub(r"[0-9]+", "0", path) for path in paths}) > 1:
        return paths
    return sorted(paths, key=lambda path: [int(number) for number in re.findall(r"[0-9]+", path)])


def _check_format(path: str) -> None:
    try:
        get_reader_for(path)
    except ValueError:
        problem = "it does not start with ITEM: as a text dump does, and its extension names no other format"
        raise Place(path).error(problem) from None


def lammps_universe(
    data: FilePath,
    *dumps: FilePath,
    units: str | None = None,
    timestep: float | None = None,
    atom_style: str | None = None,
) -> Universe:
    """A Universe with a data file's atoms, in the order of their IDs, and one residue per molecule.

    Unlike MDAnalysis's own readers, it reads files with a CMAP section, keeps data file and dumps
    at one origin, unwraps scaled coordinates in any box, and converts velocities and forces.

    Parameters
    ----------
    dumps
        Text dumps of one or many steps each, or a pattern such as ``"run_*.txt"``. Names that differ
        only in their numbers are taken in numeric order. Other trajectory formats go to MDAnalysis.
        With none, the data file is the only frame.
    units
        "real", "metal" or "lj", for velocities, forces and times. By default those that the data file's
        title names, or else "real". In "lj" units values stay reduced, and times are NaN.
    timestep
        LAMMPS's ``timestep``. Without it, and without ``dump_modify time yes``, times are NaN.
    atom_style
        Needed only where the file has no hint and its columns could be of two styles.
    """
    return universe_of(read_data(data, atom_style), dumps, units, timestep)


def universe_of(
    content: DataFile, dumps: Sequence[FilePath], units: str | None, timestep: float | None
) -> Universe:
    units = units or content.units or "real"
    if units not in LAMMPS_UNITS:
        raise ValueError(f"LAMMPS units {units!r} are not supported; they must be real, metal or lj")
    universe = Universe(_topology(content), to_guess=())
    universe.filename = content.path
    paths = [os.path.abspath(path) for path in _in_numeric_order(dumps)]  # they are opened on demand
    kinds = {os.path.getsize(path) == 0 or is_dump(path) for path in paths}
    if len(kinds) > 1:
        raise ValueError("give either text dumps or trajectories of other formats, not both")
    if kinds == {True}:
        universe.trajectory = DumpReader(paths[0], paths, content.ids, content.types, units, timestep)
    elif paths and all(path.lower().endswith(".dcd") for path in paths):
        universe.load_new(paths, format="LAMMPS", timeunit="fs" if units == "real" else "ps")
    elif paths:
        for path in paths:
            _check_format(path)
        universe.load_new(paths)
    else:
        velocities = None if content.velocities is None else content.velocities / LAMMPS_UNITS[units].ps
        with_frame(universe, content.path, content.positions, dimensions_of_cell(content.cell), velocities)
    for reader in getattr(universe.trajectory, "readers", [universe.trajectory]):
        reader.ts.data[LAMMPS_UNIT_NAME] = units
    return universe
