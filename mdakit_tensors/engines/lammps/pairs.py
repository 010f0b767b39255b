"""LAMMPS's pair styles, mixing rules and special bonds, as arrays."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...forcefields.ewald import Ewald
from ...forcefields.listed import TermList, bonded_shells, term_list
from ...forcefields.nonbonded import MAX_ATOM_TYPES, Nonbonded, lj_coefficients, lj_table
from ...forcefields.tail import Tail, beyond, tail_of_all_pairs, type_counts
from ...io.lammps_data import DataFile
from ...io.text import Place, quoted
from ...kernels import listed
from ...kernels.jit import Array
from ...kernels.nonbonded import CHARMM_SWITCH, CUT, EWALD, FORCE_SHIFT, FORCE_SWITCH, OFF, Ending
from .settings import Settings, plain_style

_COULOMB_CONSTANT, _CHARMM_COULOMB_CONSTANT = 332.06371, 332.0716


class _Style(NamedTuple):
    lj: int
    coulomb: int
    n_arguments: tuple[int, ...]


_STYLES = {
    "lj/cut": _Style(CUT, OFF, (1,)),
    "lj/cut/coul/cut": _Style(CUT, CUT, (1, 2)),
    "lj/cut/coul/long": _Style(CUT, EWALD, (1, 2)),
    "lj/charmm/coul/charmm": _Style(CHARMM_SWITCH, CHARMM_SWITCH, (2, 4)),
    "lj/charmm/coul/long": _Style(CHARMM_SWITCH, EWALD, (2, 3)),
    "lj/charmmfsw/coul/charmmfsh": _Style(FORCE_SWITCH, FORCE_SHIFT, (2, 3)),
    "lj/charmmfsw/coul/long": _Style(FORCE_SWITCH, EWALD, (2, 3)),
    "none": _Style(OFF, OFF, (0,)),
}
_SPECIAL_SETS = {
    "charmm": ((0, 0, 0), (0, 0, 0)),
    "amber": ((0, 0, 0.5), (0, 0, 5 / 6)),
    "dreiding": ((0, 0, 1), (0, 0, 1)),
    "fene": ((0, 1, 1), (0, 1, 1)),
}
_HARMLESS_OPTIONS = {
    "pair_modify": {"mix", "shift", "tail", "table", "tabinner", "neigh/trim"},
    "kspace_modify": {
        "gewald",
        "mesh",
        "order",
        "diff",
        "minorder",
        "overlap",
        "kmax/ewald",
        "fftbench",
        "collective",
        "force",
    },
}


def type_range(word: str, count: int, place: Place, kind: str) -> slice:
    """The types that a number or a range with a star stands for, counted from 0."""
    low, star, high = word.partition("*")
    first = place.integer(low, f"the {kind} type") if low or not star else 1
    last = first if not star else place.integer(high, f"the {kind} type") if high else count
    if not 1 <= first <= last <= count:
        raise place.error(f"{kind} type {word} is out of range: the data file has {count}")
    return slice(first - 1, last)


def _endings(settings: Settings) -> tuple[Ending, Ending]:
    _, (word, *arguments), place = settings.single["pair_style"]
    if (style := _STYLES.get(plain_style(word))) is None:
        raise place.error(f"pair_style {quoted(word)} is not supported; these are: {', '.join(_STYLES)}")
    if len(arguments) not in style.n_arguments:
        raise place.error(f"pair_style {word} takes {' or '.join(map(str, style.n_arguments))} cutoffs")
    cutoffs = [place.number(argument, "a cutoff") for argument in arguments]
    if style.lj == OFF:
        return Ending(OFF, 0.0, 0.0), Ending(OFF, 0.0, 0.0)
    own = 1 if style.lj == CUT else 2
    lj = Ending(style.lj, cutoffs[0] if own == 2 else 0.0, cutoffs[own - 1])
    inner = (cutoffs[2:] or cutoffs)[0] if style.coulomb == CHARMM_SWITCH else 0.0
    coulomb = Ending(style.coulomb, inner, cutoffs[-1] if style.coulomb != OFF else 0.0)
    if min(cutoffs) <= 0 or lj.inner >= lj.outer or (inner and inner >= coulomb.outer):
        raise place.error("cutoffs must be positive, and an inner one smaller than its outer one")
    return lj, coulomb


def _options(settings: Settings, name: str) -> dict[str, tuple[list[str], Place]]:
    options = settings.options(name)
    for keyword, (values, place) in options.items():
        if keyword not in _HARMLESS_OPTIONS[name] and (keyword, values) != ("compute", ["yes"]):
            raise place.error(f"{name} {keyword} is not supported")
    return options


def is_on(settings: Settings, keyword: str) -> bool:
    return _options(settings, "pair_modify").get(keyword, (["no"],))[0][0] in ("yes", "on", "true", "1")


def _mixed(own: Array, rule: str) -> Array:
    """Each pair of types' ε, σ, ε14, σ14 and cutoff, from the types' own."""
    a, b = own[:, None], own[None, :]
    mixed, lengths = np.sqrt(a * b), [1, 3, 4]
    if rule == "arithmetic":
        mixed[..., lengths] = (0.5 * (a + b))[..., lengths]
    elif rule == "sixthpower":
        sixth = 0.5 * (a**6 + b**6)
        mixed[..., [0, 2]] *= ((a * b) ** 3 / np.maximum(sixth, 1e-300))[..., [1, 3]]
        mixed[..., lengths] = sixth[..., lengths] ** (1 / 6)
    return mixed


def _coefficient_row(words: list[str], place: Place, lj: Ending, coulomb: Ending) -> list[float]:
    values = [place.number(word, "a pair coefficient") for word in words]
    allowed = (2, 4) if lj.form != CUT else (2, 3, 4) if coulomb.form == CUT else (2, 3)
    if len(values) not in allowed or min(values) < 0:
        raise place.error(
            f"this pair_style takes {' or '.join(map(str, allowed))} coefficients, none below 0"
        )
    if lj.form != CUT:
        return [*(values * 2)[:4], lj.outer]
    if coulomb.form == CUT and values[2:] and values[-1] != coulomb.outer:
        raise place.error("a Coulomb cutoff for one pair of types is not supported")
    return [*values[:2], *values[:2], (values[2:] or [lj.outer])[0]]


def _coefficients(data: DataFile, settings: Settings, lj: Ending, coulomb: Ending) -> Array:
    count = data.n_types["atom"]
    if count > MAX_ATOM_TYPES:
        raise Place(data.path).error(f"{count} atom types are more than the limit of {MAX_ATOM_TYPES}")
    given = np.full((count, count, 5), np.nan if lj.form != OFF else 0.0)
    rows = []
    for name, repeats in (("pair", 1), ("pairij", 0)):
        if name in data.coefficients and "pair" not in settings.restyled:
            rows += [(place, words[:repeats] + words) for place, words in data.coefficients[name].rows()]
    rows += [(command.place, command.words) for command in settings.commands("pair_coeff")]
    for place, words in rows if lj.form != OFF else []:
        values = _coefficient_row(words[2:], place, lj, coulomb)
        first, second = (np.arange(count)[type_range(word, count, place, "atom")] for word in words[:2])
        if len(first) == len(second) == 1:
            first, second = np.minimum(first, second), np.maximum(first, second)
        i, j = np.nonzero(first[:, None] <= second)  # LAMMPS takes i ≤ j of a range, and no others
        given[first[i], second[j]] = given[second[j], first[i]] = values
    own = given[np.arange(count), np.arange(count)]
    if (missing := np.isnan(own[data.types - 1, 0])).any():
        raise Place(data.path).error(
            f"the pair coefficients of atom type {data.types[missing.argmax()]} are missing"
        )
    (rule,), place = _options(settings, "pair_modify").get(
        "mix", (["geometric" if lj.form == CUT else "arithmetic"], Place(""))
    )
    if rule not in ("geometric", "arithmetic", "sixthpower"):
        raise place.error(f"the mixing rule {quoted(rule)} is not supported")
    return np.nan_to_num(np.where(np.isnan(given), _mixed(own, rule), given))


def special_weights(settings: Settings) -> Array:
    """The weights of 1-2, 1-3 and 1-4 pairs: one row for Lennard-Jones, and one for Coulomb."""
    weights = np.zeros((2, 3))
    if "special_bonds" not in settings.single:
        return weights
    _, words, place = settings.single["special_bonds"]
    words = [word.lower() for word in words]
    while words:
        keyword, *words = words
        if keyword in _SPECIAL_SETS:
            weights[:] = _SPECIAL_SETS[keyword]
        elif keyword in ("lj", "coul", "lj/coul") and len(words) >= 3:
            rows = [name in keyword for name in ("lj", "coul")]
            weights[rows], words = [place.number(word, "a weight") for word in words[:3]], words[3:]
        elif keyword in ("angle", "dihedral", "one/five") and words[:1] == ["no"]:
            words = words[1:]
        else:
            raise place.error(f"special_bonds {quoted(' '.join([keyword, *words[:3]]))} is not supported")
    return weights


def _ewald(settings: Settings, coulomb: Ending) -> Ewald | None:
    style = settings.style("kspace") or "none"
    if coulomb.form != EWALD:
        if style != "none":
            raise settings.single["kspace_style"].place.error("a kspace_style needs a coul/long pair_style")
        return None
    if style == "none":
        raise settings.single["pair_style"].place.error(
            "a coul/long style needs a kspace_style, which is missing"
        )
    _, words, place = settings.single["kspace_style"]
    if style not in ("pppm", "pppm/cg", "pppm/stagger", "ewald") or len(words) < 2:
        raise place.error(
            f"kspace_style {quoted(' '.join(words))} is not supported; use pppm or ewald with an accuracy"
        )
    (beta,), line = _options(settings, "kspace_modify").get("gewald", (["0"], place))
    # LAMMPS's accuracy is a force error over the force between unit charges 1 Å apart. Coulomb forces
    # in matter are under a tenth of that, so this relative tolerance is at least as strict.
    tolerance = min(10 * place.number(words[1], "the accuracy"), 0.01)
    return Ewald.for_tolerance(tolerance, coulomb.outer, line.number(beta, "gewald") or None)


@dataclass(frozen=True)
class PairModel:
    nonbonded: Nonbonded
    lists: list[TermList]  # the pairs that special_bonds scales
    one_four: Array  # (types, types, 2): A and B for the 1-4 pairs of CHARMM dihedrals


def pair_model(data: DataFile, settings: Settings) -> PairModel:
    lj, coulomb = _endings(settings)
    coefficients, types = _coefficients(data, settings, lj, coulomb), data.types - 1
    (a, b), cutoffs = lj_coefficients(coefficients[..., 0], coefficients[..., 1]), coefficients[..., 4]
    shifted = lj.form == CUT and is_on(settings, "shift")
    table = lj_table(a, b, cutoffs, shifted)
    constant = _CHARMM_COULOMB_CONSTANT if lj.form == FORCE_SWITCH else _COULOMB_CONSTANT
    if "dielectric" in settings.single:
        _, words, place = settings.single["dielectric"]
        if (dielectric := place.number(words[0], "dielectric")) <= 0:
            raise place.error("dielectric must be positive")
        constant /= dielectric
    charges, ewald = data.charges * math.sqrt(constant), _ewald(settings, coulomb)

    lists, excluded = [], [np.zeros((0, 2), np.int64)]
    shells = bonded_shells(data.terms["bond"].atoms, len(types))
    for pairs, (lj_weight, coulomb_weight) in zip(shells, special_weights(settings).T, strict=True):
        if lj_weight == coulomb_weight == 1:
            continue
        excluded.append(pairs)
        if lj_weight and lj.form != OFF:
            entries = table[types[pairs[:, 0]], types[pairs[:, 1]]] * [lj_weight, lj_weight, 1, lj_weight]
            lists.append(term_list("lj", listed.SCALED_LJ, pairs, *entries.T))
        products = coulomb_weight * charges[pairs].prod(axis=1)
        if coulomb_weight and ewald is not None:
            lists.append(term_list("coulomb", listed.PAIR, pairs, 0, 0, products, 0, 0))
        elif coulomb_weight and coulomb.form != OFF:
            lists.append(term_list("coulomb", listed.SCALED_COULOMB, pairs, products))
    lj = lj._replace(outer=float(cutoffs.max()))
    nonbonded = Nonbonded(charges, types, table, np.concatenate(excluded), lj, coulomb, ewald=ewald)
    return PairModel(
        nonbonded, lists, np.stack(lj_coefficients(coefficients[..., 2], coefficients[..., 3]), axis=-1)
    )


def tail_correction(pairs: Nonbonded) -> Tail:
    """``pair_modify tail``: all ordered pairs, each beyond its own cutoff."""
    if pairs.lj.form != CUT:  # LAMMPS has none for these styles, so it was asked for
        return tail_of_all_pairs(pairs)
    halves, (a, b, squares, _) = np.outer(*[type_counts(pairs)] * 2) / 2, np.moveaxis(pairs.table, -1, 0)
    lost = beyond(halves * a, halves * b, np.sqrt(squares))
    return Tail.shared(pairs, lost.energy, lost.virial)
