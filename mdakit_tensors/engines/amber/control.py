"""The settings of an AMBER run, from its mdin or its mdout."""

import os
import re
from dataclasses import dataclass
from typing import Self

from ...io.text import FilePath, Place, read_lines
from ..stated import Stated

_ASSIGNMENT = re.compile(r"([a-z_]\w*)\s*=\s*('[^']*'|\"[^\"]*\"|[^\s,/=]+)(,\d+\b(?!\*))?", re.I)
_NAMELIST = re.compile(r"[&$](cntrl|ewald|wt)\b((?:'[^']*'|\"[^\"]*\"|[^/&$'\"])*)([/&$]?)", re.I)
_PRINTED = {
    "ew_coeff": r"Ewald Coefficient",
    "order": r"Interpolation order",
    "dsum_tol": r"Cutoff=\s*\S+\s+Tol",
}
_REFUSED = {
    "ipol": "polarisation",
    "icfe": "a free-energy state",
    "ifqnt": "QM/MM",
    "ips": "the isotropic periodic sum",
    "ipb": "implicit solvent",
    "irism": "implicit solvent",
    "icnstph": "constant pH, which changes the charges",
    "iphmd": "constant pH, which changes the charges",
    "plj1264": "12-6-4 terms of single pairs",
    "iamoeba": "AMOEBA",
}
_EXTERNAL = (
    "ntr",
    "ibelly",
    "jar",
    "iamd",
    "igamd",
    "itgtmd",
    "isgld",
    "efx",
    "efy",
    "efz",
    "plumed",
    "infe",
)
_SHAKE = {1: "none", 2: "h-bonds", 3: "all-bonds"}


def is_mdout(text: str) -> bool:
    return bool(re.search(r"Amber\s+\d+\s+(SANDER|PMEMD)|CONTROL  DATA  FOR  THE  RUN", text))


def is_mdin(text: str) -> bool:
    return bool(re.search(r"^\s*[&$]cntrl\b", text, re.I | re.M))


@dataclass(frozen=True)
class Control:
    path: str
    values: dict[str, tuple[str, Place]]
    ramps_temperature: bool
    has_restraint_file: bool

    @classmethod
    def read(cls, path: FilePath) -> Self:
        lines = []
        for _, line in read_lines(path, comment="!"):
            if re.match(r"3\.\s+ATOMIC COORDINATES", line):
                break
            lines.append("" if line.startswith("#") else line)
        text, whole = "\n".join(lines), Place(os.fspath(path))
        given, *printed = re.split(r"2\.\s+CONTROL\s+DATA\s+FOR\s+THE\s+RUN", text)
        values, ramps = {}, False
        lists = list(_NAMELIST.finditer(given))
        if not printed and not any(found[1].lower() == "cntrl" and found[3] for found in lists):
            raise whole.error("it has no whole &cntrl list; is it cut off?")
        spans = [(found.start(2), found.end(2)) for found in lists if found[1].lower() != "wt"]
        for start, stop in [*spans, (len(given), len(text))]:  # an mdout prints what the run really had
            for found in _ASSIGNMENT.finditer(text, start, stop):
                place = Place(whole.path, 1 + text.count("\n", 0, found.start()))
                values[found[1].lower()] = found[2] + (found[3] or ""), place
        for name, label in _PRINTED.items():
            if printed and (number := re.search(label + r"\s*=\s*(\S+)", printed[0])):
                values[name] = number[1], whole
        ramps = any(found[1].lower() == "wt" and "temp0" in found[2].lower() for found in lists)
        return cls(whole.path, values, ramps, bool(re.search(r"^DISANG\s*=", given, re.I | re.M)))

    def number(self, name: str, default: float = 0.0) -> float:
        if name not in self.values:
            return default
        word, place = self.values[name]
        return place.number(word.lower().replace("d", "e"), name)

    @property
    def is_periodic(self) -> bool:
        return self.number("ntb", 0 if self.number("igb") else 1) != 0

    @property
    def cutoff(self) -> float:
        return self.number("cut") or (9999.0 if self.number("igb") else 8.0)

    def refuse_unsupported(self) -> None:
        causes = {name: cause for name, cause in _REFUSED.items() if self.number(name) > 0}
        if self.number("igb") not in (0, 6):
            causes["igb"] = "implicit solvent"
        if self.number("ntf", 1) > self.number("ntc", 1):
            causes["ntf"] = "leaving out terms that SHAKE does not hold"
        if self.number("ntc", 1) not in _SHAKE:
            causes["ntc"] = "an unknown kind of SHAKE"
        if self.is_periodic and not self.number("use_pme", 1):
            causes["use_pme"] = "an Ewald sum without its mesh"
        if self.number("eedmeth", 1) not in ((1, 2, 3) if self.is_periodic else (1, 4)):
            causes["eedmeth"] = "another Coulomb law"
        if self.values.get("noshakemask", ("",))[0].strip("'\" "):
            causes["noshakemask"] = "SHAKE of only some atoms"
        for name, cause in causes.items():
            word, place = self.values[name]
            raise place.error(f"{name}={word} means {cause}, which is not supported. Strain still works")

    def stated(self) -> Stated:
        moves = self.number("imin") == 0
        is_held = moves and self.number("ntt") > 0 and not self.ramps_temperature
        external = [name for name in _EXTERNAL if self.number(name)] + ["DISANG"] * self.has_restraint_file
        return Stated(
            self.path,
            _SHAKE.get(int(self.number("ntc", 1))),
            self.number("temp0", 300.0) if is_held else None,
            self.number("dt", 0.001) if moves else None,
            half_step=True,
            external=tuple(external),
        )
