"""A backend for Dask clusters."""

import contextlib
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from MDAnalysis.analysis.backends import BackendBase

from ..extras import require
from .backends import forget, in_order, run_shipped


class DistributedBackend(BackendBase):
    """Run on a ``dask.distributed`` cluster: ``analysis.run(backend=DistributedBackend(client))``.

    The analysis travels to each worker once. Workers open the trajectory, and write to a store, by
    the same paths as this process, so they need a shared file system. Work that a worker loses by
    dying is done again by another.

    Parameters
    ----------
    client
        A ``dask.distributed.Client``.
    n_workers
        How many tasks the cluster will run at a time, for one that is still growing. By default, the
        number of its threads when a run starts.
    """

    def __init__(self, client: Any, n_workers: int | None = None) -> None:
        if not isinstance(client, require("distributed", "dask").Client):
            raise TypeError(
                f"DistributedBackend takes a dask.distributed.Client, not {type(client).__name__}"
            )
        self.client = client
        super().__init__(n_workers if n_workers is not None else 1)

    @property
    def n_workers(self) -> int:
        return max(self._expected, sum(self.client.nthreads().values()))

    @n_workers.setter
    def n_workers(self, expected: int) -> None:
        if not isinstance(expected, int) or expected < 1:
            raise ValueError(f"n_workers must be a whole number of at least 1, not {expected!r}")
        self._expected = expected

    def apply(self, func: Callable[[Any], Any], computations: list[Any]) -> list[Any]:
        """MDAnalysis's interface, through which its own analyses can use the cluster too."""
        return list(self.client.gather(self.client.map(func, computations, pure=False)))

    def stream(self, payload: bytes, tasks: Iterable[Any]) -> Iterator[Any]:
        token, client = uuid.uuid4().hex, self.client
        # As a task, unlike scattered data, the payload survives the death of every worker that has it.
        with warnings.catch_warnings(action="ignore"):  # that the graph is large
            shipped = client.submit(bytes, payload, key=f"mdakit-tensors-job-{token}")
        try:
            submit = lambda task: client.submit(run_shipped, token, shipped, task, pure=False)  # noqa: E731
            yield from in_order(submit, tasks, 4 * self.n_workers)
        finally:
            shipped.release()
            with contextlib.suppress(OSError):  # a worker that is gone has forgotten already
                client.run(forget, token, on_error="ignore")
