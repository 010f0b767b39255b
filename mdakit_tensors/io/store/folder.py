"""A store as a whole: its header, its ledger, and the steps between finished and unfinished."""

import io
import itertools
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...extras import require
from ...kernels.jit import Array
from ..text import FilePath, FormatError, Place
from .chunks import UNKNOWN, Checksum, Checksums, as_json, checksum_of, fault_of
from .ownership import PROGRESS, Writer, owning

FORMAT, FORMAT_VERSION = "mdakit-tensors", 2
LEDGER, HEADER = ".ledger.npz", f"{PROGRESS}/header.json"
_GROUP = (".zattrs", ".zmetadata", ".zgroup")
_NOT_OURS = ("lost+found", ".DS_Store")  # what a mount point or a file manager leaves in an empty folder

Record = dict[str, Array]


def record_bytes(checksums: Checksums, **arrays: Any) -> bytes:
    """A record is a NumPy archive, which has checksums of its own."""
    stream, sums = io.BytesIO(), np.array(list(checksums.values()), np.int64).reshape(-1, 2)
    np.savez(stream, files=np.array(list(checksums), dtype="S"), checksums=sums, **arrays)
    return stream.getvalue()


def read_record(path: Path) -> Record | None:
    """None if it is missing or damaged."""
    try:
        with np.load(io.BytesIO(path.read_bytes())) as arrays:
            return dict(arrays)
    except PermissionError:
        raise
    except (OSError, ValueError, EOFError, KeyError, NotImplementedError, RuntimeError, zipfile.BadZipFile):
        return None


def checksums_in(record: Record) -> Checksums:
    pairs = zip(record["files"].astype(str).tolist(), record["checksums"].tolist(), strict=True)
    return {key: Checksum(*sums) for key, sums in pairs}


