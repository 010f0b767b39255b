"""A Field from a LAMMPS dump's own per-atom columns."""

import os
import re
from contextlib import closing

import numpy as np
from MDAnalysis import AtomGroup

from ..io.lammps_data import is_data_file, read_data
from ..io.lammps_dump import Frames, columns_by_id
from ..io.lammps_universe import dump_universe
from ..io.text import FilePath, Place
from ..units import UNIT_NAMES
from .core import Field

_SYMMETRIC = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # from xx, yy, zz, xy, xz, yz
_CENTROID = np.array([[0, 3, 4], [6, 1, 5], [7, 8, 2]])  # then yx, zx, zy


def _columns(names: list[str], wanted: str | None, place: Place) -> tuple[str, list[str]]:
    """A column's own name, or a compute's with or without its c_ and its [*]."""
    stems: dict[str, list[str]] = {}
    for name in names:
        stems.setdefault(re.sub(r"\[\d+\]$", "", name), []).append(name)
    computed = [stem for stem in stems if re.match(r"[cfvdi]2?_", stem)]
    asked = (wanted or "").lower().removesuffix("[*]")
    if asked in names:
        return asked, [asked]
    found = [stem for stem in computed if asked in ("", stem, stem.partition("_")[2])]
    if len(found) != 1:
        raise place.error(f"name one of its columns: {', '.join(stems)}")
    return found[0], sorted(stems[found[0]], key=lambda name: (len(name), name))


def read_dump(path: FilePath, atoms: AtomGroup | None, name: str | None, unit: str | None) -> Field:
    path = os.fspath(path)
    with closing(Frames([path])) as frames:
        item, units = frames.items(0)["atoms"], frames.stated_units()
        stem, names = _columns(item.words, name, item.place)
        if len(names) not in (1, 3, 6, 9):
            raise item.place.error(f"{stem} has {len(names)} columns; name one of them, such as {names[0]}")
        if atoms is None:
            atoms = dump_universe([path], None).atoms
        elif (data := getattr(atoms.universe, "filename", None)) and is_data_file(data):
            units = units or read_data(data).units
        atoms, pattern = atoms.atoms, "|".join(map(re.escape, names))
        ids = np.union1d(frames.atoms()[0], atoms.ids)
        rows, tables = np.searchsorted(ids, atoms.ids), []
        for frame in range(len(frames.spans)):
            item = frames.items(frame)["atoms"]
            if not set(names) <= set(item.words):
                raise item.place.error(f"this frame has no {stem}")
            columns = columns_by_id(item, pattern, ids)
            tables.append(np.column_stack([columns[one][rows] for one in names]))
    values = np.array(tables)[..., {1: 0, 3: slice(None), 6: _SYMMETRIC, 9: _CENTROID}[len(names)]]  # type: ignore[index]
    title, label = stem, re.sub(r"^[cfvdi]2?_", "", stem)
    if len(names) >= 6:
        # As compute stress/atom gives it. It is never divided by a volume here.
        title, label = f"{stem}, as stress × volume with tension positive", "virial"
        if unit is None and units in UNIT_NAMES:
            unit = "epsilon" if units == "lj" else "{1} {0}^3".format(*UNIT_NAMES[units])
    components = ("1", "2", "3") if len(names) == 3 else ()
    count = len(values)
    return Field(
        values,
        np.arange(count),
        np.full(count, np.nan),
        atoms,
        label,
        unit,
        title=title,
        components=components,
    )
