"""The settings of a NAMD run, from its config or its log."""

import os
import re
import warnings
from dataclasses import dataclass
from typing import Any, Self

from ...advice import Keyword, Message
from ...io.text import FilePath, Place, quoted, read_lines
from ..stated import Stated
from .tcl import TRUTHS, Setting, read_config

_FORCES = (
    "parameters cutoff switching switchdist vdwforceswitching exclude "
    "1-4scaling onefourscaling dielectric pme "
    "pmetolerance pmeinterporder pmegridspacing pmegridsizex pmegridsizey pmegridsizez ljcorrection "
    "ljcorrectionalt rigidbonds watermodel nonbondedscaling"
)
_THERMOSTATS = {
    "langevin": "langevintemp",
    "tcouple": "tcoupletemp",
    "stochrescale": "stochrescaletemp",
    "loweandersen": "loweandersentemp",
}
_REFUSED = (
    "alch fep thermint les gbis sasa drude qmforces msm fma fulldirect ljpme martiniswitching goforceson "
    "tabulatedenergies cosangles amber gromacs paratypexplor solutescaling pairinteraction molly"
)
_EXTERNAL = (
    "constraints fixedatoms colvars smd tmd tclforces tclbc extrabonds efieldon constantforce mgridforce "
    "gridforce accelmd sphericalbc cylindricalbc drag movdragon rotdragon extforces"
)
_WANTED = {
    *f"{_FORCES} {_REFUSED} {_EXTERNAL} structure timestep langevinfile reassigntemp rescaletemp".split(),
    *_THERMOSTATS,
    *_THERMOSTATS.values(),
}
# What the log prints for each setting. With no value after it, the setting is on.
_PRINTED = {
    "structure": r"STRUCTURE FILE (.+)",
    "parameters": r"PARAMETERS (.+)",
    "timestep": r"TIMESTEP (\S+)",
    "exclude": r"EXCLUDE (.+)",
    "1-4scaling": r"1-4 ELECTROSTATICS SCALED BY (\S+)",
    "dielectric": r"DIELECTRIC (\S+)",
    "nonbondedscaling": r"NONBONDED SCALING (\S+)",
    "switching": r"SWITCHING ACTIVE",
    "vdwforceswitching": r"VDW FORCE SWITCHING ACTIVE",
    "switchdist": r"SWITCHING ON (\S+)",
    "cutoff": r"(?:SWITCHING OFF|CUTOFF) (\S+)",
    "ljcorrection": r"LONG-RANGE LJ:.*",
    "pme": r"PARTICLE MESH EWALD \(PME\) ACTIVE",
    "pmetolerance": r"PME TOLERANCE (\S+)",
    "pmeinterporder": r"PME INTERPOLATION ORDER (\S+)",
    "pmegridsizex": r"PME GRID DIMENSIONS (\d+) \d+ \d+",
    "pmegridsizey": r"PME GRID DIMENSIONS \d+ (\d+) \d+",
    "pmegridsizez": r"PME GRID DIMENSIONS \d+ \d+ (\d+)",
    "rigidbonds": r"RIGID BONDS TO HYDROGEN : (\S+)",
    "langevin": r"LANGEVIN DYNAMICS ACTIVE",
    "langevintemp": r"LANGEVIN TEMPERATURE (\S+)",
    "stochrescale": r"STOCHASTIC RESCALING ACTIVE",
    "stochrescaletemp": r"STOCHASTIC RESCALING TEMPERATURE (\S+).*",
    "alch": r"(?:ALCHEMICAL FEP|THERMODYNAMIC INTEGRATION).* ON",
    "les": r"LOCALLY ENHANCED SAMPLING ACTIVE",
    "gbis": r"GBIS GENERALIZED BORN.*",
    "drude": r"DRUDE MODEL.*",
    "qmforces": r"QM FORCES ACTIVE",
    "martiniswitching": r"MARTINI SWITCHING ACTIVE",
    "solutescaling": r"SOLUTE SCALING IS ACTIVE",
    "ljpme": r".*LJ-?PME.*ACTIVE",
    "amber": r"Using AMBER format force field!",
    "gromacs": r"Using GROMACS format force field!",
    "constraints": r"HARMONIC CONSTRAINTS ACTIVE",
    "fixedatoms": r"FIXED ATOMS ACTIVE",
    "colvars": r"COLLECTIVE VARIABLES CALCULATION REQUESTED",
    "smd": r"SMD ACTIVE",
    "tmd": r"TMD ACTIVE.*",
    "tclforces": r"TCL GLOBAL FORCES ACTIVE",
    "extrabonds": r"\d+ EXTRA (?:BONDS|ANGLES|DIHEDRALS|IMPROPERS)",
    "efieldon": r"ELECTRIC FIELD ACTIVE",
    "constantforce": r"CONSTANT FORCE ACTIVE",
    "accelmd": r"ACCELERATED MD ACTIVE",
}
_RIGID = {"none": "none", "water": "water", "all": "h-bonds"}


