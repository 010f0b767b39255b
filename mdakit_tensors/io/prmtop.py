"""The sections of an AMBER topology."""

import re
from collections.abc import Collection

import numpy as np

from ..kernels.jit import Array
from .text import FilePath, Place, open_text

_FORMAT = re.compile(r"%FORMAT\s*\(\d*\(?([aeif])(\d+)", re.I)


def read_sections(path: FilePath, wanted: Collection[str]) -> dict[str, Array]:
    with open_text(path) as stream:
        parts = stream.read().split("%FLAG")[1:]
    sections = {}
    for heading, _, body in (part.partition("\n") for part in parts):
        if (name := heading.strip()) in wanted and (form := _FORMAT.search(body)):
            lines, width = [line.rstrip() for line in body.splitlines() if line[:1] != "%"], int(form[2])
            fields = [line[k : k + width].strip() for line in lines for k in range(0, len(line), width)]
            try:
                sections[name] = np.array(
                    fields, {"a": object, "i": np.int64}.get(form[1].lower(), np.float64)
                )
            except ValueError as error:
                raise Place(str(path)).error(f"the section {name} is damaged: {error}") from None
    return sections


def box_angles(path: FilePath) -> Array | None:
    """A prmtop has β alone. A truncated octahedron's angles are all alike."""
    if not len(box := read_sections(path, ["BOX_DIMENSIONS"]).get("BOX_DIMENSIONS", np.zeros(0))):
        return None
    return np.full(3, box[0]) if abs(box[0] - 109.4712) < 0.01 else np.array([90.0, box[0], 90.0])
