"""A Universe from a LAMMPS data file and its dumps."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import closing

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.core import get_reader_for
from MDAnalysis.core import topologyattrs
from MDAnalysis.core.topology import Topology

from ..kernels.jit import Array
from ..units import LAMMPS_UNITS, UNIT_NAMES
from .dump_reader import DumpReader
from .lammps_data import DataFile, is_data_file, read_data
from .lammps_dump import Frames, is_dump
from .single_frame import with_frame
from .text import FilePath, Place
from .trajectory import LAMMPS_UNIT_NAME, PERIODIC_AXES, dimensions_of_cell


def _topology(ids: Array, types: Array, data: DataFile | None) -> Topology:
    """The atoms that only a dump has get no charge, and molecule 0."""
    charges, molecules, bonds = (
        np.full(len(ids), np.nan),
        np.zeros(len(ids), np.int64),
        np.zeros((0, 2), np.int64),
    )
    masses: dict[int, float] = {}
    if data is not None:
        places, types, masses = np.searchsorted(ids, data.ids), types.copy(), data.masses
        types[places], charges[places], molecules[places] = data.types, data.charges, data.molecules
        bonds = np.unique(np.sort(places[data.terms["bond"].atoms]), axis=0)
    molecules, residues = np.unique(molecules, return_inverse=True)
    attributes = [
        topologyattrs.Atomids(ids),
        topologyattrs.Atomtypes(types.astype(str).astype(object)),
        topologyattrs.Charges(charges),
        topologyattrs.Masses([masses.get(kind, np.nan) for kind in types.tolist()]),
        topologyattrs.Resids(molecules),
        topologyattrs.Resnums(molecules.copy()),
        topologyattrs.Segids(np.array(["SYSTEM"], dtype=object)),
        topologyattrs.Bonds(list(map(tuple, bonds.tolist()))),
    ]
    return Topology(len(ids), len(molecules), 1, attrs=attributes, atom_resindex=residues)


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
    data
        The data file. Without one, give the dumps alone.
    dumps
        Text dumps of one or many steps each, or a pattern such as ``"run_*.txt"``. Names that differ
        only in their numbers are taken in numeric order. Other trajectory formats go to MDAnalysis.
        With none, the data file is the only frame.
    units
        LAMMPS's, for velocities, forces and times. By default those that the data file's
        title names, or else "real". In any but "real" and "metal", values stay as they are, and times are
        NaN.
    timestep
        LAMMPS's ``timestep``. Without it, and without ``dump_modify time yes``, times are NaN.
    atom_style
        Needed only where the file has no hint and its columns could be of two styles.
    """
    if is_dump(data):
        return dump_universe([data, *dumps], units, timestep)
    return universe_of(read_data(data, atom_style), dumps, units, timestep)


def _checked_units(units: str) -> str:
    if units not in UNIT_NAMES:
        raise ValueError(f"unknown LAMMPS units {units!r}; choose from {', '.join(UNIT_NAMES)}")
    return units


def dump_universe(
    dumps: Sequence[FilePath],
    units: str | None,
    timestep: float | None = None,
    content: DataFile | None = None,
) -> Universe:
    """With every atom that the data file or any frame has."""
    paths = [os.path.abspath(path) for path in _in_numeric_order(dumps)]  # they are opened on demand
    if not all(os.path.getsize(path) == 0 or is_dump(path) for path in paths):
        raise ValueError("give either text dumps or trajectories of other formats, not both")
    with closing(Frames(paths)) as frames:
        units = _checked_units(units or (content and content.units) or frames.stated_units() or "real")
        dumped, types, varies = frames.atoms()
    ids = dumped if content is None else np.union1d(dumped, content.ids)
    if content is not None and len(ids) == len(dumped) + len(content.ids):
        raise Place(paths[0]).error(f"it has none of the atom IDs of {content.path}")
    every = np.zeros(len(ids), np.int64)
    every[np.searchsorted(ids, dumped)] = types
    universe = Universe(_topology(ids, every, content), to_guess=())
    universe.filename = paths[0] if content is None else content.path
    universe.trajectory = DumpReader(paths[0], frames, ids, units, timestep, varies or len(ids) > len(dumped))
    return universe


def _with_data_frame(
    universe: Universe, content: DataFile, units: str, axes: tuple[bool, ...] | None
) -> None:
    if not np.array_equal(content.ids, universe.atoms.ids):
        raise Place(content.path).error(
            f"its atom IDs are not those of {universe.filename}; open it on its own"
        )
    known, positions = LAMMPS_UNITS.get(units), content.positions
    if axes and content.images is not None:  # LAMMPS drops the flags of an open axis
        positions = positions - (content.images * ~np.array(axes)) @ content.cell
    velocities = None if content.velocities is None or known is None else content.velocities / known.ps
    with_frame(universe, content.path, positions, dimensions_of_cell(content.cell), velocities)


def universe_of(
    content: DataFile,
    dumps: Sequence[FilePath],
    units: str | None,
    timestep: float | None,
    axes: tuple[bool, ...] | None = None,
) -> Universe:
    """``axes`` are the script's periodic ones, for frames that do not say."""
    paths = [os.path.abspath(path) for path in _in_numeric_order(dumps)]
    if any(os.path.getsize(path) == 0 or is_dump(path) for path in paths):
        return dump_universe(paths, units, timestep, content)
    units = _checked_units(units or content.units or "real")
    universe = Universe(_topology(content.ids, content.types, content), to_guess=())
    universe.filename = content.path
    if paths and all(path.lower().endswith(".dcd") for path in paths):
        universe.load_new(paths, format="LAMMPS", timeunit="fs" if units == "real" else "ps")
    elif any(map(is_data_file, paths)):
        if len(paths) > 1:
            raise ValueError("give one further data file, or dumps")
        _with_data_frame(universe, read_data(paths[0]), units, axes)
    elif paths:
        for path in paths:
            _check_format(path)
        universe.load_new(paths)
    else:
        _with_data_frame(universe, content, units, axes)
    for reader in getattr(universe.trajectory, "readers", [universe.trajectory]):
        reader.ts.data.update({LAMMPS_UNIT_NAME: units} | ({PERIODIC_AXES: axes} if axes else {}))
    return universe