def is_config(text: str) -> bool:
    return bool(
        re.search(r"^[ \t]*(structure|paraTypeCharmm|parameters|switchdist|PME)[ \t=]+\S", text, re.I | re.M)
    )


def is_log(text: str) -> bool:
    return bool(re.search(r"^(Info: NAMD |ETITLE: |ENERGY: )", text, re.M))


def _from_log(path: FilePath) -> list[Setting]:
    settings = []
    for place, line in read_lines(path):
        if line.startswith(("ETITLE:", "ENERGY:")):
            break
        text = " ".join(line.removeprefix("Info:").split()) if line.startswith("Info:") else ""
        for name, pattern in _PRINTED.items():
            if found := re.fullmatch(pattern, text):
                settings.append(Setting(name, (*found.groups(), "on")[0], place))
    return settings and [Setting("switching", "off", Place(os.fspath(path))), *settings]


@dataclass(frozen=True)
class Namd:
    path: str
    settings: list[Setting]

    @classmethod
    def of_config(cls, path: FilePath, variables: dict[str, Any]) -> Self:
        return cls(os.fspath(path), read_config(path, _WANTED, variables))

    @classmethod
    def of_log(cls, path: FilePath) -> Self | None:
        """None for a log of energies alone."""
        return cls(os.fspath(path), found) if (found := _from_log(path)) else None

    def all(self, name: str) -> list[Setting]:
        return [setting for setting in self.settings if setting.name == name]

    def word(self, name: str, default: str = "") -> str:
        for setting in self.all(name)[-1:]:
            if not setting.value:
                cause = f"{name} cannot be known without running the config. Give the run's log, or "
                raise setting.place.error(Message(cause, Keyword("variables", of_loader=True)))
            return setting.value.lower()
        return default

    def number(self, name: str, default: float | None = None) -> float:
        if not self.all(name) and default is None:
            raise Place(self.path).error(f"it has no {name}; is it cut off?")
        return (
            self.all(name)[-1].place.number(self.word(name), name) if self.all(name) else float(default or 0)
        )

    def is_on(self, name: str, default: str = "off") -> bool:
        if (word := self.word(name, default)) not in (*TRUTHS, "0", "1"):
            raise self.all(name)[-1].place.error(f"{name} must be on or off, not {quoted(word)}")
        return bool(TRUTHS.get(word, word == "1"))

    def _may_be_on(self, name: str) -> bool:
        return any(
            one.value is None or TRUTHS.get(one.value.lower(), one.value != "0") for one in self.all(name)
        )

    def refuse_unsupported(self) -> None:
        for setting in self.all("source"):
            raise setting.place.error(
                f"there is no file {setting.value}, which may set the forces; give the run's log"
            )
        refused = [name for name in _REFUSED.split() if self.is_on(name)]
        refused += ["nonbondedscaling"] * (self.number("nonbondedscaling", 1) != 1)
        for name in refused:
            raise self.all(name)[-1].place.error(f"{name} is not supported. Strain still works")
        if self.word("exclude") not in ("scaled1-4", "scaled one-four"):
            raise Place(self.path).error("only exclude scaled1-4 is supported")
        if not self.is_on("pme"):
            raise Place(self.path).error(
                "NAMD's Coulomb law without PME is not supported. Strain still works"
            )
        if self.word("rigidbonds", "none") not in _RIGID:
            raise self.all("rigidbonds")[-1].place.error("rigidBonds must be none, water or all")
        for name in _FORCES.split()[1:]:
            if len({one.value for one in self.all(name) if one.place.line}) > 1:
                warnings.warn(
                    f"{self.all(name)[-1].place}: {name} changes; its last value is used", stacklevel=4
                )

    def _known_number(self, name: str) -> float | None:
        """Of a setting that decides no force, and so need not be known."""
        try:
            (value,) = {float(setting.value or "") for setting in self.all(name)}
        except ValueError:
            return None
        return value

    def stated(self) -> Stated:
        baths = [name for switch, name in _THERMOSTATS.items() if self._may_be_on(switch)] or ["rescaletemp"]
        step = self._known_number("timestep") if self.all("timestep") else 1.0
        return Stated(
            self.path,
            _RIGID[self.word("rigidbonds", "none")],
            None if self.all("reassigntemp") else self._known_number(baths[0]),
            step and step / 1000,
            half_step=False,
            external=tuple(filter(self._may_be_on, _EXTERNAL.split())),
        )
