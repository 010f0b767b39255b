"""OpenMM's bonded forces as term lists, in kcal/mol and Å."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...forcefields.listed import TermList, cmap_list, cosine_powers_list, pair_keys, term_list, torsion_list
from ...forcefields.nonbonded import lj_coefficients
from ...io.text import quoted
from ...kernels import listed
from ...kernels.jit import Array
from ...units import KJ, NM

_PI = re.compile(r"3\.14159\d*")
_LJ_PAIR = re.compile(r"([\d.e+-]+)\*epsilon\*\(\(sigma/r\)\^12-\(sigma/r\)\^6\)")
_IMPROPERS = {
    "k*(theta-theta0)^2": (1.0, listed.SIGNED),
    "k*min(dtheta,2*pi-dtheta)^2;dtheta=abs(theta-theta0)": (1.0, listed.WRAPPED),
    "0.5*k*(thetap-theta0)^2;thetap=step(-(theta-theta0+pi))*2*pi+theta+step(theta-theta0-pi)*(-2*pi)": (
        0.5,
        listed.WRAPPED,
    ),
}


class UntranslatableError(ValueError):
    """A force has no counterpart here. The message says what about it."""


def plain(value: Any) -> Any:
    """A number in OpenMM's own units, without them."""
    return getattr(value, "_value", value)


def rows(getter: Callable[[int], Any], count: int, width: int) -> Array:
    return np.array([[plain(value) for value in getter(k)] for k in range(count)], dtype=np.float64).reshape(
        -1, width
    )


def expression_of(force: Any) -> str:
    """A custom force's energy, spelled in one way."""
    text = _PI.sub("pi", "".join(force.getEnergyFunction().split()))
    return text.rstrip(";").removesuffix(";pi=pi")


def unknown_expression(force: Any) -> UntranslatableError:
    return UntranslatableError(
        f"its expression {quoted(force.getEnergyFunction())} is not one that OpenMM's readers make"
    )


def custom_terms(force: Any, noun: str, size: int, needed: tuple[str, ...]) -> tuple[Array, ...]:
    """A custom force's atoms, and the parameters with these names."""
    count = getattr(force, f"getNumPer{noun}Parameters")()
    names = [getattr(force, f"getPer{noun}ParameterName")(k) for k in range(count)]
    if not set(needed) <= set(names):
        raise unknown_expression(force)
    getter = getattr(force, f"get{noun}Parameters")
    table = rows(
        lambda k: [*(row := getter(k))[:size], *row[size]], getattr(force, f"getNum{noun}s")(), size + count
    )
    return table[:, :size], *(table[:, size + names.index(name)] for name in needed)


def _harmonic_bonds(force: Any) -> list[TermList]:
    table = rows(force.getBondParameters, force.getNumBonds(), 4)
    return [term_list("bond", listed.BOND, table[:, :2], table[:, 3] * KJ / NM**2 / 2, table[:, 2] * NM)]


def _harmonic_angles(force: Any) -> list[TermList]:
    table = rows(force.getAngleParameters, force.getNumAngles(), 5)
    return [
        term_list(
            "angle", listed.ANGLE, table[:, :3], table[:, 4] * KJ / 2, table[:, 3], 0, 0, listed.LEAST_SINE
        )
    ]


def _periodic_torsions(force: Any) -> list[TermList]:
    table = rows(force.getTorsionParameters, force.getNumTorsions(), 7)
    table = table[table[:, 6] != 0]
    return [
        torsion_list(
            table[:, :4], table[:, 6] * KJ, abs(table[:, 4]), np.where(table[:, 4] < 0, -1, 1) * table[:, 5]
        )
    ]


def _ryckaert_bellemans(force: Any) -> list[TermList]:
    table = rows(force.getTorsionParameters, force.getNumTorsions(), 10)
    return [cosine_powers_list(table[:, :4], KJ * table[:, 4:])]


