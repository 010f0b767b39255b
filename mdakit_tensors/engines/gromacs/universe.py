"""A Universe from a .tpr file, labelled as MDAnalysis's own parser labels it."""

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.memory import MemoryReader
from MDAnalysis.core import topologyattrs
from MDAnalysis.core.topology import Topology
from MDAnalysis.guesser.tables import Z2SYMB
from MDAnalysis.lib.mdamath import triclinic_box

from ...units import NM
from .tpr import Tpr

_CONNECTIONS = {
    topologyattrs.Bonds: "BONDS G96BONDS MORSE CUBICBONDS CONNBONDS HARMONIC FENEBONDS RESTRBONDS CONSTR "
    "CONSTRNC TABBONDS TABBONDSNC SETTLE",
    topologyattrs.Angles: "ANGLES G96ANGLES CROSS_BOND_BONDS CROSS_BOND_ANGLES UREY_BRADLEY QUARTIC_ANGLES "
    "RESTRANGLES TABANGLES LINEAR_ANGLES",
    topologyattrs.Dihedrals: "PDIHS RBDIHS RESTRDIHS CBTDIHS FOURDIHS TABDIHS",
    topologyattrs.Impropers: "IDIHS PIDIHS",
}


def _connections(tpr: Tpr, names: str) -> list[tuple[int, ...]]:
    rows = []
    for name in names.split():
        if terms := tpr.topology.listed(name, between_molecules=False):
            atoms = terms.atoms[:, [0, 1, 0, 2]].reshape(-1, 2) if name == "SETTLE" else terms.atoms
            rows += atoms.tolist()
    return list(map(tuple, rows))


def _topology(tpr: Tpr) -> Topology:
    source, blocks = tpr.topology, tpr.topology.blocks
    names = np.array([molecule.name for molecule, _ in blocks], dtype=object)
    block_of_molecule = np.repeat(np.arange(len(blocks)), [count for _, count in blocks])
    n_residues = np.array([len(molecule.residue_names) for molecule, _ in blocks])[block_of_molecule]
    n_atoms = np.array([len(molecule) for molecule, _ in blocks])[block_of_molecule]
    molecules = np.repeat(np.arange(len(n_residues)), n_residues)
    residues = source.column("residue") + np.repeat(np.cumsum(n_residues) - n_residues, n_atoms)
    chains = np.array([name.removeprefix("Protein_chain_") for name in names], dtype=object)
    numbers = np.arange(1, len(molecules) + 1)
    attributes = [
        topologyattrs.Atomids(np.arange(len(residues))),
        topologyattrs.Atomnames(source.column("name")),
        topologyattrs.Atomtypes(source.column("type_name")),
        topologyattrs.Charges(source.column("charge")),
        topologyattrs.Masses(source.column("mass")),
        topologyattrs.ChainIDs(np.repeat(chains[block_of_molecule], n_atoms)),
        topologyattrs.Resids(numbers),
        topologyattrs.Resnums(numbers.copy()),
        topologyattrs.Resnames(
            np.concatenate([np.tile(molecule.residue_names, n) for molecule, n in blocks])
        ),
        topologyattrs.Moltypes(names[block_of_molecule[molecules]]),
        topologyattrs.Molnums(molecules),
        topologyattrs.Segids(np.array([f"seg_{k}_{name}" for k, name in enumerate(names)], dtype=object)),
        *(kind(_connections(tpr, functions)) for kind, functions in _CONNECTIONS.items()),
    ]
    kinds, kind_of_atom = np.unique(source.column("atomic_number"), return_inverse=True)
    if any(symbols := [Z2SYMB.get(number, "") for number in kinds.tolist()]):
        attributes.append(topologyattrs.Elements(np.array(symbols, dtype=object)[kind_of_atom]))
    return Topology(
        len(residues),
        len(molecules),
        len(blocks),
        attrs=attributes,
        atom_resindex=residues,
        residue_segindex=block_of_molecule[molecules],
    )


def tpr_universe(tpr: Tpr) -> Universe:
    """Its one frame is the start of the run."""
    universe = Universe(_topology(tpr), to_guess=())
    universe.filename = tpr.path
    moving = tpr.velocities is not None and tpr.velocities.any()
    return universe.load_new(
        NM * tpr.positions[None],
        format=MemoryReader,
        order="fac",
        dimensions=triclinic_box(*NM * tpr.box),
        velocities=NM * tpr.velocities[None] if moving and tpr.velocities is not None else None,
    )
