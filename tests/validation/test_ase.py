"""ASE reads our extended XYZ files as they are meant."""

import MDAnalysis as mda
import numpy as np
import peers

import mdakit_tensors as mt


def test_species_time_names_and_values(pulled, tmp_path):
    field = mt.GreenStrain(pulled.atoms).run(start=1, stop=2).field
    field.write(tmp_path / "e.extxyz")
    atoms = peers.module("ase.io").read(tmp_path / "e.extxyz")
    assert "Ca" not in atoms.get_chemical_symbols()
    assert atoms.info["Time"] == field.times[0]
    assert atoms.arrays["atom_type"].tolist() == pulled.atoms.types.tolist()
    np.testing.assert_allclose(atoms.arrays["strain_tensor"], field.values[0].reshape(-1, 9), rtol=1e-9)
    np.testing.assert_allclose(
        mda.Universe(tmp_path / "e.extxyz", format="XYZ").atoms.positions, atoms.positions, rtol=1e-6
    )
