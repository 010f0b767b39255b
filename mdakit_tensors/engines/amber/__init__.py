"""AMBER's topologies, input, output and restart files."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from MDAnalysis import Universe

from ...forcefields.base import ForceField, loader
from ...io.single_frame import with_frame
from ...io.text import FilePath
from ...kernels.jit import Array
from ..engine import Engine, Files, Head, only, opened_as, with_trajectories
from .control import is_mdin, is_mdout
from .forcefield import load_prmtop
from .mdout import read_mdout
from .prmtop import chamber_universe, read_sections
from .restart import is_restart, read_restart


@loader
def from_amber(prmtop: FilePath, mdin: FilePath | None = None, **settings: Any) -> ForceField:
    """The force field of an AMBER topology, with the settings in its run's mdin or mdout file.

    Without one, it has PME with a 10 Å cutoff and AMBER's tail if the topology has a box, and no cutoff
    otherwise; the trajectory's coordinates then tell which bonds were rigid.

    Parameters
    ----------
    **settings
        The four of :func:`load`; ``method`` ("pme", "reaction-field" or "none"), ``cutoff`` and
        ``switch`` (where the Lennard-Jones switch starts) in Å, PME's ``tolerance`` (5e-4), and
        ``ignore`` as for :meth:`from_openmm`. Any others go to OpenMM's ``createSystem``.
    """
    return load_prmtop(prmtop, mdin, settings)


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    logs = files.get("log", ())  # which hold what the run made of its input's defaults
    return load_prmtop(files["main"][0], logs[0] if logs else only(files, "script"), settings)


def _box_angles(path: str) -> Array:
    """A prmtop has β alone. A truncated octahedron's angles are all alike."""
    beta = float(read_sections(path, ["BOX_DIMENSIONS"]).get("BOX_DIMENSIONS", [90.0])[0])
    return np.full(3, beta) if abs(beta - 109.4712) < 0.01 else np.array([90.0, beta, 90.0])


def _universe(files: Files, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    path = files["main"][0]
    is_chamber = "%FLAG CTITLE" in Head(path).text[:1000]
    if len(trajectories) == 1 and is_restart(head := Head(trajectories[0])):
        universe = chamber_universe(path) if is_chamber else opened_as("TOP", path, [])
        return with_frame(universe, head.path, *read_restart(head, _box_angles(path)))
    if not is_chamber:
        return opened_as("TOP", path, trajectories)
    universe = chamber_universe(path)
    return with_trajectories(universe.load_new, trajectories) if trajectories else universe


ENGINE = Engine(
    "AMBER",
    lambda head: head.text.startswith(("%VERSION", "%FLAG")),
    _forcefield,
    _universe,
    {"log": lambda head: is_mdout(head.text), "script": lambda head: is_mdin(head.text)},
    read_mdout,
)
