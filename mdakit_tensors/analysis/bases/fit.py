"""The base class of the measures of each atom's fitted deformation gradient."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup

from ...engines.carried import model_of
from ...field.groups import checked_atoms
from ...forcefields.base import ForceField
from ...kernels.jit import Array
from ...running.measure import TENSOR, Measure, Options, Output
from ...running.steps.fitters import shared_fitter
from ...running.steps.fitting import FitSettings, Weights, make_settings, neighbor_model
from ...running.steps.reference import FIRST_FRAME
from ...running.steps.work import Work
from ...running.undefined import bad_coordinates, configuration_of


class FitOptions(Options, total=False):
    """The keyword arguments of :class:`DeformationGradient`, less ``forcefield``."""

    ref_frame: int
    match: str | bool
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
        return f"in the reference, {cause}, or it has no match"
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
        match: str | bool = "auto",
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
            "match": match,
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
        self._lag, self._dimensions = self._fit.reference.lag, dimensions
        self._outputs = {
            self._main[0]: Output(TENSOR, "", self._main[1]),
            "d2min": Output((), "Å^2", "D²min"),
            "misfit": Output((), "", "relative misfit"),
            "condition": Output((), "", "condition number"),
        }

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"fit": self._fit, "kind": self._main}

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
