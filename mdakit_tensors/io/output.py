"""Write files so that each appears whole or not at all."""

import os
import secrets
from pathlib import Path
from types import TracebackType
from typing import IO, Self

from .text import FilePath


def sibling_draft(path: Path) -> Path:
    """A hidden, unused name in the same folder, from which a rename is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


class Outputs:
    """A set of files that replace their targets together, once the block ends without error."""

    def __init__(self) -> None:
        self._drafts: list[tuple[IO[bytes], Path, Path]] = []

    def open(self, path: FilePath) -> IO[bytes]:
        target = Path(os.path.realpath(path))  # through a link, and not over it
        if target.exists() and not target.is_file():
            raise ValueError(f"cannot write {os.fspath(path)}: it is a folder or a device")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = sibling_draft(target)
        try:
            stream = draft.open("xb")
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        self._drafts.append((stream, draft, target))
        return stream

    def reserve(self, path: FilePath) -> Path:
        """The draft's name, for a library that opens files itself."""
        self.open(path).close()
        return self._drafts[-1][1]

    def write_text(self, path: FilePath, text: str) -> None:
        self.open(path).write(text.encode())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                for stream, _, _ in self._drafts:
                    stream.close()  # a full disk shows here, before any target is touched
                for _, draft, target in self._drafts:
                    draft.replace(target)
        finally:
            for stream, draft, _ in self._drafts:
                try:
                    stream.close()
                except OSError:
                    pass  # the draft is being thrown away, and the first error is the one to report
                finally:
                    draft.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    with Outputs() as outputs:
        outputs.write_text(path, text)
