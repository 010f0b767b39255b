"""The numbers and strings of a .tpr file, read with every count checked against the file's size."""

import struct

import numpy as np

from ....io.text import FormatError, Place
from ....kernels.jit import Array


class Stream:
    """A layout is a string of letters: i int, l 64-bit int, r real, d double, b bool, c char, s short."""

    def __init__(self, path: str, content: bytes) -> None:
        self.path, self.content, self.position, self.version = path, content, 0, 0
        self.part = "header"  # for messages
        self._codes = {"i": "i", "l": "q", "f": "f", "r": "f", "d": "d", "b": "I", "c": "I", "s": "I"}
        self._packed = False

    def use_double_precision(self) -> None:
        self._codes["r"] = "d"

    def use_packed_types(self) -> None:
        """From version 119 the body leaves XDR, which gives four bytes to the least thing."""
        self._codes |= {"b": "B", "c": "B", "s": "H"}
        self._packed = True

    @property
    def left(self) -> int:
        return len(self.content) - self.position

    def damaged(self, cause: str) -> FormatError:
        return Place(self.path).error(
            f"the file is cut off or damaged: {cause}, in its {self.part}. Make it again with gmx grompp"
        )

    def require(self, condition: object, cause: str) -> None:
        if not condition:
            raise self.damaged(cause)

    def _format(self, layout: str) -> str:
        return "".join(self._codes[letter] for letter in layout)

    def size(self, layout: str) -> int:
        return struct.calcsize(f">{self._format(layout)}")

    def record_type(self, layout: str) -> np.dtype:
        return np.dtype([(str(k), f">{code}") for k, code in enumerate(self._format(layout))])

    def advance(self, size: int) -> int:
        """Pass over so many bytes, and give their start."""
        self.require(0 <= size <= self.left, "it ends too soon")
        self.position += size
        return self.position - size

    def skip(self, layout: str, count: int = 1) -> None:
        self.advance(count * self.size(layout))

    def read(self, layout: str) -> tuple:
        return struct.unpack_from(f">{self._format(layout)}", self.content, self.advance(self.size(layout)))

    def integer(self) -> int:
        return int(self.read("i")[0])

    def flag(self) -> bool:
        return bool(self.read("b")[0])

    def count(self) -> int:
        """A number of things that follow, each of a byte or more."""
        count = self.integer()
        self.require(0 <= count <= self.left, f"a count is {count}")
        return count

    def array(self, letter: str, count: int) -> Array:
        values = self.records(letter, count)["0"]
        with np.errstate(invalid="ignore"):
            return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)

    def indices(self, count: int, limit: int, what: str) -> Array:
        values = self.array("i", count)
        self.require_within(values, limit, what)
        return values

    def require_within(self, values: Array, limit: int, what: str) -> None:
        self.require(((values >= 0) & (values < limit)).all(), f"{what} is out of range")

    def records(self, layout: str, count: int) -> Array:
        return np.frombuffer(
            self.content, self.record_type(layout), count, self.advance(count * self.size(layout))
        )

    def string(self) -> str:
        length = self.read("l")[0] if self._packed else self.read("ii")[1]
        self.require(length >= 0, "a name has no length")
        start = self.advance(length if self._packed else length + -length % 4)
        return self.content[start : start + length].decode("utf-8", "replace")
