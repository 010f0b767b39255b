"""Residues by their labels, and atoms with alternate locations."""

import numpy as np
from MDAnalysis import AtomGroup

from ..kernels.jit import Array
from .labels import Labels


def counted_changes(*columns: Array) -> Array:
    """Count up wherever a column differs from its previous row."""
    return np.concatenate([[0], np.cumsum(np.any([c[1:] != c[:-1] for c in columns], axis=0))])


def residue_places(labels: Labels) -> Array:
    # Not by name: the alternate locations of one residue may be different amino acids.
    return counted_changes(labels.resids, labels.icodes, labels.chains, labels.segments)


def one_location(atoms: AtomGroup) -> AtomGroup:
    """Keep each residue's most occupied alternate location; the first, on a tie."""
    locations = np.char.strip(np.asarray(getattr(atoms, "altLocs", [""] * len(atoms)), dtype=str))
    occupancies = getattr(atoms, "occupancies", np.ones(len(atoms)))
    residues, keep = residue_places(Labels.of(atoms)), locations == ""
    alternates = np.flatnonzero(~keep)
    for members in np.split(alternates, np.flatnonzero(np.diff(residues[alternates])) + 1):
        order = dict.fromkeys(locations[members].tolist())
        ranked = sorted(order, key=lambda label: -occupancies[members[locations[members] == label]].mean())
        taken = set()
        for label in ranked:  # an atom that the best location lacks comes from the next
            for atom in members[locations[members] == label].tolist():
                if (name := atoms[atom].name) not in taken:
                    keep[atom] = True
                    taken.add(name)
    return atoms[keep]
