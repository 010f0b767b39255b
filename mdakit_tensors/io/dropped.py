"""What a Universe's files say of their boundaries, and MDAnalysis has dropped or misread."""

import codecs
import itertools
import os
import re
import warnings
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import numpy as np
from MDAnalysis.coordinates import LAMMPS
from MDAnalysis.lib.distances import minimize_vectors

from ..kernels.jit import Array
from .extxyz import read_cells
from .lammps_data import is_data_file, read_data
from .lammps_dump import first_axes, frame_count, is_dump
from .prmtop import box_angles
from .text import Place, open_bytes, open_text
from .trajectory import (
    ANGLES,
    BOX_ORDER,
    CELLS,
    LONE_POLYMER,
    NATIVE_VELOCITIES,
    PERIODIC_AXES,
    OwnName,
    is_real_box,
    upright_turn,
    warn_of_turn,
)

PDB_ENDINGS, CIF_ENDINGS = ("pdb", "ent", "pdb1"), ("cif", "mmcif")
_DUMP_ENDINGS = ("lammpsdump", "lammpstrj", "dump")
_BINARY_ENDINGS = ("dcd", "xtc", "trr", "nc", "ncdf", "tpr", "gsd", "h5md", "tng")
_EXPERIMENT = re.compile(r"^(EXPDTA|REMARK 290|REMARK   2 RESOLUTION|_exptl\.method)", re.M)
_SPACE_GROUP = re.compile(
    r"^(?:CRYST1.{49}|_symmetry\.space_group_name_H-M\s+['\"]?)([A-Z][-\d /a-z]{1,10})", re.M
)
_LONGEST_STEP = 13.0  # Å between consecutive atoms of a chain
_done: WeakSet[Any] = WeakSet()


def ending_of(path: str) -> str:
    return path.lower().removesuffix(".gz").removesuffix(".bz2").rpartition(".")[2]


def _text_file(name: Any) -> str | None:
    if not isinstance(name, str | os.PathLike) or hasattr(name, "read"):
        return None
    return (
        os.fspath(name)
        if os.path.isfile(name) and ending_of(os.fspath(name)) not in _BINARY_ENDINGS
        else None
    )


def is_crystal(path: str) -> bool:
    """A simulation's box has the space group P 1, and no experiment."""
    with open_text(path) as stream:
        head = "".join(itertools.takewhile(lambda line: not line.startswith(("ATOM", "HETATM")), stream))
    groups = {found.strip()[:9].strip() for found in _SPACE_GROUP.findall(head)}
    return bool(_EXPERIMENT.search(head)) or any(not re.fullmatch(r"P ?1( +\d*)?", group) for group in groups)


def _refuse_misread(reader: Any, path: str) -> None:
    advice = "open it with load()"
    with open_bytes(path) as stream:
        start = stream.read(9)
    if ending_of(path) in PDB_ENDINGS and re.match(codecs.BOM_UTF8 + b"(ATOM|HETATM|CRYST1|MODEL)", start):
        raise Place(path).error(f"MDAnalysis loses its first line to a byte-order mark; {advice}")
    if isinstance(reader, LAMMPS.DumpReader) and (count := frame_count(path)) != len(reader):
        cause = f"MDAnalysis sees only {len(reader)} of its {count} frames, as when atoms come and go"
        warnings.warn(f"{path}: {cause}; {advice}", stacklevel=2)
    is_misread = False
    with suppress(ValueError):  # a file that only MDAnalysis can read
        is_misread = isinstance(reader, LAMMPS.DATAReader) and not (
            reader.atom_style or read_data(path).has_molecules
        )
    if is_misread:
        raise Place(path).error(f"MDAnalysis takes its columns for those of another atom_style; {advice}")


def _has_box_in_plain_order(reader: Any) -> bool:
    """cpptraj may write a DCD file's lengths first, where MDAnalysis expects a, γ, b, β, α and c."""
    box, name = reader.ts.dimensions, str(reader.filename)
    if box is None or ending_of(name) != "dcd" or not os.path.isfile(name):
        return False
    with open(name, "rb") as stream:
        is_cpptraj = b"Cpptraj Generated" in stream.read(512)
    usual = np.abs(box[:, None] - [60, 90, 109.4712, 120]).min(axis=1) < 0.01
    return bool(is_cpptraj and usual[2:5].all() and not usual[5])


