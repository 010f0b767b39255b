"""Give a force field that OpenMM has read the laws of the engine that really ran it."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ...forcefields.listed import TermList, term_list
from ...forcefields.molecular import MolecularForceField
from ...kernels import listed
from ...kernels.nonbonded import CUT, CUT_WITH_C4, OFF, Ending


def splitting(tolerance: float, cutoff: float) -> float:
    """The β at which erfc(βr)/r is the tolerance at the cutoff, as AMBER and NAMD choose it."""
    return float(special.erfcinv(tolerance * cutoff)) / cutoff


def with_scaled_coulomb(
    forcefield: MolecularForceField, factor: float, one_four: float = 1.0
) -> MolecularForceField:
    def scaled(one: TermList) -> TermList:
        terms = one.terms._replace(parameters=one.terms.parameters * factor * one_four)
        return replace(one, terms=terms) if one.name == "coulomb" else one

    pairs = replace(forcefield.nonbonded, charges=forcefield.nonbonded.charges * math.sqrt(factor))
    return replace(forcefield, lists=list(map(scaled, forcefield.lists)), nonbonded=pairs)


def with_lj_ending(
    forcefield: MolecularForceField, ending: Ending, one_four_too: bool
) -> MolecularForceField:
    def under_law(one: TermList) -> TermList:
        if one.name != "lj" or not one_four_too:
            return one
        return term_list(
            "lj", listed.SCALED_LJ, one.terms.atoms, *one.terms.parameters.T[:2], ending.outer**2, 0
        )

    pairs, table = forcefield.nonbonded, forcefield.nonbonded.table.copy()
    if pairs.lj.form == CUT_WITH_C4 and ending.form != CUT:
        raise ValueError("12-6-4 ions cannot have a switch")
    table[..., 2] = np.where(table[..., 2] > 0, ending.outer**2, 0.0)
    ending = ending._replace(form=pairs.lj.form) if pairs.lj.form in (OFF, CUT_WITH_C4) else ending
    return replace(
        forcefield,
        lists=list(map(under_law, forcefield.lists)),
        nonbonded=replace(pairs, table=table, lj=ending),
    )


def without_springs_of_sites(forcefield: MolecularForceField) -> MolecularForceField:
    """A topology may tie a site to its parents, which the engine places instead."""
    if forcefield.sites is None:
        return forcefield
    sites = forcefield.sites.table.atoms
    return replace(
        forcefield,
        lists=[
            one.only(~np.isin(one.terms.atoms, sites).any(axis=1)) if one.name in ("bond", "angle") else one
            for one in forcefield.lists
        ],
    )
