"""Open the Universe and the force field that a command's files describe."""

import contextlib
from collections.abc import Sequence
from typing import Any

import click
from MDAnalysis import Universe

from ..forcefields.base import ForceField
from ..forcefields.sop import SOP
from ..io.lammps_data import is_data_file
from ..io.lammps_universe import lammps_universe
from ..io.sop_top import is_sop_top
from ..io.text import open_text
from ..io.trajectory import trajectory_of
from .running import with_options

INPUT = click.Path(exists=True, dir_okay=False, resolve_path=True)  # workers have other working folders
_TRAJECTORY_ENDINGS = (".dcd", ".xtc", ".trr", ".nc", ".ncdf", ".mdcrd")

system_arguments = with_options(
    click.argument("topology", type=INPUT), click.argument("trajectory", type=INPUT, nargs=-1)
)

forcefield_options = with_options(
    click.option("--forcefield", type=INPUT, help="The force field's file, if it is not TOPOLOGY."),
    click.option("--script", type=INPUT, help="For a LAMMPS data file: its input script."),
    click.option(
        "--parameters", type=INPUT, multiple=True, help="For a PSF file: a CHARMM file. May be repeated."
    ),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="NAME=VALUE",
        help="A keyword argument for the force field's loader, such as cutoff=12 or 'pair_style=lj/cut 10'.",
    ),
)


def input_files(options: dict[str, Any]) -> list[str | None]:
    single = [options[name] for name in ("topology", "forcefield", "script")]
    return [*single, *options["trajectory"], *options["parameters"]]


def _family(path: str) -> str | None:
    """Which program's force field a file belongs to, by its content: three of them use ``.top``."""
    if is_sop_top(path):
        return "sop"
    with open_text(path) as stream:
        head = stream.read(65536).lstrip()
    lines = [line.partition(";")[0].strip() for line in head.splitlines()]
    if head.startswith(("%VERSION", "%FLAG")):
        return "amber"
    if head.startswith("PSF"):
        return "charmm"
    if head.startswith("<") and "<System" in head[:200]:
        return "openmm"
    if any(
        line.startswith("#include") or line.replace(" ", "") in ("[defaults]", "[moleculetype]")
        for line in lines
    ):
        return "gromacs"
    return "lammps" if is_data_file(path) else None


def _typed(text: str) -> Any:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for setting in options["settings"]:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {setting!r}")
        if name in ("variables", "defines"):
            key, _, value = text.partition("=")
            settings.setdefault(name, {})[key] = value
        elif name == "ignore" or name.endswith(("_coeff", "_modify")):
            settings.setdefault(name, []).append(_typed(text))
        else:
            settings[name] = _typed(text)
    return settings


def _take_segments(universe: Universe, structure: Universe) -> None:
    """A SOP topology holds no segments, and a PDB file with the same atoms does."""
    for segment in structure.segments:
        if segment.segid not in ("", "SYSTEM"):
            universe.atoms[segment.atoms.ix].residues.segments = universe.add_Segment(segid=segment.segid)


def open_structure(
    topology: str, trajectories: Sequence[str] = (), settings: dict[str, Any] | None = None
) -> Universe:
    if topology.lower().endswith(_TRAJECTORY_ENDINGS):
        raise ValueError(f"{topology} is a trajectory: give a topology or a structure first")
    family, settings = _family(topology), settings or {}
    if family == "lammps":
        return lammps_universe(
            topology, *trajectories, units=settings.get("units"), atom_style=settings.get("atom_style")
        )
    if family == "gromacs":
        extra = dict.fromkeys(settings.get("defines", ()), True)
        extra |= {"include_dir": settings["include_dir"]} if "include_dir" in settings else {}
        return Universe(topology, *trajectories, topology_format="ITP", infer_system=True, **extra)
    universe = Universe(topology, *trajectories)
    if family == "sop" and trajectories and trajectories[0].lower().endswith(".pdb"):
        _take_segments(universe, Universe(trajectories[0], to_guess=()))
    return universe


def open_universe(options: dict[str, Any]) -> Universe:
    universe = open_structure(options["topology"], options["trajectory"], _settings(options))
    if trajectory_of(universe.atoms) is None:
        raise ValueError(
            f"{options['topology']} has no coordinates: give a trajectory or a structure after it"
        )
    return universe


def load_forcefield(options: dict[str, Any]) -> ForceField:
    path, settings = options["forcefield"] or options["topology"], _settings(options)
    family = _family(path)
    for option, owner in (("script", "lammps"), ("parameters", "charmm")):
        if options[option] and family != owner:
            raise ValueError(f"--{option} is for a {owner.upper()} force field, which {path} is not")
    loaders = {
        "sop": lambda: SOP.from_file(path, **settings),
        "lammps": lambda: ForceField.from_lammps(path, options["script"], **settings),
        "amber": lambda: ForceField.from_amber(path, **settings),
        "charmm": lambda: ForceField.from_charmm(path, *options["parameters"], **settings),
        "gromacs": lambda: ForceField.from_gromacs(path, **settings),
        "openmm": lambda: ForceField.from_openmm(path, **settings),
    }
    if family is None:
        raise ValueError(
            f"{path} holds no force field; with --forcefield, give a SOP or GROMACS .top, "
            "a LAMMPS data file, an AMBER prmtop, a PSF or an OpenMM System in XML"
        )
    forcefield: ForceField = loaders[family]()
    click.echo(repr(forcefield)[1:-1])
    return forcefield
