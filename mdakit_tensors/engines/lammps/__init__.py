"""LAMMPS's data files and input scripts."""

import os
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from MDAnalysis import Universe

from ...forcefields.base import ForceField, loader
from ...io.lammps_data import is_data_file, read_data
from ...io.lammps_script import beside, command_of, read_script
from ...io.lammps_universe import universe_of
from ...io.text import FilePath
from ..engine import Engine, Files, Head
from .changes import system_of
from .forcefield import axes_of, load
from .settings import Settings, read_settings
from .thermo import read_log

_SCRIPT = re.compile(
    r"^[ \t]*(units|\w+_style|pair_coeff|read_data|read_restart|include)[ \t]+\S", re.I | re.M
)


@loader
def from_lammps(data: FilePath, script: FilePath | None = None, **settings: Any) -> ForceField:
    """The force field of a LAMMPS run in real, metal or lj units. Atoms are in the order of their IDs.

    Parameters
    ----------
    data
        The data file.
    script
        The input script, which is read and never run.
    **settings
        The four of :func:`load`. Commands that replace or add to the script's, as in
        ``pair_style="lj/cut 10"``, ``special_bonds="charmm"`` or ``pair_coeff=["1 2 0.1 3.2"]``. Also
        ``cmap`` (the grid file), ``mix``, and ``variables`` (a dict, as for ``lmp -var``).
    """
    return load(data, script, settings)


def _script(files: Files) -> str | None:
    if len(scripts := files.get("script", ())) > 1:
        raise ValueError(f"give one script, which may include others, and not {' and '.join(scripts)}")
    return next(iter(scripts or files.get("log", ())), None)  # a log repeats the commands


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    return load(files["main"][0], _script(files), settings)


def _universe(files: Files, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    """With the script's units, types, charges and masses. Strain needs none of what may be refused."""
    script, stated, boundaries = _script(files), {}, []
    with suppress(ValueError):
        commands = read_script(script, (), settings.get("variables", {})) if script else []
        stated = {"default": "lj"} if any(one.name == "read_data" for one in commands) else {}
        stated |= {
            name: words[0].lower() for name, words, _ in commands if words and name in ("units", "atom_style")
        }
        boundaries = [
            one._replace(words=[one.name, *one.words][[one.name, *one.words].index("boundary") + 1 :][:3])
            for one in commands
            if one.name == "boundary" or (one.name == "change_box" and "boundary" in one.words)
        ]
    if settings.get("boundary"):
        words = settings["boundary"]
        boundaries.append(command_of("boundary", words if isinstance(words, str) else " ".join(words)))
    stated |= {name: settings[name] for name in ("units", "atom_style") if settings.get(name)}
    content = read_data(files["main"][0], stated.get("atom_style"))
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # the force field tells of both
        content = system_of(content, read_settings(script, {"variables": settings.get("variables")})).data
    axes = None
    with suppress(ValueError):
        if boundaries:
            axes = axes_of(Settings({"boundary": boundaries[-1]}))
    return universe_of(
        content, trajectories, stated.get("units") or content.units or stated.get("default"), None, axes
    )


def _is_log(head: Head) -> bool:
    return head.text.startswith("LAMMPS (")


def _is_script(head: Head) -> bool:
    return bool(_SCRIPT.search(head.text)) and not (head.text.startswith("ITEM:") or is_data_file(head.path))


def _named_data(head: Head) -> str | None:
    if not (_is_script(head) and "read_data" in head.text):
        return None
    commands = (one for one in read_script(head.path, (), {}) if one.name == "read_data" and one.words)
    return next((os.fspath(beside(one.words[0], one.place)) for one in commands), None)


ENGINE = Engine(
    "LAMMPS",
    lambda head: bool(head.text) and not _is_log(head) and is_data_file(head.path),
    _forcefield,
    _universe,
    {"log": _is_log, "script": _is_script},
    read_log,
    _named_data,
)
