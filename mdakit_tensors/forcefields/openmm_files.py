"""AMBER, CHARMM and GROMACS files, through OpenMM's readers."""

import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..extras import require
from ..io.text import FilePath, open_text
from .molecular import MolecularForceField, bonded_shells
from .openmm_bonded import NM
from .openmm_system import translate

_METHODS = {"pme": "PME", "reaction-field": "CutoffPeriodic", "none": "NoCutoff"}
_UNREAD_SECTIONS = re.compile(r"intermolecular_interactions|pairs_nb|\w*polarization|virtual_sites[14n]")
_OPENMM_NAMES = {
    "method": "nonbondedMethod",
    "cutoff": "nonbondedCutoff",
    "switch": "switchDistance",
    "tolerance": "ewaldErrorTolerance",
}


@contextmanager
def _as_plain_text(path: FilePath) -> Iterator[str]:
    """A copy that OpenMM can read, whatever the file's compression and encoding."""
    with tempfile.TemporaryDirectory() as folder, open_text(path) as stream:
        copy = Path(folder, Path(path).name.removesuffix(".gz").removesuffix(".bz2"))
        copy.write_text(stream.read(), "ascii", "replace")
        yield str(copy)


@contextmanager
def _reading(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # OpenMM's readers raise many kinds, most with no file name
        raise ValueError(f"OpenMM cannot use {os.fspath(path)}: {type(error).__name__}: {error}") from error


def _system_options(settings: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """Arguments for ``createSystem``. OpenMM's own names pass through, and come before the defaults."""
    app, unit = require("openmm.app", "openmm"), require("openmm.unit", "openmm")
    for ours, theirs in _OPENMM_NAMES.items():
        if ours in settings and theirs in settings:
            raise ValueError(f"give either {ours} or {theirs}, not both")
    chosen = (
        {"tolerance": 5e-4}
        | defaults
        | {name: settings.pop(name) for name in _OPENMM_NAMES if name in settings}
    )
    method = str(chosen["method"]).lower().replace("_", "-")
    method = next((ours for ours, theirs in _METHODS.items() if method == theirs.lower()), method)
    if method not in _METHODS:
        raise ValueError(f"unknown method {chosen['method']!r}; choose from {', '.join(_METHODS)}")
    cutoff, switch = chosen["cutoff"], chosen.get("switch") or 0
    if not (
        isinstance(cutoff, Real)
        and isinstance(switch, Real)
        and 3 <= float(cutoff) < 1000
        and 0 <= float(switch) < float(cutoff)
    ):
        raise ValueError(
            f"the cutoff is in Å, not nm, from 3 to 1000, and any switch starts before it; "
            f"got cutoff={cutoff!r}" + (f" and switch={switch!r}" if switch else "")
        )
    options = {
        "nonbondedMethod": getattr(app, _METHODS[method]),
        "nonbondedCutoff": float(cutoff) / NM * unit.nanometer,
        "ewaldErrorTolerance": chosen["tolerance"],
        "constraints": None,
        "rigidWater": False,
    }
    if switch:
        options["switchDistance"] = float(switch) / NM * unit.nanometer
    return options | settings


def _translated(
    reader: Any, path: FilePath, family: str, ignore: Any, *arguments: Any, **options: Any
) -> MolecularForceField:
    with _reading(path):
        system = reader.createSystem(*arguments, **options)
    for force in system.getForces():  # the files do not declare a tail: OpenMM adds it on its own
        for switch in ("setUseDispersionCorrection", "setUseLongRangeCorrection"):
            if hasattr(force, switch):
                getattr(force, switch)(False)
    return translate(system, ignore, f"{family} ({os.path.basename(path)})")


def _any_box() -> Any:
    """OpenMM wants a box to build a periodic System. The trajectory's is the one that is used."""
    return [1000.0, 1000.0, 1000.0] * require("openmm.unit", "openmm").nanometer


def load_amber(prmtop: FilePath, settings: dict[str, Any]) -> MolecularForceField:
    app, ignore = require("openmm.app", "openmm"), settings.pop("ignore", ())
    with _as_plain_text(prmtop) as copy, _reading(prmtop):
        reader = app.AmberPrmtopFile(copy)
    options = _system_options(
        settings, method="pme" if reader.topology.getPeriodicBoxVectors() else "none", cutoff=10
    )
    if reader.topology.getPeriodicBoxVectors() is None:
        reader.topology.setUnitCellDimensions(_any_box())
    return _translated(reader, prmtop, "AMBER", ignore, **options)


def load_charmm(
    psf: FilePath, parameter_files: tuple[FilePath, ...], settings: dict[str, Any]
) -> MolecularForceField:
    app, ignore = require("openmm.app", "openmm"), settings.pop("ignore", ())
    if not parameter_files:
        raise ValueError(
            "a PSF file holds no parameters: give the CHARMM parameter files (.rtf, .prm, .str) too"
        )
    # CHARMM36's switch belongs to its cutoff, so another cutoff comes without one unless it is given.
    switch = None if {"cutoff", "nonbondedCutoff"} & settings.keys() else 10
    options = _system_options(settings, method="pme", cutoff=12, switch=switch)
    with ExitStack() as stack:
        structure, *copies = (stack.enter_context(_as_plain_text(path)) for path in (psf, *parameter_files))
        with _reading(", ".join(map(str, parameter_files))):
            parameters = app.CharmmParameterSet(*copies)
        with _reading(psf):
            reader = app.CharmmPsfFile(structure, unitCellDimensions=_any_box())
    return _translated(reader, psf, "CHARMM", ignore, parameters, **options)


def _as_set(pairs: Any) -> set[frozenset[int]]:
    return {frozenset(map(int, pair)) for pair in pairs}


def _follows_openmms_rule(molecule: Any) -> bool:
    """OpenMM's reader excludes 1-2 and 1-3 pairs and scales all 1-4 pairs, whatever the file says."""
    bonds = np.array([row[:2] for row in molecule.bonds], dtype=np.int64).reshape(-1, 2)
    shells = [_as_set(shell) for shell in bonded_shells(bonds, len(molecule.atoms) + 1)]
    named = _as_set((row[0], other) for row in molecule.exclusions for other in row[1:])
    listed = _as_set(row[:2] for row in molecule.pairs)
    return shells[2] - named <= listed <= shells[2] and all(
        shell <= named for shell in shells[molecule.nrexcl :]
    )


def load_gromacs(top: FilePath, settings: dict[str, Any]) -> MolecularForceField:
    app, ignore = require("openmm.app", "openmm"), settings.pop("ignore", ())
    folder, defines = settings.pop("include_dir", None), settings.pop("defines", None)
    options, sections = _system_options(settings, method="pme", cutoff=10), set()

    class Reader(app.GromacsTopFile):  # type: ignore[name-defined]
        """OpenMM passes over the sections that it does not know in silence."""

        def _processLine(self, *line: Any) -> None:
            super()._processLine(*line)
            sections.add(section := self._currentCategory or "")
            if _UNREAD_SECTIONS.fullmatch(section):
                raise NotImplementedError(f"[ {section} ] is not read; remove it to do without its terms")

    with _reading(top):  # in place, since it includes files beside it
        reader = Reader(os.fspath(top), None, _any_box(), folder and os.fspath(folder), defines)
    if restraints := sorted(section for section in sections if "restraints" in section):
        warnings.warn(
            f"{os.fspath(top)}: {', '.join(restraints)} are no part of the energy or stress", stacklevel=3
        )
    for name in dict(reader._molecules):
        if name in reader._moleculeTypes and not _follows_openmms_rule(reader._moleculeTypes[name]):
            warnings.warn(
                f"{os.fspath(top)}: OpenMM's reader takes every molecule to have nrexcl 3 and all of its 1-4 "
                f"pairs in [ pairs ]. {name} does not, so its non-bonded terms will differ from GROMACS's",
                stacklevel=3,
            )
    return _translated(reader, top, "GROMACS", ignore, **options)
