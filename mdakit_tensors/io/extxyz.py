"""Extended XYZ, as OVITO and ASE read it."""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from ..kernels.box import Box, periodic_axes
from ..kernels.jit import Array
from .labels import Labels, fixed_width


def _quoted(value: Any) -> str:
    text = str(value).replace("Å", "A")
    return '"' + "".join(c if " " <= c < "\x7f" and c not in '"\\=' else "_" for c in text) + '"'


class ExtxyzWriter:
    """Writes frames as they come. A tensor is nine columns, row by row."""

    def __init__(self, stream: IO[bytes], labels: Labels, name: str, width: int) -> None:
        self._stream = stream
        self._properties = f"species:S:1:id:I:1:resid:I:1:pos:R:3:{name}:R:{width}"
        species = np.where(labels.elements == "", labels.names, labels.elements).tolist()
        rows = zip(species, labels.serials.tolist(), labels.resids.tolist(), strict=True)
        self._starts = [f"{fixed_width(kind, 16) or 'X'} {serial} {resid}" for kind, serial, resid in rows]
        self._line = "%s" + " %.8g" * 3 + " %.10g" * width + "\n"

    def write(self, positions: Array, values: Array, box: Box, information: Mapping[str, Any]) -> None:
        """``information`` holds numbers and texts for the frame's comment line."""
        entries = [f"Properties={self._properties}"]
        if box.periodic:
            entries.insert(0, "Lattice=" + _quoted(" ".join(map(repr, box.vectors.ravel().tolist()))))
        entries.append("pbc=" + _quoted(" ".join("FT"[axis] for axis in periodic_axes(box))))
        entries += [
            f"{key}={_quoted(value) if isinstance(value, str) else value}"
            for key, value in information.items()
        ]
        rows = np.column_stack([positions, values.reshape(len(positions), -1)]).tolist()
        lines = (self._line % (start, *row) for start, row in zip(self._starts, rows, strict=True))
        self._stream.write(f"{len(rows)}\n{' '.join(entries)}\n{''.join(lines)}".encode())
