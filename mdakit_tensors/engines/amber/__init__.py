"""AMBER's topologies, input, output and restart files."""

from collections.abc import Sequence
from typing import Any

from MDAnalysis import Universe

from ...forcefields.base import ForceField, loader
from ...io.prmtop import box_angles
from ...io.single_frame import with_frame
from ...io.text import FilePath
from ..engine import Engine, Files, Head, loaded_into, only, opened_as
from .control import is_mdin, is_mdout
from .forcefield import load_prmtop
from .mdout import read_mdout
from .prmtop import chamber_universe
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


def _universe(files: Files, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    path = files["main"][0]
    is_chamber = "%FLAG CTITLE" in Head(path).text[:1000]
    if len(trajectories) == 1 and is_restart(head := Head(trajectories[0])):
        universe = chamber_universe(path) if is_chamber else opened_as("TOP", path, [])
        return with_frame(universe, head.path, *read_restart(head, box_angles(path)))
    if not is_chamber:
        return opened_as("TOP", path, trajectories)
    return loaded_into(chamber_universe(path), trajectories)


ENGINE = Engine(
    "AMBER",
    lambda head: head.text.startswith(("%VERSION", "%FLAG")),
    _forcefield,
    _universe,
    {"log": lambda head: is_mdout(head.text), "script": lambda head: is_mdin(head.text)},
    read_mdout,
)
