"""The loop over frames that all analyses share, on every backend."""

import math
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from MDAnalysis.analysis.backends import BackendBase, BackendSerial
from MDAnalysis.analysis.base import AnalysisBase, Results
from MDAnalysis.lib.log import ProgressBar

from ..field.lazy import BLOCK_BYTES
from ..io.trajectory import read_frame, returning_to_frame
from ..kernels.jit import Array
from ..kernels.threads import available_threads
from .backends import execute, streams
from .collect import Block, Collector, Sender
from .inputs import whole_number
from .undefined import Tally, UndefinedValueWarning, combined, tally
from .work import Work

if TYPE_CHECKING:
    from .measure import Measure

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
        return "serial", "multiprocessing", "dask"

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
            work = Work(self._threads)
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

    def _compute_block(self, start: int, frames: Array, tick: Callable[[], Any] | None) -> list[Block]:
        self.frames, self.times, self.n_frames = frames, np.empty(len(frames)), len(frames)
        self._prepare()
        assert self._plan is not None
        trajectory, lagging = self._trajectory, self._plan[0].earlier
        for self._frame_index, frame in enumerate(frames.tolist()):
            for earlier in lagging:
                earlier.fetch(trajectory, frame)
            self._ts = read_frame(trajectory, frame)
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

    def _choose_backend(self, backend: Any, n_workers: int | None, unsupported: bool) -> BackendBase:
        backend = backend or "serial"
        is_object = isinstance(backend, BackendBase)
        if not is_object and backend not in self.get_supported_backends():
            raise ValueError(
                f"unknown backend {backend!r}; choose from {', '.join(self.get_supported_backends())}"
            )
        if n_workers is None:
            n_workers = backend.n_workers if is_object else 1
        if isinstance(backend, BackendSerial):
            executor = backend
        else:
            executor = self._configure_backend(backend, n_workers, unsupported or is_object)
        # Workers share this machine's cores; on a cluster, Dask already gives each core a task.
        sharing = 1 if isinstance(executor, BackendSerial) else executor.n_workers
        share = 1 if hasattr(executor, "stream") else max(1, available_threads() // sharing)
        self._threads = self.n_threads or share
        return executor

    def _outcomes(
        self, backend: BackendBase, senders: list[Sender], tasks: list[Task], bar: Any
    ) -> Iterator[list[list[Block]]]:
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
        self, frames: Array, missing: Array, backend: BackendBase, n_parts: int | None, watched: bool
    ) -> list[Task]:
        serial = isinstance(backend, BackendSerial)
        bounded = [member._block_length(len(frames)) for member in self._members if member._works_in_blocks]
        unit = max(bounded, default=1)
        if n_parts is None and serial:
            n_parts = len(frames) if bounded else 1
        elif n_parts is None:
            per_worker = _TASKS_PER_WORKER if streams(backend) else 4 if watched else 1
            n_parts = backend.n_workers * per_worker
        length = unit * max(1, math.ceil(len(frames) / (unit * n_parts)))
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).tolist()
        return [
            Task(start, frames[start : min(start + length, stop)], unit if bounded else length)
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

        ``verbose=True`` shows a progress bar on parallel backends too. The trajectory is left at
        the frame where it was.
        """
        executor = self._choose_backend(backend, n_workers, unsupported_backend)
        chosen = self._choose_frames(start, stop, step, frames)
        n_parts = None if n_parts is None else whole_number(n_parts, "n_parts", 1)
        verbose = bool(self._verbose if verbose is None else verbose)
        collectors = self._collectors(chosen)
        missing = np.any([collector.missing() for collector in collectors], axis=0)
        tasks = self._plan_tasks(chosen, missing, executor, n_parts, verbose)
        done = len(chosen) - int(missing.sum())
        options = {"total": len(chosen), "initial": done, "unit": "frame"} | (progressbar_kwargs or {})
        with ProgressBar(verbose=verbose, **options) as bar:
            for outcome in self._outcomes(executor, [c.sender for c in collectors], tasks, bar):
                for collector, blocks in zip(collectors, outcome, strict=True):
                    while blocks:
                        collector.add(blocks.pop(0))
        for member, collector in zip(self._members, collectors, strict=True):
            member.results, member._undefined = Results(collector.results()), collector.undefined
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
        executor = self._choose_backend(backend, n_workers, False)
        chosen, members = self._choose_frames(None, None, None, frames), self._members
        length = self._block_length(len(chosen))
        tasks = [
            Task(start, chosen[start : start + length], length) for start in range(0, len(chosen), length)
        ]
        for member in members:
            member._undefined = Tally()
        with ProgressBar(verbose=verbose, total=len(chosen), unit="frame") as bar:
            for outcome in self._outcomes(executor, [Sender()] * len(members), tasks, bar):
                blocks = {member: block for member, (block,) in zip(members, outcome, strict=True)}
                for member, block in blocks.items():
                    member._undefined = combined([member._undefined, block.undefined])
                yield (
                    chosen[block.start :][:length],
                    {member: block.values for member, block in blocks.items()},
                )
        for member in members:
            member.frames, member.n_frames = chosen, len(chosen)
        self._conclude()

    def _collectors(self, frames: Array) -> list[Collector]:
        return [Collector(member._shapes, len(frames)) for member in self._members]
