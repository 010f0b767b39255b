"""What an engine tells ``load`` and ``check``."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from MDAnalysis import Universe
from MDAnalysis.coordinates.core import get_reader_for

from ..forcefields.base import ForceField
from ..io.dropped import ending_of
from ..io.structures import is_odd_text, open_structure
from ..io.text import open_bytes, open_text
from .record import Record

_HEAD_SIZE = 65536
# The first bytes of the binary trajectories, at their offsets.
_TRAJECTORY_MARKS = (
    (0, (1995).to_bytes(4, "big"), "XTC"),
    (0, (2023).to_bytes(4, "big"), "XTC"),
    (0, (1993).to_bytes(4, "big"), "TRR"),
    (4, b"CORD", "DCD"),
    (0, b"CDF\x02", "NCDF"),
)

Files = Mapping[str, Sequence[str]]  # by role; "main" holds the force field


@dataclass
class Head:
    """The start of a file, by which it is recognised."""

    path: str

    @cached_property
    def raw(self) -> bytes:
        if os.path.isdir(self.path):
            return b""
        with open_bytes(self.path) as stream:
            return stream.read(256)

    @cached_property
    def trajectory_format(self) -> str | None:
        return next((name for at, mark, name in _TRAJECTORY_MARKS if self.raw[at:].startswith(mark)), None)

    @cached_property
    def text(self) -> str:
        """Empty for a binary file."""
        if not self.raw or self.trajectory_format:
            return ""
        with open_text(self.path) as stream:
            text = stream.read(_HEAD_SIZE).lstrip()
        return "" if "\0" in text else text


def _check_readable(path: str, kind: str | None) -> None:
    try:
        get_reader_for(path, kind)
    except ValueError:
        raise ValueError(
            f"{path} holds no frames that can be read, and is not a file that goes with this topology"
        ) from None


def with_trajectories(make: Callable[..., Universe], paths: Sequence[str]) -> Universe:
    """``make(*trajectories, **options)``, where the options name formats that the files' endings do not."""
    formats = [Head(path).trajectory_format or {"extxyz": "XYZ"}.get(ending_of(path)) for path in paths]
    for path, kind in zip(paths, formats, strict=True):
        _check_readable(path, kind)
    if len(paths) == 1 and is_odd_text(paths[0]):
        universe, frames = make(), open_structure(paths[0], to_guess=()).trajectory
        if frames.n_atoms != len(universe.atoms):
            raise ValueError(
                f"{paths[0]} has {frames.n_atoms:,} atoms, but the topology has {len(universe.atoms):,}"
            )
        universe.trajectory = frames
        return universe
    if len(paths) == 1:
        return make(paths[0], format=formats[0])
    named = [(path, name) if name else path for path, name in zip(paths, formats, strict=True)]
    return make(named) if paths else make()


def loaded_into(universe: Universe, paths: Sequence[str]) -> Universe:
    return with_trajectories(
        lambda *files, **options: universe.load_new(*files, **options) if files else universe, paths
    )


def opened_as(topology_format: str | None, path: str, trajectories: Sequence[str]) -> Universe:
    """Open a topology with one of MDAnalysis's parsers."""

    def make(*files: Any, **options: Any) -> Universe:
        if topology_format is not None:
            return Universe(path, *files, topology_format=topology_format, **options)
        universe = open_structure(path)
        return universe.load_new(*files, **options) if files else universe

    return with_trajectories(make, trajectories)


def only(files: Files, role: str) -> str | None:
    if len(paths := files.get(role, ())) > 1:
        raise ValueError(f"give one {role}, and not {' and '.join(paths)}")
    return paths[0] if paths else None


@dataclass(frozen=True)
class Engine:
    name: str
    is_main: Callable[[Head], bool]
    forcefield: Callable[[Files, dict[str, Any]], ForceField]
    universe: Callable[[Files, Sequence[str], dict[str, Any]], Universe] | None  # None if it names no atoms
    roles: Mapping[str, Callable[[Head], bool]] = field(default_factory=dict)  # of its other files
    read_log: Callable[[str, ForceField], Record] | None = None
    named_main: Callable[[Head], str | None] = lambda head: None  # the main file that a script names
