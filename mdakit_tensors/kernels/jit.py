"""The two ways in which this package compiles a function."""

from collections.abc import Callable
from typing import Any

import numba
from numpy.typing import NDArray

Array = NDArray[Any]

_OPTIONS: dict[str, Any] = {
    # Fused multiply-add only: NaN, infinity and the order of every sum are kept.
    "fastmath": {"contract"},
    "error_model": "numpy",
    # Threads would fight over the reference counts of shared arrays. So kernels have none,
    # and cannot allocate: their drivers pass in every buffer.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    try:
        return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


class Pinned:
    """A kernel for one caller whose argument types never change.

    Numba works out the types in every call, which for nested tuples costs more than a small frame.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            self._compiled = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._compiled(*arguments)
