"""Calls to OVITO, which runs in a process of its own: its libraries clash with those of LAMMPS."""

import numpy as np


def strain(frames, cells, periodic, cutoff, affine):
    from ovito.data import DataCollection
    from ovito.modifiers import AtomicStrainModifier
    from ovito.pipeline import StaticSource

    states = [DataCollection(), DataCollection()]
    for state, x, cell in zip(states, frames, cells, strict=True):
        state.create_cell(np.column_stack([cell.T, np.zeros(3)]), pbc=(periodic,) * 3)
        state.create_particles(count=len(x)).create_property("Position", data=x)
    modifier = AtomicStrainModifier(
        cutoff=cutoff,
        reference=StaticSource(data=states[0]),
        output_deformation_gradients=True,
        output_strain_tensors=True,
        output_nonaffine_squared_displacements=True,
    )
    if affine:
        modifier.affine_mapping = AtomicStrainModifier.AffineMapping.ToReference
    states[1].apply(modifier)
    return {name: np.array(values) for name, values in states[1].particles.items()}


def read(path, frame):
    from ovito.io import import_file

    data = import_file(path).compute(frame)
    return {
        name: np.array(values) for name, values in data.particles.items() if name not in ("name", "atom_type")
    }, np.array(data.cell[:, :3].T)
