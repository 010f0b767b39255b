"""An .edr file's energies and pressure."""

import numpy as np
import pyedr

from ...forcefields.base import ForceField
from ...io.text import Place
from ..record import Record

MAGIC = (-55555).to_bytes(4, "big", signed=True)
# Each row's terms, and the names in the file that add up to them.
_ENERGIES: dict[tuple[str, ...], str] = {
    ("bond",): "Bond, G96Bond, Morse, Cubic Bonds, Harmonic Pot., FENE Bonds",
    ("angle",): "Angle, G96Angle, Restr. Angles, Restricted Angles, Lin. Angle, Bond-Cross, BA-Cross, U-B, "
    "Quartic Angles",
    ("dihedral",): "Proper Dih., Ryckaert-Bell., Restr. Dih., Restricted Dih., CBT Dih., Fourier Dih., "
    "Per. Imp. Dih.",
    ("improper",): "Improper Dih.",
    ("cmap",): "CMAP Dih.",
    ("lj",): "LJ-14, LJ (SR)",
    ("coulomb",): "Coulomb-14, Coulomb (SR), Coul. recip.",
    ("tail",): "Disper. corr.",
}
_PAIRS_OF_BOTH_KINDS = ("LJC-14 q", "LJC Pairs NB")
_EXTERNAL = (
    "Position Rest., Flat-b. P-R., Flat-bottom posres, Dis. Rest., Restraint Pot., Orient. Rest., "
    "Angle Rest., Angle Rest. Z, Dih. Rest., COM Pull En., Dens. fitting, Density fitting"
)


def read_edr(path: str, forcefield: ForceField) -> Record:
    try:
        rows, names, times = pyedr.read_edr(path)
        table = np.array(rows, dtype=np.float64).reshape(len(times), len(names))
    except Exception as error:  # of many kinds, and none names the file
        raise Place(path).error(f"the energy file is cut off or damaged ({error})") from error
    if "Potential" not in names:
        raise Place(path).error("it holds no potential energy")

    def summed(wanted: str) -> np.ndarray:
        return table[:, np.isin(names, wanted.split(", "))].sum(axis=1)

    energies = {terms: summed(wanted) for terms, wanted in _ENERGIES.items()}
    if "Improper Dih." in names and "Per. Imp. Dih." not in names:
        # Before 2022, periodic impropers bore the name of harmonic ones.
        energies["dihedral", "improper"] = energies.pop(("dihedral",)) + energies.pop(("improper",))
    if set(_PAIRS_OF_BOTH_KINDS) & set(names):
        both = summed(", ".join(_PAIRS_OF_BOTH_KINDS))
        energies["lj", "coulomb"] = energies.pop(("lj",)) + energies.pop(("coulomb",)) + both
    components = [f"Pres-{a}{b}" for a in "XYZ" for b in "XYZ"]
    pressure = None
    if set(components) <= set(names):
        pressure = table[:, [names.index(name) for name in components]].reshape(-1, 3, 3)
    external = [name for name in _EXTERNAL.split(", ") if name in names]
    potential = summed("Potential") - summed(_EXTERNAL)
    if "Kinetic En." not in names:  # in a minimisation, GROMACS 2022's sum has the tail twice
        potential = np.sum(list(energies.values()), axis=0)
    return Record(
        np.array(times), energies, potential, pressure, external, has_forces=True, pressure_tolerance=10.0
    )