class Store:
    def __init__(self, path: FilePath) -> None:
        self.path = Path(os.path.realpath(path))  # through any link, and for workers in other folders

    def error(self, cause: str) -> FormatError:
        return Place(os.fspath(self.path)).error(cause)

    def owned(self) -> AbstractContextManager[Writer]:
        return owning(self.path)

    def _entries(self) -> list[str]:
        return [name for name in os.listdir(self.path) if name not in (PROGRESS, *_NOT_OURS)]

    @property
    def is_vacant(self) -> bool:
        return not self.path.exists() or (self.path.is_dir() and not self._entries() and self.is_finished)

    @property
    def is_finished(self) -> bool:
        return not (self.path / HEADER).exists()

    def _json(self, key: str) -> Any:
        with suppress(FileNotFoundError, NotADirectoryError, ValueError):
            return json.loads((self.path / key).read_bytes())
        return None

    def _consolidated(self) -> dict[str, Any]:
        found = self._json(".zmetadata")
        return found.get("metadata", {}) if isinstance(found, dict) else {}

    def _headers(self) -> Iterator[Any]:
        """Each place that may have it. A run that finishes meanwhile moves it from the first to the last."""
        yield self._json(HEADER)
        ledger = read_record(self.path / LEDGER)
        yield json.loads(ledger["header"].item()) if ledger else None
        yield self._json(".zattrs")
        yield self._consolidated().get(".zattrs")

    def header(self) -> dict[str, Any]:
        """The group's attributes, whether or not it is finished."""
        self.path.stat()
        for header in self._headers():
            if isinstance(header, dict) and header.get("format") == FORMAT:
                if header["format_version"] > FORMAT_VERSION:
                    raise self.error(
                        f"its format version {header['format_version']} needs a later release of {FORMAT}"
                    )
                return header
        if self.is_vacant and (self.path / PROGRESS).exists():
            raise self.error("the store is unfinished; run its analysis again to complete it")
        raise self.error(f"this is not a store of {FORMAT}")

    def begin(self, writer: Writer, header: dict[str, Any]) -> None:
        """Make it unfinished, with this header."""
        writer.put(HEADER, as_json(header | {"format": FORMAT, "format_version": FORMAT_VERSION}))
        for key in reversed(_GROUP):
            writer.discard(key)

    def records(self) -> Iterator[Record]:
        """The sound ones among those that an unfinished run has left."""
        return filter(None, map(read_record, sorted((self.path / PROGRESS).glob("*.npz"))))

    def finish(
        self,
        writer: Writer,
        header: dict[str, Any],
        files: Mapping[str, bytes],
        chunks: Checksums,
        **ledger: Any,
    ) -> None:
        """``files`` are the metadata and the coordinates, and ``chunks`` those that are in place."""
        header = header | {"format": FORMAT, "format_version": FORMAT_VERSION}
        group = {".zattrs": as_json(header), ".zgroup": as_json({"zarr_format": 2})}
        described = {key: json.loads(text) for key, text in {**files, **group}.items() if ".z" in key}
        group[".zmetadata"] = as_json({"metadata": described, "zarr_consolidated_format": 1})
        sums = chunks | {key: checksum_of(content) for key, content in {**files, **group}.items()}
        last = {
            LEDGER: record_bytes(sums, header=json.dumps(header), **ledger),
            **{key: group[key] for key in _GROUP},
        }
        for key, content in {**files, **last}.items():
            writer.put(key, content)
        writer.discard(HEADER)
        for path in list((writer.root / PROGRESS).glob("*.npz")):
            writer.discard(f"{PROGRESS}/{path.name}")

    @contextmanager
    def drafted(self) -> Iterator[Writer]:
        """A writer of another store, whose content takes this one's place if the block ends without error."""
        is_new = not self.path.exists()
        try:
            with self.owned() as writer:
                self.refuse_overwriting()
                draft = Writer(writer.folder / "draft", writer.folder)
                draft.root.mkdir()
                yield draft
                self.begin(writer, Store(draft.root).header())
                for name in self._entries():
                    writer.discard(name)
                for name in sorted(os.listdir(draft.root), key=lambda name: name in _GROUP):
                    (draft.root / name).rename(self.path / name)
                writer.discard(HEADER)
        finally:
            if is_new:
                with suppress(OSError):
                    self.path.rmdir()

    def refuse_overwriting(self) -> None:
        if not self.is_vacant and "fingerprint" in self.header():
            raise self.error(
                "it holds the results of a run, which are never overwritten; choose another name"
            )

    def _implied_checksums(self) -> Checksums:
        """Format 1 has no ledger. It has every chunk, uncompressed, so at least their sizes are known."""
        sums = {}
        for key, layout in self._consolidated().items():
            if key.endswith("/.zarray"):
                size = np.dtype(layout["dtype"]).itemsize * math.prod(layout["chunks"])
                counts = (
                    range(-(-n // step)) for n, step in zip(layout["shape"], layout["chunks"], strict=True)
                )
                for place in itertools.product(*counts):
                    sums[key.replace(".zarray", ".".join(map(str, place)))] = Checksum(size, UNKNOWN)
        return sums

    def checksums(self) -> Checksums:
        """Of every file of the finished store. Empty if their list is lost."""
        if ledger := read_record(self.path / LEDGER):
            return checksums_in(ledger)
        return self._implied_checksums() if self.header()["format_version"] == 1 else {}

    def faults(self, checksums: Checksums, thorough: bool) -> dict[str, str]:
        found = {key: fault_of(self.path / key, expected, thorough) for key, expected in checksums.items()}
        return {key: fault for key, fault in found.items() if fault}

    def arrays(self) -> Any:
        """The finished group, read-only. Lost files are found now, and altered ones when they are read."""
        zarr, header = require("zarr", "store"), self.header()
        from .checked import CheckedStore, damage_error

        if not self.is_finished:
            raise self.error("the store is unfinished; run its analysis again to complete it")
        files = CheckedStore(self.path, read_only=True)
        checksums, files.is_run = self.checksums(), "fingerprint" in header
        if not checksums:
            lost = LEDGER if header["format_version"] > 1 else ".zmetadata"
            raise damage_error(self.path, {lost: "is missing or altered"}, files.is_run)
        # Users may add attributes and arrays of their own, which rewrites the metadata.
        files.checksums = {
            key: sums for key, sums in checksums.items() if not key.endswith((".zattrs", ".zmetadata"))
        }
        missing = {key: "is missing" for key in checksums if not (self.path / key).exists()}
        if faults := missing or self.faults(files.checksums, thorough=False):
            raise damage_error(self.path, faults, files.is_run)
        try:
            return zarr.open_group(files, mode="r", zarr_format=2)
        except (ValueError, KeyError, TypeError) as error:
            raise damage_error(self.path, {"its metadata": "cannot be read"}, files.is_run) from error
