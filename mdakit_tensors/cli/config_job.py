"""Check a whole config and its inputs, and turn them into a job. Nothing is written here."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from MDAnalysis import AtomGroup

from ..engines.sop.runs import SOP_GPU_CONFIG, is_sop_gpu_config, starts_with_beads, with_beads_of
from ..forcefields.sop import CONSTANT_NAMES, SOP
from ..forcefields.sop_builder import alpha_carbons
from ..io.config import read_config
from ..io.structures import open_structure
from ..io.text import FormatError, Place
from ..io.tnsr import TnsrReader
from ..io.viewer_scripts import script_paths
from ..kernels.jit import Array
from .config_keys import ALIASES, DEFAULTS, GRADIENT, KINDS, PARSERS, STRAIN, WEIGHT_KEYS, Kind
from .paths import path_conflicts
from .reporting import describe

Loaded = TypeVar("Loaded")


class Config:
    """A config's values, and the problems found so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._entries, errors = read_config(path, PARSERS, ALIASES)
        self._values: dict[str, Any] = {}
        for key, (value, place) in self._entries.items():
            try:
                if not value:
                    raise place.error(f"{key} has no value")
                self._values[key] = PARSERS[key](value, key, place)
            except FormatError as error:
                errors.append(error)
        self.problems = [(error.line, str(error)) for error in errors]
        structure = os.path.expanduser(self._values.get("structure", ""))
        beside = not os.path.exists(structure) and os.path.isfile(path.parent / structure)
        self._folder = path.parent if beside else Path()

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def __getitem__(self, key: str) -> Any:
        return self._values.get(key, DEFAULTS.get(key))

    def place(self, *keys: str) -> Place:
        """The line of the first of these keys that is set."""
        return next((self._entries[key].place for key in keys if key in self), Place(str(self.path)))

    def complain(self, cause: str, *keys: str) -> None:
        place = self.place(*keys)
        self.problems.append((place.line, f"{place}: {cause}"))

    def warn(self, cause: str, *keys: str) -> None:
        warnings.warn(f"{self.place(*keys)}: {cause}", stacklevel=2)

    def file(self, key: str) -> Path | None:
        return None if self[key] is None else self._folder / os.path.expanduser(self[key])

    def load(self, key: str, loader: Callable[[str], Loaded], *needed_by: str) -> Loaded | None:
        """What the loader makes of the key's file; None, and a problem, if that fails."""
        path = self.file(key)
        if key not in self:
            self.complain(f"the key {key} is missing", *needed_by)
        elif path is not None and not os.path.isfile(path):
            self.complain(f"{key}: there is no file {str(path)!r}", key)
        elif path is not None:
            try:
                return loader(os.path.abspath(path))  # workers may have another working folder
            except Exception as error:  # MDAnalysis's readers fail in every way there is
                self.complain(f"{key}: {describe(error)}", key)
        return None


@dataclass(frozen=True)
class Request:
    """Where one quantity comes from and goes."""

    kind: Kind
    source: Path | None
    tnsr: Path | None
    pdb: Path | None
    dat: Path | None
    scales: tuple[float, float, float]
    window: int


@dataclass(frozen=True)
class Job:
    config: Config
    atoms: AtomGroup
    model: SOP
    reference: Array
    frames: Array
    requests: list[Request]
    normal: Array | None
    ca_trajectory: Path | None
    notes: list[str]

    @property
    def weights(self) -> tuple[float, ...]:
        return _weights(self.config)


def _weights(config: Config) -> tuple[float, ...]:
    return tuple(1.0 if config[key] is None else config[key] for key in WEIGHT_KEYS)


def _scales(config: Config, kind: Kind, has_normal: bool) -> tuple[float, float, float]:
    both = config[f"{kind.scale}ScaleFactor"] or 1.0
    normal, shear = (config[f"{kind.scale}{part}ScaleFactor"] or both for part in ("Normal", "Shear"))
    return normal, shear if has_normal else normal, shear


