"""A prmtop's sections, and a Universe from those of the kind that MDAnalysis refuses."""

import re
from collections.abc import Collection

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.core import topologyattrs
from MDAnalysis.core.topology import Topology
from MDAnalysis.guesser.tables import Z2SYMB

from ...io.text import FilePath, Place, open_text
from ...kernels.jit import Array

CHARMM_COULOMB_CONSTANT = 332.0716
_FORMAT = re.compile(r"%FORMAT\s*\(\d*\(?([aeif])(\d+)", re.I)
_OF_ATOMS = ("ATOM_NAME", "AMBER_ATOM_TYPE", "CHARGE", "MASS", "RESIDUE_LABEL", "RESIDUE_POINTER")
_BONDS = ("BONDS_INC_HYDROGEN", "BONDS_WITHOUT_HYDROGEN")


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
