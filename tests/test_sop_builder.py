"""SOP models from all-atom structures, awkward ones included."""

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysisTests import datafiles

import mdakit_tensors as mt


def structure(folder, *atoms):
    lines = []
    for serial, atom in enumerate(atoms, 1):
        fields = {"record": "ATOM", "alt": "", "resname": "ALA", "chain": "A", "icode": "", "y": 0, "z": 0}
        fields |= {"occupancy": 1, "beta": 0, "name": "CA"} | atom
        lines.append(
            "{record:<6}{serial:5d}  {name:<3}{alt:1}{resname:>3} {chain}{resid:4d}{icode:1}   "
            "{x:8.3f}{y:8.3f}{z:8.3f}{occupancy:6.2f}{beta:6.2f}".format(serial=serial, **fields)
        )
    (folder / "s.pdb").write_text("\n".join(lines) + "\nEND\n")
    return mda.Universe(folder / "s.pdb").atoms


def test_locations_insertions_ions_and_ligands(tmp_path):
    atoms = structure(
        tmp_path,
        {"resid": 1, "x": 0},
        {"resid": 2, "x": 3.0, "alt": "A", "occupancy": 0.3, "resname": "SER"},
        {"resid": 2, "x": 3.8, "alt": "B", "occupancy": 0.7},
        {"resid": 2, "x": 7.6, "icode": "A"},
        {"resid": 3, "x": 11.4, "resname": "MSE", "record": "HETATM"},
        {"resid": 30, "x": 40},
        {"resid": 31, "x": 43, "resname": "CA"},
        {"resid": 32, "x": 2, "y": 6, "resname": "CA", "record": "HETATM"},
        {"resid": 33, "x": 20, "y": 9, "resname": "SAH", "record": "HETATM"},
    )
    assert mt.alpha_carbons(atoms).ix.tolist() == [0, 2, 3, 4, 5]
    top = mt.SOP.from_structure(atoms).topology
    assert top.bonds.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert top.bond_lengths.tolist() == [3.8] * 3
    assert len(top.contacts) == 0


def test_chains_disulfides_side_chains_and_depths(tmp_path):
    atoms = structure(
        tmp_path,
        {"resid": 1, "x": 0, "resname": "CYS"},
        {"resid": 1, "x": 0, "y": 2, "resname": "CYS", "name": "SG"},
        {"resid": 2, "x": 3.8, "beta": 4},
        {"resid": 2, "x": 7, "name": "CB"},
        {"resid": 2, "x": 3.8, "z": 7, "name": "1HB"},
        {"resid": 1, "x": 0, "y": 6, "resname": "CYS", "chain": "B", "beta": 9},
        {"resid": 1, "x": 0, "y": 4, "resname": "CYS", "name": "SG", "chain": "B"},
        {"resid": 1, "x": 15, "chain": "C", "beta": 1},
        {"resid": 1, "x": 12, "chain": "C", "name": "CB"},
        {"resid": 1, "x": 3.8, "z": 14, "chain": "D"},
        {"resid": 1, "x": 3.8, "z": 11, "chain": "D", "name": "CB"},
    )
    top = mt.SOP.from_structure(atoms, side_chain_cutoff=5.2, epsilon="bfactor").topology
    assert top.bonds.tolist() == [[0, 1], [0, 2]]
    assert top.contacts.tolist() == [[1, 2], [1, 3]]
    assert top.contact_depths.tolist() == [6, 2]
    assert mt.SOP.from_structure(atoms).topology.contacts.tolist() == [[1, 2]]


def test_a_written_model_is_the_same_model(tmp_path):
    atoms = mda.Universe(datafiles.PDB_full).atoms  # two chains and a peptide, with alternate locations
    model = mt.SOP.from_structure(atoms, side_chain_cutoff=5.2, epsilon=1 / 3)
    assert (model.n_atoms, len(model.topology.bonds)) == (204, 201)
    model.write(tmp_path / "a.top")
    x = mt.alpha_carbons(atoms).positions
    for ours, back in zip(model.evaluate(x), mt.SOP.from_file(tmp_path / "a.top").evaluate(x), strict=True):
        np.testing.assert_array_equal(ours, back)
    at_rest = model.evaluate(x, terms=["covalent", "native"], unit="kcal/mol").energy.sum()
    assert at_rest == pytest.approx(-len(model.topology.contacts) / 3)


def test_the_command_takes_one_of_several_models(tensors, tmp_path):
    assert "model 3 of 24" in tensors("topology", datafiles.PDB_multiframe, "--model", 3, "-o", "n.top")
    universe = mda.Universe(datafiles.PDB_multiframe)
    universe.trajectory[2]
    beads = mda.Universe(tmp_path / "n.top", tmp_path / "n_ca.pdb").atoms
    np.testing.assert_array_equal(beads.positions, universe.select_atoms("name CA").positions)
    assert len(beads.bonds) == len(beads) - 1 + 3  # with its three disulfides
    assert "no Cα" in tensors("topology", datafiles.PDB_multiframe, "--select", "name O", ok=False)
    assert "also an input" in tensors("topology", "n_ca.pdb", "-o", "n.top", ok=False)
