"""The thermodynamic output in a LAMMPS log."""

import re
from collections.abc import Iterator

import numpy as np

from ...forcefields.base import ForceField
from ...io.text import Place, read_lines
from ...kernels.jit import Array
from ...units import LAMMPS_UNITS
from ..record import Record

_BONDED = ("bond", "angle", "dihedral", "improper")
_ENERGIES: dict[tuple[str, ...], tuple[str, ...]] = {
    **{
        (term,): (name,)
        for term, name in zip(_BONDED, ("E_bond", "E_angle", "E_dihed", "E_impro"), strict=True)
    },
    _BONDED: ("E_mol",),
    ("lj", "tail"): ("E_vdwl",),
    ("coulomb",): ("E_coul", "E_long"),
    ("lj", "coulomb", "tail"): ("E_pair",),
}
_TENSOR = ("Pxx", "Pxy", "Pxz", "Pxy", "Pyy", "Pyz", "Pxz", "Pyz", "Pzz")
_BAR_PER_ATM = 1.01325


def _rows(path: str, is_reduced: bool) -> Iterator[dict[str, float]]:
    """Each with "norm", which says whether its energies are per atom."""
    titles: list[str] = []
    row: dict[str, float] = {}
    norm = is_reduced
    for _, line in read_lines(path):
        words = line.split()
        if (block := re.match(r"-+ Step +(\d+) -+", line)) or line.startswith("Loop time"):
            yield from [row] * bool(row)
            titles, row = [], {"Step": float(block[1]), "norm": norm} if block else {}
        elif words[:1] == ["thermo_style"]:
            norm = is_reduced
        elif found := re.match(r"thermo_modify\s.*\bnorm\s+(\w+)", line):
            norm = found[1] in ("yes", "on", "true")
        elif row:
            row |= {
                name: float(word)
                for name, word in re.findall(r"(\w+) += +([-+]?\d+\.?\d*(?:e[-+]?\d+)?)(?!\S)", line)
            }
        elif "Step" in words and all(word[0].isalpha() for word in words):
            titles = words
        elif titles and len(words) == len(titles):
            try:
                yield dict(zip(titles, map(float, words), strict=True)) | {"norm": norm}
            except ValueError:  # a warning among the rows
                continue


def read_log(path: str, forcefield: ForceField) -> Record:
    units = forcefield.dynamics.lammps_units or "real"
    every = list(_rows(path, units == "lj"))
    # A run prints the last one's final step again, without the forces that SHAKE had then.
    rows = [row for k, row in enumerate(every) if not k or row["Step"] != every[k - 1]["Step"]]
    if not rows:
        raise Place(path).error("it holds no thermodynamic output with a Step")

    def column(name: str) -> Array:
        return np.array([row.get(name, np.nan) for row in rows], np.float64)

    factor = LAMMPS_UNITS[units].kj * np.where(column("norm"), forcefield.n_atoms, 1)
    energies = {terms: factor * sum(map(column, names)) for terms, names in _ENERGIES.items()}
    potential = np.where(np.isnan(column("PotEng")), column("TotEng") - column("KinEng"), column("PotEng"))
    tensor = np.column_stack([column(name) for name in _TENSOR]).reshape(-1, 3, 3)
    pressure = (column("Press") if np.isnan(tensor[-1]).any() else tensor) * (
        _BAR_PER_ATM if units == "real" else 1
    )
    return Record(
        np.full(len(rows), np.nan),
        {terms: values for terms, values in energies.items() if np.isfinite(values[-1])},
        factor * potential if np.isfinite(potential[-1]) else None,
        pressure,
        [],
        column("Step"),
    )
