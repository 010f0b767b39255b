"""Run the tasks of a job on a backend, and give their outcomes in order as they come."""

import multiprocessing
import os
import pickle
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, nullcontext
from functools import partial
from typing import Any

import cloudpickle
from MDAnalysis.analysis.backends import BackendBase, BackendDask, BackendMultiprocessing

from ..extras import require

Job = Callable[[Any], Any]

# A worker keeps its job, with the open trajectory and the neighbour lists, from task to task.
# Threads of one worker cannot share a trajectory, so each has its own.
_jobs: dict[tuple[str, int], Job] = {}
_installed = b""


def run_shipped(token: str, payload: bytes, task: Any) -> Any:
    key = token, threading.get_ident()
    if key not in _jobs:
        _jobs[key] = pickle.loads(payload)
    return _jobs[key](task)


def forget(token: str) -> None:
    for key in [key for key in list(_jobs) if key[0] == token]:
        del _jobs[key]


def _install(payload: bytes) -> None:
    global _installed
    _installed = payload
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent alone answers Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()

    def end_with_parent() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    # An orphan would wait for ever, or go on writing to a store that the next run has taken over.
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_installed(task: Any) -> Any:
    return run_shipped("", _installed, task)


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


def _on_processes(payload: bytes, tasks: Iterable[Any], n_workers: int) -> Generator[Any, None, None]:
    # Unlike multiprocessing.Pool, this pool raises if a worker is killed, and does not wait for ever.
    with ProcessPoolExecutor(n_workers, initializer=_install, initargs=(payload,)) as pool:
        try:
            yield from in_order(lambda task: pool.submit(_run_installed, task), tasks, 2 * n_workers)
        except BaseException:  # after Ctrl-C or an error, the tasks under way are of no use
            for process in list(pool._processes.values()):
                process.terminate()
            raise


def streams(backend: BackendBase) -> bool:
    """Whether the backend hands back each outcome as it comes, so that tasks can be many and small."""
    return type(backend) is BackendMultiprocessing or hasattr(backend, "stream")


def _on_any_backend(backend: BackendBase, payload: bytes, tasks: list[Any]) -> list[Any]:
    token = uuid.uuid4().hex
    try:
        return list(backend.apply(partial(run_shipped, token, payload), tasks))
    finally:
        forget(token)  # in case the backend's workers are threads of this process


def execute(backend: BackendBase, job: Job, tasks: list[Any], report: Callable[[int], Any]) -> Iterator[Any]:
    """The outcome of each task. ``report`` is told the number of each task that ends."""
    # Pickling, even for a fork, gives each worker its own place in the trajectory's file.
    payload, numbers = cloudpickle.dumps(job), iter(range(len(tasks)))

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
