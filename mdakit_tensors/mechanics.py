"""Tensor algebra on arrays of shape ``(..., 3, 3)``.

Vectors are columns, so ``dx = F dX``. A tensor that holds a NaN gives NaN, and so does a quantity
that is undefined; the other tensors of the array are unaffected.

>>> import numpy as np
>>> from mdakit_tensors import mechanics
>>> gradient = np.diag([2.0, 1.0, 1.0])
>>> mechanics.principal(mechanics.finite_strain(gradient, "green")).tolist()
[1.5, 0.0, 0.0]
"""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .kernels import tensors as kernels
from .kernels.jit import Array

__all__ = [
    "deviator",
    "eigensystem",
    "finite_strain",
    "finite_stress",
    "hydrostatic",
    "invariants",
    "jacobian",
    "max_shear",
    "normal",
    "polar",
    "principal",
    "shear",
    "stretch",
    "von_mises",
]

STRAIN_EXPONENTS = {"green": 1.0, "biot": 0.5, "hencky": 0.0, "almansi": -1.0}
STRESS_KINDS = ("piola1", "piola2", "kirchhoff", "biot")
_VON_MISES_FACTORS = {"stress": 1.5, "strain": 0.5}


def _as_tensors(tensors: ArrayLike) -> Array:
    array = np.asarray(tensors, dtype=np.float64)
    if array.shape[-2:] != (3, 3):
        raise ValueError(f"expected tensors of shape (..., 3, 3), not {array.shape}")
    return array


def _as_rows(tensors: Array) -> Array:
    return np.require(tensors.reshape(-1, 9), requirements=["C", "W"])


def _transposed(tensors: Array) -> Array:
    return np.swapaxes(tensors, -1, -2)


def _block(tensors: ArrayLike, dimensions: int) -> Array:
    if dimensions not in (2, 3):
        raise ValueError(f"dimensions must be 2 or 3, not {dimensions!r}")
    return _as_tensors(tensors)[..., :dimensions, :dimensions]


def is_left(side: str) -> bool:
    if side not in ("right", "left"):
        raise ValueError(f"side must be 'right' or 'left', not {side!r}")
    return side == "left"


def unit_vector(direction: ArrayLike) -> Array:
    """The direction, or each of an array of them, scaled to length 1."""
    vector = np.asarray(direction, dtype=np.float64)
    if vector.shape[-1:] != (3,):
        raise ValueError(f"a normal has three components, not shape {vector.shape}")
    length = np.linalg.norm(vector, axis=-1, keepdims=True)
    if not np.all(np.isfinite(length) & (length > 0)):
        raise ValueError("a normal must be finite and not zero")
    return vector / length


def _traction(tensors: ArrayLike, direction: ArrayLike) -> tuple[Array, Array, Array]:
    n = unit_vector(direction)
    traction = np.einsum("...ab,...a->...b", _as_tensors(tensors), n)
    return traction, np.einsum("...a,...a->...", traction, n), n


def normal(tensors: ArrayLike, direction: ArrayLike) -> Array:
    """``n·T·n``, with the direction scaled to unit length."""
    return _traction(tensors, direction)[1]


def shear(tensors: ArrayLike, direction: ArrayLike) -> Array:
    """The length of the part of the traction ``Tᵀn`` that lies in the plane normal to n."""
    traction, along, n = _traction(tensors, direction)
    return np.linalg.norm(traction - along[..., None] * n, axis=-1)


def hydrostatic(tensors: ArrayLike, dimensions: int = 3) -> Array:
    """``tr T / 3``; in two dimensions, half the trace of the xy block."""
    return np.einsum("...aa->...", _block(tensors, dimensions)) / dimensions


def deviator(tensors: ArrayLike, dimensions: int = 3) -> Array:
    """T less its hydrostatic part; in two dimensions, that of the xy block with zeros around it."""
    result = np.zeros_like(_as_tensors(tensors))
    mean = hydrostatic(tensors, dimensions)[..., None, None]
    result[..., :dimensions, :dimensions] = _block(tensors, dimensions) - mean * np.eye(dimensions)
    return result


def von_mises(tensors: ArrayLike, kind: str, dimensions: int = 3) -> Array:
    """``√(c dev T : dev T)`` of the symmetric part: c is 3/2 for a "stress", 1/2 for a "strain"."""
    if kind not in _VON_MISES_FACTORS:
        raise ValueError(f"kind must be 'stress' or 'strain', not {kind!r}")
    deviation = deviator(tensors, dimensions)
    deviation = 0.5 * (deviation + _transposed(deviation))
    return np.sqrt(_VON_MISES_FACTORS[kind] * np.einsum("...ab,...ab->...", deviation, deviation))


def eigensystem(tensors: ArrayLike) -> tuple[Array, Array]:
    """Eigenvalues of the symmetric part, largest first, and their eigenvectors as columns."""
    tensors = _as_tensors(tensors)
    values, vectors = np.empty(tensors.shape[:-1]), np.empty(tensors.shape)
    rows = _as_rows(tensors)
    kernels.eigensystem(0, len(rows), rows, values.reshape(-1, 3), vectors.reshape(-1, 9))
    order = np.argsort(-values, axis=-1)
    return np.take_along_axis(values, order, -1), np.take_along_axis(vectors, order[..., None, :], -1)


def principal(tensors: ArrayLike) -> Array:
    """Eigenvalues of the symmetric part, largest first: shape ``(..., 3)``."""
    return eigensystem(tensors)[0]


