"""The force-field settings of a LAMMPS script, and of the keyword arguments that override it."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...io.lammps_script import Command, beside, command_of, read_script
from ...io.text import FilePath, Place, quoted
from ...units import KJ_PER_KCAL, LAMMPS_UNITS

KINDS = ("pair", "bond", "angle", "dihedral", "improper")
# The last of each of these commands holds; the others add up.
_SINGLE = (
    *(f"{kind}_style" for kind in (*KINDS, "atom", "kspace")),
    "units",
    "boundary",
    "special_bonds",
    "dielectric",
    "dimension",
)
_CUMULATIVE = (*(f"{kind}_coeff" for kind in KINDS), "pair_modify", "kspace_modify")
_CHANGING_THE_SYSTEM = (
    "delete_bonds",
    "create_bonds",
    "delete_atoms",
    "create_atoms",
    "replicate",
)
_CHANGES = ("labelmap", "group", "set", "mass", "neigh_modify")  # which are followed in their order
_ACCELERATOR = re.compile(r"/(opt|omp|gpu|intel|kk(/host|/device)?)$")
_CHANGING_FIXES = re.compile(
    r"adapt.*|qeq/.*|bond/(create|break|swap|react).*|atom/swap|drude.*|electrode/.*"
)
_EXTERNAL_FORCES = re.compile(
    r"addforce|aveforce|spring.*|smd|tmd|restrain|wall/.*|efield|indent|colvars|plumed|gravity"
)
_SET_PARAMETERS = re.compile(r"type/.*|bond|angle|dihedral|improper")
_OTHER_KEYWORDS = ("cmap", "mix", "variables")


def plain_style(word: str) -> str:
    """A style without its accelerator's suffix."""
    return _ACCELERATOR.sub("", word.lower())


def energy_of(units: str) -> float:
    """The value of LAMMPS's unit of energy in ours. Reduced values stay as they are."""
    return 1.0 if units == "lj" else LAMMPS_UNITS[units].kj / KJ_PER_KCAL


@dataclass
class Settings:
    single: dict[str, Command] = field(default_factory=dict)
    cumulative: list[Command] = field(default_factory=list)
    cmap: Path | None = None
    script: str | None = None
    fixes: list[Command] = field(default_factory=list)  # those of the last run
    changes: list[Command] = field(default_factory=list)  # with pair_coeff, whose files may hold masses
    timestep: str | None = None  # as written
    has_defaults: bool = False  # whether an absent setting is known to have had LAMMPS's default
    has_read: bool = False  # whether it reads the data file, and so is the run's main script
    from_restart: bool = False
    restyled: set[str] = field(default_factory=set)  # kinds whose data-file coefficients LAMMPS dropped

    def style(self, kind: str) -> str | None:
        command = self.single.get(f"{kind}_style")
        return None if command is None else plain_style(command.words[0])

    @property
    def units(self) -> str | None:
        if "units" in self.single:
            return self.single["units"].words[0].lower()
        return "lj" if self.has_defaults and self.has_read else None

    def commands(self, name: str) -> list[Command]:
        return [command for command in self.cumulative if command.name == name]

    def options(self, name: str) -> dict[str, tuple[list[str], Place]]:
        """The keywords of all the ``pair_modify`` or ``kspace_modify`` commands, with their values."""
        options = {}
        for _, words, place in self.commands(name):
            words = [word.lower() for word in words]
            while words:
                count = 3 if words[0].startswith("mesh") or words[0] == "kmax/ewald" else 1
                if len(words) <= count:
                    raise place.error(f"{name} {words[0]} needs a value")
                options[words[0]], words = (words[1 : 1 + count], place), words[1 + count :]
        return options

    def add(self, command: Command) -> None:
        if not command.words:
            raise command.place.error(f"{command.name} needs a value")
        if command.name in _SINGLE:
            self.single[command.name] = command
        else:
            self.cumulative.append(command)
            self.changes += [command] * (command.name == "pair_coeff")


def _check_unchanged_system(command: Command) -> None:
    name, words = command.name, [word.lower() for word in command.words]
    if (
        (name in _CHANGING_THE_SYSTEM and [name, *words] != ["replicate", "1", "1", "1"])
        or (name == "set" and any(map(_SET_PARAMETERS.fullmatch, words[2:])))
        or (name == "neigh_modify" and "include" in words)
        or (name == "fix" and _CHANGING_FIXES.fullmatch(plain_style("".join(words[2:3]))))
        or (name == "read_data" and {"add", "offset", "nocoeff"} & set(words[1:]))
    ):
        raise command.place.error(
            f"{quoted(' '.join([name, *command.words]))} changes the atoms or their interactions, which "
            "cannot be honoured; save the result with write_data, and load that without this command"
        )


