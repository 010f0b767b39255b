"""Plain arithmetic, by LAMMPS's rules: a sign binds before ``^``, and ``^`` groups from the left."""

import operator
import re
from collections.abc import Callable

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\w+|\S")
# From the loosest binding to the tightest.
_LEVELS: tuple[dict[str, Callable[[float, float], float]], ...] = (
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": operator.truediv},
    {"^": operator.pow},
)


def evaluate(formula: str, variable: Callable[[str], float]) -> float:
    """The formula's value. ``variable`` gives that of a name after ``v_``. Raises SyntaxError."""
    tokens = ["", *reversed(_TOKEN.findall(formula))]

    def operand() -> float:
        token = tokens.pop()
        if token in ("-", "+"):
            return -operand() if token == "-" else operand()
        if token == "(":
            return up_to(")")
        if token.startswith("v_"):
            return variable(token[2:])
        if not re.match(r"\.?[0-9]", token):
            raise SyntaxError(token)
        return float(token)

    def chain(level: int) -> float:
        if level == len(_LEVELS):
            return operand()
        value = chain(level + 1)
        while tokens[-1] in _LEVELS[level]:
            value = _LEVELS[level][tokens.pop()](value, chain(level + 1))
            if isinstance(value, complex):
                raise ArithmeticError("a root of a negative number")
        return value

    def up_to(end: str) -> float:
        value = chain(0)
        if (token := tokens.pop()) != end:
            raise SyntaxError(token)
        return value

    return up_to("")
