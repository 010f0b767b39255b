"""PDB files with three values for each atom, in columns that never shift."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from itertools import zip_longest
from typing import IO

import numpy as np

from ..kernels.jit import Array
from ..kernels.text import fill_columns
from .labels import Labels, fixed_width

STYLES = ("standard", "vmd")
COLUMNS = ("occupancy", "tempfactor", "charge")

_MAX_SERIAL = 99_999
_LINE_LENGTH = 81


def _atom_lines(labels: Labels) -> Array:
    columns = labels.columns() | {"segments": labels.segments_or_chains}
    lines = []
    for serial, (_, name, resname, resid, icode, chain, segment, element) in enumerate(
        zip(*(column.tolist() for column in columns.values()), strict=True), 1
    ):
        name, element = fixed_width(name, 4) or "X", fixed_width(element, 2).upper()
        name = name if len(name) == 4 or len(element) == 2 else " " + name
        resid = resid if -999 <= resid < 0 else resid % 10_000
        lines.append(
            f"ATOM  {serial % (_MAX_SERIAL + 1):5d} {name:<4} {fixed_width(resname, 4) or 'UNK':<4}"
            f"{fixed_width(chain, 1):1}{resid:4d}{fixed_width(icode, 1):1}{'':45}"
            f"{fixed_width(segment, 4):<4}{element:>2}  \n"
        )
    return np.frombuffer(bytearray("".join(lines), "ascii"), np.uint8).reshape(-1, _LINE_LENGTH)


def _remarks(remarks: Sequence[str]) -> bytes:
    plain = (remark.replace("Å", "A").encode("ascii", "replace").decode() for remark in remarks)
    lines = (line for remark in plain for line in textwrap.wrap(" ".join(remark.split()), 69))
    return "".join(f"REMARK   6 {line}\n" for line in lines).encode()


def _bond_records(bonds: Array) -> bytes:
    return "".join(f"CONECT{i + 1:5d}{j + 1:5d}\n" for i, j in bonds.tolist()).encode()


class PDBWriter:
    """Writes frames as they come. ``finish`` ends the file, and warns of what did not fit."""

    def __init__(
        self, stream: IO[bytes], name: str, labels: Labels, bonds: Array, remarks: Sequence[str], style: str
    ) -> None:
        if style not in STYLES:
            raise ValueError(f"style must be 'standard' or 'vmd', not {style!r}")
        self._stream, self._name, self._standard = stream, name, style == "standard"
        self._lines = _atom_lines(labels)
        self._lost_bonds = len(bonds) > 0 and len(labels) > _MAX_SERIAL
        self._bonds = b"" if self._lost_bonds else _bond_records(bonds)
        self._n_frames = self._clipped = self._undefined = self._bad_coordinates = 0
        self._largest = np.zeros(3)
        stream.write(_remarks(remarks))

    def write(self, positions: Array, values: Array, boxes: Sequence[Array | None] = ()) -> None:
        """Append frames. Positions and values both have shape (frames, atoms, 3)."""
        positions, values = (
            np.require(a, np.float64, ["C", "W"]).reshape(-1, 3) for a in (positions, values)
        )
        frames = np.tile(self._lines, (len(values) // len(self._lines), 1, 1))
        lines = frames.reshape(-1, _LINE_LENGTH)
        self._bad_coordinates += fill_columns(lines, 30, 8, 3, positions) + int(np.isnan(positions).sum())
        self._clipped += fill_columns(lines, 54, 6, 2, values)
        self._undefined += int(np.isnan(values).sum())
        sizes = np.where(np.isfinite(values), abs(values), 0)
        self._largest = np.maximum(self._largest, [column.max() for column in sizes.T])
        for frame, box in zip_longest(frames, boxes):
            self._n_frames += 1
            if box is not None and max(box[:3]) < 99_999:
                self._stream.write(b"CRYST1%9.3f%9.3f%9.3f%7.2f%7.2f%7.2f P 1           1\n" % tuple(box))
            if self._standard:
                self._stream.writelines([b"MODEL %8d\n" % self._n_frames, frame.data, b"ENDMDL\n"])
            else:
                self._stream.writelines([frame.data, self._bonds if self._n_frames == 1 else b"", b"END\n"])

    def finish(self, scales: Sequence[float] = (1.0, 1.0, 1.0)) -> None:
        """``scales`` are the factors that each column's values already carry."""
        if self._standard:
            self._stream.write(self._bonds + b"END\n")
        problems = []
        if self._clipped:
            column = int(self._largest.argmax())
            problems.append(
                f"{self._clipped} values do not fit six columns and were clipped; "
                f"a scale factor of {self._working_scale(column, scales):g} would fit them"
            )
        if self._undefined:
            problems.append(f"{self._undefined} undefined values (NaN) were written as 0")
        for column, largest in enumerate(self._largest):
            # Below this, a column holds the rounding error of an exact zero, which no scale mends.
            if 1e-12 * self._largest.max() < largest < 0.005:
                problems.append(
                    f"every value in the {COLUMNS[column]} column rounds to 0; "
                    f"a scale factor of {self._working_scale(column, scales):g} would show them"
                )
        if self._bad_coordinates:
            problems.append(f"{self._bad_coordinates} coordinates were NaN (written as 0) or clipped")
        if self._lost_bonds:
            problems.append(f"bonds were left out, as CONECT records end at atom {_MAX_SERIAL:,}")
        for problem in problems:
            warnings.warn(f"{self._name}: {problem}", stacklevel=2)

    def _working_scale(self, column: int, scales: Sequence[float]) -> float:
        largest = max(self._largest[column], 1e-300) / abs(scales[column])
        return 10.0 ** min(math.floor(math.log10(999 / largest)), 300)
