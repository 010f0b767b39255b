"""Open the Universe and the force field that a command's files describe."""

from collections.abc import Sequence

import click
from MDAnalysis import Universe

from ..forcefields.base import ForceField
from ..forcefields.sop import SOP
from ..io.sop_top import is_sop_top
from ..io.trajectory import trajectory_of
from .running import with_options

INPUT = click.Path(exists=True, dir_okay=False)

system_arguments = with_options(
    click.argument("topology", type=INPUT), click.argument("trajectory", type=INPUT, nargs=-1)
)

forcefield_options = with_options(
    click.option("--forcefield", type=INPUT, help="The force field's file, if it is not TOPOLOGY."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="NAME=VALUE",
        help="A keyword argument for the force field's loader, such as kspring_cov=14.",
    ),
)


def open_universe(topology: str, trajectories: Sequence[str]) -> Universe:
    universe = Universe(topology, *trajectories)
    if trajectory_of(universe.atoms) is None:
        raise ValueError(f"{topology} has no coordinates: give a trajectory or a structure after it")
    return universe


def _parsed(settings: Sequence[str]) -> dict[str, float]:
    parsed = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        try:
            parsed[name.strip()] = float(value)
        except ValueError:
            raise ValueError(f"--set takes NAME=NUMBER, not {setting!r}") from None
    return parsed


def load_forcefield(topology: str, forcefield: str | None, settings: Sequence[str]) -> ForceField:
    path = forcefield or topology
    if not is_sop_top(path):
        raise ValueError(f"{path} holds no force field; give a SOP topology with --forcefield")
    return SOP.from_file(path, **_parsed(settings))
