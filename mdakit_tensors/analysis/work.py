"""The per-frame work that the analyses of one run share."""

import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from ..forcefields.calculator import Calculator
from ..forcefields.sop import SOP, SOPCalculator
from ..io.boxes import as_box
from ..io.trajectory import dimensions_of, positions_of
from ..kernels.box import OPEN, Configuration, take_points
from ..kernels.jit import Array
from .fingerprint import fingerprint
from .inputs import Axes, Binding
from .motion import MotionChoice, MotionStep


class Step(Protocol):
    def update(self, ts: Any) -> None: ...


AnyStep = TypeVar("AnyStep", bound=Step)


class Coordinates:
    """Some atoms of the present frame, as the kernels take them."""

    def __init__(self, indices: Array, axes: Axes, threads: int = 1) -> None:
        self._indices, self._axes, self._threads = indices, axes, threads
        self._periodic = any(axes)
        self._dimensions = b""
        self.now = Configuration(np.empty((len(indices), 4)), OPEN)

    def update(self, ts: Any) -> None:
        take_points(positions_of(ts), self._indices, self._threads, self.now.points)
        if not self._periodic:
            return
        dimensions = dimensions_of(ts)
        if dimensions is None:
            raise ValueError(f"frame {ts.frame} has no box, but the run is periodic; pass pbc=False")
        if dimensions.tobytes() != self._dimensions:
            self.now = Configuration(self.now.points, as_box(dimensions, self._axes))
            self._dimensions = dimensions.tobytes()


class Earlier(Coordinates):
    """The same atoms, ``lag`` frames before the present one."""

    def __init__(self, indices: Array, axes: Axes, threads: int, lag: int) -> None:
        super().__init__(indices, axes, threads)
        self._lag = lag
        self.exists = False

    def fetch(self, trajectory: Any, frame: int) -> None:
        self.exists = frame >= self._lag
        if self.exists:
            earlier = frame - self._lag
            self.update(trajectory.ts if trajectory.ts.frame == earlier else trajectory[earlier])


class Forces:
    """Updates a force field's sums."""

    def __init__(self, calculator: Calculator, coordinates: Coordinates) -> None:
        self.calculator, self.coordinates = calculator, coordinates

    def update(self, ts: Any) -> None:
        self.calculator.update(self.coordinates.now)


class SOPPass(Forces):
    """One pass over a SOP model. It has room for one choice of terms and for one fit."""

    calculator: SOPCalculator

    def __init__(self, calculator: SOPCalculator, coordinates: Coordinates) -> None:
        super().__init__(calculator, coordinates)
        self.purposes: dict[str, Any] = {}
        self.run_fit: Callable[[], None] | None = None

    def update(self, ts: Any) -> None:
        if self.run_fit is None:
            self.calculator.update(self.coordinates.now)
        else:
            self.run_fit()


class LostAtoms:
    """Tells, once, of an atom that is nowhere, if no result is NaN to show it."""

    def __init__(self, forces: Forces, indices: Array) -> None:
        self._forces, self._indices, self._told = forces, indices, False

    def update(self, ts: Any) -> None:
        if self._told:
            return
        placed = np.isfinite(self._forces.coordinates.now.points)
        if not (placed.all() or np.isnan(self._forces.calculator.energy).any()):
            self._told = True
            warnings.warn(
                f"the coordinates of atom {self._indices[placed.all(axis=1).argmin()]} are NaN or infinite "
                f"in frame {ts.frame}, so its non-bonded pairs with the selection are left out",
                stacklevel=2,
            )


class Work:
    """Steps that run once in each frame, in the order in which they were first asked for."""

    def __init__(self, trajectory: Any, threads: int) -> None:
        self.trajectory, self.threads = trajectory, threads
        self.steps: list[Step] = []
        self.earlier: list[Earlier] = []
        self._known: dict[Any, Any] = {}

    def shared(self, key: Any, make: Callable[[], AnyStep]) -> AnyStep:
        """The step with this key, made and scheduled if it is new."""
        if key not in self._known:
            self._known[key] = step = make()
            self.steps.append(step)
        return cast(AnyStep, self._known[key])

    def coordinates(self, indices: Array, axes: Axes) -> Coordinates:
        key = "coordinates", indices.tobytes(), axes
        return self.shared(key, lambda: Coordinates(indices, axes, self.threads))

    def lagging(self, indices: Array, axes: Axes, lag: int) -> Earlier:
        key = "earlier", indices.tobytes(), axes, lag
        if key not in self._known:
            self._known[key] = Earlier(indices, axes, self.threads, lag)
            self.earlier.append(self._known[key])
        return cast(Earlier, self._known[key])

    def sop_pass(self, binding: Binding, axes: Axes, role: str, purpose: Any) -> SOPPass:
        """The first pass over this model whose ``role`` is free, or already has this purpose."""
        model = cast(SOP, binding.forcefield)
        system = "sop", binding.key, axes
        coordinates = self.coordinates(binding.indices, axes)
        number = 0
        while True:
            step = self.shared(
                (system, number),
                lambda: SOPPass(SOPCalculator(model, binding.rows, self.threads), coordinates),
            )
            if step.purposes.setdefault(role, purpose) == purpose:
                return step
            number += 1

    def forces(self, binding: Binding, axes: Axes, terms: frozenset[str]) -> Forces:
        step = self._forces(binding, axes, terms - {"constraint"})
        if len(binding.rows) < len(binding.indices):
            self.shared(("lost", binding.key), lambda: LostAtoms(step, binding.indices))
        return step

    def _forces(self, binding: Binding, axes: Axes, terms: frozenset[str]) -> Forces:
        forcefield = binding.forcefield
        if isinstance(forcefield, SOP):
            step = self.sop_pass(binding, axes, "forces", terms)
            step.calculator.want_forces(terms)
            return step
        key = "forces", binding.key, axes, terms
        coordinates = self.coordinates(binding.indices, axes)
        return self.shared(
            key, lambda: Forces(forcefield.calculator(binding.rows, terms, self.threads), coordinates)
        )

    def motion(self, binding: Binding, axes: Axes, choice: MotionChoice) -> MotionStep:
        def make() -> MotionStep:
            coordinates = self.coordinates(binding.indices, axes)
            step = MotionStep(binding, choice, self.trajectory, lambda: coordinates.now, self.threads)
            if len(step.motion.needed):
                every = self.forces(binding, axes, frozenset(binding.forcefield.terms))
                step.forces = every.calculator.keep_forces(step.motion.needed)
            return step

        step = self.shared(("motion", binding.key, axes, choice.thermal, fingerprint(choice.dynamics)), make)
        step.uses_velocities |= choice.kinetic
        return step

    def virials(
        self, binding: Binding, axes: Axes, terms: frozenset[str], choice: MotionChoice | None
    ) -> tuple[Forces, Callable[[], Array]]:
        """The potential terms' step, and a function that gives each atom's whole virial."""
        forces = self.forces(binding, axes, terms)
        motion = choice and self.motion(binding, axes, choice).motion

        def virials() -> Array:
            total = forces.calculator.virial
            if choice and motion:
                total = total + motion.virial() if choice.constraint else total
                total = total - motion.kinetic() if choice.kinetic else total
            return total

        return forces, virials
