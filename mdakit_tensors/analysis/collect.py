"""Gather the blocks of a run into its results."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.jit import Array
from .undefined import Tally, combined

Shapes = dict[str, tuple[int, ...]]  # of each result, in one frame


@dataclass
class Block:
    """One analysis's results for a run of frames, from position ``start`` among those chosen."""

    start: int
    times: Array
    undefined: Tally
    values: dict[str, Any]


class Sender:
    """A collector's counterpart on a worker: it turns a task's blocks into what is sent back."""

    def add(self, blocks: list[Block], block: Block) -> None:
        blocks.append(block)


class Collector:
    """Keeps every frame in memory."""

    def __init__(self, shapes: Shapes, n_frames: int) -> None:
        self.shapes, self.times = shapes, np.zeros(n_frames)
        self.sender = Sender()
        self._tallies: dict[int, Tally] = {}
        self._values: dict[str, Any] = {}

    def missing(self) -> Array:
        """For each chosen frame, whether it is still to be computed."""
        return np.ones(len(self.times), bool)

    def add(self, block: Block) -> None:
        self.times[block.start : block.start + len(block.times)] = block.times
        if block.undefined.number:
            self._tallies[block.start] = block.undefined
        self._keep(block)

    def _keep(self, block: Block) -> None:
        if len(block.times) == len(self.times):
            self._values = block.values
            return
        for name, values in self.results().items():
            values[block.start : block.start + len(block.times)] = block.values[name]

    @property
    def undefined(self) -> Tally:
        return combined(self._tallies[start] for start in sorted(self._tallies))

    def results(self) -> dict[str, Any]:
        if not self._values:
            self._values = {name: np.empty((len(self.times), *shape)) for name, shape in self.shapes.items()}
        return self._values
