"""The keys of a config file, and how each one's value is read."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..forcefields.sop import CONSTANT_NAMES
from ..io.text import Place, quoted
from ..units import ENERGY_UNITS, STRESS_UNITS

Parser = Callable[[str, str, Place], Any]  # of the value, the key and its line


class Kind(NamedTuple):
    """A quantity that a config can ask for."""

    switch: str
    stem: str
    scale: str = ""  # the start of its scale factors' keys
    shape: tuple[int, ...] = (3, 3)

    @property
    def paths(self) -> tuple[str, str, str]:
        return f"output{self.stem}", f"outputPDB{self.stem}", f"input{self.stem}"


ENERGY = Kind("energy", "Energy", "energy", ())
CAUCHY = Kind("cauchyStress", "CauchyStress", "cauchy")
SPHERE = Kind("sphereStress", "SphereStress", "sphere", (3,))
STRAIN = Kind("strain", "GreenStrain", "strain")
STRETCH = Kind("stretch", "Stretch", "stretch")
GRADIENT = Kind("printDeformGrad", "DeformGradient")
KINDS = (ENERGY, CAUCHY, SPHERE, STRAIN, STRETCH, GRADIENT)

CONVENTIONS = ("standard", "tensorcalculator")
WEIGHT_KEYS = tuple(f"deformGradientWeight{pair}" for pair in ("Covalent", "Native", "Repulsive"))
ALIASES = {"frameInitial": "initialFrame"}
_BOOLEANS = dict.fromkeys(("yes", "on", "true", "y"), True) | dict.fromkeys(
    ("no", "off", "false", "n"), False
)


def _text(value: str, key: str, place: Place) -> str:
    return value


def _boolean(value: str, key: str, place: Place) -> bool:
    if value.lower() not in _BOOLEANS:
        raise place.error(f"{key} must be yes or no, not {quoted(value)}")
    return _BOOLEANS[value.lower()]


def _integer(least: int | None) -> Parser:
    def parse(value: str, key: str, place: Place) -> int:
        number = place.integer(value, key)
        if least is not None and number < least:
            raise place.error(f"{key} must be at least {least}, not {number}")
        return number

    return parse


def _number(demand: str, holds: Callable[[float], bool]) -> Parser:
    def parse(value: str, key: str, place: Place) -> float:
        number = place.number(value, key)
        if not holds(number):
            raise place.error(f"{key} must be {demand}, not {value}")
        return number

    return parse


def _choice(choices: Iterable[str], may_be_off: bool = False) -> Parser:
    def parse(value: str, key: str, place: Place) -> str | None:
        if may_be_off and _BOOLEANS.get(value.lower()) is False:
            return None
        for choice in choices:
            if choice.lower() == value.lower():
                return choice
        raise place.error(f"{key} must be one of {', '.join(choices)}, not {quoted(value)}")

    return parse


def _vector(value: str, key: str, place: Place) -> tuple[float, ...]:
    words = value.replace(", ", " ").split()
    if len(words) != 3:
        raise place.error(f"{key} must be three numbers with spaces between them, not {quoted(value)}")
    return tuple(place.number(word, key) for word in words)


def _center(value: str, key: str, place: Place) -> tuple[float, ...] | str:
    return "centroid" if value.lower() == "centroid" else _vector(value, key, place)


_scale = _number("other than 0", lambda number: number != 0)
_not_negative = _number("at least 0", lambda number: number >= 0)
_positive = _number("positive", lambda number: number > 0)

PARSERS: dict[str, Parser] = {
    **dict.fromkeys(("name", "structure", "topology", "dcd", "dcdCa", "datEnergy", "datCauchyStress"), _text),
    **dict.fromkeys(("allAtom", "compute", "printPDB", "printDAT"), _boolean),
    "initialFrame": _integer(0),
    **dict.fromkeys(("frameCount", "frameStride", "averageEnergy", "averageCauchyStress"), _integer(1)),
    "average": _choice(("cutoffAv", "cutoffSum", "segmentAv", "segmentSum"), may_be_off=True),
    "normalVector": _choice(("vector", "endtoend"), may_be_off=True),
    "normalDirection": _vector,
    **dict.fromkeys(("end1", "end2"), _integer(None)),
    **dict.fromkeys(WEIGHT_KEYS, _not_negative),
    **{kind.switch: _boolean for kind in KINDS},
    **{key: _text for kind in KINDS for key in kind.paths},
    **{f"{kind.scale}ScaleFactor": _scale for kind in KINDS if kind.scale},
    **{f"{kind.scale}{part}ScaleFactor": _scale for kind in (CAUCHY, STRAIN) for part in ("Normal", "Shear")},
    "convention": _choice(CONVENTIONS),
    "energyUnit": _choice(ENERGY_UNITS),
    "stressUnit": _choice(STRESS_UNITS),
    "sphereCenter": _center,
    **{name: _not_negative if name in ("kspring_cov", "el") else _positive for name in CONSTANT_NAMES},
}

DEFAULTS: dict[str, Any] = {
    "initialFrame": 0,
    "frameCount": 1,
    "frameStride": 1,
    "compute": True,
    "printPDB": True,
    "convention": "standard",
    "energyUnit": "kcal/mol",
    "stressUnit": "MPa",
    "sphereCenter": "centroid",
}
