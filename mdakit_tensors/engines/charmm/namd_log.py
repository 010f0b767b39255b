"""The energies and the pressure in a NAMD log."""

import numpy as np

from ...forcefields.base import ForceField
from ...io.text import Place, read_lines
from ...units import KJ_PER_KCAL
from ..record import Record

_TITLES = (
    "TS BOND ANGLE DIHED IMPRP ELECT VDW BOUNDARY MISC KINETIC TOTAL TEMP POTENTIAL TOTAL3 TEMPAVG PRESSURE"
)
_ENERGIES = {
    "BOND": ("bond",),
    "ANGLE": ("angle",),
    "DIHED": ("dihedral", "cmap"),
    "IMPRP": ("improper",),
    "VDW": ("lj", "tail"),
    "ELECT": ("coulomb",),
}


def read_namd_log(path: str, forcefield: ForceField) -> Record:
    titles, rows, tensors = _TITLES.split(), [], {}
    for place, line in read_lines(path):
        label, *words = line.split() or [""]
        if label == "ETITLE:":
            titles = words
        elif label == "ENERGY:" and len(words) >= len(titles):
            rows.append(
                {title: place.number(word, title) for title, word in zip(titles, words, strict=False)}
            )
        elif label == "PRESSURE:" and len(words) == 10:
            tensors[place.number(words[0], "TS")] = [place.number(word, "a pressure") for word in words[1:]]
    if not rows or any(not {"TS", *_ENERGIES} <= row.keys() for row in rows):
        raise Place(path).error("it holds no whole line of energies")
    columns = {
        title: np.array([row.get(title, 0.0) for row in rows]) for title in (*_TITLES.split(), "CROSS")
    }
    columns["DIHED"] += columns["CROSS"]
    energies: dict[tuple[str, ...], np.ndarray] = {
        terms: KJ_PER_KCAL * columns[title] for title, terms in _ENERGIES.items()
    }
    pressure = columns["PRESSURE"] if columns["PRESSURE"].any() else None
    if tensors.keys() >= set(columns["TS"]):
        pressure = np.array([tensors[step] for step in columns["TS"]]).reshape(-1, 3, 3)
    external = [title for title in ("BOUNDARY", "MISC") if columns[title].any()]
    return Record(
        np.full(len(rows), np.nan), energies, np.sum(list(energies.values()), axis=0), pressure, external
    )