def _from_script(path: FilePath, variables: Mapping[str, Any], has_cmap: bool) -> Settings:
    settings, external, late = Settings(has_defaults=True), [], []
    has_read = has_run = False
    cmap_fix, jump = "", None
    fixes: dict[str, Command] = {}
    for command in read_script(
        path, (*_SINGLE, *_CUMULATIVE, *_CHANGING_THE_SYSTEM, "mass", "labelmap"), variables
    ):
        name, words, place = command
        _check_unchanged_system(command)
        style = plain_style("".join(words[2:3])) if name == "fix" else ""
        if style:
            fixes[words[0]] = command
        elif name in ("unfix", "clear"):
            fixes = {key: fix for key, fix in fixes.items() if name == "unfix" and [key] != words}
        elif name == "run":
            settings.fixes = list(fixes.values())
        if name in _SINGLE or name in _CUMULATIVE:
            kind = name.removesuffix("_style")
            if jump is not None:
                raise jump.error(
                    f"a jump may pass over {name} on line {place.line}, and the script is never run"
                )
            if (
                name == "pair_style" and name in settings.single
            ):  # giving the style again resets each pair's own cutoff
                settings.cumulative.append(Command("pair_coeff", [], place))
            old = settings.style(kind) if kind in KINDS and words else None
            if old and (old != plain_style(words[0]) or old.startswith("hybrid")):
                dropped = (f"{kind}_coeff", f"{kind}_modify")
                settings.cumulative = [one for one in settings.cumulative if one.name not in dropped]
                settings.restyled |= {kind} if has_read else set()
            late += [command] * (has_run and command[:2] != settings.single.get(name, ())[:2])
            settings.add(command)
        elif style == "cmap":
            settings.cmap, cmap_fix = None if has_cmap else beside("".join(words[3:4]), place), words[0]
        elif name == "timestep" and words:
            settings.timestep = words[0]
        elif name in _CHANGES:
            settings.changes.append(command)
            late += [command] * (
                has_run and (name == "mass" or (name == "set" and bool({"charge", "type"} & set(words[2:]))))
            )
        elif _EXTERNAL_FORCES.fullmatch(style):
            external.append(f"fix {style}")
        elif name == "unfix" and words == [cmap_fix]:
            raise place.error("the CMAP fix is removed again; give a data file and a script without it")
        elif name == "change_box" and "boundary" in words:
            settings.add(Command("boundary", words[words.index("boundary") + 1 :][:3], place))
        elif name == "read_restart":
            settings.has_defaults, settings.from_restart, settings.timestep = False, True, ""
        elif name == "jump":
            jump = place
        elif name == "quit":
            break
        elif name == "clear":
            settings, has_read, has_run = Settings(has_defaults=True), False, False
        has_read, has_run = has_read or name == "read_data", has_run or name in ("run", "minimize")
    settings.has_read = has_read
    settings.script, settings.fixes = os.fspath(path), settings.fixes or list(fixes.values())
    if late:
        warnings.warn(
            f"{late[0].place}: {late[0].name} changes after a run; the last settings are used", stacklevel=4
        )
    if external:
        names = ", ".join(dict.fromkeys(external))
        warnings.warn(
            f"{os.fspath(path)}: external forces ({names}) are no part of the energy or stress", stacklevel=4
        )
    return settings


def read_settings(script: FilePath | None, keywords: dict[str, Any]) -> Settings:
    known = (*_SINGLE, *_CUMULATIVE, *_OTHER_KEYWORDS)
    if unknown := keywords.keys() - known:
        raise TypeError(f"unknown LAMMPS setting {min(unknown)!r}; choose from {', '.join(known)}")
    cmap, mix, variables = (keywords.pop(name, None) for name in _OTHER_KEYWORDS)
    settings = Settings() if script is None else _from_script(script, variables or {}, cmap is not None)
    settings.cmap = settings.cmap if cmap is None else Path(cmap)
    if "pair_style" in keywords and "long" not in str(keywords["pair_style"]).lower():
        settings.single.pop("kspace_style", None)  # it belonged to the pair style that is replaced
    for name, value in keywords.items():
        several = isinstance(value, list | tuple)
        for one in value if several and name in _CUMULATIVE else [] if value is None else [value]:
            settings.add(
                command_of(name, " ".join(map(str, one)) if isinstance(one, list | tuple) else str(one))
            )
    if mix is not None:
        settings.add(command_of("pair_modify", f"mix {mix}"))
    return settings
