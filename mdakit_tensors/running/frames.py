"""A run's frames as they are read, and the digests by which they are recognised."""

import zlib
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..io.trajectory import dimensions_of, needs_order, positions_of, read_frame
from ..memory import check_fits


def digest_of(ts: Any) -> int:
    velocities = ts.velocities if ts.has_velocities else None
    positions, digest = positions_of(ts) if ts.has_positions else None, 0
    for part in (positions, velocities, dimensions_of(ts), np.float64(ts.time)):
        if part is not None:
            digest = zlib.crc32(np.ascontiguousarray(part).data, digest)
    return digest


class FrameReader:
    """Reads frames, each after those that lie these lags before it."""

    def __init__(self, trajectory: Any, lags: Iterable[int] = (), digesting: bool = False) -> None:
        self._trajectory, self.digesting = trajectory, digesting
        self.lags = sorted(set(lags) - {0})
        self._digests: dict[int, int] = {}
        # Going back would mean reading again from the start, so such frames are kept as they pass.
        depth = max(self.lags, default=0) * needs_order(trajectory)
        check_fits(
            24 * depth * trajectory.n_atoms, f"keeping {depth:,} earlier frames", "Choose a shorter lag."
        )
        self._passed: deque[Any] = deque(maxlen=depth + 1 if depth else 0)

    def _pass_up_to(self, frame: int) -> dict[int, Any]:
        first = max(frame - self.lags[-1], 0)
        if not (self._passed and first <= self._passed[-1].frame + 1 <= frame + 1):
            self._passed.clear()
        for number in range(self._passed[-1].frame + 1 if self._passed else first, frame + 1):
            self._passed.append(read_frame(self._trajectory, number).copy())
        return {lag: self._passed[-1 - lag] for lag in self.lags if lag <= frame}

    def before(self, frame: int) -> Iterable[tuple[int, Any]]:
        """Each lag with its frame, which holds only until the next is read."""
        self._digests = {}
        kept = self._pass_up_to(frame) if self._passed.maxlen else {}
        for lag in (lag for lag in self.lags if lag <= frame):
            ts = kept[lag] if kept else read_frame(self._trajectory, frame - lag)
            self._digests[lag] = digest_of(ts) if self.digesting else 0
            yield lag, ts

    def read(self, frame: int) -> Any:
        ts = read_frame(self._trajectory, frame)
        self._digests[0] = digest_of(ts) if self.digesting else 0
        return ts

    def digest(self, lag: int) -> int:
        """Of the last frame that was read, and of the one that this lag compares it with."""
        return self._digests.get(0, 0) + (self._digests.get(lag, 0) << 31 if lag else 0)

    def digest_at(self, frame: int, lag: int) -> int:
        deque(self.before(frame), maxlen=0)
        self.read(frame)
        return self.digest(lag)
