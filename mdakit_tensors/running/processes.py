"""Worker processes on this machine.

Each worker has a pipe of its own, so its death is always noticed. The standard library's pools share
one pipe for results, and wait for ever if a worker dies while it writes to it.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from ..io.reopening import loads


def _end_with_parent() -> None:
    """An orphan would wait for ever, or go on writing to a store that the next run has taken over."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Connection, payload: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent alone answers Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    job = None
    while True:
        try:
            task = pipe.recv()
        except EOFError:
            return
        try:
            job = job or loads(payload)
            pipe.send((job(task), None))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            pipe.send((None, error))


@contextmanager
def worker_pool(payload: bytes, n_workers: int) -> Iterator[Callable[[Any], Future[Any]]]:
    """Start workers for a pickled job, and give the function that submits a task to them."""
    idle: SimpleQueue[Connection] = SimpleQueue()

    def run(task: Any) -> Any:
        pipe = idle.get()
        try:
            pipe.send(task)
            outcome, error = pipe.recv()
        except (EOFError, OSError):
            raise BrokenProcessPool("a worker process died, perhaps for lack of memory") from None
        finally:
            idle.put(pipe)
        if error is not None:
            raise error
        return outcome

    with ExitStack() as pipes, ThreadPoolExecutor(n_workers) as threads, ExitStack() as workers:
        for _ in range(n_workers):
            ours, theirs = multiprocessing.Pipe()
            idle.put(pipes.enter_context(ours))
            worker = multiprocessing.Process(target=_serve, args=(theirs, payload), daemon=True)
            with theirs:
                worker.start()
            # After Ctrl-C or an error, the tasks under way are of no use.
            workers.callback(worker.join)
            workers.callback(worker.kill)
        yield lambda task: threads.submit(run, task)