def _requests(config: Config, has_normal: bool) -> list[Request]:
    requests = []
    for kind in KINDS:
        tnsr_key, pdb_key, source_key = kind.paths
        tnsr = config.file(tnsr_key) if config["compute"] else None
        pdb = config.file(pdb_key) if config["printPDB"] else None
        dat = config.file(f"dat{kind.stem}") if config["printDAT"] else None
        implied = kind is GRADIENT and kind.switch not in config and config[STRAIN.switch] and (tnsr or pdb)
        if not (config[kind.switch] or implied):
            continue
        if not (tnsr or pdb or dat):
            wanted = f"{tnsr_key}, or " * config["compute"] + f"{pdb_key} with printPDB yes"
            config.complain(f"{kind.switch} is on, but would write nothing: set {wanted}", kind.switch)
        elif "printPDB" in config and config["printPDB"] and not pdb and kind is not GRADIENT:
            config.warn(f"{pdb_key} is not set, so {kind.switch} gets no PDB file", "printPDB")
        source = None if config["compute"] else config.file(source_key)
        window = config[f"average{kind.stem}"] or 1
        requests.append(Request(kind, source, tnsr, pdb, dat, _scales(config, kind, has_normal), window))
    if not requests and not config.problems and not (config["allAtom"] and config["dcdCa"]):
        config.complain(
            f"nothing is switched on: set one of {', '.join(kind.switch for kind in KINDS)} to on"
        )
    if config["printDAT"] and not any(request.dat for request in requests):
        config.warn("printDAT needs energy with datEnergy, or cauchyStress with datCauchyStress", "printDAT")
    return requests


def _beads(config: Config, model: SOP | None) -> tuple[AtomGroup, Array] | None:
    """The model's atoms in a Universe with the trajectory, and their reference positions."""

    def select(path: str) -> AtomGroup:
        atoms = open_structure(path, to_guess=()).atoms
        if not np.isfinite(atoms.positions).all():
            raise ValueError("it has coordinates that are NaN or infinite")
        if config["allAtom"]:
            return alpha_carbons(atoms)
        return atoms[: model.n_atoms] if model and starts_with_beads(model, atoms.positions, path) else atoms

    atoms = config.load("structure", select)
    if atoms is None:
        config.load("dcd", str)
        return None
    reference = atoms.positions.astype(np.float64)
    if model is not None and model.n_atoms != len(atoms):
        hint = "Cα atoms" if config["allAtom"] else "atoms (an all-atom one needs allAtom yes)"
        config.complain(
            f"the topology has {model.n_atoms} beads, but the structure has {len(atoms)} {hint}", "topology"
        )
    loaded = config.load("dcd", lambda path: with_beads_of(atoms.universe, path, model))
    return None if loaded is None else (atoms, reference)


def _frames(config: Config, available: int, notes: list[str]) -> Array:
    first, stride = config["initialFrame"], config["frameStride"]
    stop = first + config["frameCount"]
    frames = np.arange(first + -first % stride, min(stop, available), stride)
    if not len(frames):
        config.complain(
            f"no frame is selected: none from {first} to {stop - 1} is divisible by {stride} and among "
            f"the trajectory's {available}",
            "initialFrame",
            "frameStride",
        )
    elif stop > available:
        notes.append(f"frameCount reaches past the trajectory's {available} frames, so the run stops there.")
    return frames


def _normal_kind(config: Config) -> str | None:
    kind = config["normalVector"] or ("vector" if "normalDirection" in config else None)
    for key in {"vector": ["normalDirection"], "endtoend": ["end1", "end2"]}.get(kind or "", []):
        if key not in config:
            config.complain(f"normalVector {kind} needs {key}", "normalVector")
    if kind == "vector" and not any(config["normalDirection"] or [1]):
        config.complain("normalDirection must not be zero", "normalDirection")
    if kind != "endtoend" and ("end1" in config or "end2" in config):
        config.warn("end1 and end2 are ignored without normalVector endtoend", "end1", "end2")
    return kind


