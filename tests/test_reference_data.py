"""Real models, and what TensorCalculator wrote for one of them."""

import shutil

import MDAnalysis as mda
import numpy as np
import pytest
from gromacs_runs import assert_adds_up
from systems import SIX

import mdakit_tensors as mt


def test_energy_and_stress_equal_tensorcalculator_through_its_factors(ww, reference_data):
    for name, factor, analysis in (
        ("energy", 1, mt.AtomicEnergy(ww.atoms, unit="kcal/mol")),
        ("cauchy_stress", 125, mt.CauchyStress(ww.atoms, unit="kcal/mol/A^3")),
        ("sphere_stress", 2, mt.SphericalStress(ww.atoms, center=[0, 0, 0], unit="kcal/mol/A^3")),
    ):
        expected = mt.read(reference_data / "ww" / "expected" / f"{name}.tnsr").values
        np.testing.assert_allclose(factor * analysis.run(step=100).field.values, expected, atol=5e-5, rtol=0)


def test_the_pulled_ww_domain_is_stretched_along_the_pull(ww):
    ww.trajectory[-1]
    pull = ww.atoms[-1].position - ww.atoms[0].position
    for measure in (mt.CauchyStress, mt.GreenStrain):
        assert measure(ww.atoms).run(start=-100).field.normal(pull).values.mean() > 1


@pytest.mark.parametrize(
    ("topology", "structure", "n_atoms", "n_residues"),
    [
        ("protofilament/PF8.top", "protofilament/PF8_sop.pdb", 6928, 6928),
        ("tandem/ww_4.top", "tandem/ww_4.pdb", 156, 156),
    ],
)
def test_real_models_load_and_run(reference_data, topology, structure, n_atoms, n_residues):
    universe = mda.Universe(str(reference_data / topology), str(reference_data / structure))
    assert (len(universe.atoms), len(universe.residues)) == (n_atoms, n_residues)
    analyses = mt.Together(*(measure(universe.atoms) for measure in SIX)).run().analyses
    assert all(np.isfinite(analysis.field.values).all() for analysis in analyses)
    assert mt.AtomicEnergy(universe.atoms, terms="native").run().results.energy.sum() < 0
    np.testing.assert_array_equal(analyses[4].results.strain, 0)


def test_titin_runs_and_its_coincident_beads_are_undefined(reference_data):
    folder = reference_data / "titin"
    universe = mda.Universe(str(folder / "1TIT_cacb.top"), str(folder / "1TIT_cacb.pdb"))
    assert (len(universe.atoms), len(universe.residues)) == (164, 85)
    with pytest.warns(mt.UndefinedValueWarning, match="6 of 164.*coincident"):
        energy, *_ = mt.Together(*(measure(universe.atoms) for measure in SIX)).run().analyses
    x = universe.atoms.positions
    coincident = (x[:, None] == x).all(axis=2).sum(axis=1) > 1
    np.testing.assert_array_equal(np.isnan(energy.results.energy[0]), coincident)


def test_awkward_tnsr_files(reference_data):
    touching = mt.read(reference_data / "tnsr" / "touching_columns.tnsr")
    assert touching.values.shape == (2, 34, 3, 3)
    np.testing.assert_array_equal(touching.values[0, 2, 1], [-36.62311, -110.33782, -36.82970])
    np.testing.assert_array_equal(touching.values, touching.values.swapaxes(-1, -2))
    blank = mt.read(reference_data / "tnsr" / "blank_chain_and_nan.tnsr")
    assert blank.values.shape == (2, 34, 3, 3)
    assert np.isnan(blank.values[0, 0]).all()
    assert np.isfinite(blank.values[1]).all()
    assert (blank.atoms[1].resname, blank.atoms[1].resid, blank.atoms[1].chainID) == ("LEU", 7, "")


def test_ww_model_is_rebuilt_from_its_structure(reference_data):
    structure = mda.Universe(str(reference_data / "ww" / "ww_all_atom.pdb"))
    built = mt.SOP.from_structure(structure.atoms, side_chain_cutoff=5.2).topology
    given = mt.SOP.from_file(reference_data / "ww" / "ww1.top").topology
    assert (len(built.bonds), len(built.contacts)) == (33, 75)
    for name in ("bonds", "contacts", "bond_lengths", "contact_lengths", "contact_depths"):
        np.testing.assert_allclose(getattr(built, name), getattr(given, name), atol=2e-5)


RUNS = "amber99sb charmm27 gromos54a7 virtual_hydrogens martini2_dppc_chol martini3_popc martini3_ubiquitin"


@pytest.mark.parametrize("name", RUNS.split())
def test_runs_of_gromacs_add_up(reference_data, tensors, tmp_path, name):
    for path in (reference_data / "gromacs" / name).glob("md.*"):
        shutil.copy(path, tmp_path)  # MDAnalysis writes offsets beside a trajectory
    universe = assert_adds_up(tmp_path / "md.tpr")
    universe.atoms.write("md.xtc", frames="all")
    selection = "protein" if len(universe.select_atoms("protein")) else "not resname W"
    assert "Warning" not in tensors(
        "stress", "md.tpr", "md.trr", "--select", selection, "--by", "residues", "-o", "s.csv"
    )
    assert np.isfinite(mt.CauchyStress(mda.Universe("md.tpr", "md.xtc").atoms).run().results.stress).all()
    assert "Everything agrees" in tensors("check", "md.tpr", "md.xtc", "md.edr")
