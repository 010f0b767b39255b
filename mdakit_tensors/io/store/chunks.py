"""The arrays of a store as Zarr's files, each with a checksum."""

import json
import math
import os
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...extras import require
from ...kernels.jit import Array
from .ownership import Writer

MOST_SITES_IN_CHUNK = 2**19
UNKNOWN = -1


class Checksum(NamedTuple):
    size: int
    crc: int


Checksums = dict[str, Checksum]  # by the file's path within the store


def checksum_of(content: Any) -> Checksum:
    return Checksum(memoryview(content).nbytes, zlib.crc32(content))


def fault_in(content: Any, expected: Checksum) -> str | None:
    """What is wrong with a file's content, which is None if it is missing."""
    if content is None:
        return "is missing"
    if (size := memoryview(content).nbytes) != expected.size:
        return f"has {size:,} bytes in place of {expected.size:,}"
    return None if expected.crc in (UNKNOWN, zlib.crc32(content)) else "has been altered"


def fault_of(path: Path, expected: Checksum, thorough: bool) -> str | None:
    """Unless it is to be thorough, it looks at the size alone."""
    try:
        if os.path.getsize(path) == expected.size and (not thorough or expected.crc == UNKNOWN):
            return None
        return fault_in(path.read_bytes(), expected)
    except (FileNotFoundError, NotADirectoryError):
        return fault_in(None, expected)


def put_all(writer: Writer, files: Mapping[str, Any]) -> Checksums:
    for key, content in files.items():
        writer.put(key, content)
    return {key: checksum_of(content) for key, content in files.items()}


def as_json(content: Any) -> bytes:
    return json.dumps(content, indent=1).encode()


class Encoding(NamedTuple):
    compressed: bool = False
    float32: bool = False

    def codecs(self) -> list[Any]:
        """In the order in which they encode. Values are read back in double precision, whatever is kept."""
        if not any(self):
            return []
        numcodecs = require("numcodecs", "store")
        narrowing = [numcodecs.AsType("<f4", "<f8")] * self.float32
        return narrowing + [numcodecs.Shuffle(4 if self.float32 else 8), numcodecs.Zstd(1)] * self.compressed


@dataclass(frozen=True)
class Variable:
    """An array whose first axis is the frame, and whose second is cut too if it is long."""

    name: str
    shape: tuple[int, ...]  # of one frame
    block_length: int
    encoding: Encoding

    @property
    def chunk(self) -> tuple[int, ...]:
        return self.block_length, min(self.shape[0], MOST_SITES_IN_CHUNK), *self.shape[1:]

    @property
    def plain_size(self) -> int:
        return 8 * math.prod(self.chunk)

    def keys(self, block: int) -> list[str]:
        rest = ".0" * (len(self.shape) - 1)
        return [f"{self.name}/{block}.{k}{rest}" for k in range(-(-self.shape[0] // self.chunk[1]))]

    def encoded(self, block: int, values: Array) -> Iterator[tuple[str, Any]]:
        """The files of one block of frames."""
        for k, key in enumerate(self.keys(block)):
            part = values[:, k * self.chunk[1] : (k + 1) * self.chunk[1]]
            if part.shape != self.chunk:
                part = np.pad(
                    part,
                    [(0, b - a) for a, b in zip(part.shape, self.chunk, strict=True)],
                    constant_values=np.nan,
                )
            content = np.ascontiguousarray(part, dtype="<f8").reshape(-1)
            with np.errstate(over="ignore"):
                for codec in self.encoding.codecs():
                    content = codec.encode(content)
            yield key, content

    def write(self, writer: Writer, block: int, values: Array) -> Checksums:
        return put_all(writer, dict(self.encoded(block, values)))

    def read(self, root: Path, block: int) -> Array:
        """With the rows that pad the last block."""
        parts = []
        for key in self.keys(block):
            content = (root / key).read_bytes()
            for codec in reversed(self.encoding.codecs()):
                content = codec.decode(content)
            parts.append(np.frombuffer(content, "<f8").reshape(self.chunk))
        return np.concatenate(parts, axis=1)[:, : self.shape[0]]

    def metadata(
        self, n_frames: int, dimensions: tuple[str, ...], attributes: dict[str, Any]
    ) -> dict[str, bytes]:
        filters = [codec.get_config() for codec in self.encoding.codecs()]
        layout = {"zarr_format": 2, "shape": [n_frames, *self.shape], "chunks": self.chunk, "dtype": "<f8"}
        layout |= {"fill_value": "NaN", "order": "C", "dimension_separator": "."}
        layout |= {
            "compressor": filters.pop() if self.encoding.compressed else None,
            "filters": filters or None,
        }
        labels = attributes | {"_ARRAY_DIMENSIONS": dimensions}
        return {f"{self.name}/.zarray": as_json(layout), f"{self.name}/.zattrs": as_json(labels)}


def coordinate_files(name: str, dimension: str, values: Array) -> dict[str, bytes]:
    files: dict[str, Any] = {}
    # With no fill value, xarray takes no 0 or empty name for a missing one.
    array = require("zarr", "store").create_array(
        files,
        shape=values.shape,
        chunks=(max(len(values), 1),),
        dtype=values.dtype,
        fill_value=None,
        compressors=None,
        zarr_format=2,
        attributes=({"units": "ps"} if name == "time" else {}) | {"_ARRAY_DIMENSIONS": [dimension]},
        config={"write_empty_chunks": True},
    )
    array[:] = values
    return {f"{name}/{key}": content.to_bytes() for key, content in files.items()}
