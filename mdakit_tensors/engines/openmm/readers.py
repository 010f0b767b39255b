"""What the loaders that use OpenMM's readers share."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ...extras import require
from ...forcefields.molecular import MolecularForceField
from ...io.text import FilePath, open_text
from ...units import NM
from ..options import Options
from .system import translate

_METHODS = {"pme": "PME", "reaction-field": "CutoffPeriodic", "none": "NoCutoff"}
_OPENMM_NAMES = {
    "method": "nonbondedMethod",
    "cutoff": "nonbondedCutoff",
    "switch": "switchDistance",
    "tolerance": "ewaldErrorTolerance",
}
LAW_SETTINGS = {*_OPENMM_NAMES, *_OPENMM_NAMES.values()}  # any of which replaces the laws in a run's files


@contextmanager
def as_plain_text(path: FilePath, mended: Callable[[str], str] = str) -> Iterator[str]:
    """A copy that OpenMM can read, whatever the file's compression and encoding."""
    with tempfile.TemporaryDirectory() as folder, open_text(path) as stream:
        copy = Path(folder, Path(path).name.removesuffix(".gz").removesuffix(".bz2"))
        copy.write_text(mended(stream.read()), "ascii", "replace")
        yield str(copy)


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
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


class Request:
    """A loader's settings, sorted into ours and the arguments of ``createSystem``."""

    def __init__(self, settings: dict[str, Any], **defaults: Any) -> None:
        self._ignore, passed_on = settings.pop("ignore", ()), {}
        if not isinstance(settings.get("constraints", ""), str):  # None, or one of OpenMM's own objects
            passed_on["constraints"] = settings.pop("constraints")
        self.options = Options.taken_from(settings)
        self._says_rigid = bool(passed_on) or "rigidWater" in settings
        self._arguments = _system_options(settings, **defaults) | passed_on

    @property
    def keeps_springs(self) -> bool:
        """Whether water must be read as flexible: either it stays so, or OpenMM makes it rigid."""
        return self._says_rigid or self.options.constraints == "none"

    def translated(self, reader: Any, path: FilePath, family: str, *arguments: Any) -> MolecularForceField:
        with reading(path):
            system = reader.createSystem(*arguments, **self._arguments)
        name = os.path.basename(path)
        forcefield = translate(system, self._ignore, f"{family} ({name})")[0]
        origins = {"tail": f"{family}'s default"}
        if self._says_rigid or forcefield.dynamics.constraints:
            origins["constraints"] = "as given" if self._says_rigid else name
        dynamics = replace(forcefield.dynamics, tell_rigid=not self._says_rigid, origins=origins)
        return replace(forcefield, dynamics=dynamics)


def any_box() -> Any:
    """OpenMM wants a box to build a periodic System. The trajectory's is the one that is used."""
    return [1000.0, 1000.0, 1000.0] * require("openmm.unit", "openmm").nanometer
