"""The standard error of a mean over correlated frames.

A run is cut into blocks. A block's *deviation* is its part in the error of the mean:
the sum of its values less the mean, over the blocks' mean count.
So blocks may be unequal, and values undefined.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.jit import Array
from .lazy import Frames, blocks

_BUDGET = 256_000_000  # bytes for the sums of all blocks
FEW_BLOCKS = 48  # up to this many, their autocorrelation is too noisy to be summed
_MOST_BLOCKS, _FEWEST_SAMPLES = 4096, 15


class ShortRunWarning(UserWarning):
    """A run has too few independent frames for its error bars to be trusted."""


class Estimate(NamedTuple):
    variance: Array  # of the mean
    freedom: Array  # the degrees of freedom in that


def block_length_for(n_frames: int, frame_bytes: int, most: int, budget: int = _BUDGET) -> int:
    """For as many blocks as the budget holds: at least 20, unless even the largest budget forbids it."""
    size = max(frame_bytes, 1)
    count = max(budget // size, min(20, 4 * _BUDGET // size), 8)
    return max(-(-n_frames // min(count, most)), 1)


def deviations_from(sums: Array, counts: Array) -> Array:
    """NaN for a value that fewer than two blocks have."""
    with np.errstate(invalid="ignore", divide="ignore"):
        deviations = (sums - counts * (sums.sum(axis=0) / counts.sum(axis=0))) / counts.mean(axis=0)
    return np.where(np.count_nonzero(counts, axis=0) > 1, deviations, np.nan)


def deviations_of(values: Frames) -> Array:
    length = block_length_for(values.shape[0], 16 * math.prod(values.shape[1:]), _MOST_BLOCKS)
    sums, counts = np.zeros((2, -(-values.shape[0] // length), *values.shape[1:]))
    for part, block in blocks(values):
        numbers, starts = np.unique(np.arange(part.start, part.stop) // length, return_index=True)
        defined = np.isfinite(block)
        sums[numbers] += np.add.reduceat(np.where(defined, block, 0.0), starts)
        counts[numbers] += np.add.reduceat(defined.astype(np.float64), starts)
    return deviations_from(sums, counts)


def _from_few(deviations: Array) -> tuple[Array, Array, Array]:
    """The blocks count as independent, unless neighbours are plainly alike."""
    count, squares = len(deviations), np.sum(deviations**2, axis=0)
    likeness = np.sum(deviations[1:] * deviations[:-1], axis=0) / squares + 1 / count
    kept = np.where(likeness > 2 / math.sqrt(count), np.minimum(likeness, 0.95), 0.0)
    inefficiency = (1 + kept) / (1 - kept)
    variance = squares / (count * (count - 1)) * inefficiency
    return variance, np.maximum(count / inefficiency - 1, 1), count * (1 - likeness) / (1 + likeness)


def _from_many(deviations: Array) -> tuple[Array, Array, Array]:
    """Geyer's initial positive sequence: pairs of lags are summed while they are positive."""
    count = len(deviations)
    size = fft.next_fast_len(2 * count, real=True)
    covariance = (
        fft.irfft(np.abs(fft.rfft(deviations, size, axis=0)) ** 2, size, axis=0)[: count // 4 * 2] / count
    )
    pairs = covariance[::2] + covariance[1::2]
    is_summed = np.logical_and.accumulate(pairs > 0, axis=0)
    window = np.maximum(4 * is_summed.sum(axis=0) - 1, 1)
    total = 2 * np.sum(np.minimum.accumulate(pairs, axis=0) * is_summed, axis=0) - covariance[0]
    # Taking the mean away has lowered every lag alike.
    total = np.maximum(total / np.maximum(1 - window / count, 0.25), covariance[0] * count / (count - 1))
    return total / count, np.maximum(count / window, 1), count * covariance[0] / total


def estimate(deviations: Array) -> Estimate:
    flat, count = deviations.reshape(len(deviations), -1), len(deviations)
    if count < 2:
        raise ValueError("an error needs at least two frames")
    method, step = _from_few if count <= FEW_BLOCKS else _from_many, max(1_000_000 // count, 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        parts = [method(flat[:, start : start + step]) for start in range(0, flat.shape[1], step)]
    variance, freedom, samples = (np.concatenate(column) for column in zip(*parts, strict=True))
    known = samples[np.isfinite(samples)]
    if len(known) and (typical := min(float(np.median(known)), count)) < _FEWEST_SAMPLES:
        warnings.warn(
            f"the run is too short for its errors to settle: it has about "
            f"{typical:.0f} independent samples, or "
            "it drifts. The true errors may be larger",
            ShortRunWarning,
            stacklevel=5,
        )
    return Estimate(variance.reshape(deviations.shape[1:]), freedom.reshape(deviations.shape[1:]))


def combined(estimates: list[Estimate]) -> Estimate:
    """Of a sum of independent means, with Welch and Satterthwaite's degrees of freedom."""
    variance = np.sum([one.variance for one in estimates], axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        freedom = variance**2 / np.sum([one.variance**2 / one.freedom for one in estimates], axis=0)
    return Estimate(variance, np.where(variance > 0, freedom, 1.0))
