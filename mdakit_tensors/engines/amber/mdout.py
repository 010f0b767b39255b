"""The energies and the pressure in an mdout file."""

import re
from contextlib import suppress

import numpy as np

from ...forcefields.base import ForceField
from ...io.text import Place, read_lines
from ...kernels.jit import Array
from ...units import KJ_PER_KCAL
from ..record import Record
from .control import Control

_VALUE = re.compile(r"((?:1-4 )?[A-Za-z()]+)\s*=\s*(\S+)")
_ENERGIES: dict[tuple[str, ...], tuple[str, ...]] = {
    ("bond",): ("BOND",),
    ("angle",): ("ANGLE", "UB"),
    ("dihedral",): ("DIHED",),
    ("improper",): ("IMP",),
    ("cmap",): ("CMAP",),
    ("lj", "tail"): ("VDWAALS", "1-4 NB"),
    ("coulomb",): ("EELEC", "1-4 EEL"),
}


def read_mdout(path: str, forcefield: ForceField) -> Record:
    rows: list[dict[str, float]] = []
    row: dict[str, float] | None = None
    is_summary = False
    for _, line in read_lines(path):
        if line.startswith(("A V E R A G E S", "R M S  F L U C")):
            is_summary = True
        elif line.startswith("NSTEP ="):
            row, is_summary = None if is_summary else {}, False
        elif line.startswith("---") and row is not None:  # so a block that is cut off never counts
            rows.append(row)
            row = None
        for name, word in _VALUE.findall(line) if row is not None else ():
            assert row is not None
            row[name] = np.nan
            with suppress(ValueError):  # stars stand for a number that is too wide
                row[name] = float(word)
    if not rows:
        raise Place(path).error("it holds no energies of a step of dynamics")

    def summed(*names: str) -> Array:
        return np.array([sum(row.get(name, 0.0) for name in names) for row in rows])

    energies = {terms: KJ_PER_KCAL * summed(*names) for terms, names in _ENERGIES.items()}
    potential, pressure = KJ_PER_KCAL * (summed("EPtot") - summed("RESTRAINT")), summed("PRESS")
    return Record(
        summed("TIME(PS)"),
        energies,
        potential,
        pressure if pressure.any() else None,  # only Berendsen's barostat works it out
        ["RESTRAINT"] * bool(summed("RESTRAINT").any()),
        is_molecular=True,
        is_one_step_late=True,
        timestep=Control.read(path).stated().timestep,
        volumes=summed("VOLUME") if summed("VOLUME").all() else None,
    )
