"""What a mean over time remembers of its frames, through whatever is done to it afterwards."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..kernels.jit import Array

Method = TypeVar("Method", bound=Callable[..., Any])
# What an operation keeps: single values and their factors; sums of them; or neither.
PICKING, LINEAR, NONLINEAR = range(3)


@dataclass(frozen=True)
class History:
    """Each part is worked out only when it is asked for."""

    deviations: Mapping[Hashable, Callable[[], Array]] = field(default_factory=dict)  # by independent run
    frames: Callable[[], Any] | None = None  # the Field whose mean this is
    spread: Callable[[], Any] | None = None  # its standard deviation, where the frames are gone
    weighted: Callable[[], Any] | None = None  # and its means weighted by volume, for each block


def same(value: Any) -> Any:
    return value


def _after(source: Callable[[], Any], operation: Callable[[Any], Any]) -> Any:
    return operation(source())


def _call(name: str, arguments: tuple[Any, ...], options: dict[str, Any], field: Any) -> Any:
    return getattr(field, name)(*arguments, **options)


def _propagated(mean: Any, source: Callable[[], Array], operation: Callable[[Any], Any]) -> Array:
    """Each block moves the mean by about its standard error, which is exact for a linear operation."""
    deviations = source()
    count, centre = len(deviations), np.asarray(mean.values)
    moved = replace(
        mean,
        values=centre + deviations / np.sqrt(count),
        frames=np.repeat(mean.frames, count),
        times=np.repeat(mean.times, count),
        volumes=None if mean.volumes is None else np.repeat(mean.volumes, count, axis=0),
        history=None,
    )
    values = np.asarray(operation(moved).values)
    return (values - values.mean(axis=0)) * np.sqrt(count)


def continued(mean: Any, operation: Callable[[Any], Any], kind: int) -> History | None:
    if (old := mean.history) is None:
        return None

    def after(source: Callable[[], Any] | None, most: int) -> Callable[[], Any] | None:
        return partial(_after, source, operation) if source and kind <= most else None

    deviations = {
        run: partial(_propagated, mean, source, operation) for run, source in old.deviations.items()
    }
    return History(
        deviations, after(old.frames, LINEAR), after(old.spread, PICKING), after(old.weighted, LINEAR)
    )


def refuse_spread(field: Any, name: str) -> None:
    if field.is_spread:
        raise ValueError(
            f"{name} of the {field.quantity} would not be the spread of that {name}: take {name} of the "
            "values first, and then std() or sem()"
        )


def remembered(kind: int) -> Callable[[Method], Method]:
    """For a method that makes a Field from a Field, frame by frame."""

    def decorate(method: Method) -> Method:
        @wraps(method)
        def wrapped(self: Any, *arguments: Any, **options: Any) -> Any:
            if kind != PICKING:
                refuse_spread(self, f"{method.__name__}()")
            history = continued(self, partial(_call, method.__name__, arguments, options), kind)
            return replace(method(self, *arguments, **options), history=history)

        return cast(Method, wrapped)

    return decorate
