"""The sums over a bounded number of blocks of frames, from which a mean's error follows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..field.errors import deviations_from
from ..field.history import History, same
from ..field.statistics import run_key
from ..kernels.jit import Array

_WEIGHTED = "stress times volume"


@dataclass
class BlockSums:
    length: int
    # By result and block: the sum, and for each site the frames that have it.
    parts: dict[tuple[str, int], tuple[Array, Array]] = field(default_factory=dict)
    n_frames: int = 0

    def _add(self, key: tuple[str, int], total: Array, count: Array) -> None:
        old = self.parts.get(key)
        self.parts[key] = (total, count) if old is None else (old[0] + total, old[1] + count)

    def add(self, start: int, values: Mapping[str, Array]) -> None:
        count, results = len(next(iter(values.values()))), dict(values)
        if "volume" in values and "stress" in values and "virial" not in values:
            results[_WEIGHTED] = values["stress"] * values["volume"][..., None, None]
        self.n_frames += count
        for number in range(start // self.length, (start + count - 1) // self.length + 1):
            rows = slice(max(number * self.length - start, 0), (number + 1) * self.length - start)
            for name, frames in results.items():
                part = frames[rows]
                defined = np.isfinite(part[(slice(None), slice(None), *[slice(1)] * (part.ndim - 2))])
                total = part.sum(axis=0) if defined.all() else np.sum(part, axis=0, where=defined)
                self._add((name, number), total, defined.sum(axis=0, dtype=np.int32))

    def merge(self, other: "BlockSums") -> None:
        self.n_frames += other.n_frames
        for key, (total, count) in other.parts.items():
            self._add(key, total, count)

    def _stacked(self, name: str) -> tuple[Array, Array]:
        sums, counts = zip(*(self.parts[key] for key in sorted(self.parts) if key[0] == name), strict=True)
        return np.array(sums), np.array(counts)

    def _deviations(self, name: str) -> Array:
        return deviations_from(*self._stacked(name))

    def _weighted(self, mean: Any) -> Any:
        """A row for each block, whose length stands in place of its frame."""
        (virials, defined), (volumes, counts) = self._stacked(_WEIGHTED), self._stacked("volume")
        lengths = np.diff(np.append(np.arange(0, self.n_frames, self.length), self.n_frames))
        with np.errstate(invalid="ignore", divide="ignore"):
            volumes = volumes / counts
            values = virials / defined / volumes[..., None, None]
        return replace(mean, values=values, volumes=volumes, frames=lengths, times=0.0 * lengths, averaged=0)

    def history(self, mean: Any, spread: Any, frames: Array) -> History:
        has_volumes = mean.name == "stress" and (_WEIGHTED, 0) in self.parts
        return History(
            {run_key(mean.trajectory, frames): partial(self._deviations, mean.name)},
            spread=partial(same, spread),
            weighted=partial(self._weighted, mean) if has_volumes else None,
        )
