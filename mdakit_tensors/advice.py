"""Messages whose advice names an argument, which Python and the command line each spell in their own way."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self


class Keyword(NamedTuple):
    """An argument to pass. With no value, the choice is the user's."""

    name: str
    value: Any = None
    of_loader: bool = False  # whether it belongs to the force field's loader

    def __str__(self) -> str:
        spelled = (
            "" if self.value is None else f'"{self.value}"' if isinstance(self.value, str) else self.value
        )
        return f"{self.name}={spelled}"


class Message(str):
    """The text for Python, which keeps its parts. Give it to any error or warning."""

    parts: tuple[str | Keyword, ...]

    def __new__(cls, *parts: str | Keyword) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(one for part in parts for one in getattr(part, "parts", [part]))
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.parts


def worded(problem: BaseException, spell: Callable[[Keyword], str]) -> str:
    """An error's or warning's text, with its keywords spelled by this function."""
    if len(problem.args) != 1 or not isinstance(problem.args[0], Message):
        return str(problem)
    return "".join(spell(part) if isinstance(part, Keyword) else part for part in problem.args[0].parts)


NO_PBC = Keyword("pbc", False)
