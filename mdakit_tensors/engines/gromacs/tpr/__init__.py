"""GROMACS's run input file: a header, the box, the topology, coordinates, and the settings."""

import os
from dataclasses import dataclass

import numpy as np

from ....io.text import FilePath, FormatError, Place, open_bytes, quoted
from ....kernels.jit import Array
from .settings import Settings, read_settings
from .stream import Stream
from .topology import Topology, read_topology

OLDEST, NEWEST = 103, 138  # GROMACS 5.1 and 2026


class VersionError(FormatError):
    """The file is sound, but of a version whose layout is not known here."""


@dataclass(frozen=True)
class Tpr:
    """Everything is in GROMACS's units."""

    path: str
    topology: Topology
    settings: Settings
    box: Array
    positions: Array
    velocities: Array | None


def is_tpr(head: bytes) -> bool:
    return head[8:15] == b"VERSION" and head[:2] == b"\0\0"


def _read_version(stream: Stream) -> None:
    maker = stream.string().removeprefix("VERSION").strip()
    precision, stream.version = stream.read("ii")
    stream.require(precision in (4, 8) and 0 < stream.version < 10_000, "its precision or version is unknown")
    if precision == 8:
        stream.use_double_precision()
    made = f"{stream.path} is from GROMACS {quoted(maker)} (format {stream.version})"
    if stream.version < OLDEST:
        raise VersionError(
            f"{made}, and files from before 5.1 are not read. Make it again with a later gmx grompp, or "
            "rewrite it with gmx convert-tpr -s old.tpr -o new.tpr"
        )
    if stream.version > NEWEST:
        raise VersionError(
            f"{made}, and this release reads up to GROMACS 2026 (format {NEWEST}). Upgrade mdakit-tensors, "
            "or make the file again from the same inputs with an earlier gmx grompp"
        )


def _read_header(stream: Stream) -> tuple[int, int, bool, bool]:
    """The numbers of atoms and of heat baths, and whether there are velocities and forces."""
    _read_version(stream)
    generation, _ = stream.integer(), stream.string()
    n_atoms, n_baths, _, _ = stream.read("iiir")
    has_settings, has_topology, has_x, has_v, has_f, has_box = (stream.flag() for _ in range(6))
    stream.require(has_settings and has_topology and has_x and has_box, "a part of the run is missing")
    stream.require(0 < n_atoms * stream.size("rrr") <= stream.left, "it is too short for its atoms")
    if stream.version >= 119 and generation >= 27:
        (size,) = stream.read("l")
        if stream.left == 4 * size:
            raise VersionError(f"{stream.path} is from a beta of GROMACS 2020; make it again with a release")
        stream.require(
            0 <= stream.left - size < 4, f"it has {stream.left:,} bytes where {size:,} are declared"
        )
        stream.use_packed_types()
    return n_atoms, n_baths, has_v, has_f


def read_tpr(path: FilePath) -> Tpr:
    with open_bytes(path) as file:
        stream = Stream(os.fspath(path), file.read())
    if not is_tpr(stream.content):
        raise Place(stream.path).error("this is not a .tpr file, or its start is damaged")
    n_atoms, n_baths, has_v, has_f = _read_header(stream)
    box = stream.array("r", 27)[:9].reshape(3, 3)
    stream.skip("r", n_baths)
    topology = read_topology(stream, n_atoms)
    stream.part = "coordinates"
    positions = stream.array("r", 3 * n_atoms).reshape(-1, 3)
    velocities = stream.array("r", 3 * n_atoms).reshape(-1, 3) if has_v else None
    stream.skip("rrr", n_atoms * has_f)
    stream.require(np.isfinite(box).all(), "the box is not a number")
    settings = read_settings(stream)
    stream.require(stream.left < 4, f"{stream.left:,} bytes are left over")
    for kind, name in (("temperature", "ref-t"), ("freeze", "freezedim")):
        stream.require_within(topology.groups[kind], max(len(settings[name]), 1), f"an atom's {kind} group")
    return Tpr(stream.path, topology, settings, box, positions, velocities)
