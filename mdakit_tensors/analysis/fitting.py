"""The settings of a fit of the deformation gradient, and the steps that carry it out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, cast

import numpy as np
from MDAnalysis import AtomGroup

from ..forcefields.base import ForceField
from ..forcefields.sop import SOP
from ..forcefields.sop_parser import model_of
from ..kernels.box import Configuration, make_box, periodic_axes, take_points
from ..kernels.fit import Fit, FramePair, empty_fit, fit_listed
from ..kernels.grid import NO_GRID, build_grid
from ..kernels.jit import Array
from ..kernels.neighbors import home_slots, list_neighbors, mean_neighbors, neighbor_vectors
from ..kernels.quads import Interleaved, interleave, whole_quads
from ..kernels.threads import spread
from ..memory import check_fits
from .fingerprint import fingerprint
from .inputs import Axes, Binding, bind, copy_reference, whole_number
from .work import Earlier, Work

Weights = str | Sequence[float] | Callable[[Array], Array] | None

_UNWEIGHTED = np.zeros(0)
_PIECE = 4096  # atoms whose neighbours are listed at a time


@dataclass(frozen=True)
class DistanceWeights:
    """Weights as a function of a pair's distance."""

    function: Callable[[Array], Any] | None  # None for the spline
    cutoff: float

    def __call__(self, distances: Array) -> Array:
        if self.function is None:
            s = distances / self.cutoff
            return np.where(s <= 0.5, 1 - 6 * s * s * (1 - s), 2 * np.maximum(1 - s, 0) ** 3)
        try:
            weights = np.asarray(self.function(distances), dtype=np.float64)
        except (TypeError, ValueError):  # it may be written for one distance at a time
            weights = np.array([self.function(distance) for distance in distances], dtype=np.float64)
        if weights.shape not in ((), distances.shape) or not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must give one finite number, not below 0, for each distance")
        return np.broadcast_to(weights, distances.shape)

    def parameters(self) -> Array:
        return self(np.linspace(0, self.cutoff, 258)[1:-1])


@dataclass(frozen=True)
class FitSettings:
    """Everything that decides a fit. ``indices`` are the Universe's atoms that take part."""

    indices: Array
    axes: Axes
    binding: Binding | None  # the SOP model that gives the neighbours
    cutoff: float
    in_reference: bool  # where cutoff neighbours are found
    weights: tuple[float, float, float] | DistanceWeights | None
    reference: Configuration | None
    lag: int
    affine: bool
    planar: bool
    inverse: bool
    max_condition: float

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """Equal for fits that can share their work."""
        return fingerprint(replace(self, binding=None)), self.binding and self.binding.key


def neighbor_model(atoms: AtomGroup, cutoff: float | None, forcefield: ForceField | None) -> Binding | None:
    """The SOP model whose pairs are the neighbours, or None where a cutoff decides them."""
    if cutoff is not None:
        if not (isinstance(cutoff, Real) and 0 < cutoff < math.inf):
            raise ValueError(f"cutoff must be a positive distance in Å, not {cutoff!r}")
        return None
    binding = None if (forcefield or model_of(atoms.universe)) is None else bind(atoms, forcefield)
    if binding is None or not isinstance(binding.forcefield, SOP):
        raise ValueError("there is no SOP model to give the neighbours: pass a cutoff in Å, such as cutoff=8")
    return binding


def _checked_weights(weights: Weights, cutoff: float | None) -> Any:
    if weights is None or (isinstance(weights, str) and weights == "uniform"):
        return (1.0, 1.0, 1.0) if cutoff is None else None
    if cutoff is not None:
        if not (callable(weights) or (isinstance(weights, str) and weights == "spline")):
            raise ValueError(
                f"with a cutoff, weights is 'uniform', 'spline' or a function of distance, not {weights!r}"
            )
        return DistanceWeights(weights if callable(weights) else None, float(cutoff))
    numbers = np.zeros(0) if isinstance(weights, str) or callable(weights) else np.array(weights, dtype=float)
    if numbers.shape != (3,) or not ((np.isfinite(numbers) & (numbers >= 0)).all() and numbers.any()):
        raise ValueError(
            "without a cutoff, weights is three numbers for the covalent, native and repulsive pairs, "
            f"not below 0 and not all 0; got {weights!r}"
        )
    return tuple(numbers.tolist())


