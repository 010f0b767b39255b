"""Open a structure with MDAnalysis, however its text was saved."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from MDAnalysis import Universe
from MDAnalysis.lib.util import NamedStream

from ..extras import require
from .dropped import CIF_ENDINGS, PDB_ENDINGS, ending_of, is_crystal
from .text import FilePath, Place, open_bytes, open_text
from .trajectory import PERIODIC_AXES, OwnName

_TEXT_ENDINGS = (*PDB_ENDINGS, "gro", "pqr")
_PLAIN = bytes([9, 10, 13, *range(32, 127)])


def is_odd_text(path: str) -> bool:
    """Whether it has anything but ASCII with line feeds."""
    if ending_of(path) not in _TEXT_ENDINGS:
        return False
    with open_text(path), open_bytes(path) as stream:  # the first words a damaged archive's error
        start = stream.read(1 << 26)
    if start[257:262] == b"ustar":  # MDAnalysis reads through a tar archive's padding
        return False
    return bool(start.translate(None, _PLAIN)) or (b"\r" in start and b"\n" not in start)


def _plain_copy(path: str) -> NamedStream:
    with open_text(path) as stream:
        text = stream.read().replace("\ufeff", "").replace("\x1a", "").replace("\xa0", " ")
    text = re.sub(r"\x1b\[[0-9;]*m", "", text)  # a terminal's colours
    if "\0" in text:
        raise Place(path).error("this is not a text file: it holds a NUL byte")
    return NamedStream(io.StringIO(re.sub(r"[^\t\n -~]", "?", text)), f"plain.{ending_of(path)}")


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError, KeyError, EOFError, StopIteration, RuntimeError) as error:
        cause = " ".join(str(error).split())[-200:] or type(error).__name__
        raise Place(path).error(f"it has no atoms, or a line that cannot be read ({cause})") from error


def open_structure(path: FilePath, **options: Any) -> Universe:
    name = os.fspath(path)
    if not os.path.getsize(name):
        raise Place(name).error("the file is empty")
    if ending_of(name) in CIF_ENDINGS:
        require("gemmi", "mmcif")
    if ending_of(name) == "extxyz":
        options |= {"topology_format": "XYZ", "format": "XYZ"}
    if ending_of(name) not in _TEXT_ENDINGS:
        return Universe(name, **options)
    is_odd = is_odd_text(name)
    source = _plain_copy(name) if is_odd else name
    with _naming(name), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constructed NamedStream")
        universe = Universe(source, **options)
        if not len(universe.atoms):
            raise ValueError("no line is an atom's")
        if is_odd:  # a stream cannot travel to workers
            universe.transfer_to_memory()
            universe.filename = universe.trajectory.filename = OwnName(name)
            universe.filename.known = {PERIODIC_AXES: (False, False, False)} if is_crystal(name) else {}
    return universe
