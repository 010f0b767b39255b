"""LAMMPS text dumps, in one file or many, as an MDAnalysis trajectory."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import IO, Any, NamedTuple

import numpy as np
from MDAnalysis.coordinates.base import ReaderBase
from MDAnalysis.lib.util import store_init_arguments

from ..advice import Keyword, Message
from ..kernels.jit import Array
from ..units import LAMMPS_UNITS
from .single_frame import dimensions_of_cell, set_exact
from .tables import numeric_table, positions_of_ids, whole_numbers
from .text import FilePath, Place, encoding_of, open_bytes, open_text, quoted
from .trajectory import LAMMPS_UNIT_NAME, PERIODIC_AXES, STATED

_ITEM = re.compile(rb"ITEM:[ \t]*(\w*)", re.IGNORECASE)
_CHUNK = 1 << 22
_COORDINATES = ("u", "su", "", "s")  # the best form first


class _Span(NamedTuple):
    """Where a frame is."""

    path: str
    start: int
    stop: int
    line: int


def is_dump(path: FilePath) -> bool:
    with open_text(path) as stream:
        return stream.read(4096).lstrip().upper().startswith("ITEM:")


def _open_plain(path: str) -> IO[bytes]:
    """The file as UTF-8 with line feeds. Only one that an editor has saved otherwise is converted."""
    stream = open_bytes(path)
    head = stream.read(4096)
    stream.seek(0)
    if encoding_of(head) == "utf-8-sig" and (b"\n" in head or b"\r" not in head):
        return stream
    stream.close()
    with open_text(path) as text:
        return io.BytesIO(text.read().encode())


def _spans(path: str) -> list[_Span]:
    starts, offset, line, in_atoms = [], 0, 1, True
    with open_text(path), _open_plain(path) as stream:  # the first words a damaged archive's error
        while chunk := stream.read(_CHUNK):
            chunk += stream.readline(_CHUNK)
            counted, colon = 0, -1
            while (colon := chunk.find(b":", colon + 1)) >= 0:
                if item := _ITEM.match(chunk, max(colon - 4, 0)):
                    if in_atoms:
                        line, counted = line + chunk.count(b"\n", counted, colon), colon
                        starts.append((offset + item.start(), line))
                    in_atoms = item[1].upper() == b"ATOMS"
            offset, line = offset + len(chunk), line + chunk.count(b"\n", counted)
    return [_Span(path, a, b, line) for (a, line), (b, _) in pairwise([*starts, (offset, 0)])]


class _Item(NamedTuple):
    place: Place
    words: list[str]  # after the item's name
    lines: list[str]
    numbers: Sequence[int]
    terminated: bool  # by a newline

    def table(self, what: str) -> Array:
        if not self.lines:
            raise self.place.error(f"{what} is missing")
        return numeric_table(self.lines, self.numbers, self.place.path, what)


def _items(text: str, span: _Span) -> Iterator[tuple[str, _Item]]:
    line = span.line
    for part in re.split("ITEM:", text, flags=re.IGNORECASE, maxsplit=8)[1:]:
        heading, *lines = part.split("\n")
        numbers = [line + 1 + k for k, row in enumerate(lines) if row and not row.isspace()]
        name, *words = heading.lower().split() or [""]
        yield (
            name,
            _Item(
                Place(span.path, line),
                words,
                [lines[n - line - 1] for n in numbers],
                numbers,
                part[-1:].isspace(),
            ),
        )
        line += len(lines)


def _ends_whole(atoms: _Item) -> bool:
    last = atoms.lines[-1].split()
    if len(last) < len(atoms.words) or atoms.terminated:
        return len(last) >= len(atoms.words)
    # An editor may have dropped the newline, or a crash the end of the number too.
    return len(last[-1]) >= np.median([len(line.split()[-1]) for line in atoms.lines[-20:]]) - 2


def _box(item: _Item) -> tuple[Array, Array, tuple[bool, ...]]:
    """The cell, its origin, and its periodic axes."""
    bounds = item.table("the box")
    if bounds.shape not in ((3, 2), (3, 3)):
        raise item.place.error("only orthogonal and restricted triclinic boxes are supported")
    xy, xz, yz = bounds[:, 2] if bounds.shape[1] == 3 else (0.0, 0.0, 0.0)
    # A tilted cell is written as the bounds of the upright box around it.
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    if not (low < high).all():
        raise item.place.error("the box has no extent")
    cell = np.diag(high - low)
    cell[[1, 2, 2], [0, 0, 1]] = xy, xz, yz
    flags = [word for word in item.words if re.fullmatch("[pfsm]{2}", word)]
    return cell, low, tuple(flag == "pp" for flag in flags) if len(flags) == 3 else (True, True, True)


class DumpReader(ReaderBase):
    """Positions keep LAMMPS's origin, and are unwrapped where the dump allows.

    Times, velocities and forces are in MDAnalysis's units. Times are NaN if they are not known.
    """

    @store_init_arguments
    def __init__(
        self,
        filename: str,
        paths: list[str],
        ids: Array,
        types: Array,
        units: str,
        timestep: float | None,
        **kwargs: Any,
    ) -> None:
        self._open: tuple[str, IO[bytes]] | None = None
        super().__init__(filename, **kwargs)
        self.filenames, self._ids, self._types, self._unit_name, self._timestep = (
            paths,
            ids,
            types,
            units,
            timestep,
        )
        self.n_atoms = len(ids)
        self._spans = [span for path in paths for span in self._whole_frames(path)]
        if not self._spans:
            raise Place(filename).error("there is no whole frame in the dump")
        self.n_frames = len(self._spans)
        self.ts = self._Timestep(self.n_atoms, **self._ts_kwargs)
        self._read_frame(0)

    def _whole_frames(self, path: str) -> list[_Span]:
        spans = _spans(path)
        items = self._items_at(spans[-1]) if spans else {}
        atoms, count = items.get("atoms"), items.get("number")
        has_last_row = atoms and atoms.lines and _ends_whole(atoms)
        if atoms and count and has_last_row and len(atoms.lines) >= count.table("the number of atoms")[0, 0]:
            return spans
        warnings.warn(f"{path}: the last frame is cut off, and only the whole frames are read", stacklevel=2)
        return spans[:-1]

    def _items_at(self, span: _Span) -> dict[str, _Item]:
        if self._open is None or self._open[0] != span.path:
            self.close()
            self._open = span.path, _open_plain(span.path)
        stream = self._open[1]
        stream.seek(span.start)
        return dict(
            _items(stream.read(span.stop - span.start).decode("utf-8", "replace").rstrip("\x1a"), span)
        )

    def _columns(self, item: _Item) -> dict[str, Array]:
        """The columns that are of use, in the order of the atom IDs."""
        useful = re.compile(r"id|type|q|mass|[xyz]s?u?|[ivf][xyz]")
        chosen = [k for k, name in enumerate(item.words) if useful.fullmatch(name)]
        if "id" not in item.words:
            raise item.place.error(
                "the dump has no id column, so its atoms cannot be matched to the data file"
            )
        if len(item.lines) != self.n_atoms:
            raise item.place.error(
                f"the frame has {len(item.lines)} atoms, but the data file has {self.n_atoms}"
            )
        if len(item.lines[0].split()) != len(item.words):
            raise Place(item.place.path, item.numbers[0]).error(
                f"expected the columns {' '.join(item.words)}"
            )
        table = numeric_table(item.lines, item.numbers, item.place.path, "the atoms", chosen, finite=False)
        columns = {item.words[k]: column for k, column in zip(chosen, table.T, strict=True)}
        ids = whole_numbers(columns["id"], item.numbers, item.place.path, "atom IDs")
        places, unknown = positions_of_ids(self._ids, ids)
        for wrong, cause in (
            (unknown, "is not in the data file"),
            (np.bincount(places, minlength=len(ids))[places] > 1, "appears twice"),
            (
                columns.get("type", self._types[places]) != self._types[places],
                "has another type in the data file, and no script changes it so",
            ),
        ):
            if wrong.any():
                raise Place(item.place.path, item.numbers[int(wrong.argmax())]).error(
                    f"atom ID {ids[wrong.argmax()]} {cause}"
                )
        order = np.argsort(places)
        return {name: column[order] for name, column in columns.items()}

    def _read_frame(self, frame: int) -> Any:
        span, ts, units = self._spans[frame], self.ts, LAMMPS_UNITS[self._unit_name]
        items = self._items_at(span)
        if missing := [name for name in ("timestep", "box", "atoms") if name not in items]:
            raise Place(span.path, span.line).error(f"the frame has no ITEM: {missing[0].upper()}")
        if "units" in items and (named := "".join(items["units"].lines).strip().lower()) != self._unit_name:
            raise items["units"].place.error(
                Message(
                    f"the dump is in {quoted(named)} units, not {self._unit_name}; pass ",
                    Keyword("units", of_loader=True),
                )
            )
        columns, (cell, origin, axes) = self._columns(items["atoms"]), _box(items["box"])

        def vectors(pattern: str) -> Array | None:
            names = [pattern.format(axis) for axis in "xyz"]
            return (
                np.column_stack([columns[name] for name in names]) if set(names) <= columns.keys() else None
            )

        for form in _COORDINATES:
            if (positions := vectors("{}" + form)) is not None:
                break
        else:
            raise items["atoms"].place.error("the dump has no coordinates (x, xu, xs or xsu, with y and z)")
        positions = origin + positions @ cell if "s" in form else positions
        if "u" not in form and (images := vectors("i{}")) is not None:
            positions += images @ cell
        set_exact(ts, positions, dimensions_of_cell(cell))
        for name, values, factor in (
            ("velocities", vectors("v{}"), 1 / units.ps),
            ("forces", vectors("f{}"), units.kj),
        ):
            setattr(ts, f"has_{name}", values is not None)
            if values is not None:
                setattr(ts, name, factor * values)
        step = int(items["timestep"].table("the timestep")[0, 0])
        time = items["time"].table("the time")[0, 0] if "time" in items else step * (self._timestep or np.nan)
        time = np.nan if self._unit_name == "lj" else time  # every table says that times are in ps
        stated = {name: columns[key] for key, name in (("q", "charge"), ("mass", "mass")) if key in columns}
        ts.data.update({STATED: stated, LAMMPS_UNIT_NAME: self._unit_name})
        ts.frame = frame
        ts.data.update({"step": step, "time": time * units.ps, PERIODIC_AXES: axes})
        return ts

    def _read_next_timestep(self, ts: Any = None) -> Any:
        if self.ts.frame + 1 >= self.n_frames:
            raise EOFError
        return self._read_frame(self.ts.frame + 1)

    def _reopen(self) -> None:
        self.ts.frame = -1

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
            self._open = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None}