def max_shear(tensors: ArrayLike) -> Array:
    """Tresca's ``(λ1 − λ3)/2``."""
    values = principal(tensors)
    return 0.5 * (values[..., 0] - values[..., 2])


def jacobian(tensors: ArrayLike) -> Array:
    """The determinant; of a deformation gradient, the ratio of volumes J."""
    t = _as_tensors(tensors)
    return np.einsum("...a,...a->...", t[..., 0, :], np.cross(t[..., 1, :], t[..., 2, :]))


def invariants(tensors: ArrayLike, dimensions: int = 3) -> Array:
    """``I1 = tr T``, ``I2 = (I1² − tr T²)/2`` and ``I3 = det T``: shape ``(..., 3)``.

    In two dimensions the traces are those of the xy block.
    """
    t = _block(tensors, dimensions)
    trace = np.einsum("...aa->...", t)
    second = 0.5 * (trace**2 - np.einsum("...ab,...ba->...", t, t))
    return np.stack([trace, second, jacobian(tensors)], axis=-1)


def stretch(gradients: ArrayLike, side: str = "right") -> Array:
    """The right stretch ``U = √(FᵀF)`` or the left stretch ``V = √(F Fᵀ)``."""
    gradients = _as_tensors(gradients)
    rows, result = _as_rows(gradients), np.empty(gradients.shape)
    kernels.stretch(0, len(rows), rows, is_left(side), result.reshape(-1, 9))
    return result


def _stretch_spectrum(gradients: Array, left: bool) -> tuple[Array, Array]:
    values, axes = np.empty(gradients.shape[:-1]), np.empty(gradients.shape)
    rows = _as_rows(gradients)
    kernels.stretch_spectrum(0, len(rows), rows, left, values.reshape(-1, 3), axes.reshape(-1, 9))
    return values, axes


def _compose(values: Array, axes: Array) -> Array:
    return (axes * values[..., None, :]) @ _transposed(axes)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)


def polar(gradients: ArrayLike, side: str = "right") -> tuple[Array, Array]:
    """The rotation R and the stretch of ``F = R U = V R``. R is NaN where ``J ≤ 0``."""
    gradients = _as_tensors(gradients)
    values, axes = _stretch_spectrum(gradients, left=False)
    with np.errstate(invalid="ignore"):  # an infinite F gives NaN
        values = np.where(jacobian(gradients)[..., None] > 0, _positive(values), np.nan)
        rotation = (gradients @ axes / values[..., None, :]) @ _transposed(axes)
    return rotation, stretch(gradients, side)


def strain_exponent(kind: str | float) -> float:
    """The Seth-Hill exponent m of a kind of strain."""
    if isinstance(kind, str) and kind in STRAIN_EXPONENTS:
        return STRAIN_EXPONENTS[kind]
    if isinstance(kind, Real) and not isinstance(kind, bool) and math.isfinite(kind):
        return float(kind)
    raise ValueError(
        f"unknown strain kind {kind!r}; choose from {', '.join(STRAIN_EXPONENTS)}, or give a number"
    )


def finite_strain(gradients: ArrayLike, kind: str | float = "green") -> Array:
    """The Seth-Hill strain ``(U^2m − I)/2m``, or Almansi's ``(I − (F Fᵀ)⁻¹)/2``.

    ``kind`` is m, or "green" (m = 1), "biot" (m = ½), "hencky" (``ln U``, m = 0) or "almansi".
    For m ≤ 0 and for Almansi's strain, a singular F gives NaN.
    """
    gradients, exponent = _as_tensors(gradients), strain_exponent(kind)
    if exponent == 1:
        rows, result = _as_rows(gradients), np.empty(gradients.shape)
        kernels.green_strain(0, len(rows), rows, result.reshape(-1, 9))
        return result
    values, axes = _stretch_spectrum(gradients, left=kind == "almansi")
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        logarithms = np.log(values if exponent > 0 else _positive(values))
        # expm1 keeps small exponents accurate, so that m → 0 tends to Hencky's strain.
        values = np.expm1(2 * exponent * logarithms) / (2 * exponent) if exponent else logarithms
        return _compose(np.where(np.isfinite(values), values, np.nan), axes)


def finite_stress(cauchy: ArrayLike, gradients: ArrayLike, kind: str) -> Array:
    """Another stress measure from the Cauchy stress σ and F; NaN where ``J ≤ 0``.

    ``kind`` is "piola1" (``J F⁻¹ σ``, whose first index is in the reference; some books use its
    transpose), "piola2" (``J F⁻¹ σ F⁻ᵀ``), "kirchhoff" (``J σ``) or "biot" (``J F⁻¹ σ R``).
    """
    if kind not in STRESS_KINDS:
        raise ValueError(f"unknown stress kind {kind!r}; choose from {', '.join(STRESS_KINDS)}")
    cauchy, gradients = _as_tensors(cauchy), _as_tensors(gradients)
    volume_ratio = _positive(jacobian(gradients))[..., None, None]
    if kind == "kirchhoff":
        return volume_ratio * cauchy
    columns = _transposed(gradients)
    inverse = np.cross(columns[..., [1, 2, 0], :], columns[..., [2, 0, 1], :]) / volume_ratio
    first = volume_ratio * inverse @ cauchy
    if kind == "piola1":
        return first
    return first @ (_transposed(inverse) if kind == "piola2" else polar(gradients)[0])
