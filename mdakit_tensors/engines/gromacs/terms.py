"""GROMACS's bonded functions, constraints and virtual sites, as this package's arrays."""

from collections.abc import Callable

import numpy as np

from ...forcefields.constraints import Constraints
from ...forcefields.listed import TermList, cmap_list, cosine_powers_list, term_list, torsion_list
from ...forcefields.sites import Sites, site_table
from ...kernels import listed, sites
from ...kernels.jit import Array
from ...kernels.sites import SiteTable
from ...units import KJ, NM
from .tpr.topology import Listed, Topology

# Each takes the atoms, and the parameters' columns in the file's order. State A's come first.
_BONDED: dict[str, Callable[[Array, Array], TermList]] = {
    **dict.fromkeys(
        ("BONDS", "HARMONIC"),
        lambda x, p: term_list("bond", listed.BOND, x, p[1] * KJ / NM**2 / 2, p[0] * NM),
    ),
    "G96BONDS": lambda x, p: term_list(
        "bond", listed.QUARTIC_BOND, x, p[1] * KJ / NM**4 / 4, np.sqrt(p[0]) * NM
    ),
    "MORSE": lambda x, p: term_list("bond", listed.MORSE, x, p[1] * KJ, p[0] * NM, p[2] / NM),
    "CUBICBONDS": lambda x, p: term_list(
        "bond", listed.CUBIC_BOND, x, p[1] * KJ / NM**2, p[0] * NM, p[2] / NM
    ),
    "FENEBONDS": lambda x, p: term_list("bond", listed.FENE, x, p[1] * KJ / NM**2, p[0] * NM),
    "ANGLES": lambda x, p: term_list(
        "angle", listed.ANGLE, x, p[1] * KJ / 2, np.radians(p[0]), 0, 0, listed.LEAST_SINE
    ),
    "UREY_BRADLEY": lambda x, p: term_list(
        "angle",
        listed.ANGLE,
        x,
        p[1] * KJ / 2,
        np.radians(p[0]),
        p[3] * KJ / NM**2 / 2,
        p[2] * NM,
        listed.LEAST_SINE,
    ),
    "G96ANGLES": lambda x, p: term_list("angle", listed.COSINE_ANGLE, x, p[1] * KJ / 2, p[0], 0, 0, 0),
    "RESTRANGLES": lambda x, p: term_list(
        "angle", listed.RESTRICTED_ANGLE, x, p[1] * KJ / 2, np.cos(np.radians(p[0]))
    ),
    "LINEAR_ANGLES": lambda x, p: term_list("angle", listed.LINEAR_ANGLE, x, p[0] * KJ / NM**2 / 2, p[1]),
    "QUARTIC_ANGLES": lambda x, p: term_list("angle", listed.QUARTIC_ANGLE, x, np.radians(p[0]), *p[1:] * KJ),
    "CROSS_BOND_BONDS": lambda x, p: term_list("angle", listed.BOND_BOND, x, p[2] * KJ / NM**2, *p[:2] * NM),
    "CROSS_BOND_ANGLES": lambda x, p: term_list(
        "angle", listed.BOND_ANGLE, x, p[3] * KJ / NM**2, *p[:3] * NM
    ),
    **dict.fromkeys(
        ("PDIHS", "PIDIHS"),
        lambda x, p: torsion_list(x, p[1] * KJ, np.abs(p[4]), np.where(p[4] < 0, -1, 1) * np.radians(p[0])),
    ),
    **dict.fromkeys(("RBDIHS", "FOURDIHS"), lambda x, p: cosine_powers_list(x, p[:6].T * KJ)),
    "RESTRDIHS": lambda x, p: term_list(
        "dihedral", listed.RESTRICTED_TORSION, x, p[1] * KJ / 2, np.cos(np.radians(p[0]))
    ),
    "CBTDIHS": lambda x, p: term_list("dihedral", listed.BENDING_TORSION, x, *p[0] * p[1:6] * KJ),
    "IDIHS": lambda x, p: term_list(
        "improper", listed.IMPROPER, x, p[1] * KJ / 2, np.radians(p[0]), listed.WRAPPED
    ),
}
_SITES: dict[str, Callable[[Array, Array], SiteTable]] = {
    "VSITE1": lambda x, p: site_table(sites.LINEAR, x),
    "VSITE2": lambda x, p: site_table(sites.LINEAR, x, [p[0]]),
    "VSITE3": lambda x, p: site_table(sites.LINEAR, x, [p[0], p[1]]),
    "VSITE2FD": lambda x, p: site_table(sites.FIXED_DISTANCE, x, [1], [p[0] * NM]),
    "VSITE3FD": lambda x, p: site_table(sites.FIXED_DISTANCE, x, [1 - p[0], p[0]], [p[1] * NM]),
    "VSITE4FD": lambda x, p: site_table(sites.FIXED_DISTANCE, x, [1 - p[0] - p[1], p[0], p[1]], [p[2] * NM]),
    "VSITE3FAD": lambda x, p: site_table(sites.FIXED_ANGLE, x, [], [p[0] * NM, p[1] * NM]),
    "VSITE3OUT": lambda x, p: site_table(sites.OUT_OF_PLANE, x, [], [p[0], p[1], p[2] / NM]),
    "VSITE4FDN": lambda x, p: site_table(sites.ON_NORMAL, x, [], [p[0], p[1], p[2] * NM]),
}
_PAIRS = ("LJ14", "LJC14_Q", "LJC_PAIRS_NB")
_CONSTRAINTS = ("CONSTR", "CONSTRNC", "SETTLE")
_SPRINGS = ("BONDS", "G96BONDS", "MORSE", "CUBICBONDS", "CONNBONDS", "HARMONIC", "FENEBONDS")
TRANSLATED = {*_BONDED, *_SITES, *_PAIRS, *_CONSTRAINTS, "VSITEN", "CMAP", "CONNBONDS"}
_MOST_TURNS = 100


