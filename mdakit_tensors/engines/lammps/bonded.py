"""A data file's bonds, angles, dihedrals and impropers, with their coefficients."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...forcefields.listed import TermList, term_list
from ...io.lammps_data import CROSS_TERMS, DataFile
from ...io.text import Place, quoted
from ...kernels import listed
from ...kernels.jit import Array
from ...kernels.nonbonded import CHARMM_SWITCH, FORCE_SHIFT, FORCE_SWITCH
from .bonded_styles import ENERGIES, STYLES
from .pairs import PairModel, special_weights
from .settings import Settings, plain_style
from .types import type_range

_NOTHING = ("none", "zero")


@dataclass
class _Type:
    style: str
    values: dict[str, list[float]] = field(
        default_factory=dict
    )  # by a cross term's keyword; the main ones by ""


def _values(form: str, words: list[str], place: Place, energy: float, what: str) -> list[float]:
    """In our units of energy, and in radians."""
    names = form.split()
    if names[-1] == "…" and words:
        names = names[:1] + names[1:-1] * min(max(place.integer(words[0], "the number of terms"), 1), 100)
    if len(words) != len(names):
        raise place.error(f"{what} takes a type and the coefficients {form.replace('°', '')}")
    values = []
    for name, word in zip(names, words, strict=True):
        value = place.number(word, name.lstrip("°"))
        if name == "n" and value not in range(101):
            raise place.error("the multiplicity n must be a whole number from 0 to 100")
        values.append(
            math.radians(value) if name[0] == "°" else value * (energy if name.startswith(ENERGIES) else 1)
        )
    return values


def _rows(kind: str, style: str, data: DataFile, settings: Settings) -> list[tuple[Place, list[str]]]:
    """The data file's rows and the script's, all as commands have them."""
    rows, at = [], 1 + (style == "hybrid")
    keywords: dict[str, list[str]] = {kind: []} | {
        name: [word] for name, (owner, word) in CROSS_TERMS.items() if owner == kind
    }
    for name, keyword in keywords.items() if kind not in settings.restyled else ():
        if section := data.coefficients.get(name):
            if section.hint and plain_style(section.hint)[:6] != style[:6]:
                raise section.place.error(
                    f"these coefficients are for {kind}_style {section.hint}, not {style}"
                )
            if keyword and style not in ("class2", "hybrid"):
                raise section.place.error(f"these coefficients are for {kind}_style class2, not {style}")
            rows += [
                (place, words[:at] + keyword + words[at:])
                for place, words in section.rows()
                if "skip" not in words
            ]
    return rows + [(one.place, one.words) for one in settings.commands(f"{kind}_coeff")]


def _types(kind: str, data: DataFile, settings: Settings, energy: float) -> dict[int, _Type]:
    """Those of the types that the data file's terms have, unless they are switched off."""
    style, used = settings.style(kind) or "", np.unique(data.terms[kind].types).tolist()
    if not used or style in _NOTHING:
        return {}
    _, words, style_place = settings.single[f"{kind}_style"]
    names = [plain_style(word) for word in words[1:]] if style == "hybrid" else [style]
    for name in (name for name in names if name not in (*STYLES[kind], *_NOTHING)):
        raise style_place.error(
            f"{kind}_style {quoted(name)} is not supported; these are: {', '.join(STYLES[kind])}"
        )
    types: dict[int, _Type] = {}
    for place, (number, *words) in _rows(kind, style, data, settings):
        name, *words = (words or [""]) if style == "hybrid" else [style, *words]
        if (name := plain_style(name)) not in (*names, "none"):
            raise place.error(f"{quoted(name)} is not one of the hybrid's styles")
        key, values, known = "", [], STYLES[kind].get(name)
        if known is not None:
            key, *words = words if "".join(words[:1]) in known.cross_terms else ["", *words]
            values = _values(
                known.cross_terms.get(key, known.coefficients), words, place, energy, f"{kind}_style {name}"
            )
        for k in range(data.n_types[kind])[type_range(number, data, place, kind)]:
            if k + 1 not in types or types[k + 1].style != name:
                types[k + 1] = _Type(name)
            types[k + 1].values[key] = values
    for k in used:
        known = STYLES[kind].get(types[k].style) if k in types else None
        if k not in types or (known and types[k].values.keys() != {"", *known.cross_terms}):
            raise Place(data.path).error(f"the coefficients of {kind} type {k} are missing")
    return {k: types[k] for k in used if types[k].style not in _NOTHING}


def _one_four(
    ends: Array, weights: Array, style: str, settings: Settings, model: PairModel
) -> list[TermList]:
    """The pairs that CHARMM dihedrals add: once for each row, times that row's weight."""
    pairs, place = model.nonbonded, settings.single["dihedral_style"].place
    force_switched = style == "charmmfsw"
    if pairs.lj.form not in ((FORCE_SWITCH,) if force_switched else (CHARMM_SWITCH, FORCE_SWITCH)):
        raise place.error(f"weighted 1-4 pairs of dihedral_style {style} need its own pair_style")
    if special_weights(settings)[:, 2].any():
        raise place.error(
            "weighted 1-4 pairs would count twice unless special_bonds gives 1-4 pairs a weight of 0"
        )
    a, b = (weights[:, None] * model.one_four[pairs.types[ends[:, 0]], pairs.types[ends[:, 1]]]).T
    charges = weights * pairs.charges[ends].prod(axis=1)
    per_r6 = (pairs.lj.inner * pairs.lj.outer) ** -3 if force_switched else 0.0
    per_cutoff = 1 / pairs.coulomb.outer if force_switched and pairs.coulomb.form == FORCE_SHIFT else 0.0
    return [
        term_list("lj", listed.PAIR, ends, a, b, 0, 0, (b - a * per_r6) * per_r6),
        term_list(
            "coulomb", listed.PAIR, ends, 0, 0, charges, charges * per_cutoff**2, -2 * charges * per_cutoff
        ),
    ]


def bonded_terms(
    kind: str, data: DataFile, settings: Settings, model: PairModel, energy: float
) -> tuple[list[TermList], Array]:
    """The lists of this kind, and each term's rest length or angle, or NaN."""
    numbers, atoms = data.terms[kind]
    order, rests = np.argsort(numbers, kind="stable"), np.full(len(numbers), np.nan)
    ordered, lists = numbers[order], []
    by_form: dict[int, list[tuple[Array, Any]]] = defaultdict(list)
    weighted: dict[str, Array] = defaultdict(lambda: np.zeros(len(numbers)))
    for number, one in _types(kind, data, settings, energy).items():
        own, style = order[slice(*np.searchsorted(ordered, [number, number + 1]))], STYLES[kind][one.style]
        values = one.values[""]
        for form, row in style.rows(*values, **{key: one.values[key] for key in style.cross_terms}):
            by_form[form].append((own, row))
        for name, value in zip(style.coefficients.split(), values, strict=False):
            if name in ("r0", "°theta0"):
                rests[own] = value
            elif name == "weight" and value > 0:
                weighted[one.style][own] = value
    for form, parts in by_form.items():
        terms = np.concatenate([own for own, _ in parts])
        table = np.repeat([row for _, row in parts], [len(own) for own, _ in parts], axis=0)
        in_order = np.argsort(terms, kind="stable")  # which keeps neighbours near in memory
        lists.append(term_list(kind, form, atoms[terms[in_order]], *table[in_order].T))
    for name, weights in weighted.items():
        lists += _one_four(atoms[weights > 0][:, [0, 3]], weights[weights > 0], name, settings, model)
    return lists, rests
