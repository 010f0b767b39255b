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
from ...kernels.nonbonded import (
    CUT,
    CUT_WITH_C4,
    EWALD,
    EXACT_FORCE_SWITCH,
    OFF,
    QUINTIC_SWITCH,
    REACTION_FIELD,
    Ending,
)
from ...units import COULOMB_CONSTANT, KJ, NM
from . import expressions
from .bonded import UntranslatableError, custom_terms, expression_of, plain, rows, unknown_expression

# For each expression with tables, the power to which its repulsive table is raised.
_TABLES = {
    "(a/r6)^2-b/r6;r6=r^6;a=acoef(type1,type2);b=bcoef(type1,type2)": 2,
    "acoef(type1,type2)/r^12-bcoef(type1,type2)/r^6": 1,
}
_MOST_FITTED_TYPES = 300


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
        raise UntranslatableError("LJPME, the Ewald sum of dispersion, is not supported")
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


def _tables(force: Any) -> dict[str, Array]:
    tables = {}
    for k in range(force.getNumTabulatedFunctions()):
        if type(function := force.getTabulatedFunction(k)).__name__ == "Discrete2DFunction":
            size, columns, values = function.getFunctionParameters()
            tables[force.getTabulatedFunctionName(k)] = np.reshape(values, (columns, size)).T
    return tables


def _fitted(force: Any, parameters: dict[str, Array], ending: Ending) -> tuple[Array, Ending]:
    """A, B and C of each pair of types, from the expression's values."""
    expression, cutoff, count = (
        force.getEnergyFunction(),
        ending.outer / NM,
        len(next(iter(parameters.values()), [0])),
    )
    r = expressions.distances(cutoff)
    variables: dict[str, Array] = {}
    for name, values in parameters.items():
        variables |= {f"{name}1": values[:, None, None], f"{name}2": values[None, :, None]}
    found = expressions.evaluate(expression, variables | {"r": r}, _tables(force))
    plain_shapes = np.array([r**-12, -(r**-6), -(r**-4)])
    tried = [(plain_shapes[:2], ending)]
    if ending.form == CUT:
        tried.append((plain_shapes, ending._replace(form=CUT_WITH_C4)))
        for start in (
            number for number in expressions.numbers_in(expression) if 0 < number < cutoff < math.inf
        ):
            shapes = expressions.shapes(r, Ending(EXACT_FORCE_SWITCH, start, cutoff))
            tried.append((shapes, Ending(EXACT_FORCE_SWITCH, start * NM, ending.outer)))
    for basis, law in tried if found is not None else ():
        values = np.broadcast_to(np.asarray(found), (count, count, len(r))).reshape(-1, len(r))
        if (table := expressions.coefficients(values, basis)) is not None:
            return np.pad(table, [(0, 0), (0, 3 - len(basis))]).reshape(count, count, 3), law
    raise unknown_expression(force)


def _custom_coefficients(force: Any) -> tuple[Array, Array, Ending]:
    """A, B and C for each pair of types, in kJ/mol and nm; each atom's type; and their law."""
    expression, tables, ending = expression_of(force), _tables(force), _lj_ending(force)
    names = [force.getPerParticleParameterName(k) for k in range(force.getNumPerParticleParameters())]
    kinds, types = _kinds(rows(force.getParticleParameters, force.getNumParticles(), len(names)))
    if expression in _TABLES and names == ["type"] and tables.keys() == {"acoef", "bcoef"}:
        a, b = (tables[name][np.ix_(*[kinds[:, 0].astype(np.int64)] * 2)] for name in ("acoef", "bcoef"))
        return np.stack([a ** _TABLES[expression], b, 0 * b], axis=-1), types, ending
    if expression == "A1*A2/r^12-C1*C2/r^6" and sorted(names) == ["A", "C"]:
        a, b = (np.outer(*[kinds[:, names.index(name)]] * 2) for name in "AC")
        return np.stack([a, b, 0 * b], axis=-1), types, ending
    if len(kinds) > _MOST_FITTED_TYPES:
        raise unknown_expression(force)
    table, ending = _fitted(force, dict(zip(names, kinds.T, strict=True)), ending)
    return table, types, ending


def with_custom_lj(pairs: Nonbonded, force: Any, alone: bool) -> Nonbonded:
    """Add the Lennard-Jones part of a CustomNonbondedForce, as for NBFIX, a force switch or 12-6-4 ions."""
    if not force.getNumPerParticleParameters():
        raise unknown_expression(force)
    coefficients, types, lj = _custom_coefficients(force)
    coefficients = coefficients * KJ * NM ** np.array([12, 6, 4])
    excluded = rows(force.getExclusionParticles, force.getNumExclusions(), 2).astype(np.int64)
    if force.getNumInteractionGroups():
        raise UntranslatableError("its interaction groups are not supported")
    if not alone and not np.array_equal(np.unique(pair_keys(excluded)), np.unique(pair_keys(pairs.excluded))):
        raise UntranslatableError("its exclusions differ from those of the NonbondedForce")
    if not coefficients.any():
        return pairs
    if pairs.lj.form != OFF:
        if (pairs.lj.form, lj.form, pairs.lj.outer) != (CUT, CUT_WITH_C4, lj.outer):
            raise UntranslatableError("another force has Lennard-Jones parameters too")
        kinds, types = _kinds(np.column_stack([types, pairs.types]))
        coefficients = coefficients[np.ix_(kinds[:, 0], kinds[:, 0])]
        coefficients[..., :2] += pairs.table[np.ix_(kinds[:, 1], kinds[:, 1])][..., :2]
    table = lj_table(coefficients[..., 0], coefficients[..., 1], lj.outer)
    table[..., 3] = coefficients[..., 2]
    table[coefficients[..., 2] != 0, 2] = lj.outer**2
    return replace(pairs, types=types, table=table, lj=lj, excluded=excluded if alone else pairs.excluded)


def switched_pairs(force: Any, lj: Ending) -> list[TermList]:
    """A CustomBondForce of 1-4 pairs under the non-bonded force switch, as CHARMM-GUI makes it."""
    names = tuple(force.getPerBondParameterName(k) for k in range(force.getNumPerBondParameters()))
    if lj.form != EXACT_FORCE_SWITCH or not names:
        raise unknown_expression(force)
    atoms, *columns = custom_terms(force, "Bond", 2, names)
    kinds, kind_of = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    r = expressions.distances(lj.outer / NM)
    found = expressions.evaluate(
        force.getEnergyFunction(), dict(zip(names, kinds.T[..., None], strict=True)) | {"r": r}, {}
    )
    shapes = expressions.shapes(r, Ending(lj.form, lj.inner / NM, lj.outer / NM))
    table = (
        None
        if found is None
        else expressions.coefficients(np.broadcast_to(found, (len(kinds), len(r))), shapes)
    )
    if table is None:
        raise unknown_expression(force)
    a, b = (table[kind_of.ravel()] * KJ * NM ** np.array([12, 6])).T
    return [term_list("lj", listed.SCALED_LJ, atoms, a, b, lj.outer**2, 0).only((a != 0) | (b != 0))]
