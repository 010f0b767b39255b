"""What a picture of a Field shows, and over which range of values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import mechanics
from ..kernels.jit import Array
from .values import AnyField

_TAIL = 1.0  # per cent of the values that may lie beyond each end of a scale


class Scale(NamedTuple):
    low: float
    high: float
    colormap: str
    extend: str  # the ends beyond which there are values, in Matplotlib's words


def scalar_to_show(field: AnyField) -> AnyField:
    """A tensor's von Mises value, a triple's first component, or the scalar itself."""
    if field.name == "gradient" and field.shape == (3, 3):  # its own value would show rotation as shear
        return replace(field, title="Green strain")._of_tensor(
            lambda gradients: mechanics.von_mises(
                mechanics.finite_strain(gradients), "strain", field.dimensions
            ),
            "von Mises",
        )
    if field.shape == (3, 3):
        return field.von_mises()
    return field.component(field.components[0]) if field.shape else field


def scale_for(values: Array, limits: tuple[float, float] | None = None) -> Scale:
    """A range that outliers do not stretch; diverging and centred on 0 for values of both signs."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        finite = np.zeros(1)
    if limits is None:
        # "higher" and "lower" drop the single most extreme value, however few values there are.
        low = float(np.percentile(finite, _TAIL, method="higher"))
        high = float(np.percentile(finite, 100 - _TAIL, method="lower"))
        if low >= high:
            low, high = float(finite.min()), float(finite.max())
        if low < 0 < high:
            high = max(-low, high)
            low = -high
        elif low == high:
            low, high = min(low, 0.0), max(high, 0.0) if high else 1.0
    else:
        low, high = map(float, limits)
        if not low < high:
            raise ValueError(f"limits must be (low, high), not {limits!r}")
    below, above = bool(finite.min() < low), bool(finite.max() > high)
    extend = ("neither", "max", "min", "both")[2 * below + above]
    return Scale(low, high, "RdBu_r" if low == -high else "viridis", extend)
