"""Read a NAMD config's Tcl as far as ``set``, ``if``, ``expr`` and ``source`` go. It is never run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from ...io.text import FilePath, Place, quoted, read_lines
from .parameters import found_near

_DEEPEST = 16
_SETTING_VARIABLES = ("set", "incr", "append", "lappend", "unset", "foreach")
_VARIABLE = re.compile(r"\$(?:\{([^}]*)\}|([\w:]+(?:\([^)]*\))?))")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Mod: operator.mod,
    ast.Div: lambda a, b: a // b if isinstance(a + b, int) else a / b,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"int": int, "double": float, "abs": abs, "sqrt": math.sqrt}
_SPELLINGS = {"&&": " and ", "||": " or ", "eq": "==", "ne": "!=", "!": "~"}
TRUTHS = dict.fromkeys(("on", "yes", "true"), 1) | dict.fromkeys(("off", "no", "false"), 0)


class UnknownError(Exception):
    """It takes a run to know the value."""


class Setting(NamedTuple):
    name: str  # in lower case
    value: str | None  # None if it takes a run to know it, or whether it is set
    place: Place


def _closing(text: str, at: int, place: Place) -> int:
    """Just after the mark that closes the brace, bracket or quote here."""
    opener, depth = text[at], 1
    closer = {"{": "}", "[": "]", '"': '"'}[opener]
    for found in re.compile(rf"\\.|[{re.escape(opener + closer)}]", re.S).finditer(text, at + 1):
        depth += -1 if found[0] == closer else found[0] == opener
        if not depth:
            return found.end()
    raise place.error(f"a {opener} is never closed")


def _commands(text: str, start: Place) -> Iterator[tuple[Place, list[tuple[str, Place]]]]:
    """Each command's words as they are written. NAMD also takes a # after them for a comment."""
    words: list[tuple[str, Place]] = []
    at, line, text = 0, start.line, text + "\n"
    while at < len(text):
        end, place = at + 1, Place(start.path, line)
        if text[at] in "\n;" and words:
            yield words[0][1], words
            words = []
        elif text.startswith("\\\n", at):
            end = at + 2
        elif text[at] == "#":
            end = text.index("\n", at)
        elif text[at] in '{"':
            end = _closing(text, at, place)
            words.append((text[at:end], place))
        elif not text[at].isspace() and text[at] != ";":
            end = at
            while not text[end].isspace() and text[end] != ";" and not text.startswith("\\\n", end):
                end = _closing(text, end, place) if text[end] == "[" else end + 1
            words.append((text[at:end], place))
        at, line = end, line + text.count("\n", at, end)


def _computed(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return TRUTHS.get(name.lower(), name)
        case ast.UnaryOp(operation, operand):
            return _OPERATORS[type(operation)](_computed(operand))
        case ast.BinOp(left, operation, right):
            return _OPERATORS[type(operation)](+_computed(left), +_computed(right))
        case ast.Compare(left, [comparison], [right]):
            sides = [TRUTHS.get(side, side) for side in map(_computed, (left, right))]
            return _OPERATORS[type(comparison)](*sides)
        case ast.BoolOp(operation, values):
            return (all if isinstance(operation, ast.And) else any)(map(_computed, values))
        case ast.Call(ast.Name(name), [argument]):
            return _FUNCTIONS[name](_computed(argument))
    raise UnknownError


class _Reader:
    def __init__(self, wanted: Collection[str], variables: dict[str, Any]) -> None:
        self._wanted, self._files = wanted, 0
        self._variables: dict[str, str | None] = {name: str(value) for name, value in variables.items()}
        self._given = set(variables)

    def _filled(self, text: str, place: Place) -> str:
        parts, at = [], 0
        while at < len(text):
            if text[at] == "[":
                end = _closing(text, at, place)
                name, _, rest = text[at + 1 : end - 1].strip().partition(" ")
                if name != "expr":
                    raise UnknownError
                value: str | None = str(+self._expression(rest.strip(), place))
            elif found := _VARIABLE.match(text, at):
                end, value = found.end(), self._variables.get(found[1] or found[2])
            else:
                end, value = at + 1, text[at]
            if value is None or len(value) > 10_000:
                raise UnknownError
            parts.append(value)
            at = end
        return "".join(parts)

    def _expression(self, text: str, place: Place) -> Any:
        text = self._filled(text[1:-1] if text.startswith("{") else text, place)
        text = re.sub(
            r"&&|\|\||\beq\b|\bne\b|!(?!=)", lambda found: _SPELLINGS[found[0]], " ".join(text.split())
        )
        try:
            if isinstance(value := _computed(ast.parse(text.strip(), mode="eval").body), str):
                raise UnknownError
        except (
            SyntaxError,
            ArithmeticError,
            LookupError,
            TypeError,
            ValueError,
            RecursionError,
            MemoryError,
        ):
            raise UnknownError from None
        return value

    def _value(self, words: list[tuple[str, Place]]) -> str | None:
        try:
            return " ".join(
                word[1:-1] if word[0] == "{" else self._filled(word[1:-1] if word[0] == '"' else word, place)
                for word, place in words
            )
        except (UnknownError, RecursionError):
            return None

    def _branches(self, words: list[tuple[str, Place]]) -> Iterator[tuple[str, Place, bool]]:
        """The bodies of an ``if`` that may run, and whether each surely does."""
        rest, is_sure = [word for word in words if word[0] not in ("then", "else", "elseif")], True
        while rest:
            condition, rest = (rest[0], rest[1:]) if len(rest) > 1 else (("1", rest[0][1]), rest)
            (body, place), *rest = rest
            try:
                if self._expression(*condition):
                    yield body, place, is_sure
                    return
            except (UnknownError, RecursionError):
                is_sure = False
                yield body, place, False

    def file(self, path: FilePath, is_sure: bool = True, depth: int = 0) -> Iterator[Setting]:
        self._files += 1
        yield from self._script(
            "\n".join(line for _, line in read_lines(path)), Place(str(path), 1), is_sure, depth
        )

    def _script(self, text: str, start: Place, is_sure: bool, depth: int) -> Iterator[Setting]:
        if depth > _DEEPEST or self._files > 1000:
            raise start.error(f"braces and sourced files nest over {_DEEPEST} deep, or are too many")
        for place, ((first, _), *words) in _commands(text, start):
            name, _, joined = first.lower().partition("=")
            words = [(first.partition("=")[2], place), *words] if joined else words
            words = words[1:] if words and words[0][0] == "=" else words
            if name in _SETTING_VARIABLES and words and words[0][0] not in self._given:
                self._variables[words[0][0]] = self._value(words[1:]) if is_sure and name == "set" else None
            if name == "if":
                for body, at, surely in self._branches(words):
                    yield from self._script(
                        body.removeprefix("{").removesuffix("}"), at, is_sure and surely, depth + 1
                    )
            elif name == "source":
                file = self._value(words)
                if path := file and found_near(file, place):
                    yield from self.file(path, is_sure, depth + 1)
                else:
                    yield Setting("source", quoted(" ".join(word for word, _ in words)), place)
            elif name in self._wanted:
                yield Setting(name, self._value(words) if is_sure else None, place)
            elif name in ("for", "foreach", "while", "proc", "switch", "catch", "eval") and words:
                for body, at in (word for word in words if word[0].startswith("{")):
                    yield from self._script(body[1:-1], at, False, depth + 1)


def read_config(path: FilePath, wanted: Collection[str], variables: dict[str, Any]) -> list[Setting]:
    """The wanted settings in order, and a ``source`` for each file that is not found."""
    return list(_Reader(wanted, variables).file(path))
