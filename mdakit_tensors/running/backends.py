"""Run the tasks of a job on a backend, and give their outcomes in order as they come."""

import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, nullcontext
from functools import partial
from typing import Any

from MDAnalysis.analysis.backends import BackendBase, BackendDask, BackendMultiprocessing

from ..extras import require
from ..io.reopening import loads
from .processes import worker_pool

Job = Callable[[Any], Any]

# A worker keeps its job, with the open trajectory and the neighbour lists, from task to task.
# Threads of one worker cannot share a trajectory, so each has its own.
_jobs: dict[tuple[str, int], Job] = {}


def run_shipped(token: str, payload: bytes, task: Any) -> Any:
    key = token, threading.get_ident()
    if key not in _jobs:
        _jobs[key] = loads(payload)
    return _jobs[key](task)


def forget(token: str) -> None:
    for key in [key for key in list(_jobs) if key[0] == token]:
        del _jobs[key]


def in_order(submit: Callable[[Any], Any], tasks: Iterable[Any], window: int) -> Iterator[Any]:
    """Results of futures, of which no more than ``window`` wait in memory at a time."""
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _on_processes(payload: bytes, tasks: list[Any], n_workers: int) -> Generator[Any, None, None]:
    with worker_pool(payload, min(n_workers, len(tasks))) as submit:
        yield from in_order(submit, tasks, 2 * n_workers)


def streams(backend: BackendBase) -> bool:
    """Whether the backend hands back each outcome as it comes, so that tasks can be many and small."""
    return type(backend) is BackendMultiprocessing or hasattr(backend, "stream")


def _on_any_backend(backend: BackendBase, payload: bytes, tasks: list[Any]) -> list[Any]:
    token = uuid.uuid4().hex
    try:
        return list(backend.apply(partial(run_shipped, token, payload), tasks))
    finally:
        forget(token)  # in case the backend's workers are threads of this process


def execute(
    backend: BackendBase, payload: bytes, tasks: list[Any], report: Callable[[int], Any]
) -> Iterator[Any]:
    """The outcome of each task of a shipped job. ``report`` is told the number of each task that ends."""
    numbers = iter(range(len(tasks)))

    def count(*details: Any) -> None:
        if (number := next(numbers, None)) is not None:
            report(number)

    if type(backend) is BackendMultiprocessing:
        outcomes = _on_processes(payload, tasks, backend.n_workers)
    elif hasattr(backend, "stream"):
        outcomes = backend.stream(payload, tasks)
    else:
        watching = isinstance(backend, BackendDask)
        with require("dask.callbacks", "dask").Callback(posttask=count) if watching else nullcontext():
            outcomes = (outcome for outcome in _on_any_backend(backend, payload, tasks))
    with closing(outcomes):
        for outcome in outcomes:
            count()
            yield outcome
