"""CHARMM's structure and parameter files, and NAMD's input, log and restart files."""

import re
from collections.abc import Sequence
from typing import Any

from MDAnalysis import Universe

from ...forcefields.base import ForceField, loader
from ...io.text import FilePath
from ...io.trajectory import dimensions_of, trajectory_of
from ..engine import Engine, Files, Head, only, opened_as
from . import restart
from .forcefield import load_psf
from .namd import Namd, is_config, is_log
from .namd_log import read_namd_log
from .parameters import found_near

_PARAMETERS = re.compile(
    r"^\s*((BONDS?|ANGLES?|NONB\w*|NBFIX|MASS|RESI|READ\s+(RTF|PARA)\w*|STREAM)\s|\S+\.(rtf|prm|str)\s*$)",
    re.I | re.M,
)


@loader
def from_charmm(
    psf: FilePath, *parameter_files: FilePath, namd: FilePath | None = None, **settings: Any
) -> ForceField:
    """The force field of a CHARMM or NAMD run. A later parameter file overrides an earlier one.

    Parameters
    ----------
    namd
        The run's config or log, which also names its parameter files. Without one, it has PME, OpenMM's
        Lennard-Jones switch from 10 to 12 Å, and no tail.
    **settings
        As for :meth:`from_amber`; ``vdw_modifier`` ("force-switch", or NAMD's "potential-switch"); and
        ``variables``, a dict of a config's Tcl variables.
    """
    files: dict[str, Any] = {"main": [psf], "parameters": parameter_files}
    if namd is not None:
        files["log" if is_log(Head(str(namd)).text) else "script"] = [namd]
    return _forcefield(files, settings)


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    variables, config = settings.pop("variables", {}), only(files, "script")
    # The log has what the config came to.
    namd = next(filter(None, map(Namd.of_log, files.get("log", ()))), None)
    namd = namd or (Namd.of_config(config, variables) if config else None)
    return load_psf(files["main"][0], files.get("parameters", ()), namd, settings)


def _universe(files: Files, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    path, vel, xsc = files["main"][0], only(files, "file of velocities"), only(files, "file of the cell")
    if len(trajectories) == 1 and restart.is_positions(Head(trajectories[0])):
        return restart.with_restart(opened_as("PSF", path, []), trajectories[0], vel, xsc)
    universe = opened_as("PSF", path, trajectories)
    trajectory = trajectory_of(universe.atoms)
    if (vel or xsc) and trajectory is not None and len(trajectory) == 1:
        return restart.with_restart(universe, None, vel, xsc)
    if vel or (xsc and (trajectory is None or dimensions_of(trajectory.ts) is None)):
        raise ValueError(f"{vel or xsc} is of one frame, so give it with that frame's .coor file alone")
    return universe


def _named_structure(head: Head) -> str | None:
    namd = Namd.of_log(head.path) if is_log(head.text) else None
    if namd is None and re.search(r"^\s*structure\s", head.text, re.I | re.M) and is_config(head.text):
        namd = Namd.of_config(head.path, {})
    named = namd.all("structure")[-1:] if namd else []
    return next((found_near(one.value or "", one.place) for one in named), None)


ENGINE = Engine(
    "CHARMM",
    lambda head: head.text.startswith("PSF"),
    _forcefield,
    _universe,
    {
        "log": lambda head: is_log(head.text),
        "file of the cell": restart.is_cell,
        "file of velocities": restart.is_velocities,
        "script": lambda head: is_config(head.text),
        "parameters": lambda head: bool(_PARAMETERS.search(head.text)),
    },
    read_namd_log,
    _named_structure,
)
