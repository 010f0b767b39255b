"""Send a job to workers, which open the trajectory anew and prove that it is the same one."""

import os
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..io.reopening import dumps, ends_and_middle, files_of, probe, probes_agree
from ..kernels.jit import Array

_HEADER_BYTES, _SAMPLES, _SAMPLE_BYTES = 1024, 256, 16384  # a file's header changes as it grows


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
        probed = ends_and_middle(frames) if paths else []  # one in memory travels whole
        return cls(
            probed,
            probe(trajectory, probed),
            {path: (size, _sampled(path, size)) for path, size in sizes.items()},
        )

    def check(self, trajectory: Any) -> None:
        same_bytes = all(_sampled(path, size) == digest for path, (size, digest) in self.files.items())
        long_enough = len(trajectory) > max(self.frames, default=-1)
        if not (same_bytes and long_enough and probes_agree(probe(trajectory, self.frames), self.probes)):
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
