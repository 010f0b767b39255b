"""LAMMPS's data files and input scripts."""

import re
from collections.abc import Sequence
from typing import Any

from MDAnalysis import Universe

from ...forcefields.base import ForceField, loader
from ...io.lammps_data import is_data_file
from ...io.lammps_universe import lammps_universe
from ...io.text import FilePath
from ..engine import Engine, Files
from .forcefield import load

_SCRIPT = re.compile(
    r"^[ \t]*(units|\w+_style|pair_coeff|read_data|read_restart|include)[ \t]+\S", re.I | re.M
)


@loader
def from_lammps(data: FilePath, script: FilePath | None = None, **settings: Any) -> ForceField:
    """The force field of a LAMMPS run in real units. Atoms are in the order of their IDs.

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


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    if len(scripts := files.get("script", ())) > 1:
        raise ValueError(f"give one script, which may include others, and not {' and '.join(scripts)}")
    return load(files["main"][0], scripts[0] if scripts else None, settings)


def _universe(path: str, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    return lammps_universe(
        path, *trajectories, units=settings.get("units"), atom_style=settings.get("atom_style")
    )


ENGINE = Engine(
    "LAMMPS",
    lambda head: bool(head.text) and is_data_file(head.path),
    _forcefield,
    _universe,
    {"script": lambda head: bool(_SCRIPT.search(head.text)) and not head.text.startswith("ITEM:")},
)
