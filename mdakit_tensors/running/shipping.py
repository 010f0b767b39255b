"""Send a job to workers, which open the trajectory anew and prove that it is the same one."""

import io
import os
import pickle
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle
import numpy as np
import psutil
from MDAnalysis.coordinates.chain import ChainReader

from ..io.trajectory import dimensions_of, read_frame, returning_to_frame
from ..kernels.jit import Array

_PROBED_ATOMS = 256
_HEADER_BYTES, _SAMPLES, _SAMPLE_BYTES = 1024, 256, 16384  # a file's header changes as it grows


def _release_parts(chain: Any) -> None:
    """A chain writes its own frame numbers into its readers, which then cannot be used alone."""
    chain.ts = chain.ts.copy()
    for reader in chain.readers:
        reader[0]


def _reduced(chain: Any) -> tuple[Any, ...]:
    """A chain's own pickling rewinds its readers, which opens their relative paths in the present folder."""
    _release_parts(chain)
    return object.__new__, (type(chain),), dict(vars(chain))


def dumps(job: Any, paths: Mapping[str, str]) -> bytes:
    """Pickle, with these paths replaced wherever a reader keeps them."""
    if not paths:
        return bytes(cloudpickle.dumps(job))
    replacements: dict[Any, Any] = {
        **paths,
        **{os.fsencode(old): os.fsencode(new) for old, new in paths.items()},
    }

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            if isinstance(value, os.PathLike):
                return replacements.get(os.fspath(value))
            return replacements.get(value) if isinstance(value, str | bytes) and len(value) < 4096 else None

        def reducer_override(self, value: Any) -> Any:
            return _reduced(value) if isinstance(value, ChainReader) else super().reducer_override(value)

    stream = io.BytesIO()
    Pickler(stream).dump(job)
    return stream.getvalue()


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, path: Any) -> Any:
        return path


def loads(payload: bytes) -> Any:
    return _Unpickler(io.BytesIO(payload)).load()


def _probe(trajectory: Any, frames: list[int]) -> list[Array]:
    """A few numbers from each of these frames."""
    probes = []
    with returning_to_frame(trajectory):
        for ts in (read_frame(trajectory, frame) for frame in frames):
            positions = ts.positions[:: 1 + ts.n_atoms // _PROBED_ATOMS] if ts.has_positions else []
            box = dimensions_of(ts)
            probes.append(np.append(positions, [] if box is None else box))
    return probes


def _agree(ours: list[Array], theirs: list[Array]) -> bool:
    """A transformation may round differently on another processor."""
    pairs = zip(ours, theirs, strict=True)
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-6, atol=1e-5, equal_nan=True) for a, b in pairs
    )


def _ends_and_middle(frames: Array) -> list[int]:
    return np.unique(frames[[0, len(frames) // 2, -1]]).tolist() if len(frames) else []


def _true_path(reader: Any, name: str) -> str:
    """Where a relative path led when the reader opened it: the working folder may have changed since."""
    open_files = []
    with suppress(psutil.Error):
        open_files = [file.path for file in psutil.Process().open_files()]
    here = os.path.realpath(name)
    namesakes = {path for path in open_files if os.path.basename(path) == os.path.basename(name)}
    if not namesakes - {here}:
        return os.path.abspath(name)
    frames = _ends_and_middle(np.arange(len(reader)))
    expected = _probe(reader, frames)
    for path in [here, *sorted(namesakes - {here})]:
        with suppress(Exception):  # any other file may fail in any way
            if _agree(_probe(loads(dumps(reader, {name: path})), frames), expected):
                return path
    return os.path.abspath(name)


def files_of(trajectory: Any) -> dict[str, str]:
    """The names that the trajectory has for its files, each with its absolute path."""
    if hasattr(trajectory, "coordinate_array"):
        return {}
    if isinstance(trajectory, ChainReader):
        _release_parts(trajectory)
    paths = {}
    for reader in getattr(trajectory, "readers", [trajectory]):
        for name in getattr(reader, "filenames", [reader.filename]):
            if isinstance(name, str | os.PathLike) and not hasattr(name, "read"):
                name = str(os.fspath(name))
                paths[name] = name if os.path.isabs(name) else _true_path(reader, name)
    return paths


def _sampled(path: str, size: int) -> int:
    """A checksum of parts from all along the file's first bytes."""
    digest, length = 0, size - _HEADER_BYTES
    with open(path, "rb") as stream:
        for start in range(_HEADER_BYTES, size, max(_SAMPLE_BYTES, length // _SAMPLES)):
            stream.seek(start)
            digest = zlib.crc32(stream.read(min(_SAMPLE_BYTES, size - start)), digest)
    return digest


@dataclass(frozen=True)
class Proof:
    """What the client sees of its trajectory."""

    frames: list[int]
    probes: list[Array]
    files: dict[str, tuple[int, int]]  # the size and the samples of each

    @classmethod
    def of(cls, trajectory: Any, frames: Array, paths: Mapping[str, str]) -> Self:
        sizes = {path: os.path.getsize(path) for path in paths.values() if os.path.isfile(path)}
        probed = _ends_and_middle(frames) if paths else []  # one in memory travels whole
        return cls(
            probed,
            _probe(trajectory, probed),
            {path: (size, _sampled(path, size)) for path, size in sizes.items()},
        )

    def check(self, trajectory: Any) -> None:
        same_bytes = all(_sampled(path, size) == digest for path, (size, digest) in self.files.items())
        long_enough = len(trajectory) > max(self.frames, default=-1)
        if not (same_bytes and long_enough and _agree(_probe(trajectory, self.frames), self.probes)):
            raise ValueError(
                f"a worker reads other coordinates from {', '.join(self.files) or 'the trajectory'} than "
                "this process does. Workers must see the same files, and a transformation must give the "
                "same result each time"
            )


@dataclass
class ProvenJob:
    """A job that checks its trajectory before its first task."""

    job: Callable[[Any], Any]
    trajectory: Any
    proof: Proof | None

    def __call__(self, task: Any) -> Any:
        if self.proof is not None:
            self.proof.check(self.trajectory)
            self.proof = None
        return self.job(task)


def shipped(job: Callable[[Any], Any], trajectory: Any, frames: Array) -> bytes:
    """Pickling, even for a fork, gives each worker its own place in the trajectory's file."""
    paths = files_of(trajectory)
    proven = ProvenJob(job, trajectory, Proof.of(trajectory, frames, paths))
    return dumps(proven, {name: path for name, path in paths.items() if name != path})
