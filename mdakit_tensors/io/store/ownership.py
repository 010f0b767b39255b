"""One owner for a store at a time, on any file system, and after a kill.

An owner has a folder in the store, named after its process, which it touches now and then. Every
change to the store is a rename from or into that folder. So whoever deletes the folder ends the
owner's power to write, and that of all its tasks, even if they only seemed dead.
"""

import hashlib
import os
import random
import re
import secrets
import shutil
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from ..text import Place

PROGRESS = "unfinished"
HEARTBEAT, LEASE = 2.0, 30.0  # seconds between an owner's touches, and without any before it counts as dead
_NAME = re.compile(r"owner\.(?P<token>\w+)\.(?P<machine>\w+)\.(?P<pid>\d+)\.(?P<start>\d+)\.(?P<host>.*)")
_ATTEMPTS = 4

_held: set[str] = set()  # the names of this process's folders


@dataclass(frozen=True)
class Writer:
    """The right to change a store, which an owner hands to its tasks."""

    root: Path
    folder: Path

    def _lost(self) -> ValueError:
        return Place(os.fspath(self.folder.parents[1])).error(
            "this run cannot write to the store: it was cancelled, another run has taken the store over, "
            "or a worker cannot see it, as it must on a shared file system"
        )

    def put(self, key: str, content: Any) -> None:
        draft, target = self.folder / secrets.token_hex(8), self.root / key
        try:
            with draft.open("xb") as stream:
                stream.write(content)
            target.parent.mkdir(exist_ok=True)
            draft.replace(target)
        except OSError as error:
            if not self.folder.is_dir():
                raise self._lost() from None
            draft.unlink(missing_ok=True)
            raise OSError(error.errno, error.strerror, os.fspath(target)) from None

    def discard(self, key: str) -> None:
        """It goes with the owner's folder."""
        try:
            (self.root / key).rename(self.folder / secrets.token_hex(8))
        except OSError:
            if not self.folder.is_dir():
                raise self._lost() from None
            if os.path.lexists(self.root / key):
                raise


def _machine() -> str:
    """The same for processes that can see each other."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks += [os.readlink("/proc/self/ns/pid"), Path("/proc/sys/kernel/random/boot_id").read_text()]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]


def _started(pid: int) -> int | None:
    """When the process began, which tells it from a later one with its number. None if it is dead."""
    try:
        process = psutil.Process(pid)
        return (
            None
            if process.status() == psutil.STATUS_ZOMBIE
            else int(process.create_time() - psutil.boot_time())
        )
    except psutil.NoSuchProcess:
        return None


def _touched(folder: Path) -> float | None:
    try:
        os.scandir(folder).close()  # which makes a network file system look again
        return folder.stat().st_mtime
    except FileNotFoundError:
        return None


def _is_alive(folder: Path, name: re.Match[str], now: float) -> bool:
    """``now`` is by the file system's clock, since those of two machines may differ."""
    if name["machine"] == _machine():
        if int(name["pid"]) == os.getpid():
            return folder.name in _held
        with suppress(psutil.AccessDenied):
            started = _started(int(name["pid"]))
            return started is not None and abs(started - int(name["start"])) <= 1
    if (first := _touched(folder)) is None:
        return False
    deadline = time.monotonic() + min(LEASE - (now - first), LEASE)
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT / 8)
        if (latest := _touched(folder)) != first:
            return latest is not None
    return False


def _remove(folder: Path) -> None:
    """A task that still writes to it can make one attempt fail."""
    for _ in range(100):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return
        time.sleep(0.02)
    shutil.rmtree(folder)


def _rival(own: Path) -> re.Match[str] | None:
    """A living owner other than this one. If there is none, the dead ones lose their folders."""
    now = own.stat().st_mtime
    others = [
        (path, name) for path in own.parent.iterdir() if path != own and (name := _NAME.fullmatch(path.name))
    ]
    for path, name in others:
        if _is_alive(path, name, now):
            return name
    for path, _ in others:
        _remove(path)
    return None


def _claim(own: Path) -> None:
    """Each claimant shows itself before it looks, so of two at least one sees the other."""
    for attempt in range(_ATTEMPTS):
        time.sleep(attempt * random.uniform(0, 0.05))
        try:
            own.mkdir(parents=True)
            if (rival := _rival(own)) is None:
                return
            own.rmdir()
        except FileNotFoundError:  # another run has just cleared up
            rival = None
    who = f" (process {rival['pid']} on {rival['host']})" if rival else ""
    raise Place(os.fspath(own.parents[1])).error(
        f"the store is in use by another run{who}. Wait for that to end, or choose another path"
    )


@contextmanager
def owning(root: Path) -> Iterator[Writer]:
    """Become the store's one owner, or raise."""
    host = re.sub(r"[^\w.-]", "_", socket.gethostname())[:64]
    name = f"owner.{secrets.token_hex(8)}.{_machine()}.{os.getpid()}.{_started(os.getpid())}.{host}"
    own, over = root / PROGRESS / name, threading.Event()

    def beat() -> None:
        while not over.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(own)

    try:
        _held.add(name)
        threading.Thread(target=beat, daemon=True, name="mdakit-tensors-store").start()
        _claim(own)
        yield Writer(root, own)
    finally:
        over.set()
        _held.discard(name)
        with suppress(OSError):
            _remove(own)
            own.parent.rmdir()
