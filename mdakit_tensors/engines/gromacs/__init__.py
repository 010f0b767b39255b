"""GROMACS's run input files, topologies and energy files."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from MDAnalysis import Universe

from ...advice import Keyword, Message
from ...forcefields.base import ForceField, loader
from ...io.reopening import as_when_opened
from ...io.text import FilePath
from ...io.trajectory import trajectory_of
from ..engine import Engine, Files, Head, loaded_into, opened_as
from . import edr
from .forcefield import load_tpr
from .top import USE_TPR, default_include_dir, load_top
from .tpr import VersionError, is_tpr, read_tpr
from .universe import tpr_universe

_TOP = re.compile(r"^[ \t]*(#include|\[\s*(defaults|moleculetype)\s*\])", re.M)
_MDP = re.compile(r"^[ \t]*(integrator|nsteps|coulombtype|rvdw|cutoff.scheme)[ \t]*=", re.I | re.M)


def _is_tpr(head: Head) -> bool:
    """A damaged one is ours too, so that it gets our error."""
    return is_tpr(head.raw) or (
        head.path.lower().endswith(".tpr") and not (head.text or head.trajectory_format)
    )


@loader
def from_gromacs(top: FilePath, **settings: Any) -> ForceField:
    """The force field of a GROMACS run, from its .tpr file. The settings are the four of :func:`load`.

    A text topology is read too, but holds none of the run's settings: by default it has PME with a
    10 Å cutoff and no tail. It takes the settings of :meth:`from_amber`, with ``include_dir`` (the
    folder of the force fields), ``defines`` (a dict), ``vdw_modifier`` and ``epsilon_rf``.
    """
    return load_tpr(top, settings) if _is_tpr(Head(os.fspath(top))) else load_top(top, settings)


def forcefield_of_tpr_universe(universe: Universe) -> ForceField | None:
    """Of a Universe that MDAnalysis opened. Its path may be relative, and lead elsewhere by now."""
    name = getattr(universe, "filename", None)
    if not isinstance(name, str | os.PathLike):
        return None
    path = os.fspath(name)
    if not os.path.isabs(path) and path.lower().endswith(".tpr") and trajectory_of(universe.atoms):
        path = as_when_opened(path, universe.trajectory)
    if not (os.path.isfile(path) and is_tpr(Head(path).raw)):
        return None
    if not np.array_equal(read_tpr(path).topology.column("type_name"), universe.atoms.types):
        raise ValueError(
            f"{os.path.abspath(path)} does not have the Universe's atom types; if the working "
            "folder or the types have changed, pass the force field from ForceField.from_gromacs"
        )
    return load_tpr(path, {})


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    main = files["main"][0]
    for path in () if _is_tpr(Head(main)) else files.get("mdp", ()):  # a .tpr file holds all of an .mdp
        raise ValueError(f"{path} is not read. {USE_TPR}")
    return from_gromacs(main, **settings)


def _universe(files: Files, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    path = files["main"][0]
    if not _is_tpr(Head(path)):
        extra = dict.fromkeys(settings.get("defines", ()), True)
        folder = settings.get("include_dir") or default_include_dir()
        try:
            return Universe(
                path, *trajectories, topology_format="ITP", infer_system=True, include_dir=folder, **extra
            )
        except OSError as error:
            if "Could not find" not in str(error):
                raise
            advice = Message(
                f"{path}: {error}. {USE_TPR}; or name the force fields' folder with ",
                Keyword("include_dir", of_loader=True),
            )
            raise ValueError(advice) from error
    try:
        universe = tpr_universe(read_tpr(path))
    except VersionError as refusal:  # strain needs only the atoms, which MDAnalysis may know how to read
        try:
            Universe(path, topology_format="TPR")
        except Exception:
            raise refusal from None
        return opened_as("TPR", path, trajectories)
    return loaded_into(universe, trajectories)


ENGINE = Engine(
    "GROMACS",
    lambda head: _is_tpr(head) or bool(_TOP.search(head.text)),
    _forcefield,
    _universe,
    {"log": lambda head: head.raw.startswith(edr.MAGIC), "mdp": lambda head: bool(_MDP.search(head.text))},
    edr.read_edr,
)
