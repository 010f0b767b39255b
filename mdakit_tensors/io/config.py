"""The syntax of a config file: ``key value`` lines, ``#`` comments, and ``<key>`` references."""

import difflib
import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from .text import FilePath, FormatError, Place, quoted, read_lines

_REFERENCE = re.compile(r"<([^<>\s]+)>")
_LONGEST_VALUE = 10_000
_DEEPEST_REFERENCE = 32


class Entry(NamedTuple):
    value: str
    place: Place


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'" else value


def _expanded(key: str, entries: dict[str, Entry], known: dict[str, str], chain: tuple[str, ...] = ()) -> str:
    """The key's value with its references filled in. ``known`` holds those already done."""
    value, place = entries[key]
    if key in chain:
        raise place.error(f"<{key}> refers to itself")
    if len(chain) > _DEEPEST_REFERENCE:
        raise place.error(f"references nest more than {_DEEPEST_REFERENCE} deep")

    def fill(reference: re.Match[str]) -> str:
        if reference[1].lower() not in entries:
            raise place.error(f"{reference[0]} names a key that is not set")
        return _expanded(reference[1].lower(), entries, known, (*chain, key))

    if key not in known:
        if len(value) > _LONGEST_VALUE or len(value := _REFERENCE.sub(fill, value)) > _LONGEST_VALUE:
            raise place.error(f"the value is longer than {_LONGEST_VALUE:,} characters")
        known[key] = value
    return known[key]


def read_config(
    path: FilePath, keys: Iterable[str], aliases: dict[str, str]
) -> tuple[dict[str, Entry], list[FormatError]]:
    """The entries of the known keys, which may be written in any letter case, and any problems."""
    spelling = {key.lower(): key for key in keys} | {alias.lower(): key for alias, key in aliases.items()}
    written: dict[str, Entry] = {}
    originals: dict[str, str] = {}
    for place, line in read_lines(path, comment="#"):
        if not line:
            continue
        word, *rest = line.split(maxsplit=1)
        key = spelling.get(word.lower(), word).lower()
        if key in written:
            first = written[key].place.line
            warnings.warn(
                f"{place}: {quoted(word)} is repeated; its value from line {first} holds", stacklevel=2
            )
        else:
            written[key], originals[key] = Entry(_unquoted("".join(rest)), place), word
    written |= {
        alias.lower(): written[key.lower()] for alias, key in aliases.items() if key.lower() in written
    }
    referenced = {name.lower() for entry in written.values() for name in _REFERENCE.findall(entry.value)}
    entries, problems = {}, []
    expanded: dict[str, str] = {}
    for key, word in originals.items():
        place = written[key].place
        if key in spelling:
            try:
                entries[spelling[key]] = Entry(_expanded(key, written, expanded), place)
            except FormatError as problem:
                problems.append(problem)
        elif key not in referenced:
            nearest = spelling[difflib.get_close_matches(key[:100], spelling, 1, 0)[0]]
            warnings.warn(
                f"{place}: unknown key {quoted(word)} is ignored; the nearest is {nearest!r}", stacklevel=2
            )
    return entries, problems
