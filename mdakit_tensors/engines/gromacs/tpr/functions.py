"""GROMACS's interaction functions, in the order that numbers them in a file."""

from typing import NamedTuple

# The name, the atoms in a term, and the layout of its parameters. A row with no atoms is an energy alone.
_ROWS = """
BONDS 2 rrrr, G96BONDS 2 rrrr, MORSE 2 rrrrrr, CUBICBONDS 2 rrr, CONNBONDS 2, HARMONIC 2 rrrr,
FENEBONDS 2 rr, TABBONDS 2 rir, TABBONDSNC 2 rir, RESTRBONDS 2 rrrrrrrr, ANGLES 3 rrrr, G96ANGLES 3 rrrr,
RESTRANGLES 3 rrrr, LINEAR_ANGLES 3 rrrr, CROSS_BOND_BONDS 3 rrr, CROSS_BOND_ANGLES 3 rrrr,
UREY_BRADLEY 3 rrrrrrrr, QUARTIC_ANGLES 3 rrrrrr, TABANGLES 3 rir, PDIHS 4 rrrri, RBDIHS 4 rrrrrrrrrrrr,
RESTRDIHS 4 rrrr, CBTDIHS 4 rrrrrrrrrrrr, FOURDIHS 4 rrrrrrrrrrrr, IDIHS 4 rrrr, PIDIHS 4 rrrri,
TABDIHS 4 rir, CMAP 5 ii, GB12 2, GB13 2, GB14 2, GBPOL, NPSOLVATION, LJ14 2 rrrr, COUL14,
LJC14_Q 2 rrrrr, LJC_PAIRS_NB 2 rrrr, LJ 2 rr, BHAM 2 rrr, LJ_LR, BHAM_LR, DISPCORR, COUL_SR, COUL_LR,
RF_EXCL, COUL_RECIP, LJ_RECIP, DPD, POLARIZATION 2 r, WATER_POL 5 rrrrrr, THOLE_POL 4 rrr,
ANHARM_POL 2 rrr, POSRES 1 rrrrrrrrrrrr, FBPOSRES 1 irrrrr, DISRES 2 iirrrr, DISRESVIOL, ORIRES 2 iiirrr,
ORIRESDEV, ANGRES 4 rrrri, ANGRESZ 2 rrrri, DIHRES 4 rrrrrr, DIHRESVIOL, CONSTR 2 rr, CONSTRNC 2 rr,
SETTLE 3 rr, VSITE1 2, VSITE2 3 r, VSITE2FD 3 r, VSITE3 4 rr, VSITE3FD 4 rr, VSITE3FAD 4 rr,
VSITE3OUT 4 rrr, VSITE4FD 5 rrr, VSITE4FDN 5 rrr, VSITEN 2 ir, COM_PULL, DENSITYFITTING, EQM, ENNPOT, EPOT,
EKIN, ETOT, ECONSERVED, TEMP, VTEMP, PDISPCORR, PRES, DVDL_CONSTR, DVDL, DKDL, DVDL_COUL, DVDL_VDW,
DVDL_BONDED, DVDL_RESTRAINT, DVDL_TEMPERATURE
"""
_ADDED_IN = {"DENSITYFITTING": 117, "VSITE2FD": 118, "VSITE1": 121, "ENNPOT": 137}
_LAYOUT_BEFORE = {
    **dict.fromkeys(("GB12", "GB13", "GB14"), (113, "rrrrr")),
    "THOLE_POL": (127, "rrrr"),
    "RESTRANGLES": (134, "rr"),
    "RESTRDIHS": (134, "rr"),
    "CBTDIHS": (134, "rrrrrr"),
}


class Function(NamedTuple):
    name: str
    n_atoms: int
    layout: str


def functions_of(version: int) -> list[Function]:
    functions = []
    for row in _ROWS.split(","):
        name, n_atoms, layout = [*row.split(), "", ""][:3]
        changed, earlier = _LAYOUT_BEFORE.get(name, (0, ""))
        if version >= _ADDED_IN.get(name, 0):
            functions.append(Function(name, int(n_atoms or 0), earlier if version < changed else layout))
    return functions