def make_settings(
    atoms: AtomGroup, axes: Axes, binding: Binding | None, reference: Any, **fit: Any
) -> FitSettings:
    """Check the keyword arguments of a fit, all of which must be given, and copy its reference."""
    if fit["neighbors"] not in ("reference", "current"):
        raise ValueError(f"neighbors must be 'reference' or 'current', not {fit['neighbors']!r}")
    if fit["dimensions"] not in (2, 3):
        raise ValueError(f"dimensions must be 2 or 3, not {fit['dimensions']!r}")
    limit = math.inf if fit["max_condition"] is None else fit["max_condition"]
    if not (isinstance(limit, Real) and float(limit) >= 1):
        raise ValueError(f"max_condition must be at least 1, the best condition number, not {limit!r}")
    lag = 0 if fit["lag"] is None else whole_number(fit["lag"], "lag", 1)
    if lag and (reference is not None or fit["ref_frame"]):
        raise ValueError("lag compares each frame with an earlier one, so it takes no reference or ref_frame")
    if binding is None and not atoms.isunique:
        raise ValueError("the selection holds an atom twice, which would count twice as a neighbour")
    planar = fit["dimensions"] == 2
    if planar and binding is None:
        axes = (*axes[:2], False)
    indices = atoms.ix.astype(np.int64) if binding is None else binding.indices
    copied = None if lag else copy_reference(reference, fit["ref_frame"], atoms, indices, axes)
    if planar and binding is not None:
        raise ValueError("dimensions=2 needs a cutoff: a SOP model's neighbours are in three dimensions")
    if fit["affine"] and not (any(axes) and (copied is None or copied.box.periodic)):
        raise ValueError("affine=True needs a periodic box in both the trajectory and the reference")
    if fit["affine"] and binding is not None:
        raise ValueError("affine=True needs a cutoff: a SOP model's neighbours are those of the real frame")
    return FitSettings(
        indices=indices,
        axes=axes,
        binding=binding,
        cutoff=float(fit["cutoff"] or 0),
        in_reference=binding is None and fit["neighbors"] == "reference",
        weights=_checked_weights(fit["weights"], fit["cutoff"]),
        reference=copied,
        lag=lag,
        affine=bool(fit["affine"]),
        planar=planar,
        inverse=bool(fit["inverse"]),
        max_condition=float(limit),
    )


def _flattened(configuration: Configuration) -> Configuration:
    return Configuration(configuration.points * np.array([1.0, 1.0, 0.0, 0.0]), configuration.box)


def _mapped_to_box(configuration: Configuration, target: Configuration, planar: bool) -> Configuration:
    size = 2 if planar else 3
    ours, theirs = configuration.box.vectors[:size, :size], target.box.vectors[:size, :size]
    mapping = np.zeros((4, 4))
    mapping[:size, :size] = np.linalg.solve(ours, theirs)
    box = make_box(target.box.vectors, periodic_axes(configuration.box))
    return Configuration(configuration.points @ mapping, box)


def with_box_of(reference: Configuration, current: Configuration) -> Configuration:
    """A reference without a box borrows the frame's, to match pairs found across its boundary."""
    return reference if reference.box.periodic else Configuration(reference.points, current.box)


class Fitter:
    """Fills ``fit`` in each frame."""

    def __init__(self, settings: FitSettings, work: Work, n_rows: int) -> None:
        self._settings, self._threads = settings, work.threads
        self._coordinates = work.coordinates(settings.indices, settings.axes)
        self._earlier: Earlier | None = None
        if settings.lag:
            self._earlier = work.lagging(settings.indices, settings.axes, settings.lag)
        self.fit: Fit = empty_fit(n_rows, settings.planar, settings.max_condition)

    def _reference(self) -> Configuration | None:
        if self._earlier is None:
            return self._settings.reference
        return self._earlier.now if self._earlier.exists else None

    def _clear(self) -> None:
        for values in (self.fit.gradient, self.fit.d2min, self.fit.condition):
            values.fill(np.nan)


