"""The pressure of the box."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup

from ..field.groups import Groups, checked_atoms, molecule_numbers
from ..forcefields.base import ForceField, Terms, full_tensors
from ..kernels.box import Configuration, box_volume
from ..kernels.jit import Array
from ..kernels.neighbors import Partners
from ..running.measure import TENSOR, Measure, Options, Output
from ..running.steps.forces import shared_forces
from ..running.steps.group_shapes import GroupShapes
from ..running.steps.inputs import Binding, bind
from ..running.steps.motion import Kinetic, MotionChoice, shared_motion, shared_virials
from ..running.steps.work import Work
from ..running.undefined import bad_coordinates, configuration_of
from ..units import stress_factor


class Pressure(Measure):
    """The box's pressure, ``P = (Σ m v ⊗ v − Σ w) / V``. Compression is positive, as engines print it.

    Parameters
    ----------
    atoms
        The atoms whose virials are summed. V is the box's volume whichever they are, so the
        pressures of selections add up.
    forcefield, terms, kinetic, unit
        As for :class:`CauchyStress`, but the kinetic term is on by default.
    molecular
        Take each molecule's centre of mass in place of its atoms, as AMBER does. That needs no
        constraint forces, and has the same mean over time. The tensor's symmetric part is given.

    Attributes
    ----------
    results.pressure
        Shape (frames, 3, 3).
    """

    _has_one_site = True

    def __init__(
        self,
        atoms: AtomGroup,
        forcefield: ForceField | None = None,
        *,
        terms: Terms = None,
        kinetic: Kinetic = True,
        molecular: bool = False,
        unit: str = "bar",
        **options: Unpack[Options],
    ) -> None:
        atoms, self._factor = checked_atoms(atoms), stress_factor(unit)
        self._binding = bind(atoms, forcefield)
        self.forcefield = self._binding.forcefield
        self.terms = self.forcefield.select_terms(terms)
        super().__init__(Groups.of({"box": atoms}), self.forcefield, **options)
        if not any(self._axes):
            raise ValueError("a pressure needs the volume of a periodic box, and these boundaries are open")
        self._outputs = {"pressure": Output(TENSOR, unit, "molecular pressure" if molecular else None)}
        self.forcefield.check(
            configuration_of(self._trajectory.ts, self._binding.indices, self._axes), self.terms
        )
        if molecular:
            self.terms -= {"constraint"}
        self._motion = MotionChoice.of(atoms, self._binding, self.terms, kinetic)
        self._molecules = self._whole_molecules(atoms) if molecular else None

    def _whole_molecules(self, atoms: AtomGroup) -> tuple[Binding, GroupShapes]:
        """The molecules of these atoms, which must have all of their atoms."""
        forcefield, (indices, rows) = self.forcefield, (self._binding.indices, self._binding.rows)
        numbers = molecule_numbers(forcefield.bonds, forcefield.n_atoms)
        members = np.flatnonzero(np.isin(numbers, numbers[rows]))
        if len(members) != len(rows) or not atoms.isunique:
            raise ValueError("molecular=True needs a selection of whole molecules")
        members = members[np.argsort(numbers[members], kind="stable")]
        first = np.append(np.flatnonzero(np.diff(numbers[members], prepend=-1)), len(members))
        everything = atoms.universe.atoms
        groups = Groups(everything, ("",) * (len(first) - 1), Partners(first, indices[members]))
        masses = forcefield.dynamics.masses
        masses = everything.masses[indices] if masses is None else masses
        shapes = GroupShapes(groups, masses[members], indices[forcefield.bonds], self._axes)
        if shapes.has_endless_molecule:
            raise ValueError(
                "a molecule is bonded to its own image, so it has no centre of mass for molecular=True"
            )
        return Binding(forcefield, indices, members), shapes

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {
            "forcefield": self._binding,
            "terms": self.terms,
            "motion": self._motion,
            "molecular": self._molecules is not None,
        }

    def _fill(self, pressure: Array, virial: Array, now: Configuration) -> None:
        pressure[0] = -self._factor * virial / box_volume(now.box) if np.isfinite(virial).all() else np.nan

    def _connect(self, work: Work) -> Callable[..., None]:
        if self._molecules is not None:
            return self._connect_molecular(work, *self._molecules)
        forces, virials = shared_virials(work, self._binding, self._axes, self.terms, self._motion)
        return lambda pressure: self._fill(
            pressure, full_tensors(virials().sum(axis=0)), forces.coordinates.now
        )

    def _connect_molecular(self, work: Work, binding: Binding, shapes: GroupShapes) -> Callable[..., None]:
        sums, own = (
            shared_forces(work, binding, self._axes, self.terms),
            work.coordinates(shapes.indices, self._axes),
        )
        forces, rows = sums.calculator.keep_forces(binding.rows), binding.rows
        step = shared_motion(work, binding, self._axes, self._motion) if self._motion else None

        def kinetic() -> Array:
            assert step is not None
            bodies = step.motion.bodies
            if step.velocities is None:
                energies = bodies.thermal_energies[rows] * (bodies.inverse_masses[rows] != 0)
                return np.eye(3) * (shapes.weights @ energies)
            masses = shapes.summed(bodies.masses[rows])[:, None]
            before = after = shapes.summed(shapes.weights[:, None] * step.velocities[rows])
            if bodies.timestep and step.forces is not None:
                after = before + bodies.timestep * shapes.summed(step.forces[rows]) / masses
            return 0.5 * ((masses * before).T @ before + (masses * after).T @ after)

        @np.errstate(invalid="ignore")
        def measure(pressure: Array) -> None:
            internal = shapes.offsets(own.now).T @ forces[rows]
            virial = full_tensors(sums.calculator.virial.sum(axis=0)) + 0.5 * (internal + internal.T)
            self._fill(pressure, virial if step is None else virial - kinetic(), sums.coordinates.now)

        return measure

    def _explain(self, ts: Any, column: int) -> str:
        now = configuration_of(ts, self._binding.indices, self._axes)
        return (
            bad_coordinates(now, None, self._binding.indices)
            or "a term is singular, as for overlapping atoms"
        )