def _end_to_end(config: Config, atoms: AtomGroup, reference: Array, notes: list[str]) -> Array | None:
    ends, meaning = [config["end1"], config["end2"]], "bead indices"
    if None in ends:
        return None
    if not all(0 <= end < len(atoms) for end in ends):
        matches = [np.flatnonzero(atoms.resids == end) for end in ends]
        if any(len(match) != 1 for match in matches):
            config.complain(
                f"end1 {ends[0]} and end2 {ends[1]} are neither bead indices from 0 to {len(atoms) - 1} "
                "nor unique residue numbers",
                "end2" if 0 <= ends[0] < len(atoms) else "end1",
            )
            return None
        ends, meaning = [int(match[0]) for match in matches], "residue numbers"
    direction = reference[ends[1]] - reference[ends[0]]
    if not direction.any():
        config.complain("end1 and end2 are at the same place, so they give no direction", "end2")
    first, last = (f"bead {end} ({atoms[end].resname} {atoms[end].resid})" for end in ends)
    notes.append(f"The normal runs from {first} to {last} in the structure; end1 and end2 are {meaning}.")
    return direction


def _check_source(config: Config, kind: Kind, n_atoms: int | None) -> None:
    key = kind.paths[2]
    first = config.load(key, lambda path: next(iter(TnsrReader(path))), kind.switch, STRAIN.switch)
    if first is not None and first.shape[1:] != kind.shape:
        config.complain(f"{key} has {first[0].size} values for each atom, not {np.prod(kind.shape):.0f}", key)
    elif first is not None and n_atoms not in (None, len(first)):
        config.complain(f"{key} has {len(first)} atoms, but the model has {n_atoms}", key)


def _check_paths(config: Config, requests: list[Request], ca_trajectory: Path | None) -> None:
    inputs = [(key, config.file(key)) for key in ("structure", "topology", "dcd")] + [
        ("the config", config.path)
    ]
    outputs = [("dcdCa", ca_trajectory)]
    for request in requests:
        tnsr_key, pdb_key, source_key = request.kind.paths
        inputs.append((source_key, request.source))
        outputs += [
            (tnsr_key, request.tnsr),
            (pdb_key, request.pdb),
            (f"dat{request.kind.stem}", request.dat),
        ]
        if request.pdb is not None and request.pdb.name:
            outputs += [(pdb_key, script) for script in script_paths(request.pdb)]
    for key, cause in dict(reversed(list(path_conflicts(inputs, outputs)))).items():
        config.complain(cause, key)


def load_job(path: Path) -> Job:
    """The job that a config describes, or one error that lists all of its problems."""
    if is_sop_gpu_config(path):
        raise Place(str(path)).error(SOP_GPU_CONFIG)
    config = Config(path)
    notes: list[str] = []
    normal_kind = _normal_kind(config)
    requests = _requests(config, normal_kind is not None)
    if not any(_weights(config)):
        config.complain("the three deformGradientWeight keys cannot all be 0", *WEIGHT_KEYS)
    constants = {name: config[name] for name in CONSTANT_NAMES if config[name] is not None}
    model = config.load("topology", lambda topology: SOP.from_file(topology, **constants))
    beads = _beads(config, model)
    if not config["compute"]:
        for request in requests:
            _check_source(config, request.kind, None if model is None else model.n_atoms)
    ca_trajectory = config.file("dcdCa") if config["allAtom"] else None
    _check_paths(config, requests, ca_trajectory)
    if beads is not None:
        frames = _frames(config, len(beads[0].universe.trajectory), notes)
        normal = np.array(config["normalDirection"]) if normal_kind == "vector" else None
        if normal_kind == "endtoend":
            normal = _end_to_end(config, *beads, notes)
    if config.problems or model is None or beads is None:
        lines = [text for _, text in sorted(set(config.problems))]
        heading = [f"{path} has {len(lines)} problems:"] if len(lines) > 1 else []
        raise FormatError("\n  ".join(heading + lines))
    return Job(config, beads[0], model, beads[1], frames, requests, normal, ca_trajectory, notes)