class SOPFitter(Fitter):
    """Fits from a SOP model's pairs, in the pass that may also sum its forces."""

    def __init__(self, settings: FitSettings, work: Work, binding: Binding, key: Any) -> None:
        super().__init__(settings, work, len(binding.rows))
        step = work.sop_pass(binding, settings.axes, "fit", key)
        self._calculator = step.calculator
        self._calculator.want_fit(cast(tuple[float, float, float], settings.weights))
        self._calculator.fit, step.run_fit = self.fit, self._run

    def _run(self) -> None:
        now, reference = self._coordinates.now, self._reference()
        self._calculator.update(now, with_box_of(reference or now, now), self._settings.inverse)
        if reference is None:
            self._clear()

    def update(self, ts: Any) -> None:
        """The pass has done the work."""


class CutoffFitter(Fitter):
    """Fits from the neighbours within a cutoff. Those of a fixed reference are listed once."""

    def __init__(self, settings: FitSettings, work: Work) -> None:
        super().__init__(settings, work, len(settings.indices))
        self._keeps_lists = settings.in_reference and not settings.lag
        self._grid = NO_GRID
        self._moved = self._grid.points
        self._lists: dict[int, tuple[Array, Interleaved, Array]] = {}

    def _search(self, base: Configuration) -> None:
        settings, count = self._settings, len(base.points)
        self._grid = build_grid(base, math.nextafter(settings.cutoff, math.inf))  # "within" includes it
        if self._moved.shape != self._grid.points.shape:
            self._moved = np.empty_like(self._grid.points)
        if count * len(self._grid.owner) > 1e6:
            each = mean_neighbors(self._grid, np.arange(count))
            check_fits(
                count * each * (5 if settings.weights is None else 15),
                f"a cutoff of {settings.cutoff:g} Å gives about {each:,.0f} neighbours for each of "
                f"{count:,} atoms, whose list",
                "Choose a smaller cutoff (it is in Å), or fewer atoms.",
            )

    def _list(self, start: int, stop: int) -> tuple[Array, Interleaved, Array]:
        grid, weigh, atoms = self._grid, self._settings.weights, np.arange(start, stop)
        neighbors, homes = list_neighbors(grid, atoms), home_slots(grid, atoms)
        weights = []
        if isinstance(weigh, DistanceWeights):
            weights.append(np.array(weigh(np.linalg.norm(neighbor_vectors(grid, atoms, neighbors), axis=1))))
        lists, weights = interleave(neighbors, atoms - start, homes, *weights)
        return whole_quads(homes), lists, weights[0] if weights else _UNWEIGHTED

    def _fit_pieces(self, first: int, last: int, frames: FramePair) -> None:
        for start in range(first, last, _PIECE):
            stop = min(start + _PIECE, last)
            lists = self._lists.get(start) or self._list(start, stop)
            if self._keeps_lists:
                self._lists[start] = lists
            fit_listed(start, stop, *lists, frames, self.fit)

    def update(self, ts: Any) -> None:
        settings, current, reference = self._settings, self._coordinates.now, self._reference()
        if reference is None:
            self._clear()
            return
        if settings.affine:
            current = _mapped_to_box(current, reference, settings.planar)
        if settings.planar:
            current, reference = _flattened(current), _flattened(reference)
        if settings.in_reference:
            base, other = reference, current
        else:
            base, other = current, with_box_of(reference, current)
        if self._grid is NO_GRID or not self._keeps_lists:
            self._search(base)
        grid = self._grid
        if not len(grid.owner):  # no position is finite
            self._clear()
            return
        moved = take_points(other.points, grid.owner, self._threads, self._moved)
        frames = FramePair(grid.points, base.box, moved, other.box, settings.in_reference != settings.inverse)
        spread(self._fit_pieces, len(base.points), self._threads, frames)


def shared_fit(work: Work, settings: FitSettings) -> Fit:
    """The arrays that hold this fit in each frame."""
    key, binding = settings.key, settings.binding
    if binding is None:
        return work.shared(("fit", key), lambda: CutoffFitter(settings, work)).fit
    return work.shared(("fit", key), lambda: SOPFitter(settings, work, binding, key)).fit
