"""Which pair style acts between which types, and with what coefficients."""

from dataclasses import dataclass, field

import numpy as np

from ...forcefields.nonbonded import MAX_ATOM_TYPES
from ...io.lammps_data import DataFile
from ...io.text import Place, quoted
from ...kernels.jit import Array
from ...kernels.nonbonded import CUT
from . import eam
from .pair_styles import FAMILIES, Style, styles_of
from .settings import Settings, plain_style
from .types import type_range


@dataclass
class Part:
    style: Style
    acts: Array  # (types, types)
    values: Array  # (types, types, the coefficients and the cutoff)
    owners: dict[int, tuple[eam.Potential, int]] = field(default_factory=dict)


def _mixed(own: Array, kinds: str, rule: str) -> Array:
    """Each pair of types' values from the types' own. An energy comes before its length."""
    a, b, lengths = own[:, None], own[None, :], [k for k, kind in enumerate(kinds) if kind == "l"]
    mixed = np.where([kind == "m" for kind in kinds], 0.5 * (a + b), np.sqrt(np.abs(a * b)))
    if rule == "arithmetic":
        mixed[..., lengths] = (0.5 * (a + b))[..., lengths]
    elif rule == "sixthpower":
        sixth, sized = 0.5 * (a**6 + b**6), [k for k in lengths[:-1] if kinds[k - 1] == "e"]
        mixed[..., [k - 1 for k in sized]] *= ((a * b) ** 3 / np.maximum(sixth, 1e-300))[..., sized]
        mixed[..., lengths] = sixth[..., lengths] ** (1 / 6)
    return mixed


def _row(style: Style, words: list[str], place: Place) -> list[float]:
    names = FAMILIES[style.family].coefficients.split()
    if style.name in ("zero", "none"):
        return [0.0]
    values, n = [place.number(word, "a pair coefficient") for word in words], len(names)
    has_own_coulomb_cutoff = style.coulomb.form == CUT
    allowed = (2, 4) if style.is_charmm else range(n, n + 1 + bool(style.family) + has_own_coulomb_cutoff)
    is_signed = not style.family.startswith("lj/") or style.family == "lj/expand"
    if len(values) not in allowed or (not is_signed and min(values) < 0):
        raise place.error(
            f"pair_style {style.name} takes {' or '.join(map(str, allowed))} "
            f"coefficients{', none below 0' * (not is_signed)}"
        )
    if style.is_charmm:
        return [*(values * 2)[:4], style.lj.outer]
    if has_own_coulomb_cutoff and values[n:] and values[-1] != style.coulomb.outer:
        raise place.error("a Coulomb cutoff for one pair of types is not supported")
    return [*values[:n], (values[n:] or [style.lj.outer])[0]]


def _named_part(parts: list[Part], words: list[str], place: Place) -> tuple[Part | None, list[str]]:
    """The hybrid's part that a row names, and the row without that name."""
    name, rest = plain_style("".join(words[2:3])), words[3:]
    alike = [part for part in parts if part.style.name == name]
    if len(alike) > 1 and rest:
        alike, rest = alike[max(place.integer(rest[0], "the style's number"), 1) - 1 :][:1], rest[1:]
    if len(alike) != 1 and name != "none":
        raise place.error(f"{quoted(name)} is not one of the hybrid's styles")
    return (alike[0] if alike else None), words[:2] + rest


def _named_pairs(words: list[str], place: Place, data: DataFile) -> Array:
    if len(words) < 2:
        raise place.error("pair_coeff needs two types")
    count = data.n_types["atom"]
    first, second = (np.arange(count)[type_range(word, data, place)] for word in words[:2])
    if len(first) == len(second) == 1:
        first, second = np.minimum(first, second), np.maximum(first, second)
    i, j = np.nonzero(first[:, None] <= second)  # LAMMPS takes i ≤ j of a range, and no others
    return np.array([np.append(first[i], second[j]), np.append(second[j], first[i])])


def _rows(data: DataFile, settings: Settings) -> list[tuple[Place, list[str]]]:
    rows = []
    for name, repeats in (("pair", 1), ("pairij", 0)):
        if name in data.coefficients and "pair" not in settings.restyled:
            rows += [(place, words[:repeats] + words) for place, words in data.coefficients[name].rows()]
    return rows + [(command.place, command.words) for command in settings.commands("pair_coeff")]


def _mix(parts: list[Part], given: Array, settings: Settings) -> Array:
    """Fill in the pairs whose types have the same styles, and give all that have coefficients by now."""
    own = np.array([np.diag(part.acts) for part in parts]).T
    alike = (own[:, None] == own[None]).all(axis=-1) & np.outer(*[np.diag(given)] * 2) & ~given
    for part, acts in zip(parts, own.T, strict=True):
        style, wanted = part.style, alike & np.outer(acts, acts)
        (rule,), place = settings.options("pair_modify").get(
            "mix", (["arithmetic" if style.is_charmm else "geometric"], Place(""))
        )
        if rule not in ("geometric", "arithmetic", "sixthpower"):
            raise place.error(f"the mixing rule {quoted(rule)} is not supported")
        if kinds := FAMILIES[style.family].mixing:
            diagonal = np.einsum("iik->ik", part.values)
            mixed = _mixed(diagonal, kinds + "l", rule)
            if style.family == "lj/class2":  # whose rule holds for the cutoff alone
                mixed[..., :2] = _mixed(diagonal, kinds + "l", "sixthpower")[..., :2]
            part.values[wanted] = mixed[wanted]
        elif style.family:
            alike &= ~wanted
        part.acts |= wanted
    return given | alike


def parts_of(data: DataFile, settings: Settings) -> list[Part]:
    count, (_, style_words, style_place) = data.n_types["atom"], settings.single["pair_style"]
    if count > MAX_ATOM_TYPES:
        raise Place(data.path).error(f"{count} atom types are more than the limit of {MAX_ATOM_TYPES}")
    name, parts, given = settings.style("pair") or "", [], np.zeros((count, count), bool)
    for style in styles_of(style_words, style_place):
        width = 1 + len(FAMILIES[style.family].coefficients.split())
        parts.append(Part(style, np.zeros((count, count), bool), np.zeros((count, count, width))))
    if name in ("none", "zero"):
        return []
    for place, row in _rows(data, settings):
        if not row:  # the style was given again
            parts[0].values[..., -1] = parts[0].style.lj.outer
            continue
        part, words = _named_part(parts, row, place) if name.startswith("hybrid") else (parts[0], row)
        i, j = _named_pairs(words, place, data)
        if part is not None and part.style.name in eam.STYLES:
            owners = eam.assigned(part.style.name, words, place, data)
            part.owners = part.owners | owners if part.style.name == "eam" else owners
            both = np.isin(i, list(owners)) & np.isin(j, list(owners))
            i, j = i[both], j[both]
        elif part is not None:
            part.values[i, j] = _row(part.style, words[2:], place)
        for other in parts:
            if other is part or name != "hybrid/overlay" or part is None:
                other.acts[i, j] = other is part
        given[i, j] = True
    used = np.isin(np.arange(count), data.types - 1)
    if (missing := used & ~np.diag(given)).any():
        raise Place(data.path).error(f"the pair coefficients of atom type {missing.argmax() + 1} are missing")
    for i, j in np.argwhere(np.outer(used, used) & ~_mix(parts, given, settings))[:1] + 1:
        raise Place(data.path).error(
            f"the pair coefficients of atom types {i} and {j} are missing, and do not mix"
        )
    return parts
