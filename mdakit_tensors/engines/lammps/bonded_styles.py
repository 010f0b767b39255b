"""LAMMPS's bonded styles, each as rows of the listed forms."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels import listed
from ...kernels import material_terms as material
from ...kernels.radial import POWER

Row = tuple[int, Sequence[float]]  # a form and its parameters
_LEAST = listed.LAMMPS_LEAST_SINE
# The coefficients that are energies, or energies per some length or angle. Those in degrees start with "°".
ENERGIES = ("K", "D", "epsilon", "A", "M", "N")


class BondedStyle(NamedTuple):
    coefficients: str  # "…" repeats those after the first as often as that says
    rows: Callable[..., list[Row]]
    cross_terms: dict[str, str] = {}  # noqa: RUF012


def _waves(form: int, *waves: tuple[float, float, float]) -> list[Row]:
    """Each K, n and δ as K (1 + cos(nx − δ))."""
    return [(form, (n, k * math.cos(phase), k * math.sin(phase), k)) for k, n, phase in waves]


def _torsions(*waves: tuple[float, float, float]) -> list[Row]:
    return _waves(listed.TORSION, *waves)


def _powers(*coefficients: float) -> list[Row]:
    """A polynomial in cos φ."""
    return [
        (listed.TORSION, (n, k, 0, 0))
        for n, k in enumerate(np.polynomial.chebyshev.poly2cheb(coefficients).tolist())
    ]


def _signed(k: float, sign: float, n: float) -> list[Row]:
    return _torsions((k, n, math.pi * (sign < 0)))


def _fene(k: float, length: float, epsilon: float, sigma: float) -> list[Row]:
    reach = 2 ** (1 / 6) * sigma
    repulsion = 4 * epsilon * sigma**12, -epsilon, POWER, 12, 0, reach
    return [
        (listed.FENE, (k, length)),
        (material.RADIAL, repulsion),
        (material.RADIAL, (-4 * epsilon * sigma**6, 0, POWER, 6, 0, reach)),
    ]


def _class2_angle(*values: float, bb: list[float], ba: list[float]) -> list[Row]:
    rest, *constants = values
    return [
        (listed.QUARTIC_ANGLE, (rest, 0, 0, *constants)),
        (listed.BOND_BOND, bb),
        (material.STRETCH_BEND, (rest, *ba)),
    ]


def _class2_dihedral(*values: float, **cross: list[float]) -> list[Row]:
    ends, bends, middle = cross["ebt"], cross["at"], cross["mbt"]
    lengths = ends[6], *ends[:3], middle[3], *middle[:3], ends[7], *ends[3:6]
    angles = bends[6], *bends[:3], bends[7], *bends[3:6]
    waves = ((values[2 * k], k + 1, values[2 * k + 1] + math.pi) for k in range(3))
    return [
        *_torsions(*waves),
        (material.COUPLED_TORSION, (*lengths, *angles, *cross["aat"], *cross["bb13"])),
    ]


def _umbrella(k: float, rest: float) -> list[Row]:
    return [(material.UMBRELLA, (0.5 * k / math.sin(rest) ** 2, 0, math.cos(rest)) if rest else (0, k, 0))]


_CHARMM_DIHEDRAL = BondedStyle("K n °d weight", lambda k, n, d, _: _torsions((k, n, d)))
STYLES = {
    "bond": {
        "harmonic": BondedStyle("K r0", lambda *p: [(listed.BOND, p)]),
        "morse": BondedStyle("D alpha r0", lambda d, alpha, rest: [(listed.MORSE, (d, rest, alpha))]),
        "fene": BondedStyle("K R0 epsilon sigma", _fene),
        "gromos": BondedStyle("K r0", lambda k, rest: [(listed.QUARTIC_BOND, (k, rest))]),
        "class2": BondedStyle(
            "r0 K2 K3 K4", lambda rest, k, *more: [(material.POLYNOMIAL_BOND, (k, rest, *more))]
        ),
    },
    "angle": {
        "harmonic": BondedStyle("K °theta0", lambda *p: [(listed.ANGLE, (*p, 0, 0, _LEAST))]),
        "charmm": BondedStyle("K °theta0 Kub rub", lambda *p: [(listed.ANGLE, (*p, _LEAST))]),
        "cosine": BondedStyle("K", lambda k: _waves(material.PERIODIC_ANGLE, (k, 1, 0))),
        "cosine/squared": BondedStyle(
            "K °theta0", lambda k, rest: [(listed.COSINE_ANGLE, (k, math.cos(rest), 0, 0, 0))]
        ),
        "cosine/delta": BondedStyle(
            "K °theta0", lambda k, rest: _waves(material.PERIODIC_ANGLE, (k, 1, rest + math.pi))
        ),
        "cosine/periodic": BondedStyle(
            "K sign n",
            lambda k, sign, n: _waves(
                material.PERIODIC_ANGLE, (2 * k / max(n, 1) ** 2, n, math.pi * (sign * (-1) ** n > 0))
            ),
        ),
        "fourier": BondedStyle(
            "K c0 c1 c2",
            lambda k, *cs: [(material.PERIODIC_ANGLE, (n, k * c, 0, 0)) for n, c in enumerate(cs)],
        ),
        "quartic": BondedStyle(
            "°theta0 K2 K3 K4", lambda rest, *ks: [(listed.QUARTIC_ANGLE, (rest, 0, 0, *ks))]
        ),
        "class2": BondedStyle("°theta0 K2 K3 K4", _class2_angle, {"bb": "M r1 r2", "ba": "N1 N2 r1 r2"}),
    },
    "dihedral": {
        "charmm": _CHARMM_DIHEDRAL,
        "charmmfsw": _CHARMM_DIHEDRAL,
        "harmonic": BondedStyle("K sign n", _signed),
        "opls": BondedStyle(
            "K1 K2 K3 K4",
            lambda *ks: _torsions(*((k / 2, n + 1, math.pi * (n % 2)) for n, k in enumerate(ks))),
        ),
        "fourier": BondedStyle(
            "m K n °d …", lambda _, *p: _torsions(*zip(p[::3], p[1::3], p[2::3], strict=True))
        ),
        "multi/harmonic": BondedStyle("A1 A2 A3 A4 A5", _powers),
        "nharmonic": BondedStyle("m A …", lambda _, *p: _powers(*p)),
        "class2": BondedStyle(
            "K1 °phi1 K2 °phi2 K3 °phi3",
            _class2_dihedral,
            {
                "mbt": "A1 A2 A3 r2",
                "ebt": "A1 A2 A3 A4 A5 A6 r1 r3",
                "at": "A1 A2 A3 A4 A5 A6 °theta1 °theta2",
                "aat": "M °theta1 °theta2",
                "bb13": "N r1 r3",
            },
        ),
    },
    "improper": {
        "harmonic": BondedStyle("K °chi0", lambda *p: [(listed.IMPROPER, (*p, listed.UNSIGNED))]),
        "cvff": BondedStyle("K sign n", _signed),
        "umbrella": BondedStyle("K °omega0", _umbrella),
        "class2": BondedStyle(
            "K °chi0",
            lambda *p, aa: [(material.OUT_OF_PLANE, (*p, *aa))],
            {"aa": "M1 M2 M3 °theta1 °theta2 °theta3"},
        ),
    },
}
