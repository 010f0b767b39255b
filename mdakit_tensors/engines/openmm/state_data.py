"""The file of OpenMM's StateDataReporter."""

import re

import numpy as np

from ...forcefields.base import ForceField
from ...io.text import Place, read_lines
from ..record import Record

_POTENTIAL = "Potential Energy (kJ/mole)"


def is_state_data(text: str) -> bool:
    return bool(re.search(r'^#".*"Potential Energy \(kJ/mole\)"', text, re.M))


def read_state_data(path: str, forcefield: ForceField) -> Record:
    names: list[str] = []
    potential, times = [], []
    for place, line in read_lines(path):
        if line.startswith('#"'):
            names = re.findall(r'"([^"]*)"', line)
        elif (
            _POTENTIAL in names
            and len(words := re.split(r"[,;\s]+", line)) == len(names)
            and line[0].isdigit()
        ):
            row = dict(zip(names, words, strict=True))
            potential.append(place.number(row[_POTENTIAL], "the potential energy"))
            times.append(place.number(row["Time (ps)"], "the time") if "Time (ps)" in row else np.nan)
    if not potential:
        raise Place(path).error("it holds no potential energy")
    return Record(np.array(times), {}, np.array(potential), None, [])
