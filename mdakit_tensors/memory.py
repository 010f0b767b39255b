"""Refuse a job that cannot fit in memory before it starts."""

import sys
from pathlib import Path
from typing import Any

import psutil

from .advice import Message

_NEGLIGIBLE = 50e6  # bytes that are not worth a look at the machine


class TooLargeError(MemoryError, ValueError):
    """A job would need more memory than there is."""


def _group_limits() -> list[int]:
    """The limits of this process's control groups, which containers and batch systems set."""
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    limits = []
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        for group in (Path(name), *Path(name).parents):
            folder = Path("/sys/fs/cgroup", controllers, *group.parts[1:])
            try:
                limit = folder / ("memory.limit_in_bytes" if controllers else "memory.max")
                limits.append(int(limit.read_text()))
            except (OSError, ValueError):
                continue  # no such file, or "max"
    return limits


def _room_under_ulimit(memory: Any) -> list[int]:
    """What ``ulimit -v`` and ``ulimit -d`` leave. Only Linux enforces them."""
    if sys.platform != "linux":
        return []
    limits = ((psutil.RLIMIT_AS, memory.vms), (psutil.RLIMIT_DATA, memory.data))
    softs = [(psutil.Process().rlimit(kind)[0], used) for kind, used in limits]
    return [limit - used for limit, used in softs if limit != psutil.RLIM_INFINITY]


def available_bytes() -> int:
    memory = psutil.Process().memory_info()
    limited = [*(limit - memory.rss for limit in _group_limits()), *_room_under_ulimit(memory)]
    return max(int(min([psutil.virtual_memory().available, *limited])), 0)


def check_fits(size: float, what: str, advice: str) -> None:
    if size > _NEGLIGIBLE and size > (available := available_bytes()):
        raise TooLargeError(
            Message(
                f"{what} would need {size / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are "
                "available. ",
                advice,
            )
        )
