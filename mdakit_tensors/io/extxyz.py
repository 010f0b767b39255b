"""Extended XYZ, as OVITO and ASE read it."""

import re
from collections import deque
from collections.abc import Mapping
from itertools import islice
from typing import IO, Any

import numpy as np
from MDAnalysis.guesser.tables import Z2SYMB

from ..kernels.box import Box, periodic_axes
from ..kernels.jit import Array
from .labels import Labels, fixed_width
from .text import read_lines


def _quoted(value: Any) -> str:
    text = str(value).replace("Å", "A")
    return '"' + "".join(c if " " <= c < "\x7f" and c not in '"\\=' else "_" for c in text) + '"'


def _word(text: Any) -> str:
    return fixed_width(str(text), 16) or "_"


def read_cells(path: str) -> tuple[Array, tuple[bool, ...]] | None:
    """Each frame's Lattice and the periodic axes, if it has them."""
    cells: list[list[float]] = []
    axes, lines = (True, True, True), read_lines(path)
    for place, line in ((place, line) for place, line in lines if line):
        count, (place, comment) = place.integer(line, "the number of atoms"), next(lines, (place, ""))
        entries = {
            key.lower(): value.strip('"') for key, value in re.findall(r'(\w+)\s*=\s*("[^"]*"|\S+)', comment)
        }
        if not re.match(r"\w+:\w:1:pos:R:3", entries.get("properties", "species:S:1:pos:R:3")):
            raise place.error(
                "MDAnalysis takes the three columns after the first for positions, and these are not"
            )
        if "lattice" not in entries:
            if cells:
                raise place.error("this frame has no Lattice, and the first has")
            return None
        if len(words := entries["lattice"].split()) != 9:
            raise place.error("a Lattice has nine numbers")
        cells.append([place.number(word, "a value of the Lattice") for word in words])
        if len(flags := entries.get("pbc", "").split()) == 3:
            axes = flags[0][0] in "Tt1", flags[1][0] in "Tt1", flags[2][0] in "Tt1"
        deque(islice(lines, count), maxlen=0)
    return (np.reshape(cells, (-1, 3, 3)), axes) if np.any(cells) else None


class ExtxyzWriter:
    """Writes frames as they come. A tensor is nine columns, row by row."""

    def __init__(self, stream: IO[bytes], labels: Labels, types: Array, name: str, width: int) -> None:
        self._stream = stream
        self._properties = f"species:S:1:pos:R:3:id:I:1:resid:I:1:name:S:1:atom_type:S:1:{name}:R:{width}"
        # A species is an element to ASE, so an atom named CA must not become calcium.
        known = set(Z2SYMB.values())
        self._species = [
            kind if kind in known else "X" for kind in np.char.capitalize(labels.elements).tolist()
        ]
        rows = zip(
            labels.serials.tolist(),
            labels.resids.tolist(),
            labels.names.tolist(),
            types.tolist(),
            strict=True,
        )
        self._labels = [f"{serial} {resid} {_word(atom)} {_word(kind)}" for serial, resid, atom, kind in rows]
        self._line = "%s" + " %.8g" * 3 + " %s" + " %.10g" * width + "\n"

    def write(self, positions: Array, values: Array, box: Box, information: Mapping[str, Any]) -> None:
        """``information`` holds numbers and texts for the frame's comment line."""
        entries = [f"Properties={self._properties}"]
        if box.periodic:
            entries.insert(0, "Lattice=" + _quoted(" ".join(map(repr, box.vectors.ravel().tolist()))))
        entries.append("pbc=" + _quoted(" ".join("FT"[axis] for axis in periodic_axes(box))))
        entries += [
            f"{key}={_quoted(value) if isinstance(value, str) else value}"
            for key, value in information.items()
            if value != ""  # ASE would take the next entry for its value
        ]
        rows = np.column_stack([positions, values.reshape(len(positions), -1)]).tolist()
        lines = (
            self._line % (kind, *row[:3], label, *row[3:])
            for kind, label, row in zip(self._species, self._labels, rows, strict=True)
        )
        self._stream.write(f"{len(rows)}\n{' '.join(entries)}\n{''.join(lines)}".encode())