def _cmaps(force: Any) -> list[TermList]:
    table = rows(force.getTorsionParameters, force.getNumTorsions(), 9).astype(np.int64)
    if (table[:, 2:5] != table[:, 5:8]).any():
        raise UntranslatableError("its two torsions must run along five consecutive atoms")
    lists = []
    for number in np.unique(table[:, 0]).tolist():
        size, energies = force.getMapParameters(number)
        if size % 2:
            raise UntranslatableError("its maps must have an even number of points along each angle")
        # OpenMM's maps start at 0°, and their first angle varies fastest.
        grid = np.roll(np.reshape(plain(energies), (size, size)).T, size // 2, axis=(0, 1))
        lists.append(
            cmap_list(table[table[:, 0] == number][:, [1, 2, 3, 4, 8]], np.zeros(1), KJ * grid[None])
        )
    return lists


def _custom_torsions(force: Any) -> list[TermList]:
    if (known := _IMPROPERS.get(expression_of(force))) is None:
        raise unknown_expression(force)
    atoms, stiffness, rest = custom_terms(force, "Torsion", 4, ("k", "theta0"))
    return [term_list("improper", listed.IMPROPER, atoms, known[0] * stiffness * KJ, rest, known[1])]


def _custom_bonds(force: Any) -> list[TermList]:
    expression = expression_of(force)
    if expression == "0.25*k*(r^2-r0^2)^2":
        atoms, stiffness, rest = custom_terms(force, "Bond", 2, ("k", "r0"))
        return [term_list("bond", listed.QUARTIC_BOND, atoms, stiffness * KJ / NM**4 / 4, rest * NM)]
    if expression == "-C/r^6+A/r^12":
        atoms, a, b = custom_terms(force, "Bond", 2, ("A", "C"))
        return [term_list("lj", listed.PAIR, atoms, a * KJ * NM**12, b * KJ * NM**6, 0, 0, 0)]
    if found := _LJ_PAIR.fullmatch(expression):
        atoms, epsilon, sigma = custom_terms(force, "Bond", 2, ("epsilon", "sigma"))
        a, b = lj_coefficients(float(found[1]) / 4 * epsilon * KJ, sigma * NM)
        return [term_list("lj", listed.PAIR, atoms, a, b, 0, 0, 0)]
    raise unknown_expression(force)


def _custom_angles(force: Any) -> list[TermList]:
    if expression_of(force) != "0.5*k*(cos(theta)-cos(theta0))^2":
        raise unknown_expression(force)
    atoms, stiffness, rest = custom_terms(force, "Angle", 3, ("k", "theta0"))
    return [term_list("angle", listed.COSINE_ANGLE, atoms, stiffness * KJ / 2, np.cos(rest), 0, 0, 0)]


TRANSLATORS: dict[str, Callable[[Any], list[TermList]]] = {
    "HarmonicBondForce": _harmonic_bonds,
    "HarmonicAngleForce": _harmonic_angles,
    "PeriodicTorsionForce": _periodic_torsions,
    "RBTorsionForce": _ryckaert_bellemans,
    "CMAPTorsionForce": _cmaps,
    "CustomTorsionForce": _custom_torsions,
    "CustomBondForce": _custom_bonds,
    "CustomAngleForce": _custom_angles,
}


def with_urey_bradley_in_angles(lists: list[TermList]) -> list[TermList]:
    """OpenMM keeps Urey-Bradley springs among its bonds: those that span an angle and are no arm of one."""
    none = [np.zeros((0, 3), np.int64)]
    angles = np.concatenate(none + [one.terms.atoms for one in lists if one.name == "angle"])
    spans, first = np.unique(pair_keys(angles[:, [0, 2]]), return_index=True)
    arms = pair_keys(np.concatenate([angles[:, :2], angles[:, 1:]]))
    result = []
    for one in lists:
        if one.terms.form != listed.BOND:
            result.append(one)
            continue
        _, atoms, parameters, _ = one.terms
        keys = pair_keys(atoms)
        spanning = np.isin(keys, spans) & ~np.isin(keys, arms)
        triples = angles[first[np.searchsorted(spans, keys[spanning])]]
        springs = term_list("angle", listed.ANGLE, triples, 0, 0, *parameters[spanning].T, 1)
        result += [one.only(~spanning), replace(springs, periodic=one.periodic)]
    return result
