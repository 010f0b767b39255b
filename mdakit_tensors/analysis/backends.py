"""Run the tasks of a job on a backend, and give their outcomes in order as they come."""

import pickle
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import cloudpickle
from MDAnalysis.analysis.backends import BackendBase, BackendDask, BackendMultiprocessing

Job = Callable[[Any], Any]

# A worker keeps its job, with the open trajectory and the neighbour lists, from task to task.
# Threads of one worker cannot share a trajectory, so each has its own.
_worker = threading.local()


def _install(payload: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent alone answers Ctrl-C
    _worker.job = pickle.loads(payload)


def _run_installed(task: Any) -> Any:
    return _worker.job(task)


def run_shipped(token: str, payload: bytes, task: Any) -> Any:
    if getattr(_worker, "token", None) != token:
        _worker.token, _worker.job = None, pickle.loads(payload)
        _worker.token = token
    return _worker.job(task)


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


def _on_processes(payload: bytes, tasks: Iterable[Any], n_workers: int) -> Iterator[Any]:
    # Unlike multiprocessing.Pool, this pool raises if a worker is killed, and does not wait for ever.
    with ProcessPoolExecutor(n_workers, initializer=_install, initargs=(payload,)) as pool:
        yield from in_order(lambda task: pool.submit(_run_installed, task), tasks, 2 * n_workers)


def streams(backend: BackendBase) -> bool:
    """Whether the backend hands back each outcome as it comes, so that tasks can be many and small."""
    return type(backend) is BackendMultiprocessing or hasattr(backend, "stream")


def execute(backend: BackendBase, job: Job, tasks: list[Any], report: Callable[[int], Any]) -> Iterator[Any]:
    """The outcome of each task. ``report`` is told the number of each task that ends."""
    # Pickling, even for a fork, gives each worker its own place in the trajectory's file.
    payload = cloudpickle.dumps(job)
    if type(backend) is BackendMultiprocessing:
        outcomes = _on_processes(payload, tasks, backend.n_workers)
    elif hasattr(backend, "stream"):
        outcomes = backend.stream(payload, tasks)
    elif isinstance(backend, BackendDask):
        from dask.callbacks import Callback

        numbers = iter(range(len(tasks)))

        def count(*details: Any) -> None:
            if (number := next(numbers, None)) is not None:
                report(number)

        with Callback(posttask=count):
            finished = backend.apply(partial(run_shipped, uuid.uuid4().hex, payload), tasks)
        yield from finished
        return
    else:
        outcomes = backend.apply(partial(run_shipped, uuid.uuid4().hex, payload), tasks)
    for number, outcome in enumerate(outcomes):
        report(number)
        yield outcome
