"""Recognise a custom force's energy by its values, however its expression is spelled."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from ...kernels.jit import Array
from ...kernels.nonbonded import Ending, lennard_jones_curve

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "step": lambda x: 1.0 * (x >= 0),
    "delta": lambda x: 1.0 * (x == 0),
    "select": lambda x, a, b: np.where(x != 0, a, b),
}
_NUMBER = re.compile(r"(?<![\w.])\d*\.?\d+(?:[eE][+-]?\d+)?")


def evaluate(expression: str, variables: Mapping[str, Any], tables: Mapping[str, Array]) -> Array | None:
    """None if it has anything but arithmetic, these variables and these tables of two indices."""
    main, *rest = filter(None, "".join(expression.split()).replace("^", "**").split(";"))
    definitions = dict(part.partition("=")[::2] for part in rest)

    @cache
    def named(name: str) -> Any:
        return variables[name] if name in variables else value(ast.parse(definitions[name], mode="eval").body)

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.Name(name):
                return named(name)
            case ast.UnaryOp(operation, operand):
                return _OPERATORS[type(operation)](value(operand))  # type: ignore[operator]
            case ast.BinOp(left, operation, right):
                return _OPERATORS[type(operation)](value(left), value(right))  # type: ignore[operator]
            case ast.Call(ast.Name(name), arguments) if name in tables:
                return tables[name][tuple(np.rint(value(one)).astype(np.int64) for one in arguments)]
            case ast.Call(ast.Name(name), arguments):
                return _FUNCTIONS[name](*map(value, arguments))
        raise SyntaxError

    try:
        with np.errstate(all="ignore"):
            return np.asarray(value(ast.parse(main, mode="eval").body))
    except (SyntaxError, LookupError, TypeError, RecursionError):
        return None


def numbers_in(expression: str) -> list[float]:
    return sorted(set(map(float, _NUMBER.findall(expression))))


def distances(reach: float) -> Array:
    """Where an expression is tried, in nm."""
    return np.linspace(0.05, 0.9999 * min(reach, 3.0), 61)


def shapes(r: Array, ending: Ending) -> Array:
    """The repulsion and the attraction under this ending, for coefficients of 1."""
    values = np.empty((3, len(r)))
    for row, pair in zip(values, [(1.0, 0.0, np.inf, 0.0), (0.0, 1.0, np.inf, 0.0)], strict=False):
        lennard_jones_curve(r, pair, ending, row, values[2])
    return values[:2]


def coefficients(values: Array, basis: Array) -> Array | None:
    """For each row of values, the multiples of the basis that add up to it. None if any row has none."""
    if not np.isfinite(values).all():
        return None
    weights = 1 / np.abs(basis).sum(axis=0).clip(1e-3)
    values, basis = values * weights, basis * weights
    found = np.linalg.lstsq(basis.T, values.T, rcond=None)[0].T
    sizes = np.abs(values).max(axis=1, keepdims=True)
    found[np.abs(found) * np.abs(basis).max(axis=1) < 1e-12 * sizes] = 0.0
    return found if (np.abs(found @ basis - values) <= 1e-10 * sizes).all() else None
