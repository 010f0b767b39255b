"""Collect a run's results in a store, from which an interrupted run can go on."""

import time
import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ...field.stored import described, layout_files
from ...io.store.chunks import Checksums, Variable, checksum_of
from ...io.store.folder import record_bytes
from ...io.store.ownership import PROGRESS, Writer
from ..collect import Block, Collector, MeanCollector, MomentSender, NothingSender, Sender
from ..fingerprint import fingerprint
from .format_1 import progress_of_format_1
from .identity import Request, check_header
from .progress import Progress, stored_progress

_SECONDS_BETWEEN_CHECKPOINTS = 5.0


def _put_record(writer: Writer, block: Block) -> None:
    """Only this makes a block count, so one that is cut short is simply done again."""
    arrays = {
        "start": block.start,
        "times": block.times,
        "undefined": block.undefined,
        "digests": block.digests,
    }
    writer.put(f"{PROGRESS}/{block.start}.npz", record_bytes(block.checksums, **arrays))


class StoreSender(Sender):
    """Writes each block where it is computed."""

    def __init__(self, writer: Writer, variables: list[Variable]) -> None:
        self._writer, self._variables = writer, variables

    def add(self, sent: list[Block], block: Block) -> None:
        length = self._variables[0].block_length
        for offset in range(0, len(block.times), length):
            rows, start = slice(offset, offset + length), block.start + offset
            checksums: Checksums = {}
            for variable in self._variables:
                checksums |= variable.write(self._writer, start // length, block.values[variable.name][rows])
            sent.append(
                Block(
                    start,
                    block.times[rows],
                    block.undefined[rows],
                    {},
                    block.digests[rows],
                    checksums=checksums,
                )
            )
            _put_record(self._writer, sent[-1])


class _Session:
    """A run's hold on its store. ``writer`` is None if there is nothing to change."""

    def __init__(self, request: Request, resources: ExitStack) -> None:
        self.request, self.store = request, request.store
        self.writer: Writer | None = None
        found = None if self.store.is_vacant else self._header()
        # A store that is whole needs no owner, and so may be read-only.
        if (
            found
            and self.store.is_finished
            and found.get("n_frames", len(request.frames)) == len(request.frames)
        ):
            self.header, self.progress = found, self._progress(found)
            if self.progress.done.all() and not self.progress.faults and self._opens():
                return
        self.writer = resources.enter_context(self.store.owned())
        found = None if self.store.is_vacant else self._header()
        self.header = self._new_header(found)
        self.progress = self._progress(found) if found else Progress.empty(request, self.header)
        if found and self.store.is_finished and (faults := self.progress.faults):
            key = next(iter(faults))
            warnings.warn(
                f"{self.store.path} was damaged ({key} {faults[key]}), and is being repaired", stacklevel=4
            )
        if found and found["format_version"] == 1:
            self._adopt(self.writer)
        self.store.begin(self.writer, self.header)

    def _opens(self) -> bool:
        try:
            self.store.arrays()
        except ValueError:
            return False
        return True

    def _header(self) -> dict[str, Any]:
        check_header(self.request, header := self.store.header())
        return header

    def _progress(self, header: dict[str, Any]) -> Progress:
        return (progress_of_format_1 if header["format_version"] == 1 else stored_progress)(
            self.request, header
        )

    def _new_header(self, found: dict[str, Any] | None) -> dict[str, Any]:
        request, frames = self.request, self.request.frames.astype(np.int64)
        kept = found or {"block_length": request.block_length, "encoding": request.encoding}
        length = min(len(request.source.trajectory), kept.get("trajectory_length", np.inf))
        return (
            kept
            | described(request.templates)
            | {
                "settings": request.call,
                "encoding": kept.get("encoding", (False, False)),
                "n_frames": len(frames),
                "trajectory_length": length
                if kept.get("n_frames") == len(frames)
                else len(request.source.trajectory),
                "fingerprint": {
                    "settings": request.digests,
                    "frames": fingerprint(frames),
                    "files": request.source.contents,
                },
            }
        )

    def _adopt(self, writer: Writer) -> None:
        """Give the sound blocks of format 1 the records that they lack."""
        request, progress = self.request, self.progress
        progress.digests[progress.done] = request.source.digests(request.frames[progress.done], request.lag)
        progress.checksums = {}
        for rows, keys in [] if request.averaging else progress.blocks():
            checksums = {key: checksum_of((self.store.path / key).read_bytes()) for key in keys}
            block = Block(
                rows.start,
                progress.times[rows],
                progress.undefined[rows],
                {},
                progress.digests[rows],
                checksums=checksums,
            )
            progress.add(block)
            _put_record(writer, block)

    def finish(self, frames: Any, times: Any, chunks: Any, **coordinates: Any) -> None:
        assert self.writer is not None
        files = layout_files(self.request.templates, self.progress.variables, frames, times, **coordinates)
        self.store.finish(self.writer, self.header, files, chunks, **self.progress.as_record())
        self.writer = None


def _restore(collector: Collector, progress: Progress) -> None:
    collector.times, collector.undefined, collector.missing = (
        progress.times,
        progress.undefined,
        ~progress.done,
    )


class StoreCollector(Collector):
    """Keeps every frame on disk."""

    def __init__(self, request: Request, resources: ExitStack) -> None:
        super().__init__(request.shapes, len(request.frames))
        self._session = session = _Session(request, resources)
        self.block_length = session.header["block_length"]
        self.sender = (
            StoreSender(session.writer, session.progress.variables) if session.writer else NothingSender()
        )
        _restore(self, session.progress)

    def add(self, block: Block) -> None:
        super().add(block)
        self._session.progress.add(block)

    def results(self) -> dict[str, Any]:
        session, progress = self._session, self._session.progress
        if session.writer is not None:
            chunks = {key: progress.checksums[key] for _, keys in progress.blocks() for key in keys}
            session.finish(session.request.frames, self.times, chunks)
        arrays = session.store.arrays()
        return {name: arrays[name] for name in self.shapes}


class StoredMeanCollector(MeanCollector):
    """Keeps the mean, and saves its state now and then. Blocks arrive in order."""

    def __init__(self, request: Request, resources: ExitStack) -> None:
        self._session = session = _Session(request, resources)
        super().__init__(request.shapes, len(request.frames), session.header["block_length"])
        self._values = session.progress.moments = session.progress.moments or self._values
        self.sender = (
            MomentSender(self.sums.length, int(session.progress.done.sum()))
            if session.writer
            else NothingSender()
        )
        self._due = 0.0
        _restore(self, session.progress)

    def add(self, block: Block) -> None:
        super().add(block)
        writer, progress = self._session.writer, self._session.progress
        progress.add(replace(block, checksums={}))
        if progress.done[block.rows.stop :].any():  # it was computed again for another analysis
            return
        progress.sample = block.sample
        if writer is not None and (started := time.monotonic()) >= self._due:
            writer.put(f"{PROGRESS}/mean.npz", record_bytes({}, **progress.as_record()))
            self._due = started + max(_SECONDS_BETWEEN_CHECKPOINTS, 20 * (time.monotonic() - started))

    def results(self) -> dict[str, Any]:
        session, frames = self._session, self._session.request.frames
        if session.writer is not None:
            means = super().results()
            chunks: Checksums = {}
            for variable in session.progress.variables:
                chunks |= variable.write(session.writer, 0, means[variable.name][None])
            averaged = {"averaged_frame": frames, "averaged_time": self.times}
            session.finish(frames[:1], self.times.mean(keepdims=True), chunks, **averaged)
        arrays = session.store.arrays()
        return {name: arrays[name][0] for name in session.request.templates}
