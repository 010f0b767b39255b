"""Read the commands of a LAMMPS input script. Nothing in it is ever run."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .lammps_formula import evaluate
from .text import FilePath, Place, quoted, read_lines

MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 1000
_LONGEST_COMMAND = 100_000
_PIECE = re.compile(r'""".*?"""|"[^"]*"|\'[^\']*\'|#.*|[^\s#]+', re.DOTALL)
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\(((?:[^()]|\([^()]*\))*)\)|(\w))")
# Inside an "if", these are handed on as if they ran, so that they are checked; and these are refused.
_CHECKED = ("fix", "unfix", "set", "neigh_modify", "read_data", "jump")
_NEVER_CONDITIONAL = ("include", "clear")
# And these are refused with these keywords.
_DECIDING = {"change_box": {"boundary"}, "neigh_modify": {"exclude"}, "set": {"charge", "type", "mol"}}


class Command(NamedTuple):
    name: str
    words: list[str]
    place: Place


def _words(text: str) -> list[str]:
    words = []
    for piece in _PIECE.findall(text):
        if piece[0] == "#":
            break
        words.append(piece.strip(piece[0]) if len(piece) > 1 and piece[0] == piece[-1] in "\"'" else piece)
    return words


def _statements(path: FilePath) -> Iterator[tuple[Place, list[str]]]:
    """The words of each command, joined across ``&`` and triple quotes, at its first line."""
    text, start = "", None
    for place, line in read_lines(path, keep_indent=True):
        text, start = text + line, start or place
        if len(text) > _LONGEST_COMMAND:
            raise start.error(f"the command is longer than {_LONGEST_COMMAND:,} characters")
        if text.endswith("&") or text.count('"""') % 2:
            text = text[:-1] if text.endswith("&") else f"{text} "
        else:
            yield start, _words(text)
            text, start = "", None
    if start is not None:
        yield start, _words(text)


class _Reader:
    def __init__(self, wanted: Collection[str], variables: Mapping[str, Any]) -> None:
        self._wanted, self._includes, self._steps = wanted, 0, 0
        # A name's style and text. Those given from outside hold, as with lmp -var.
        self._variables = {name: ("index", str(value)) for name, value in variables.items()}

    def _number(self, formula: str, place: Place, depth: int) -> float:
        def variable(name: str) -> float:
            return place.number(self._value(name, place, depth + 1), f"v_{name}")

        try:
            return evaluate(formula, variable)
        except (SyntaxError, ArithmeticError, RecursionError):
            raise place.error(
                f"cannot work out {quoted(formula)}: only + - * / ^ and variables are read"
            ) from None

    def _value(self, name: str, place: Place, depth: int = 0) -> str:
        style, text = self._variables.get(name, ("", ""))
        self._steps += 1
        if depth > 20 or self._steps > 10_000:
            raise place.error(f"the variable {name} refers to itself, or to too many others")
        if style == "equal":
            return f"{self._number(text, place, depth):.15g}"
        if style not in ("index", "string"):
            raise place.error(
                f"the value of the variable {name} is not known without running the script; "
                f"give it in variables={{{name!r}: …}}"
            )
        return text

    def _substituted(self, words: list[str], place: Place) -> list[str]:
        def fill(found: re.Match[str]) -> str:
            if found[2] is not None:
                return f"{self._number(found[2].partition(':')[0], place, 0):.15g}"
            return self._value(found[1] or found[3], place)

        self._steps, result = 0, []
        for word in words:
            filled = _VARIABLE.sub(fill, word)
            result += [word] if filled == word else filled.split()
        if sum(map(len, result)) > _LONGEST_COMMAND:
            raise place.error(f"the command grows beyond {_LONGEST_COMMAND:,} characters")
        return result

    def _where_known(self, words: list[str], place: Place) -> list[str]:
        try:
            return self._substituted(words, place)
        except ValueError:
            return words

    def _define(self, words: list[str], place: Place) -> None:
        if len(words) < 2:
            raise place.error("a variable needs a name and a style")
        name, style, *rest = words
        style = style.lower()
        if style == "delete":
            self._variables.pop(name, None)
        elif self._variables.get(name, ("",))[0] != "index":  # an index variable keeps its first value
            values = [" ".join(self._where_known([word], place)) for word in rest]
            text = "".join(values if style == "equal" else values[:1])
            several = style == "index" and len(values) > 1
            self._variables[name] = ("" if "$" in text or several else style), text

    def _conditional(self, branches: list[str], place: Place) -> Iterator[Command]:
        for name, *words in filter(None, map(_words, branches)):
            name = name.lower()
            if name in (*self._wanted, *_NEVER_CONDITIONAL) or _DECIDING.get(name, set()) & set(
                words[name == "set" :]
            ):
                raise place.error(f"{name} depends on an 'if', and the script is never run")
            if name == "variable" and words:  # one that an "if" may set has no known value
                if self._variables.get(words[0], ("",))[0] != "index":
                    self._variables[words[0]] = "", ""
            elif name == "if":
                yield from self._conditional(words, place)
            elif name in _CHECKED:
                yield Command(name, self._where_known(words, place), place)

    def commands(self, path: Path, depth: int = 0) -> Iterator[Command]:
        for place, words in _statements(path):
            if not words:
                continue
            if "$" in words[0]:
                words = self._substituted(words[:1], place) + words[1:] or [""]
            name, rest = words[0].lower(), words[1:]
            if name == "variable":
                self._define(rest, place)
            elif name == "include":
                self._includes += 1
                if depth >= MAX_INCLUDE_DEPTH or self._includes > MAX_INCLUDES:
                    raise place.error(
                        f"includes nest over {MAX_INCLUDE_DEPTH} deep, or number over {MAX_INCLUDES}"
                    )
                yield from self.commands(beside(" ".join(self._substituted(rest, place)), place), depth + 1)
            elif name == "if":
                yield from self._conditional(rest, place)
            elif name in self._wanted:
                yield Command(name, self._substituted(rest, place), place)
            else:
                yield Command(name, self._where_known(rest, place), place)


def beside(name: str, place: Place, *folders: str | None) -> Path:
    """A file that a script names: in the script's folder, or else in the working one or in these."""
    for path in (
        Path(place.path).parent / name,
        Path(name),
        *(Path(one, Path(name).name) for one in folders if one),
    ):
        if os.path.isfile(path):
            return path
    raise place.error(f"there is no file {quoted(name)}")


def read_script(path: FilePath, wanted: Collection[str], variables: Mapping[str, Any]) -> list[Command]:
    """The commands, with includes and variables filled in. Those ``wanted`` must be fully known."""
    return list(_Reader(wanted, variables).commands(Path(path)))


def command_of(name: str, text: str) -> Command:
    """A command that was given as a keyword argument."""
    return Command(name, _words(text), Place(f"the {name} argument"))
