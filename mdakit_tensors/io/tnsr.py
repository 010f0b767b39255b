"""TensorCalculator's ``.tnsr``: a line of 1, 3 or 9 values for each atom, and END after each frame."""

import os
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, NamedTuple

import numpy as np

from ..kernels import text as kernels
from ..kernels.jit import Array
from ..kernels.threads import spread
from .labels import Labels, fixed_width
from .text import MAX_LINE_LENGTH, FilePath, Place, check_line, number_hint, open_text, quoted

_SHAPES: dict[int, tuple[int, ...]] = {1: (), 3: (3,), 4: (3,), 9: (3, 3)}
_BLOCK_CHARACTERS = 1 << 20
_LABEL = re.compile(r"atom\s*(\d{1,18})\s+(?:(\S+)\s+)?(-?\d{1,18})(?=\s|$)(.*)", re.IGNORECASE)


@lru_cache(maxsize=4096)
def _word(text: str, width: int) -> str:
    word = fixed_width(text, width).replace(".", "_")
    return (word.upper() if word.lower().lstrip("+-").startswith(("nan", "inf")) else word).ljust(width)


def line_starts(labels: Labels) -> list[str]:
    """What comes before the values, for each atom."""
    columns = labels.serials, labels.resnames, labels.resids, labels.chains, labels.segments_or_chains
    return [
        f"ATOM  {serial:5d} {_word(resname, 3)} {resid:4d} {_word(chain, 1)} {_word(segment, 4)} "
        for serial, resname, resid, chain, segment in zip(*(c.tolist() for c in columns), strict=True)
    ]


class TnsrWriter:
    """Writes frames as they come."""

    def __init__(self, stream: IO[bytes], starts: list[str], threads: int = 1) -> None:
        self._stream, self._threads = stream, threads
        self._labels = np.frombuffer("".join(starts).encode() + bytes(kernels.LABEL_STEP), np.uint8)
        self._label_ends = np.cumsum([0, *map(len, starts)])
        self._longest_label = int(np.diff(self._label_ends).max())
        self._text = np.empty(0, np.uint8)

    def write(self, values: Array) -> None:
        """Append frames of shape (frames, atoms, ...)."""
        n_frames, n_atoms = values.shape[:2]
        rows = np.require(values.reshape(n_frames * n_atoms, -1), np.float64, ["C", "W"])
        gap = int(rows.shape[1] in (3, 4))
        room = (
            self._longest_label + kernels.LABEL_STEP + rows.shape[1] * kernels.LONGEST_VALUE + len("\nEND\n")
        )
        if len(self._text) < len(rows) * room:
            self._text = np.empty(len(rows) * room, np.uint8)

        def format_rows(start: int, stop: int) -> Array:
            text, labels = self._text[start * room :], (self._labels, self._label_ends)
            return text[: kernels.format_tnsr(*labels, start % n_atoms, rows[start:stop], gap, text)]

        self._stream.writelines(spread(format_rows, len(rows), self._threads, grain=4096))


def as_written(values: Array) -> Array:
    """The values as a ``.tnsr`` file gives them back."""
    return np.rint(values * 1e5) / 1e5


class _Block(NamedTuple):
    text: str
    first_line: int
    values: Array
    counts: Array
    label_lengths: Array


