"""What turns the atoms' pressure into that of the molecules' centres of mass."""

import numpy as np
from MDAnalysis import AtomGroup

from ...field.groups import Groups, molecule_numbers
from ...kernels.box import Configuration, make_box
from ...kernels.constraints import Bodies
from ...kernels.jit import Array
from ...kernels.neighbors import Partners
from .group_shapes import GroupShapes
from .inputs import Axes, Binding


class Molecules:
    """The molecules of some atoms, which must have all of their atoms. Arrays have a row for every atom."""

    def __init__(self, atoms: AtomGroup, binding: Binding, axes: Axes) -> None:
        forcefield, indices, rows = binding.forcefield, binding.indices, binding.rows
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
        self._shapes = GroupShapes(groups, masses[members], indices[forcefield.bonds], axes)
        if self._shapes.has_endless_molecule:
            raise ValueError(
                "a molecule is bonded to its own image, so it has no centre of mass for molecular=True"
            )
        self.binding = Binding(forcefield, indices, members)
        rows_by_index = np.zeros(len(everything), np.int64)
        rows_by_index[indices] = np.arange(len(indices))
        self._shaped = rows_by_index[self._shapes.indices]

    def scaled(self, now: Configuration, factor: float) -> Configuration:
        """With the box and the centres of mass stretched, as a barostat does it."""
        points, rows = now.points.copy(), self.binding.rows
        offsets = self._shapes.offsets(Configuration(points[self._shaped], now.box))
        points[rows, :3] += (factor - 1) * (points[rows, :3] - offsets)
        return Configuration(points, make_box(factor * now.box.vectors))

    @np.errstate(invalid="ignore")
    def internal(self, now: Configuration, forces: Array) -> Array:
        """What takes the virial inside the molecules away."""
        offsets = self._shapes.offsets(Configuration(now.points[self._shaped], now.box))
        product = offsets.T @ forces[self.binding.rows]
        return 0.5 * (product + product.T)

    @np.errstate(invalid="ignore")
    def kinetic(self, bodies: Bodies, velocities: Array | None, forces: Array | None) -> Array:
        shapes, rows = self._shapes, self.binding.rows
        if velocities is None:
            energies = bodies.thermal_energies[rows] * (bodies.inverse_masses[rows] != 0)
            return np.eye(3) * (shapes.weights @ energies)
        masses = shapes.summed(bodies.masses[rows])[:, None]
        before = after = shapes.summed(shapes.weights[:, None] * velocities[rows])
        if bodies.timestep and forces is not None:
            after = before + bodies.timestep * shapes.summed(forces[rows]) / masses
        return 0.5 * ((masses * before).T @ before + (masses * after).T @ after)
