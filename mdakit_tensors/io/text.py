"""Read text files as people save them, and report what is wrong with one."""

import bz2
import codecs
import gzip
import io
import math
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple, cast

from ..advice import Message

FilePath = str | os.PathLike[str]

MAX_LINE_LENGTH = 16_000_000  # a group of two million atoms fits on one line

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


class FormatError(ValueError):
    """A file cannot be read. The message has the file, the line and the cause."""

    line = 0


def quoted(text: str) -> str:
    """A user's text for a message: escaped, and cut if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Place(NamedTuple):
    """A line of a file, which converts its own words so that errors can name it."""

    path: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}" if self.line else self.path

    def error(self, cause: str) -> FormatError:
        error = FormatError(Message(f"{self}: ", cause))
        error.line = self.line
        return error

    def integer(self, word: str, meaning: str) -> int:
        if not _INTEGER.fullmatch(word):
            raise self.error(f"{meaning} must be a whole number, not {quoted(word)}")
        return int(word)

    def number(self, word: str, meaning: str) -> float:
        if _NUMBER.fullmatch(word) and math.isfinite(value := float(word)):
            return value
        raise self.error(f"{meaning} must be a finite number, not {quoted(word)}{number_hint(word)}")


def number_hint(text: str) -> str:
    """Why a number in this text may have been unreadable."""
    if re.search(r"\d,\d", text):
        return " (it has a decimal comma; use a point)"
    return " (its minus sign is not the plain '-')" if "\N{MINUS SIGN}" in text else ""


def _legacy_character(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("mdakit_tensors.legacy", _legacy_character)


def open_bytes(path: FilePath) -> IO[bytes]:
    """Open a file, decompressing it if its content is gzip or bzip2."""
    with open(path, "rb") as stream:
        magic = stream.read(10)
    if magic.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(path))
    if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
        return bz2.open(path)
    return open(path, "rb")


def encoding_of(head: bytes) -> str:
    """The encoding of a text that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8-sig"


@contextmanager
def open_text(path: FilePath) -> Iterator[IO[str]]:
    """Open a text in any Unicode encoding or Windows-1252, with any line ends, compressed or not."""
    try:
        with open_bytes(path) as stream:
            encoding = encoding_of(stream.read(512))
            stream.seek(0)
            errors = "mdakit_tensors.legacy" if encoding == "utf-8-sig" else "replace"
            yield io.TextIOWrapper(stream, encoding, errors)
    except (EOFError, zlib.error, OSError) as error:
        if getattr(error, "errno", None) is not None:
            raise
        raise Place(os.fspath(path)).error(f"the compressed data is cut off or damaged ({error})") from error


def check_line(line: str, place: Place) -> None:
    if len(line) > MAX_LINE_LENGTH:
        raise place.error(f"the line is longer than {MAX_LINE_LENGTH:,} characters")
    if "\0" in line:
        raise place.error("this is not a text file: it holds a NUL byte")


def read_lines(
    path: FilePath, comment: str | None = None, keep_indent: bool = False
) -> Iterator[tuple[Place, str]]:
    """Each line and its place, without surrounding white space or, if asked, its comment."""
    name = os.fspath(path)
    with open_text(path) as stream:
        number = 0
        while line := stream.readline(MAX_LINE_LENGTH + 1):
            number += 1
            place = Place(name, number)
            check_line(line, place)
            if comment:
                line = line.partition(comment)[0]
            # Files joined with cat carry byte-order marks inside, and DOS ends one with Ctrl-Z.
            text = line.strip().strip("\ufeff\x1a").strip()
            yield place, f" {text}" if keep_indent and text and line[0].isspace() else text
