"""Per-atom stretch tensor."""

from typing import Any, Unpack

from MDAnalysis import AtomGroup

from .. import mechanics
from ..forcefields.base import ForceField
from ..kernels import tensors as kernels
from ..kernels.jit import Array
from .bases.fit import FitMeasure, FitOptions


class Stretch(FitMeasure):
    """The stretch tensor of each atom: ``U = √(FᵀF)``, or ``V = √(F Fᵀ)`` with ``side="left"``.

    The other arguments are those of :class:`DeformationGradient`.

    Attributes
    ----------
    results.stretch
        Shape (frames, atoms, 3, 3).
    results.d2min, results.misfit, results.condition
        As for :class:`DeformationGradient`.
    """

    def __init__(
        self,
        atoms: AtomGroup,
        reference: Any = None,
        *,
        side: str = "right",
        forcefield: ForceField | None = None,
        **options: Unpack[FitOptions],
    ) -> None:
        self._left = mechanics.is_left(side)
        self._main = "stretch", f"{side} stretch"
        super().__init__(atoms, reference, forcefield=forcefield, **options)

    def _convert(self, gradients: Array, out: Array) -> None:
        kernels.stretch(0, len(out), gradients, self._left, out)
