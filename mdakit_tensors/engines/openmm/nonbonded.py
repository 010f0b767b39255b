"""OpenMM's NonbondedForce, and the Lennard-Jones tables that go with it, in kcal/mol and Å."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...forcefields.ewald import Ewald
from ...forcefields.listed import TermList, pair_keys, term_list
from ...forcefields.nonbonded import MAX_ATOM_TYPES, NO_ENDING, Nonbonded, lj_coefficients, lj_table
from ...kernels import listed
from ...kernels.jit import Array
from ...kernels.nonbonded import CUT, EWALD, OFF, QUINTIC_SWITCH, REACTION_FIELD, Ending
from ...units import COULOMB_CONSTANT, KJ, NM
from .bonded import UntranslatableError, expression_of, plain, rows, unknown_expression

# For each expression with tables, the power to which its repulsive table is raised.
_TABLES = {
    "(a/r6)^2-b/r6;r6=r^6;a=acoef(type1,type2);b=bcoef(type1,type2)": 2,
    "acoef(type1,type2)/r^12-bcoef(type1,type2)/r^6": 1,
}


def no_pairs(n_atoms: int) -> Nonbonded:
    types, table = np.zeros(n_atoms, np.int64), np.zeros((1, 1, 4))
    return Nonbonded(np.zeros(n_atoms), types, table, np.zeros((0, 2), np.int64), NO_ENDING, NO_ENDING)


def _lj_ending(force: Any) -> Ending:
    if force.getNonbondedMethod() == force.NoCutoff:
        return Ending(CUT, 0.0, math.inf)
    cutoff = plain(force.getCutoffDistance()) * NM
    if force.getUseSwitchingFunction():
        return Ending(QUINTIC_SWITCH, plain(force.getSwitchingDistance()) * NM, cutoff)
    return Ending(CUT, 0.0, cutoff)


def _kinds(parameters: Array) -> tuple[Array, Array]:
    """The distinct rows, and each atom's among them."""
    kinds, types = np.unique(parameters, axis=0, return_inverse=True)
    if len(kinds) > MAX_ATOM_TYPES:
        raise UntranslatableError(f"it has more than {MAX_ATOM_TYPES} Lennard-Jones types")
    return kinds, types.ravel().astype(np.int64)


def _electrostatics(force: Any, cutoff: float) -> tuple[Ending, float, Ewald | None]:
    method = force.getNonbondedMethod()
    if method == force.NoCutoff:
        return Ending(CUT, 0.0, math.inf), 0.0, None
    if method in (force.CutoffNonPeriodic, force.CutoffPeriodic):
        dielectric = force.getReactionFieldDielectric()
        return Ending(REACTION_FIELD, 0.0, cutoff), (dielectric - 1) / (2 * dielectric + 1) / cutoff**3, None
    if method == force.LJPME:
        raise UntranslatableError(
            "LJPME, the Ewald sum of dispersion, is not supported; PME leaves that part out"
        )
    tolerance, (beta, *mesh) = force.getEwaldErrorTolerance(), force.getPMEParameters()
    if method == force.Ewald:  # its β, with a mesh as good as the plain sum
        ewald = Ewald.for_tolerance(
            min(tolerance, 1e-6), cutoff, math.sqrt(-math.log(2 * tolerance)) / cutoff
        )
    else:
        ewald = Ewald.as_openmm(tolerance, cutoff, plain(beta) / NM, tuple(mesh) if plain(beta) else None)
    return Ending(EWALD, 0.0, cutoff), 0.0, ewald


def standard_pairs(force: Any) -> tuple[Nonbonded, list[TermList]]:
    """A NonbondedForce, and its exceptions, which have no cutoff."""
    if force.getNumParticleParameterOffsets() or force.getNumExceptionParameterOffsets():
        raise UntranslatableError("its parameter offsets (an alchemical system) are not supported")
    if not force.getIncludeDirectSpace():
        raise UntranslatableError("it has no direct-space part")
    particles = rows(force.getParticleParameters, force.getNumParticles(), 3)
    exceptions = rows(force.getExceptionParameters, force.getNumExceptions(), 5)
    lj = _lj_ending(force)
    coulomb, field, ewald = _electrostatics(force, lj.outer)
    kinds, types = _kinds(particles[:, 1:] * (particles[:, 2:] != 0))
    sigma, epsilon = kinds.T
    a, b = lj_coefficients(KJ * np.sqrt(np.outer(epsilon, epsilon)), NM * np.add.outer(sigma, sigma) / 2)
    pairs, (products, sigma, epsilon) = exceptions[:, :2].astype(np.int64), exceptions[:, 2:].T
    charged, sized = products != 0, epsilon != 0
    lists = [
        term_list("coulomb", listed.PAIR, pairs[charged], 0, 0, COULOMB_CONSTANT * products[charged], 0, 0),
        term_list(
            "lj", listed.PAIR, pairs[sized], *lj_coefficients(KJ * epsilon[sized], NM * sigma[sized]), 0, 0, 0
        ),
    ]
    charges = particles[:, 0] * math.sqrt(COULOMB_CONSTANT)
    return Nonbonded(
        charges, types, lj_table(a, b, lj.outer), pairs, lj if a.any() else NO_ENDING, coulomb, field, ewald
    ), lists


def _custom_coefficients(force: Any) -> tuple[Array, Array, Array]:
    """A and B for each pair of types, in kJ/mol and nm, and each atom's type."""
    expression = expression_of(force)
    names = [force.getPerParticleParameterName(k) for k in range(force.getNumPerParticleParameters())]
    tables = {
        force.getTabulatedFunctionName(k): force.getTabulatedFunction(k)
        for k in range(force.getNumTabulatedFunctions())
    }
    tabulated = expression in _TABLES and names == ["type"] and tables.keys() == {"acoef", "bcoef"}
    if not (tabulated or (expression == "A1*A2/r^12-C1*C2/r^6" and sorted(names) == ["A", "C"])):
        raise unknown_expression(force)
    kinds, types = _kinds(rows(force.getParticleParameters, force.getNumParticles(), len(names)))
    if not tabulated:
        a, b = (kinds[:, names.index(name)] for name in "AC")
        return np.outer(a, a), np.outer(b, b), types
    used = np.ix_(*[kinds[:, 0].astype(np.int64)] * 2)
    parameters = (tables[name].getFunctionParameters() for name in ("acoef", "bcoef"))
    a, b = (np.reshape(values, (columns, size))[used] for size, columns, values in parameters)
    return a ** _TABLES[expression], b, types


def with_custom_lj(pairs: Nonbonded, force: Any, alone: bool) -> Nonbonded:
    """Take the Lennard-Jones part from a CustomNonbondedForce, as for NBFIX."""
    a, b, types = _custom_coefficients(force)
    excluded = rows(force.getExclusionParticles, force.getNumExclusions(), 2).astype(np.int64)
    if force.getNumInteractionGroups():
        raise UntranslatableError("its interaction groups are not supported")
    if pairs.lj.form != OFF:
        raise UntranslatableError("another force has Lennard-Jones parameters too")
    if not alone and not np.array_equal(np.unique(pair_keys(excluded)), np.unique(pair_keys(pairs.excluded))):
        raise UntranslatableError("its exclusions differ from those of the NonbondedForce")
    lj = _lj_ending(force)
    table = lj_table(a * KJ * NM**12, b * KJ * NM**6, lj.outer)
    return replace(pairs, types=types, table=table, lj=lj, excluded=excluded if alone else pairs.excluded)
