"""LAMMPS's non-bonded terms and special bonds, as arrays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...forcefields.ewald import Ewald
from ...forcefields.listed import TermList, bonded_shells, pair_keys, term_list
from ...forcefields.nonbonded import NO_ENDING, Nonbonded, lj_coefficients, lj_table
from ...forcefields.radial import PairSum
from ...forcefields.tail import Integrals, Tail, beyond, tail_of_all_pairs, type_counts
from ...io.lammps_data import DataFile
from ...io.text import Place, quoted
from ...kernels import listed
from ...kernels.jit import Array
from ...kernels.nonbonded import CUT, EWALD, FORCE_SWITCH, OFF, Ending
from ...kernels.radial import Functions
from . import eam
from .changes import System
from .pair_coefficients import Part, parts_of
from .pair_functions import listed_functions, screened_coulomb, short_range
from .settings import Settings, energy_of

_COULOMB_CONSTANTS = {"real": 332.06371, "metal": 14.399645, "lj": 1.0}
_CHARMM_COULOMB_CONSTANT = 332.0716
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
        "slab",
    },
}


def _options(settings: Settings, name: str) -> dict[str, tuple[list[str], Place]]:
    options = settings.options(name)
    for keyword, (values, place) in options.items():
        if keyword not in _HARMLESS_OPTIONS[name] and (keyword, values) != ("compute", ["yes"]):
            raise place.error(f"{name} {keyword} is not supported")
    return options


def is_on(settings: Settings, keyword: str) -> bool:
    return _options(settings, "pair_modify").get(keyword, (["no"],))[0][0] in ("yes", "on", "true", "1")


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
    ewald = Ewald.for_tolerance(tolerance, coulomb.outer, line.number(beta, "gewald") or None)
    (factor,), line = _options(settings, "kspace_modify").get("slab", (["0"], place))
    return replace(ewald, slab=line.number(factor, "the slab's factor"))


@dataclass(frozen=True)
class PairModel:
    nonbonded: Nonbonded
    further: tuple[PairSum, ...]
    lists: list[TermList]  # the pairs that special_bonds scales
    one_four: Array  # (types, types, 2): A and B for the 1-4 pairs of CHARMM dihedrals
    further_tail: Integrals

    def tail(self, pairs: Nonbonded) -> Tail:
        """``pair_modify tail``: all ordered pairs, each beyond its own cutoff."""
        if pairs.lj.form not in (CUT, OFF):  # LAMMPS has none for these styles, so it was asked for
            return tail_of_all_pairs(pairs)
        halves, (a, b, squares, _) = np.outer(*[type_counts(pairs)] * 2) / 2, np.moveaxis(pairs.table, -1, 0)
        lost = beyond(halves * a, halves * b, np.sqrt(squares))
        return Tail.shared(
            pairs, lost.energy + self.further_tail.energy, lost.virial + self.further_tail.virial
        )


def _lennard_jones(
    part: Part | None, count: int, energy: float, shifted: bool
) -> tuple[Ending, Array, Array]:
    """The law, the table and the 1-4 coefficients of the part that the main kernel sums."""
    if part is None:
        return NO_ENDING, np.zeros((count, count, 4)), np.zeros((count, count, 2))
    values, lj = part.values * part.acts[..., None], part.style.lj
    table = lj_table(
        *lj_coefficients(energy * values[..., 0], values[..., 1]), values[..., -1], shifted and lj.form == CUT
    )
    one_four = np.stack(lj_coefficients(energy * values[..., -3], values[..., -2]), axis=-1)
    return lj._replace(outer=float(values[..., -1].max()) or lj.outer), table, one_four


def _coulomb_law(parts: list[Part], data: DataFile, settings: Settings) -> Ending | None:
    """The law between all charges, or None if it differs among the types or is screened."""
    parts = [part for part in parts if part.style.coulomb.form != OFF]
    if not parts:
        return NO_ENDING
    charged = np.unique(data.types[data.charges != 0]) - 1
    is_everywhere = np.all(np.sum([part.acts[np.ix_(charged, charged)] for part in parts], axis=0) == 1)
    if is_everywhere and {part.style[3:] for part in parts} == {(parts[0].style.coulomb, None)}:
        return parts[0].style.coulomb
    if any(part.style.coulomb.form != CUT for part in parts):
        raise settings.single["pair_style"].place.error(
            "this Coulomb style must act once, and with one cutoff, between all types that have charges"
        )
    return None


def _scaled_pairs(pairs: Array, weights: Array, main: Nonbonded, further: list[PairSum]) -> list[TermList]:
    lists, (lj_weight, coulomb_weight), types = [], weights, main.types
    if lj_weight and main.lj.form != OFF:
        entries = main.table[types[pairs[:, 0]], types[pairs[:, 1]]] * [lj_weight, lj_weight, 1, lj_weight]
        lists.append(term_list("lj", listed.SCALED_LJ, pairs, *entries.T))
    products = coulomb_weight * main.charges[pairs].prod(axis=1)
    if coulomb_weight and main.ewald is not None:
        lists.append(term_list("coulomb", listed.PAIR, pairs, 0, 0, products, 0, 0))
    elif coulomb_weight and main.coulomb.form != OFF:
        lists.append(term_list("coulomb", listed.SCALED_COULOMB, pairs, products))
    for one in further:
        if isinstance(one.model, Functions) and (weight := weights[int(one.name == "coulomb")]):
            lists.append(listed_functions(one.name, one.model, pairs, weight))
    return lists


def pair_model(system: System, settings: Settings, units: str) -> PairModel:
    data, place = system.data, settings.single["pair_style"].place
    energy, shifted, parts = energy_of(units), is_on(settings, "shift"), parts_of(data, settings)
    charmm = [part for part in parts if part.style.is_charmm]
    if len(charmm) > 1:
        raise place.error("only one CHARMM style is supported in a hybrid")
    main = next(iter(charmm or [part for part in parts if part.style.family == "lj/cut"]), None)
    lj, table, one_four = _lennard_jones(main, data.n_types["atom"], energy, shifted)
    is_charmm_own = lj.form == FORCE_SWITCH and units == "real"
    constant = energy * (_CHARMM_COULOMB_CONSTANT if is_charmm_own else _COULOMB_CONSTANTS[units])
    if "dielectric" in settings.single:
        _, words, line = settings.single["dielectric"]
        if (dielectric := line.number(words[0], "dielectric")) <= 0:
            raise line.error("dielectric must be positive")
        constant /= dielectric
    charges, coulomb = data.charges * math.sqrt(constant), _coulomb_law(parts, data, settings)
    further, tail = short_range([part for part in parts if part is not main], data, energy, shifted)
    further += [screened_coulomb(parts, data, charges)] if coulomb is None else []
    embedded = [part for part in parts if part.owners]
    further += [PairSum("lj", eam.tables_of(part.style.name, part.owners, data, units)) for part in embedded]
    left_out, coulomb = system.excluded(), coulomb or NO_ENDING
    pairs = Nonbonded(charges, data.types - 1, table, left_out, lj, coulomb, ewald=_ewald(settings, coulomb))
    if len(left_out) and pairs.ewald:
        raise system.exclusions[0][1].error("neigh_modify exclude is not supported with a kspace_style")

    lists, excluded = [], [left_out]
    shells = bonded_shells(data.terms["bond"].atoms, len(charges))
    for shell, weights in zip(shells, special_weights(settings).T, strict=True):
        if (weights != 1).any():
            excluded.append(shell[~np.isin(pair_keys(shell), pair_keys(left_out))])
            lists += _scaled_pairs(excluded[-1], weights, pairs, further)
    for part in embedded:
        is_bonded = np.isin(
            data.types[np.concatenate(excluded[1:] or [left_out[:0]])] - 1, list(part.owners)
        ).all(axis=1)
        if is_bonded.any() or not part.acts[np.ix_(*[list(part.owners)] * 2)].all():
            raise place.error(
                "an eam style must act between all of its atoms, with no bonds or other styles in its place"
            )
    return PairModel(replace(pairs, excluded=np.concatenate(excluded)), tuple(further), lists, one_four, tail)
