"""A Universe from chamber's kind of prmtop, which MDAnalysis refuses."""

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.core import topologyattrs
from MDAnalysis.core.topology import Topology
from MDAnalysis.guesser.tables import Z2SYMB

from ...io.prmtop import read_sections
from ...io.text import Place

CHARMM_COULOMB_CONSTANT = 332.0716
_OF_ATOMS = ("ATOM_NAME", "AMBER_ATOM_TYPE", "CHARGE", "MASS", "RESIDUE_LABEL", "RESIDUE_POINTER")
_BONDS = ("BONDS_INC_HYDROGEN", "BONDS_WITHOUT_HYDROGEN")


def chamber_universe(path: str) -> Universe:
    sections = read_sections(path, (*_OF_ATOMS, *_BONDS, "ATOMIC_NUMBER"))
    if missing := [name for name in (*_OF_ATOMS, *_BONDS) if name not in sections]:
        raise Place(path).error(f"the section {missing[0]} is missing")
    names, types, charges, masses, labels, starts = (sections[name] for name in _OF_ATOMS)
    bonds = np.concatenate([sections[name] for name in _BONDS]).reshape(-1, 3)[:, :2] // 3
    numbers = np.arange(1, len(labels) + 1)
    attributes = [
        topologyattrs.Atomids(np.arange(1, len(names) + 1)),
        topologyattrs.Atomnames(names),
        topologyattrs.Atomtypes(types),
        topologyattrs.Charges(charges / np.sqrt(CHARMM_COULOMB_CONSTANT)),
        topologyattrs.Masses(masses),
        topologyattrs.Resids(numbers),
        topologyattrs.Resnums(numbers.copy()),
        topologyattrs.Resnames(labels),
        topologyattrs.Segids(np.array(["SYSTEM"], dtype=object)),
        topologyattrs.Bonds(list(map(tuple, bonds.tolist()))),
    ]
    if "ATOMIC_NUMBER" in sections:
        symbols = [Z2SYMB.get(number, "") for number in sections["ATOMIC_NUMBER"].tolist()]
        attributes.append(topologyattrs.Elements(np.array(symbols, dtype=object)))
    residues = np.searchsorted(starts, np.arange(1, len(names) + 1), "right") - 1
    universe = Universe(
        Topology(len(names), len(labels), 1, attrs=attributes, atom_resindex=residues), to_guess=()
    )
    universe.filename = path
    return universe
