"""Pickle a trajectory so that it opens the same files again, whatever the working folder."""

import io
import os
import pickle
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np
import psutil
from MDAnalysis.coordinates.chain import ChainReader

from ..kernels.jit import Array
from .trajectory import dimensions_of, read_frame, returning_to_frame

_PROBED_ATOMS = 256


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


def probe(trajectory: Any, frames: list[int]) -> list[Array]:
    """A few numbers from each of these frames."""
    probes = []
    with returning_to_frame(trajectory):
        for ts in (read_frame(trajectory, frame) for frame in frames):
            positions = ts.positions[:: 1 + ts.n_atoms // _PROBED_ATOMS] if ts.has_positions else []
            box = dimensions_of(ts)
            probes.append(np.append(positions, [] if box is None else box))
    return probes


def probes_agree(ours: list[Array], theirs: list[Array]) -> bool:
    """A transformation may round differently on another processor."""
    pairs = zip(ours, theirs, strict=True)
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-6, atol=1e-5, equal_nan=True) for a, b in pairs
    )


def ends_and_middle(frames: Array) -> list[int]:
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
    frames = ends_and_middle(np.arange(len(reader)))
    expected = probe(reader, frames)
    for path in [here, *sorted(namesakes - {here})]:
        with suppress(Exception):  # any other file may fail in any way
            if probes_agree(probe(loads(dumps(reader, {name: path})), frames), expected):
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


def as_when_opened(path: str, trajectory: Any) -> str:
    """Where a relative path led when this trajectory was opened, as far as its own paths show."""
    for name, true in files_of(trajectory).items():
        if os.path.realpath(name) != os.path.realpath(true):
            tail = os.sep + os.path.normpath(name)
            if not true.endswith(tail):
                raise ValueError(
                    f"the working folder has changed since {path} was opened; open it with load()"
                )
            return os.path.join(true.removesuffix(tail), path)
    return path
