"""Cut a run's frames into tasks."""

import math
from typing import NamedTuple

import numpy as np
from MDAnalysis.analysis.backends import BackendBase, BackendSerial

from ..kernels.jit import Array
from .backends import streams
from .collect import Collector

_TASKS_PER_WORKER = 16


class Task(NamedTuple):
    """Consecutive positions among the chosen frames, which a worker computes block by block."""

    start: int
    frames: Array
    block_length: int


def plan_tasks(
    frames: Array,
    collectors: list[Collector],
    backend: BackendBase,
    n_parts: int | None,
    watched: bool,
) -> list[Task]:
    block = max(collector.block_length for collector in collectors)
    unit = block or 1  # tasks start at its multiples, so that no two write to one chunk of a store
    if n_parts is None and isinstance(backend, BackendSerial):
        n_parts = len(frames) if block else 1
    elif n_parts is None:
        n_parts = backend.n_workers * (_TASKS_PER_WORKER if streams(backend) else 4 if watched else 1)
    length = unit * max(1, math.ceil(len(frames) / (unit * n_parts)))
    missing = np.zeros(-(-len(frames) // unit), bool)
    for collector in collectors:
        missing[np.flatnonzero(collector.missing) // unit] = True
    edges = (unit * np.flatnonzero(np.diff(missing, prepend=False, append=False))).tolist()
    return [
        Task(start, frames[start : min(start + length, stop)], block or length)
        for first, stop in zip(edges[::2], edges[1::2], strict=True)
        for start in range(first, stop, length)
    ]
