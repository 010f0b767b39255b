"""Collect a run's results in a store, from which an interrupted run can go on."""

import math
import os
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..field import Field
from ..field.moments import Moments
from ..field.stored import begin_store, finish_store
from ..io.trajectory import dimensions_of, read_frame, returning_to_frame
from ..io.zarr_store import Store
from ..kernels.jit import Array
from .collect import Block, Collector, MeanCollector, MomentSender, Sender, Shapes
from .fingerprint import fingerprint

_SAMPLES, _SAMPLE_BYTES = 64, 1 << 20
_SECONDS_BETWEEN_CHECKPOINTS = 5.0


def _file_fingerprint(path: Any) -> str:
    """Of the whole file up to 64 MB; beyond, of its size and of samples from all along it."""
    size, digests = os.path.getsize(path), []
    with open(path, "rb") as stream:
        for start in np.linspace(
            0, max(size - _SAMPLE_BYTES, 0), min(_SAMPLES, math.ceil(size / _SAMPLE_BYTES))
        ):
            stream.seek(int(start))
            digests.append(fingerprint(np.frombuffer(stream.read(_SAMPLE_BYTES), np.uint8)))
    return fingerprint(size, digests)


def trajectory_fingerprint(trajectory: Any, frames: Array) -> str:
    """Of its content, wherever its files lie. A few frames as read show its transformations."""
    if hasattr(trajectory, "coordinate_array"):
        parts = [
            fingerprint(trajectory.coordinate_array, trajectory.dimensions_array, trajectory.velocity_array)
        ]
    else:
        paths = getattr(trajectory, "filenames", [trajectory.filename])
        parts = [_file_fingerprint(path) for path in paths if isinstance(path, str | os.PathLike)]
    with returning_to_frame(trajectory):
        for frame in frames[[0, len(frames) // 2, -1]].tolist():
            ts = read_frame(trajectory, frame)
            parts.append(fingerprint(ts.positions, dimensions_of(ts), ts.time))
    return fingerprint(parts)


def open_for_run(store: Store, templates: Mapping[str, Field], n_rows: int, header: dict[str, Any]) -> None:
    """Lay out the store, or make sure that the one that is there comes from this very run."""
    if store.is_vacant:
        with store.drafted() as draft:
            begin_store(draft, templates, n_rows, min(header["block_length"], n_rows), header)
        return
    found = store.header()
    if "fingerprint" not in found:
        raise store.error(
            "the store holds a Field that was written to it, not a run. "
            "It is left as it is: choose another path, or delete it"
        )
    if different := [
        key for key, digest in header["fingerprint"].items() if found["fingerprint"].get(key) != digest
    ]:
        old, new = found.get("settings", {}), header["settings"]
        changes = [f"{key} was {old.get(key)!r}" for key in old | new if old.get(key) != new.get(key)]
        detail = f" ({'; '.join(changes)})" if changes and "settings or atoms" in different else ""
        raise store.error(
            f"the store was made with other {' and other '.join(different)}{detail}. "
            "It is left as it is: choose another path, or delete it"
        )


def _restore(collector: Collector, store: Store) -> None:
    """Take over the record of a finished run."""
    for position, count, column in store.header()["undefined"]:
        collector.undefined[position] = count, column
    collector.missing[:] = False


def _record(collector: Collector) -> list[list[int]]:
    """The run's undefined values, as if all were in the first frame that has any."""
    counts, columns = collector.undefined.T
    return [[int(k), int(counts.sum()), int(columns[k])] for k in np.flatnonzero(counts)[:1]]


class StoreSender(Sender):
    """Writes each block where it is computed."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, sent: list[Block], block: Block) -> None:
        for name, values in block.values.items():
            self._store.write(name, block.start, values)
        # Only this record makes the block count, so one that is cut short is simply done again.
        self._store.save_progress(
            str(block.start), start=block.start, times=block.times, undefined=block.undefined
        )
        sent.append(Block(block.start, block.times, block.undefined, {}))


class NothingSender(Sender):
    """For a finished store whose analysis runs again beside an unfinished one."""

    def add(self, sent: list[Block], block: Block) -> None:
        """The block is dropped."""


class StoreCollector(Collector):
    """Keeps every frame on disk."""

    def __init__(self, shapes: Shapes, frames: Array, store: Store) -> None:
        super().__init__(shapes, len(frames))
        self._frames, self._store, self.block_length = frames, store, store.header()["block_length"]
        self.sender = NothingSender() if store.is_finished else StoreSender(store)
        if store.is_finished:
            _restore(self, store)
            self.times = store.arrays()["time"][:]
        for saved in [] if store.is_finished else store.progress():
            self.add(Block(int(saved["start"]), saved["times"], saved["undefined"], {}))

    def results(self) -> dict[str, Any]:
        if not self._store.is_finished:
            finish_store(self._store, self._frames, self.times, undefined=_record(self))
        arrays = self._store.arrays()
        return {name: arrays[name] for name in self.shapes}


class StoredMeanCollector(MeanCollector):
    """Keeps the mean, and saves its state now and then. Blocks arrive in order."""

    def __init__(self, shapes: Shapes, frames: Array, store: Store) -> None:
        super().__init__(shapes, len(frames), store.header()["block_length"])
        self._frames, self._store, self._due = frames, store, 0.0
        if store.is_finished:
            _restore(self, store)
            self.times, self.sender = store.arrays()["averaged_time"][:], NothingSender()
        for saved in [] if store.is_finished else store.progress():
            self.times, self.undefined, self.missing = saved["times"], saved["undefined"], saved["missing"]
            self._values = {name: Moments(*saved[f"moments_{name}"]) for name in shapes}
            self.sender = MomentSender(int((~self.missing).sum()))

    def add(self, block: Block) -> None:
        super().add(block)
        if (started := time.monotonic()) >= self._due:
            moments = {f"moments_{name}": values for name, values in self._values.items()}
            self._store.save_progress(
                "mean", times=self.times, undefined=self.undefined, missing=self.missing, **moments
            )
            self._due = started + max(_SECONDS_BETWEEN_CHECKPOINTS, 20 * (time.monotonic() - started))

    def results(self) -> dict[str, Any]:
        store = self._store
        if not store.is_finished:
            for name, values in super().results().items():
                store.write(name, 0, values[None])
            store.add_coordinate("averaged_frame", "averaged_frame", self._frames)
            store.add_coordinate("averaged_time", "averaged_frame", self.times)
            finish_store(store, self._frames[:1], self.times.mean(keepdims=True), undefined=_record(self))
        arrays = store.arrays()
        return {name: arrays[name][0] for name in store.header()["variables"]}
