"""The loop over frames that all analyses share, on every backend."""

import math
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from MDAnalysis.analysis.backends import BackendBase, BackendDask, BackendMultiprocessing, BackendSerial
from MDAnalysis.analysis.base import AnalysisBase, Results
from MDAnalysis.lib.log import ProgressBar

from ..extras import require
from ..field.lazy import BLOCK_BYTES
from ..io.trajectory import read_frame, returning_to_frame
from ..kernels.jit import Array
from ..kernels.threads import available_threads
from ..memory import check_fits
from .backends import execute, streams
from .collect import Block, Collector, Sender
from .inputs import whole_number
from .storing import trajectory_fingerprint
from .undefined import UndefinedValueWarning, first_undefined, tally
from .work import Work

if TYPE_CHECKING:
    from .measure import Measure

_BUILT_IN = {"serial": BackendSerial, "multiprocessing": BackendMultiprocessing, "dask": BackendDask}
_MOST_FRAMES_IN_BLOCK = 256
_TASKS_PER_WORKER = 16


class Task(NamedTuple):
    """Consecutive positions among the chosen frames, which a worker computes block by block."""

    start: int
    frames: Array
    block_length: int


class Analysis(AnalysisBase):
    """Runs one or more measures over a trajectory."""

    _analysis_algorithm_is_parallelizable = True

    @classmethod
    def get_supported_backends(cls) -> tuple[str, ...]:
        return tuple(_BUILT_IN)

    def __init__(self, trajectory: Any, n_threads: int | None, verbose: bool) -> None:
        super().__init__(trajectory, verbose=verbose)
        self.n_threads = None if n_threads is None else whole_number(n_threads, "n_threads", 1)
        self._threads = self.n_threads or available_threads()
        self._plan: tuple[Work, list[Callable[..., None]]] | None = None
        self._rows: list[list[Array]] = []

    @property
    def _members(self) -> Sequence["Measure"]:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plan": None, "_rows": []}

    def _prepare(self) -> None:
        if self._plan is None:
            work = Work(self._trajectory, self._threads)
            self._plan = work, [member._connect(work) for member in self._members]
        self._rows = []
        for member in self._members:
            arrays = {name: np.empty((self.n_frames, *shape)) for name, shape in member._shapes.items()}
            member.results = Results(arrays)
            self._rows.append(list(arrays.values()))

    def _single_frame(self) -> None:
        assert self._plan is not None
        work, measures = self._plan
        ts, index = self._ts, self._frame_index
        for step in work.steps:
            step.update(ts)
        for measure, arrays in zip(measures, self._rows, strict=True):
            measure(*[array[index] for array in arrays])

    def _conclude(self) -> None:
        reports = [member._report_undefined() for member in self._members if member._undefined.number]
        if reports:
            warnings.warn("\n".join(reports), UndefinedValueWarning, stacklevel=3)

    def _compute_block(
        self, start: int, frames: Array, tick: Callable[[], Any] | None = None, present: bool = False
    ) -> list[Block]:
        """Compute these frames; with ``present``, the trajectory's frame as it stands."""
        self.frames, self.times, self.n_frames = frames, np.empty(len(frames)), len(frames)
        self._prepare()
        assert self._plan is not None
        trajectory, lagging = self._trajectory, self._plan[0].earlier
        for self._frame_index, frame in enumerate(frames.tolist()):
            for earlier in lagging:
                earlier.fetch(trajectory, frame)
            self._ts = trajectory.ts if present else read_frame(trajectory, frame)
            self.times[self._frame_index] = self._ts.time
            self._single_frame()
            if tick is not None:
                tick()
        blocks = []
        for member in self._members:
            undefined = tally(member.results[member._witness], frames, member._first_defined_frame)
            blocks.append(Block(start, self.times, undefined, dict(member.results)))
            member.results = Results()
        self._rows = []
        return blocks

    def _run_task(
        self, senders: list[Sender], task: Task, tick: Callable[[], Any] | None = None
    ) -> list[list[Block]]:
        outcome: list[list[Block]] = [[] for _ in senders]
        for offset in range(0, len(task.frames), task.block_length):
            frames = task.frames[offset : offset + task.block_length]
            blocks = self._compute_block(task.start + offset, frames, tick)
            for sender, sent in zip(senders, outcome, strict=True):
                sender.add(sent, blocks.pop(0))
        return outcome

    def _block_length(self, n_frames: int) -> int:
        """A power of two, so that the blocks of analyses that run together nest."""
        sizes = [8 * math.prod(shape) for member in self._members for shape in member._shapes.values()]
        # Few results may still take long to compute, if they come from many atoms.
        size = max(*sizes, 72 * self._trajectory.n_atoms)
        length = min(_MOST_FRAMES_IN_BLOCK, BLOCK_BYTES // size, n_frames // 4)
        return 1 << max(int(length).bit_length() - 1, 0)

    def _choose_frames(self, start: Any, stop: Any, step: Any, frames: Iterable[Any] | None) -> Array:
        listed = None if frames is None else np.asarray(list(frames))
        chosen = self._define_run_frames(self._trajectory, start, stop, step, listed)
        n_frames = len(self._trajectory)
        if listed is None:
            return np.arange(chosen.start, chosen.stop, chosen.step)
        if len(listed) and listed.dtype.kind not in "biu":
            raise TypeError("frames must be whole numbers, or one boolean for each frame")
        try:
            return np.arange(n_frames)[listed] if len(listed) else np.arange(0)
        except IndexError as error:
            raise IndexError(f"frames does not fit the trajectory's {n_frames} frames: {error}") from None

    def _choose_backend(self, backend: Any, n_workers: int | None) -> BackendBase:
        backend = backend or "serial"
        is_object = isinstance(backend, BackendBase)
        if not is_object and backend not in self.get_supported_backends():
            raise ValueError(
                f"unknown backend {backend!r}; choose from {', '.join(self.get_supported_backends())}"
            )
        if is_object and n_workers not in (None, backend.n_workers):
            raise ValueError(
                f"n_workers={n_workers} differs from the backend's {backend.n_workers}; leave it out"
            )
        if backend == "dask":
            require("dask", "dask")
        executor = backend if is_object else _BUILT_IN[backend](1 if n_workers is None else n_workers)
        transformations = () if isinstance(executor, BackendSerial) else self._trajectory.transformations
        # MDAnalysis's own check fails on a plain function, which says nothing either way.
        if not all(getattr(step, "parallelizable", True) for step in transformations):
            raise ValueError(
                "the trajectory has a transformation that needs its frames in order, so run serially"
            )
        # Workers share this machine's cores; on a cluster, Dask already gives each core a task.
        sharing = 1 if isinstance(executor, BackendSerial) else executor.n_workers
        share = 1 if hasattr(executor, "stream") else max(1, available_threads() // sharing)
        self._threads = self.n_threads or share
        if self._trajectory is not self._members[0].atoms.universe.trajectory:
            raise ValueError(
                "the Universe has loaded another trajectory since this analysis was made; make it anew"
            )
        return executor

    def _outcomes(
        self, backend: BackendBase, senders: list[Sender], tasks: list[Task], bar: Any
    ) -> Generator[list[list[Block]], None, None]:
        """Run the tasks, and leave the trajectory where it was."""
        self._plan = None
        for member in self._members:
            member.results = Results()
        try:
            if isinstance(backend, BackendSerial):
                tick = None if bar.disable else bar.update
                with returning_to_frame(self._trajectory):
                    yield from (self._run_task(senders, task, tick) for task in tasks)
            elif tasks:
                job = partial(self._run_task, senders)
                yield from execute(backend, job, tasks, lambda number: bar.update(len(tasks[number].frames)))
        finally:
            self._plan, self._rows = None, []

    def _plan_tasks(
        self,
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

    def run(
        self,
        start: int | None = None,
        stop: int | None = None,
        step: int | None = None,
        frames: Iterable[Any] | None = None,
        verbose: bool | None = None,
        n_workers: int | None = None,
        n_parts: int | None = None,
        backend: str | BackendBase | None = None,
        *,
        unsupported_backend: bool = False,
        progressbar_kwargs: dict[str, Any] | None = None,
    ) -> Self:
        """Compute the results. The arguments are those of MDAnalysis's ``AnalysisBase.run``.

        ``verbose=True`` shows a progress bar on parallel backends too, and any backend object works
        without ``unsupported_backend``. The trajectory is left at the frame where it was.
        """
        executor = self._choose_backend(backend, n_workers)
        chosen = self._choose_frames(start, stop, step, frames)
        n_parts = None if n_parts is None else whole_number(n_parts, "n_parts", 1)
        verbose = bool(self._verbose if verbose is None else verbose)
        collectors = self._collectors(chosen)
        tasks = self._plan_tasks(chosen, collectors, executor, n_parts, verbose)
        done = len(chosen) - sum(len(task.frames) for task in tasks)
        options = {"total": len(chosen), "initial": done, "unit": "frame"} | (progressbar_kwargs or {})
        senders = [collector.sender for collector in collectors]
        with (
            ProgressBar(verbose=verbose, **options) as bar,
            closing(self._outcomes(executor, senders, tasks, bar)) as outcomes,
        ):
            for outcome in outcomes:
                for collector, blocks in zip(collectors, outcome, strict=True):
                    while blocks:
                        collector.add(blocks.pop(0))
        for member, collector in zip(self._members, collectors, strict=True):
            member.results, member._undefined = (
                Results(member._published(collector.results())),
                first_undefined(collector.undefined, chosen),
            )
        finished: list[Analysis] = [self, *self._members]
        for analysis in finished:
            analysis.frames, analysis.times, analysis.n_frames = (chosen, collectors[0].times, len(chosen))
        self._conclude()
        return self

    def stream(
        self,
        frames: Iterable[int] | None = None,
        *,
        backend: str | BackendBase | None = None,
        n_workers: int | None = None,
        verbose: bool = False,
    ) -> Generator[tuple[Array, dict["Measure", dict[str, Array]]], None, None]:
        """Give blocks of frames as they are computed, each with every analysis's arrays. None is kept."""
        executor = self._choose_backend(backend, n_workers)
        chosen, members = self._choose_frames(None, None, None, frames), self._members
        length = self._block_length(len(chosen))
        tasks = [
            Task(start, chosen[start : start + length], length) for start in range(0, len(chosen), length)
        ]
        tallies = np.zeros((len(members), len(chosen), 2), np.int64)
        with (
            ProgressBar(verbose=verbose, total=len(chosen), unit="frame") as bar,
            closing(self._outcomes(executor, [Sender()] * len(members), tasks, bar)) as outcomes,
        ):
            for outcome in outcomes:
                blocks = [block for (block,) in outcome]
                tallies[:, blocks[0].rows] = [block.undefined for block in blocks]
                yield (
                    chosen[blocks[0].rows],
                    {m: m._published(block.values, True) for m, block in zip(members, blocks, strict=True)},
                )
        for member, undefined in zip(members, tallies, strict=True):
            member.frames, member.n_frames = chosen, len(chosen)
            member._undefined = first_undefined(undefined, chosen)
        self._conclude()

    def _collectors(self, frames: Array) -> list[Collector]:
        in_memory = [member for member in self._members if member.store is None and member.keep == "frames"]
        check_fits(
            8
            * len(frames)
            * sum(math.prod(shape) for member in in_memory for shape in member._shapes.values()),
            f"the results of {len(frames):,} frames",
            'Pass store="results.zarr" to write them to disk, or keep="mean" for their mean over time.',
        )
        stores = [member.store.resolve() for member in self._members if member.store is not None]
        if len(set(stores)) < len(stores):
            raise ValueError("each analysis needs a store of its own")
        if not len(frames) and len(in_memory) < len(self._members):
            raise ValueError("no frames are selected, so there is nothing to store or to average")
        content = trajectory_fingerprint(self._trajectory, frames) if stores else ""
        return [member._collector(frames, content) for member in self._members]
