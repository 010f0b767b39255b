"""The frames of LAMMPS's text dumps, and the items in each."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import IO, Any, NamedTuple

import numpy as np

from ..kernels.jit import Array
from .tables import numeric_table, positions_of_ids, whole_numbers
from .text import FilePath, Place, encoding_of, open_bytes, open_text

_ITEM = re.compile(rb"ITEM:[ \t]*(\w*)", re.IGNORECASE)
_CHUNK = 1 << 22


class _Span(NamedTuple):
    """Where a frame is."""

    path: str
    start: int
    stop: int
    line: int
    n_lines: int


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
    return [
        _Span(path, a, b, first, last - first)
        for (a, first), (b, last) in pairwise([*starts, (offset, line)])
    ]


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


def box_of(item: _Item) -> tuple[Array, Array, tuple[bool, ...]]:
    """The cell, its origin, and its periodic axes."""
    bounds = item.table("the box")
    flags = [word for word in item.words if re.fullmatch("[pfsm]{2}", word)]
    axes = tuple(flag == "pp" for flag in flags) if len(flags) == 3 else (True, True, True)
    if bounds.shape == (3, 4) and "abc" in item.words:
        if np.linalg.det(bounds[:, :3]) <= 0:
            raise item.place.error("the box has no extent")
        return bounds[:, :3], bounds[:, 3], axes
    if bounds.shape not in ((3, 2), (3, 3)):
        raise item.place.error("a box is three lines of bounds, with any tilts, or of vectors and an origin")
    xy, xz, yz = bounds[:, 2] if bounds.shape[1] == 3 else (0.0, 0.0, 0.0)
    # A tilted cell is written as the bounds of the upright box around it.
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    if not (low < high).all():
        raise item.place.error("the box has no extent")
    cell = np.diag(high - low)
    cell[[1, 2, 2], [0, 0, 1]] = xy, xz, yz
    return cell, low, axes


def frame_count(path: str) -> int:
    return len(_spans(path))


def first_axes(path: str) -> tuple[bool, ...]:
    with open_text(path) as stream:
        found = re.search(r"BOX BOUNDS.* ([pfsm]{2}) ([pfsm]{2}) ([pfsm]{2})", stream.read(4096))
    return tuple(flag == "pp" for flag in found.groups()) if found else (True, True, True)


class Frames:
    """The whole frames of some dumps. The file that was last read stays open."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._open: tuple[str, IO[bytes]] | None = None
        self.spans = [span for path in paths for span in self._whole_frames(path)]
        if not self.spans:
            raise Place(paths[0]).error("there is no whole frame in the dump")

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

    def items(self, frame: int) -> dict[str, _Item]:
        items = self._items_at(span := self.spans[frame])
        if missing := [name for name in ("timestep", "box", "atoms") if name not in items]:
            raise Place(span.path, span.line).error(f"the frame has no ITEM: {missing[0].upper()}")
        atoms = items["atoms"]
        if "number" in items and (count := items["number"].table("the number of atoms")[0, 0]) != len(
            atoms.lines
        ):
            raise atoms.place.error(f"the frame should have {count:.0f} atoms, but has {len(atoms.lines)}")
        return items

    def stated_units(self) -> str | None:
        return "".join(item.lines).strip().lower() if (item := self.items(0).get("units")) else None

    def atoms(self) -> tuple[Array, Array, bool]:
        """The IDs of all atoms that are ever there, their first types or 0, and whether they come and go."""

        def some(frames: Iterable[int]) -> tuple[Array, Array, set[int]]:
            ids, types, counts = np.zeros(0, np.int64), np.zeros(0, np.int64), set()
            for frame in frames:
                own, columns = columns_of(self.items(frame)["atoms"], "type")
                ids, first = np.unique(np.append(ids, own), return_index=True)
                types = np.append(types, columns.get("type", 0 * own))[first].astype(np.int64)
                counts.add(len(own))
            return ids, types, counts

        ids, types, counts = some({0, len(self.spans) - 1})
        if counts == {len(ids)} and len({span.n_lines for span in self.spans[1:]}) <= 1:
            return ids, types, False
        ids, types, counts = some(range(len(self.spans)))
        return ids, types, counts != {len(ids)}

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
            self._open = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None}


def columns_of(item: _Item, wanted: str) -> tuple[Array, dict[str, Array]]:
    """The atoms' IDs, and the columns whose names fit the pattern."""
    chosen = [k for k, name in enumerate(item.words) if re.fullmatch(f"id|{wanted}", name)]
    if "id" not in item.words:
        raise item.place.error("the dump has no id column, so its atoms cannot be matched")
    if not item.lines:
        return np.zeros(0, np.int64), {item.words[k]: np.zeros(0) for k in chosen}
    if len(first := item.lines[0].split()) != len(item.words):
        raise Place(item.place.path, item.numbers[0]).error(f"expected the columns {' '.join(item.words)}")
    chosen = [k for k in chosen if item.words[k] != "type" or first[k].isdigit()]  # a type may be a label
    table = numeric_table(item.lines, item.numbers, item.place.path, "the atoms", chosen, finite=False)
    columns = {item.words[k]: column for k, column in zip(chosen, table.T, strict=True)}
    return whole_numbers(columns["id"], item.numbers, item.place.path, "atom IDs"), columns


def columns_by_id(item: _Item, wanted: str, ids: Array) -> dict[str, Array]:
    """With a row for each of these sorted IDs, which is NaN where the frame lacks the atom."""
    own, columns = columns_of(item, wanted)
    places, unknown = positions_of_ids(ids, own)
    twice = np.bincount(places, minlength=len(ids))[places] > 1
    for wrong, cause in ((unknown, "is in neither the first frame nor the last"), (twice, "appears twice")):
        if wrong.any():
            raise Place(item.place.path, item.numbers[int(wrong.argmax())]).error(
                f"atom ID {own[wrong.argmax()]} {cause}"
            )
    table = np.full((len(columns), len(ids)), np.nan)
    table[:, places] = list(columns.values())
    return dict(zip(columns, table, strict=True))
