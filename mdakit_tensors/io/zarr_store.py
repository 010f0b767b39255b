"""The Zarr store of a run or a Field.

It is a Zarr 2 group in xarray's layout. Until it is finished it has no group metadata, so that
nothing can take it for whole; an ``unfinished`` folder holds what is needed to go on instead.
"""

import json
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..extras import require
from ..kernels.jit import Array
from .output import Outputs, sibling_draft, write_text
from .text import FilePath, Place

FORMAT, FORMAT_VERSION = "mdakit-tensors", 1
_MOST_SITES_IN_CHUNK = 2**19


class Store:
    def __init__(self, path: FilePath) -> None:
        self.path = Path(path).absolute()  # workers may have another working folder
        self._progress = self.path / "unfinished"
        self._open: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": {}}

    def error(self, cause: str) -> ValueError:
        return Place(os.fspath(self.path)).error(cause)

    @property
    def is_vacant(self) -> bool:
        return not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir()))

    @property
    def is_finished(self) -> bool:
        return not (self._progress / "header.json").exists()

    def header(self) -> dict[str, Any]:
        """The group's attributes, whether or not it is finished."""
        self.path.stat()
        try:
            header = json.loads(
                (self.path / ".zattrs" if self.is_finished else self._progress / "header.json").read_bytes()
            )
        except (OSError, ValueError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self.error(f"this is not a store of {FORMAT}")
        if header["format_version"] > FORMAT_VERSION:
            raise self.error(
                f"its format version {header['format_version']} needs a later release of {FORMAT}"
            )
        return header

    @contextmanager
    def drafted(self) -> Iterator["Store"]:
        """A store beside this one, which takes its place when the block ends without error."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft, old = Store(sibling_draft(self.path)), sibling_draft(self.path)
        try:
            yield draft
            if self.path.exists():
                self.path.rename(old)
            draft.path.rename(self.path)
        finally:
            for leftover in (draft.path, old) if self.path.exists() else (draft.path,):
                shutil.rmtree(leftover, ignore_errors=True)

    def begin(self, header: dict[str, Any]) -> None:
        header = {"format": FORMAT, "format_version": FORMAT_VERSION} | header
        write_text(self._progress / "header.json", json.dumps(header, indent=1))

    def _create(
        self, name: str, dimensions: tuple[str, ...], attributes: dict[str, Any], **layout: Any
    ) -> Any:
        return require("zarr", "store").create_array(
            self.path / name,
            attributes=attributes | {"_ARRAY_DIMENSIONS": list(dimensions)},
            compressors=None,  # the last digits of a measurement do not compress
            zarr_format=2,
            overwrite=True,
            **layout,
        )

    def add_variable(
        self,
        name: str,
        shape: tuple[int, ...],
        frames_in_chunk: int,
        dimensions: tuple[str, ...],
        attributes: dict[str, Any],
    ) -> None:
        chunks = frames_in_chunk, min(shape[1], _MOST_SITES_IN_CHUNK), *shape[2:]
        self._create(name, dimensions, attributes, shape=shape, chunks=chunks, dtype="<f8", fill_value=np.nan)

    def add_coordinate(self, name: str, dimension: str, values: Array) -> None:
        attributes = {"units": "ps"} if name == "time" else {}
        layout = {"shape": values.shape, "chunks": (max(len(values), 1),), "dtype": values.dtype}
        # With no fill value, xarray takes no 0 or empty name for a missing one.
        array = self._create(
            name, (dimension,), attributes, fill_value=None, config={"write_empty_chunks": True}, **layout
        )
        array[:] = values

    def write(self, name: str, start: int, values: Array) -> None:
        if name not in self._open:
            if not self.path.is_dir():
                raise self.error("a worker cannot see the store; it must be on a shared file system")
            zarr = require("zarr", "store")
            with zarr.config.set({"array.write_empty_chunks": True}):  # looking for empty ones costs more
                self._open[name] = zarr.open_array(self.path / name, mode="r+", zarr_format=2)
        self._open[name][start : start + len(values)] = values

    def save_progress(self, name: str, **arrays: Any) -> None:
        with Outputs() as outputs:
            np.savez(outputs.open(self._progress / f"{name}.npz"), **arrays)

    def progress(self) -> Iterator[dict[str, Array]]:
        for path in sorted(self._progress.glob("*.npz")):
            with np.load(path) as arrays:
                yield dict(arrays)

    def finish(self, **attributes: Any) -> None:
        zarr = require("zarr", "store")
        header = self.header() | attributes
        zarr.open_group(self.path, mode="a", zarr_format=2).attrs.update(header)
        with warnings.catch_warnings(action="ignore"):  # that the folder of progress is no array
            zarr.consolidate_metadata(self.path, zarr_format=2)
        (self._progress / "header.json").unlink()
        shutil.rmtree(self._progress, ignore_errors=True)

    def arrays(self) -> Any:
        """The finished group, read-only."""
        self.header()
        if not self.is_finished:
            raise self.error("the store is unfinished; run its analysis again to complete it")
        return require("zarr", "store").open_group(self.path, mode="r", zarr_format=2)