class TnsrReader:
    """Reads frames one at a time. ``labels`` is known once the first has been read."""

    def __init__(self, path: FilePath) -> None:
        self.path = os.fspath(path)
        self._label_texts: list[str] = []
        self._n_values = 0
        self._cut_short = False

    def _blocks(self) -> Iterator[_Block]:
        first_line = 1
        with open_text(self.path) as stream:
            while text := stream.read(_BLOCK_CHARACTERS):
                rest = stream.readline(MAX_LINE_LENGTH + 1)
                check_line(rest, Place(self.path, first_line + text.count("\n")))
                text = (text + rest).replace("\xa0", " ").replace("\ufeff", " ")
                if not text.endswith("\n"):
                    whole, newline, last = text.rpartition("\n")
                    # Without its newline, only an END is known to be complete.
                    self._cut_short = last.strip().upper() not in ("", "END")
                    text = whole + newline if self._cut_short else text + "\n"
                n = text.count("\n")
                block = _Block(text, first_line, np.empty((n, 9)), np.empty(n, int), np.empty(n, int))
                kernels.parse_tnsr(np.frombuffer(text.encode("ascii", "replace"), np.uint8), *block[2:])
                yield block
                first_line += n

    def _check(self, block: _Block) -> None:
        counts = block.counts
        is_atom = (counts != kernels.END_LINE) & (counts != kernels.BLANK_LINE)
        if not self._n_values and is_atom.any() and counts[is_atom][0] in _SHAPES:
            self._n_values = int(counts[is_atom][0])
        wrong = is_atom & ((counts != self._n_values) | (counts == 0))
        if self._n_values == 4:
            wrong |= is_atom & (block.values[:, 3] != 0)
        if not wrong.any():
            return
        row = int(wrong.argmax())
        line = block.text.split("\n")[row]
        if counts[row] == kernels.FOREIGN_LINE:
            cause = f"expected ATOM or END, not {quoted(line.strip())}"
        elif counts[row] == kernels.BROKEN_VALUE:
            cause = f"cannot read a value from {quoted(line[block.label_lengths[row] :].strip())}"
        elif counts[row] == self._n_values == 4:
            cause = "a fourth value must be the zero that follows a spherical stress"
        else:
            cause = (
                f"expected {self._n_values or '1, 3 or 9'} values with decimal points, found {counts[row]}"
            )
        raise Place(self.path, block.first_line + row).error(cause + number_hint(line))

    def __iter__(self) -> Iterator[Array]:
        pieces: list[Array] = []
        n_frames, self._label_texts, self._cut_short = 0, [], False
        for block in self._blocks():
            self._check(block)
            start = 0
            for end in [*np.flatnonzero(block.counts == kernels.END_LINE).tolist(), len(block.counts)]:
                rows = start + np.flatnonzero(block.counts[start:end] > 0)
                start = end + 1
                if len(rows):
                    pieces.append(block.values[rows])
                    if not n_frames:
                        lines = block.text.split("\n")
                        self._label_texts += [lines[k][: block.label_lengths[k]] for k in rows]
                if end < len(block.counts) and pieces:
                    yield self._frame(pieces, n_frames, Place(self.path, block.first_line + end))
                    pieces, n_frames = [], n_frames + 1
        if n_frames and not self._cut_short and sum(map(len, pieces)) == len(self._label_texts):
            yield self._frame(pieces, n_frames, Place(self.path))  # only its END is missing
        elif not n_frames:
            raise Place(self.path).error("there is no whole frame of ATOM lines followed by END")
        elif pieces or self._cut_short:
            warnings.warn(
                f"{self.path}: the last frame is cut off; read the {n_frames} whole frames", stacklevel=2
            )

    def _frame(self, pieces: list[Array], number: int, place: Place) -> Array:
        values = np.concatenate(pieces)
        if len(values) != len(self._label_texts):
            raise place.error(
                f"frame {number} has {len(values)} atoms, but the first has {len(self._label_texts)}"
            )
        shape = _SHAPES[self._n_values]
        return values[:, : int(np.prod(shape))].reshape(len(values), *shape)

    @property
    def labels(self) -> Labels:
        rows = []
        for position, text in enumerate(self._label_texts, 1):
            if not (found := _LABEL.match(text.strip())):
                raise Place(self.path).error(
                    f"atom {position} has no serial and residue number: {quoted(text)}"
                )
            serial, resname, resid, rest = found.groups("")
            chain, segment = [*rest.split(), "", ""][:2]
            if len(chain) > 1 and not segment:
                chain, segment = "", chain
            rows.append((int(serial), resname, int(resid), chain, segment))
        columns = ("serials", "resnames", "resids", "chains", "segments")
        return Labels.create(len(rows), **dict(zip(columns, zip(*rows, strict=True), strict=True)))