def _pair_lists(name: str, terms: Listed, topology: Topology, coulomb_constant: float) -> list[TermList]:
    """Listed pairs follow the plain laws, with no cutoff."""
    atoms, p = terms.atoms, terms.parameters.T
    if name == "LJ14":
        (b, a), charges = p[:2], topology.pair_charge_factor * topology.column("charge")[atoms].prod(axis=1)
    else:
        (b, a), charges = p[-2:], p[:-2].prod(axis=0)
    lj = term_list("lj", listed.PAIR, atoms, a * KJ * NM**12, b * KJ * NM**6, 0, 0, 0)
    coulomb = term_list("coulomb", listed.PAIR, atoms, 0, 0, coulomb_constant * charges, 0, 0)
    return [lj.only((a != 0) | (b != 0)), coulomb.only(charges != 0)]


def bonded_lists(topology: Topology, coulomb_constant: float) -> list[TermList]:
    lists = []
    for name in sorted(topology.function_names):
        if name not in (*_BONDED, *_PAIRS, "CMAP") or (terms := topology.listed(name)) is None:
            continue
        if name in ("PDIHS", "PIDIHS") and np.abs(terms.parameters[:, 4]).max() > _MOST_TURNS:
            raise ValueError(f"a dihedral's multiplicity is above {_MOST_TURNS}")
        if name == "CMAP":
            lists.append(cmap_list(terms.atoms, terms.parameters[:, 0], topology.maps * KJ))
        elif name in _PAIRS:
            lists += _pair_lists(name, terms, topology, coulomb_constant)
        else:
            lists.append(_BONDED[name](terms.atoms, terms.parameters.T))
    return lists


def constraints_of(topology: Topology, n_atoms: int) -> Constraints:
    pairs, lengths = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
    for name in _CONSTRAINTS:
        if terms := topology.listed(name):
            sides = (([0, 1], 0), ([0, 2], 0), ([1, 2], 1)) if name == "SETTLE" else (([0, 1], 0),)
            pairs += [terms.atoms[:, ends] for ends, _ in sides]
            lengths += [terms.parameters[:, column] * NM for _, column in sides]
    return Constraints.of(np.concatenate(pairs), np.concatenate(lengths), n_atoms)


def _centres(terms: Listed) -> SiteTable:
    """A site among any number of atoms has a row for each of them."""
    starts = np.flatnonzero(np.diff(terms.atoms[:, 0], prepend=-1))
    forms, first = np.full(len(starts), sites.LINEAR), np.append(starts, len(terms.atoms))
    parents, weights = terms.atoms[:, 1].copy(), terms.parameters[:, 1].copy()
    return SiteTable(terms.atoms[starts, 0], forms, np.zeros((len(starts), 3)), first, parents, weights)


def sites_of(topology: Topology, n_atoms: int) -> Sites | None:
    tables = [
        make(terms.atoms, terms.parameters.T)
        for name, make in _SITES.items()
        if (terms := topology.listed(name))
    ]
    centres = topology.listed("VSITEN")
    return Sites.joined([*tables, _centres(centres)] if centres else tables, n_atoms)


def connections(topology: Topology, constraints: Constraints, placed: Sites | None) -> Array:
    """Whatever holds a molecule together."""
    parts = [terms.atoms for name in _SPRINGS if (terms := topology.listed(name, between_molecules=False))]
    return np.concatenate([*parts, constraints.pairs, *([placed.links] if placed else [])])