def _of_reader(reader: Any, topology: str | None) -> tuple[dict[str, Any], Array | None]:
    """What is known of all its frames, and the cell of each if it has none itself."""
    if isinstance(reader.filename, OwnName):
        return reader.filename.known, None
    known: dict[str, Any] = {}
    path, cells = _text_file(reader.filename), None
    if hasattr(reader, "coordinate_array") and ending_of(str(reader.filename)) in _DUMP_ENDINGS:
        known = {NATIVE_VELOCITIES: True}  # even if the file is gone
    if _has_box_in_plain_order(reader):
        known = {BOX_ORDER: [0, 5, 1, 4, 3, 2]}
    ending = ending_of(path or "")
    if path:
        _refuse_misread(reader, path)
    if dump := next((one for one in (path, topology) if one and is_dump(one)), None):
        known = {PERIODIC_AXES: first_axes(dump)} | ({NATIVE_VELOCITIES: True} if dump is path else {})
    elif path and ending in PDB_ENDINGS + CIF_ENDINGS and is_crystal(path):
        known = {PERIODIC_AXES: (False, False, False)}
    elif (
        topology
        and ending in ("mdcrd", "trj", "crdbox", "crd")
        and (angles := box_angles(topology)) is not None
    ):
        known = {ANGLES: angles}
    if is_real_box(reader.ts.dimensions) or not path:
        return known, None
    if ending in ("xyz", "extxyz") and (found := read_cells(path)):
        cells, known[PERIODIC_AXES] = found
        if any(upright_turn(cell) is not None for cell in cells):
            warn_of_turn(path)
    elif topology and is_data_file(topology):
        cells = read_data(topology).cell[None]
    if cells is not None and len(cells) != len(reader):
        if (cells != cells[0]).any():
            raise Place(path).error("its cell changes, and the Universe has only some of its frames")
        cells = np.repeat(cells[:1], len(reader), axis=0)
    return known, cells


def _is_lone_polymer(universe: Any) -> bool:
    """A program that rewrites a crystal structure keeps its cell, but may not keep its space group."""
    trajectory, atoms = universe.trajectory, universe.atoms
    is_structure = len(trajectory) == 1 and ending_of(str(trajectory.filename)) in PDB_ENDINGS + CIF_ENDINGS
    if not (is_structure and hasattr(atoms, "resnames") and is_real_box(box := trajectory.ts.dimensions)):
        return False
    polymer = atoms.select_atoms("protein or nucleic")
    steps = np.diff(polymer.positions, axis=0)[np.isin(np.diff(polymer.resids), (0, 1))]
    if len(polymer) < 0.6 * len(atoms) or not len(steps):
        return False
    is_split = np.linalg.norm(steps, axis=1) > _LONGEST_STEP
    return (
        not (np.linalg.norm(minimize_vectors(steps[is_split], box), axis=1) < _LONGEST_STEP).any()
        if is_split.any()
        else True
    )


def restore(universe: Any) -> None:
    """Note it in the frames' ``data``, where this package's readers of a frame look."""
    trajectory = getattr(universe, "_trajectory", None)
    if trajectory is None or trajectory in _done:
        return
    readers, topology = (
        getattr(trajectory, "readers", [trajectory]),
        _text_file(getattr(universe, "filename", None)),
    )
    found = [_of_reader(reader, topology) for reader in readers]
    if _is_lone_polymer(universe):
        trajectory.ts.data[LONE_POLYMER] = True
    parts = [cells for _, cells in found if cells is not None]
    for reader, (known, _) in zip(readers, found, strict=True):
        more = {CELLS: np.concatenate(parts)} if len(parts) == len(readers) else {}
        for ts in (
            (reader.ts, trajectory.ts)
            if reader is getattr(trajectory, "active_reader", reader)
            else [reader.ts]
        ):
            ts.data.update(known | more | ts.data)
    _done.add(trajectory)
