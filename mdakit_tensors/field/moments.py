"""Means and standard deviations over time that can be merged exactly."""

from typing import NamedTuple, Self

import numpy as np

from ..kernels.jit import Array
from .lazy import Frames, blocks


class Moments(NamedTuple):
    """For each value: the frames where it is defined, its mean, and its squared deviations' sum."""

    number: Array
    center: Array
    squares: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape))

    @classmethod
    def of(cls, frames: Array) -> Self:
        defined = np.isfinite(frames)
        number = defined.sum(axis=0, dtype=np.float64)
        center = np.sum(frames, axis=0, where=defined) / np.maximum(number, 1)
        return cls(number, center, np.sum((frames - center) ** 2, axis=0, where=defined))

    @classmethod
    def in_blocks(cls, values: Frames) -> "Moments":
        """The same as ``of``, for frames that may be on disk."""
        moments: Moments = cls.empty(values.shape[1:])
        for _, block in blocks(values):
            moments = moments.merged(cls.of(block))
        return moments

    def merged(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque."""
        number, shift = self.number + other.number, other.center - self.center
        share = other.number / np.maximum(number, 1)
        squares = self.squares + other.squares + shift * shift * self.number * share
        return Moments(number, self.center + shift * share, squares)

    def mean(self) -> Array:
        return np.where(self.number > 0, self.center, np.nan)

    def std(self) -> Array:
        """Of the population, as ``numpy.nanstd``."""
        return np.where(self.number > 0, np.sqrt(self.squares / np.maximum(self.number, 1)), np.nan)
