"""Per-atom deformation gradient, strain and stretch."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup

from .. import mechanics
from ..engines.carried import model_of
from ..field.groups import checked_atoms
from ..forcefields.base import ForceField
from ..kernels import tensors as kernels
from ..kernels.jit import Array
from .fitters import shared_fitter
from .fitting import FitSettings, Weights, make_settings, neighbor_model
from .measure import TENSOR, Measure, Options, Output
from .reference import FIRST_FRAME
from .undefined import bad_coordinates, configuration_of
from .work import Work


class FitOptions(Options, total=False):
    """The keyword arguments of :class:`DeformationGradient`, less ``forcefield``."""

    ref_frame: int
    lag: int | None
    cutoff: float | None
    neighbors: str
    weights: Weights
    affine: bool
    dimensions: int
    max_misfit: float | None
    max_condition: float | None
    inverse: bool


def explain_fit(ts: Any, settings: FitSettings, column: int, mostly: bool) -> str:
    row = column if settings.binding is None else int(settings.binding.rows[column])
    now = configuration_of(ts, settings.indices, settings.axes)
    if cause := bad_coordinates(now, row, settings.indices):
        return cause
    if settings.reference.fixed and (
        cause := bad_coordinates(settings.reference.fixed, row, settings.indices)
    ):
        return f"in the reference, {cause}"
    cause = "its neighbours are too few, or lie in a line or a flat plane, so the fit is singular"
    limits = zip(("max_misfit", "max_condition"), settings.limits, strict=True)
    if exceeded := " or ".join(f"{name}={limit:g}" for name, limit in limits if limit < np.inf):
        return f"its fit exceeds {exceeded}, or {cause}"
    if settings.cutoff and mostly:
        cause += (
            f". Most atoms are undefined: the cutoff of {settings.cutoff:g} is in Å, not nm, and a flat "
            "system needs dimensions=2"
        )
    return cause


class FitMeasure(Measure):
    """A measure of each atom's fitted deformation gradient."""

    _main = "gradient", "deformation gradient"  # the result's name and title

    def __init__(
        self,
        atoms: AtomGroup,
        reference: Any = None,
        *,
        ref_frame: int = FIRST_FRAME,
        lag: int | None = None,
        cutoff: float | None = None,
        neighbors: str = "reference",
        weights: Weights = None,
        affine: bool = False,
        dimensions: int = 3,
        forcefield: ForceField | None = None,
        max_misfit: float | None = None,
        max_condition: float | None = None,
        inverse: bool = False,
        **options: Unpack[Options],
    ) -> None:
        atoms = checked_atoms(atoms)
        binding = neighbor_model(atoms, cutoff, forcefield)
        super().__init__(
            atoms, model_of(atoms.universe) if binding is None else binding.forcefield, **options
        )
        fit = {
            "ref_frame": ref_frame,
            "lag": lag,
            "cutoff": cutoff,
            "neighbors": neighbors,
            "weights": weights,
            "affine": affine,
            "dimensions": dimensions,
            "max_misfit": max_misfit,
            "max_condition": max_condition,
            "inverse": inverse,
        }
        self._fit = make_settings(atoms, self._axes, binding, reference, fit)
        self._first_defined_frame, self._dimensions = self._fit.reference.lag, dimensions
        self._outputs = {
            self._main[0]: Output(TENSOR, "", self._main[1]),
            "d2min": Output((), "Å^2", "D²min"),
            "misfit": Output((), "", "relative misfit"),
            "condition": Output((), "", "condition number"),
        }

    @property
    def _witness(self) -> str:
        return "d2min" if self._fit.limits == (np.inf, np.inf) else self._main[0]

    def _convert(self, gradients: Array, out: Array) -> None:
        """Fill rows of the main result from those of F. Both have nine columns."""
        out[:] = gradients

    def _connect(self, work: Work) -> Callable[..., None]:
        fitter = shared_fitter(work, self._fit)

        def measure(tensors: Array, d2min: Array, misfit: Array, condition: Array) -> None:
            def consume(rows: slice, gradients: Array, quality: Array) -> None:
                self._convert(gradients, tensors[rows].reshape(-1, 9))
                d2min[rows], misfit[rows], condition[rows] = quality.T

            fitter.feed(consume)

        return measure

    def _explain(self, ts: Any, column: int) -> str:
        mostly = 2 * self._undefined.number > len(self.atoms) * int(
            np.sum(self.frames >= self._fit.reference.lag)
        )
        return explain_fit(ts, self._fit, column, mostly)


class DeformationGradient(FitMeasure):
    """The matrix F that best maps each atom's neighbourhood from the reference to the frame.

    It is the weighted least-squares solution of ``r_ij = F R_ij``, with ``F[a, b] = ∂x_a/∂X_b``.

    Parameters
    ----------
    atoms
        The atoms to report.
    reference
        A Universe, AtomGroup or array, with as many atoms as ``atoms`` or as their Universe. It is
        copied now. By default, frame ``ref_frame`` of the trajectory.
    ref_frame
        The reference's frame. Unless it is given, a Universe or AtomGroup is taken as it stands.
    lag
        Compare each frame with the one this many frames before it; NaN where there is none.
    cutoff
        Neighbours are the members of ``atoms`` within this distance in Å. Without it, they are the
        SOP model's bonds, native contacts, and repulsive pairs in the frame.
    neighbors
        Whether the cutoff applies in the "reference" or the "current" frame.
    weights
        With a cutoff: "uniform", "spline", or a function of an array of distances in Å. Without
        one: three numbers, for covalent, native and repulsive pairs.
    affine
        Remove the box's own deformation first.
    dimensions
        2 ignores z, for monolayers and flat systems. Then ``F[2, 2]`` is 1.
    forcefield
        The SOP model, if the Universe did not bring it.
    max_misfit, max_condition
        Report F as NaN where ``results.misfit`` or ``results.condition`` is above this.
    inverse
        Fit the map from the frame to the reference instead, with the same neighbours.

    Attributes
    ----------
    results.gradient
        Shape (frames, atoms, 3, 3).
    results.d2min
        The fit's weighted sum of squared residuals in Å², shape (frames, atoms).
    results.misfit
        ``√(D²min / Σ w R²)``, shape (frames, atoms): the part of the neighbours' motion that F does
        not describe, relative to their distance. Above about 0.3 they have slid or torn apart, and
        F is not a strain of any material.
    results.condition
        ``√(tr D tr D⁻¹)/3``, shape (frames, atoms): 1 where the neighbours spread evenly in all
        directions, and large where they are nearly flat, so that noise passes for strain.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> fit = mt.DeformationGradient(data.universe().atoms).run(stop=1)
    >>> fit.results.gradient[0, 0].diagonal().tolist()  # the first frame is the reference
    [1.0, 1.0, 1.0]
    """


class GreenStrain(FitMeasure):
    """Green's strain ``E = (FᵀF − I)/2`` of each atom. Extension is positive.

    The arguments are those of :class:`DeformationGradient`.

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
    >>> strain = mt.GreenStrain(data.universe().atoms, cutoff=10).run(start=-1)
    >>> bool(strain.field.normal([1, 0, 0]).values.mean() > 0)  # it is pulled along x
    True
    """

    _main = "strain", "Green strain"

    def _convert(self, gradients: Array, out: Array) -> None:
        kernels.green_strain(0, len(out), gradients, out)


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
