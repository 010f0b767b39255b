"""LAMMPS's pair styles: their arguments, their coefficients, and the functions that those stand for."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...io.text import Place, quoted
from ...kernels.nonbonded import CHARMM_SWITCH, CUT, EWALD, FORCE_SHIFT, FORCE_SWITCH, OFF, Ending
from ...kernels.radial import EXPONENTIAL, POWER, SOFT
from . import eam
from .settings import plain_style

Function = tuple[float, int, float, float]  # A, the kind, p and q


class Family(NamedTuple):
    """The part of a style that is not Coulomb's."""

    coefficients: str
    functions: Callable[..., list[Function]] = lambda *_: []
    mixing: str = ""  # how each coefficient mixes: as an energy, as a length, or by its mean
    has_tail: bool = False


def _lj(epsilon: float, sigma: float, delta: float = 0.0) -> list[Function]:
    return [(4 * epsilon * sigma**12, POWER, 12, delta), (-4 * epsilon * sigma**6, POWER, 6, delta)]


def _morse(depth: float, alpha: float, rest: float) -> list[Function]:
    length = 1 / alpha if alpha else math.inf
    return [(depth, EXPONENTIAL, length / 2, rest), (-2 * depth, EXPONENTIAL, length, rest)]


def _born(a: float, rho: float, sigma: float, c: float, d: float) -> list[Function]:
    return [(a, EXPONENTIAL, rho, sigma), (-c, POWER, 6, 0), (d, POWER, 8, 0)]


FAMILIES = {
    "lj/cut": Family("epsilon sigma", _lj, "el", True),
    "lj/charmm": Family("epsilon sigma epsilon14 sigma14", mixing="elel"),
    "lj/charmmfsw": Family("epsilon sigma epsilon14 sigma14", mixing="elel"),
    "lj/class2": Family(
        "epsilon sigma", lambda e, s: [(2 * e * s**9, POWER, 9, 0), (-3 * e * s**6, POWER, 6, 0)], "el", True
    ),
    "lj/expand": Family("epsilon sigma delta", _lj, "elm", True),
    "morse": Family("D alpha r0", _morse),
    "buck": Family("A rho C", lambda a, rho, c: _born(a, rho, 0, c, 0), has_tail=True),
    "born": Family("A rho sigma C D", _born, has_tail=True),
    "soft": Family("A", lambda a: [(a, SOFT, math.nan, 0)], "e"),  # its p is the cutoff
    "": Family(""),
}
_COULOMB = {"cut": CUT, "debye": CUT, "long": EWALD, "charmm": CHARMM_SWITCH, "charmmfsh": FORCE_SHIFT}
_LJ_FORMS = {"lj/charmm": CHARMM_SWITCH, "lj/charmmfsw": FORCE_SWITCH, "": OFF}
_NAMES = (
    *(
        f"{family}{rest}"
        for family in ("lj/cut", "lj/class2", "buck")
        for rest in ("", "/coul/cut", "/coul/long")
    ),
    *("lj/cut/coul/debye", "lj/expand", "morse", "born", "born/coul/long", "soft"),
    *(
        "lj/charmm/coul/charmm",
        "lj/charmm/coul/long",
        "lj/charmmfsw/coul/charmmfsh",
        "lj/charmmfsw/coul/long",
    ),
    *("coul/cut", "coul/long", "coul/debye", *eam.STYLES, "zero", "none"),
)


class Style(NamedTuple):
    name: str
    family: str
    lj: Ending
    coulomb: Ending
    screening: float | None = None  # Debye's κ

    @property
    def is_charmm(self) -> bool:
        return self.family.startswith("lj/charmm")


def _style(word: str, arguments: list[str], place: Place) -> Style:
    if (name := plain_style(word)) not in _NAMES:
        raise place.error(
            f"pair_style {quoted(word)} is not supported. The families are lj/cut, lj/charmm, lj/charmmfsw, "
            "lj/class2, lj/expand, morse, buck, born, soft, coul and eam"
        )
    off = Ending(OFF, 0.0, 0.0)
    if name in (*eam.STYLES, "zero", "none"):
        return Style(name, "", off, off)
    family, _, law = name.partition("coul/")
    family, cutoffs = family.rstrip("/"), [place.number(argument, "a cutoff") for argument in arguments]
    screening = cutoffs.pop(0) if law == "debye" and cutoffs else None
    own, form = 2 if family.startswith("lj/charmm") else 1, _COULOMB.get(law, OFF)
    counts = [own, *[own + (2 if form == CHARMM_SWITCH else 1)] * bool(family and law)]
    if len(cutoffs) not in counts:
        raise place.error(f"pair_style {word} takes {' or '.join(map(str, counts))} cutoffs")
    lj = (
        Ending(_LJ_FORMS.get(family, CUT), cutoffs[0] if own == 2 else 0.0, cutoffs[own - 1])
        if family
        else off
    )
    inner = (cutoffs[2:] or cutoffs)[0] if form == CHARMM_SWITCH else 0.0
    coulomb = Ending(form, inner, cutoffs[-1]) if law else off
    if min(cutoffs) <= 0 or (family and lj.inner >= lj.outer) or (inner and inner >= coulomb.outer):
        raise place.error("cutoffs must be positive, and an inner one smaller than its outer one")
    return Style(name, family, lj, coulomb, screening)


def styles_of(words: list[str], place: Place) -> list[Style]:
    """The style, or a hybrid's own."""
    if plain_style(words[0]) not in ("hybrid", "hybrid/overlay"):
        return [_style(words[0], words[1:], place)]
    starts = [
        k for k, word in enumerate(words) if k and word[0].isalpha() and word not in ("nocoeff", "full")
    ]
    if starts[:1] != [1]:
        raise place.error("a hybrid pair_style needs its styles")
    return [
        _style(words[a], words[a + 1 : b], place) for a, b in zip(starts, [*starts[1:], None], strict=True)
    ]
