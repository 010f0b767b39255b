"""Open a run from its own files."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from MDAnalysis import Universe
from MDAnalysis.coordinates.core import get_reader_for

from ..io.dropped import CIF_ENDINGS, PDB_ENDINGS, ending_of, restore
from ..io.lammps_universe import dump_universe
from ..io.text import FilePath, Place
from . import sop
from .carried import Run, attach
from .engine import Engine, Files, Head, opened_as
from .listing import ENGINES
from .options import Options
from .parts import warn_of_odd_parts

WHY_ALL_ATOMS = (
    "Energy and stress need every atom of the run, water too, since each acts on the atoms that are reported"
)
_TRAJECTORY_ENDINGS = (".dcd", ".xtc", ".trr", ".nc", ".ncdf", ".mdcrd")


def _head(path: FilePath) -> Head:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"load takes the paths of files, not a {type(path).__name__}")
    return Head(os.path.abspath(path))  # workers may have another working folder


def _engine_of(head: Head) -> Engine | None:
    return next((engine for engine in ENGINES if engine.is_main(head)), None)


def names_atoms(path: FilePath) -> bool:
    """Whether it is a structure that tells which its atoms are."""
    head = _head(path)
    return ending_of(head.path) in (*PDB_ENDINGS, *CIF_ENDINGS, "gro", "pqr", "mol2", "xyz", "extxyz") or (
        (engine := _engine_of(head)) is not None and engine.name in ("LAMMPS", "GROMACS")
    )


def _refuse_empty(heads: list[Head]) -> None:
    """But a crash may leave the last of many dumps empty, which their reader tells of."""
    empty = [head for head in heads if os.path.isfile(head.path) and not head.raw]
    if empty and not any(head.text.upper().startswith("ITEM:") for head in heads):
        raise Place(empty[0].path).error("the file is empty")


def _names_no_atoms(head: Head) -> bool:
    return (engine := _engine_of(head)) is not None and engine.universe is None


def _topology(
    heads: list[Head], engine_roles: Mapping[str, Callable[[Head], bool]]
) -> tuple[Head, Engine | None]:
    """The file that names the atoms: an engine's, or else the first structure."""
    for head in heads:
        if (engine := _engine_of(head)) and engine.universe:
            return head, engine
    for head in heads:
        is_other = any(fits(head) for fits in engine_roles.values())
        if not (is_other or head.trajectory_format or head.path.lower().endswith(_TRAJECTORY_ENDINGS)):
            return head, None
    cause = f"{heads[0].path} is a trajectory" if heads else "no file names the atoms"
    raise ValueError(f"{cause}: give a topology or a structure too")


def _set_aside(engine: Engine | None, heads: list[Head], named: Files) -> dict[str, list[str]]:
    """Take the engine's other files out of the list, by their roles."""
    files = {role: [_head(path).path for path in paths] for role, paths in named.items() if paths}
    for role in files.keys() - (engine.roles if engine else ()):
        owners = " or ".join(one.name for one in ENGINES if role in one.roles)
        raise ValueError(f"{role} is for a force field of {owners}, and there is none among the files")
    for head in list(heads):
        for role, fits in engine.roles.items() if engine else ():
            if fits(head):
                files.setdefault(role, []).append(head.path)
                heads.remove(head)
                break
    return files


def _open(
    topology: Head, engine: Engine | None, files: Files, heads: list[Head], settings: dict[str, Any]
) -> Universe:
    def opened(files: Files, paths: list[str]) -> Universe:
        if engine is None or engine.universe is None:
            if topology.text.upper().startswith("ITEM:"):
                return dump_universe([topology.path, *paths], settings.get("units"))
            return opened_as(None, topology.path, paths)
        return engine.universe({**files, "main": [topology.path]}, paths, dict(settings))

    try:
        return opened(files, [head.path for head in heads])
    except (ValueError, OSError) as error:
        counts = []
        with suppress(Exception):  # whatever else is wrong, the first error tells of it
            counts.append(len(opened({}, []).atoms))
            for head in heads:
                with get_reader_for(head.path, head.trajectory_format)(head.path) as reader:
                    counts.append(reader.n_atoms)
        for head, count in zip(heads, counts[1:], strict=False):
            if count < counts[0]:
                raise ValueError(
                    f"{head.path} has {count:,} atoms, but {topology.path} has {counts[0]:,}. "
                    f"{WHY_ALL_ATOMS}: give a trajectory of the whole system. For strain, give a structure "
                    "of just these atoms"
                ) from error
        raise


def load(
    *files: FilePath,
    forcefield: FilePath | None = None,
    script: FilePath | None = None,
    parameters: Sequence[FilePath] = (),
    **settings: Any,
) -> Universe:
    """Open a run from the files that it was made with, as a Universe that carries its force field.

    The force field is built when an analysis first needs it, so strain works even where it is refused.

    Parameters
    ----------
    *files
        They are told apart by content, and may come in any order. Trajectories join in the order given.
        An engine's log among them becomes the default of :func:`check`.
    forcefield
        The force field's file, where another one is to name the atoms.
    script, parameters
        A LAMMPS script, an AMBER mdin or a NAMD config, and CHARMM's parameter files, where their content
        does not show what they are.
    **settings
        ``constraints`` ("auto", "none", "water", "h-bonds" or "all-bonds"), ``tail``, ``temperature``
        (K) and ``timestep`` (ps), which override the files; and any that the engine's own loader takes.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> mt.ForceField.of(mt.load(data.TRAJECTORY, data.TOPOLOGY, kspring_cov=14)).constants.kspring_cov
    14
    """
    heads = [_head(path) for path in files]
    main = None if forcefield is None else _head(forcefield)
    if main is not None and _engine_of(main) is None:
        raise ValueError(
            f"{main.path} holds no force field; give a .tpr file, a SOP or GROMACS .top, "
            "a LAMMPS data file, an AMBER prmtop, a PSF or an OpenMM System in XML"
        )
    if main is None and not any(map(_engine_of, heads)):
        named_mains = (engine.named_main(head) for head in heads for engine in ENGINES)
        heads += [_head(path) for path in islice(filter(None, named_mains), 1)]
    if main is None and (main := next(filter(_names_no_atoms, heads), None)):
        heads.remove(main)
    known = main and _engine_of(main)
    _refuse_empty(heads)
    topology, namer = _topology(heads, known.roles if known else {})
    heads.remove(topology)
    main = main or topology
    engine = _engine_of(main)
    named = {"script": [script] if script else [], "parameters": _as_list(parameters)}
    own = _set_aside(engine, heads, named) | {"main": [main.path]}
    if isinstance(settings.get("constraints", ""), str):
        Options.taken_from(dict(settings))  # a slip in these need not wait for the first use
    universe = _open(topology, namer, own if namer is engine else {}, heads, settings)
    if heads:
        warn_of_odd_parts(universe)
    restore(universe)
    if engine is not None and not (engine is sop.ENGINE and main is topology and not settings):
        logs = own.get("log", [None])
        attach(
            universe, Run(partial(_build, engine.forcefield, own, settings), engine is sop.ENGINE, logs[0])
        )
    return universe


def _as_list(paths: Any) -> list[Any]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def _build(make: Any, files: Files, settings: dict[str, Any]) -> Any:
    return make(files, dict(settings))
