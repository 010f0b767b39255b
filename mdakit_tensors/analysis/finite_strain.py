"""Per-atom strain of the Seth-Hill family."""

from typing import Any, Unpack

from MDAnalysis import AtomGroup

from .. import mechanics
from ..forcefields.base import ForceField
from ..kernels.jit import Array
from .bases.fit import FitMeasure, FitOptions


class FiniteStrain(FitMeasure):
    """A Seth-Hill strain ``(U^2m − I)/2m`` of each atom, or Almansi's ``(I − (F Fᵀ)⁻¹)/2``.

    ``kind`` is the exponent m, or "green" (m = 1), "biot" (m = ½), "hencky" (``ln U``, m = 0) or
    "almansi". The other arguments are those of :class:`DeformationGradient`.

    Attributes
    ----------
    results.strain
        Shape (frames, atoms, 3, 3).
    results.d2min, results.misfit, results.condition
        As for :class:`DeformationGradient`.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> mt.FiniteStrain(data.universe().atoms, kind="hencky").run(stop=3).field
    <Field: Hencky strain, 3×3, 76 atoms, 3 frames>
    """

    def __init__(
        self,
        atoms: AtomGroup,
        reference: Any = None,
        *,
        kind: str | float,
        forcefield: ForceField | None = None,
        **options: Unpack[FitOptions],
    ) -> None:
        exponent, self.kind = mechanics.strain_exponent(kind), kind
        name = kind.capitalize() if isinstance(kind, str) else f"Seth-Hill (m = {exponent:g})"
        self._main = "strain", f"{name} strain"
        super().__init__(atoms, reference, forcefield=forcefield, **options)

    @property
    def _witness(self) -> str:
        return "strain"

    def _convert(self, gradients: Array, out: Array) -> None:
        strains = mechanics.finite_strain(gradients.reshape(-1, 3, 3), self.kind)
        out[:] = strains.reshape(-1, 9)

    def _explain(self, ts: Any, column: int) -> str:
        cause = super()._explain(ts, column)
        finite_at_zero = mechanics.strain_exponent(self.kind) > 0
        return cause if finite_at_zero else f"F flattens its neighbourhood (a stretch of 0), or {cause}"
