"""Easy slips with a GROMACS run's files give the right number, or say what is wrong."""

import shutil

import MDAnalysis as mda
import numpy as np
import pytest
from gromacs_runs import DYNAMICS, gmx, prepare, simulate, solvated_peptide
from MDAnalysis import transformations

import mdakit_tensors as mt

pytestmark = pytest.mark.xdist_group("slips")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = solvated_peptide(tmp_path_factory.mktemp("slips"), "amber99sb-ildn", "tip3p")
    simulate(folder, "md", DYNAMICS | {"nsteps": 200, "nstvout": 10})
    return folder


@pytest.fixture(autouse=True)
def run(made, monkeypatch):
    monkeypatch.chdir(made)


def pressure(universe, **chosen):
    return np.trace(mt.Pressure(universe.atoms).run(**chosen).results.pressure, axis1=1, axis2=2) / 3


def test_coarse_positions_are_named(made):
    gmx(made, "trjconv", "-s", "md.tpr", "-f", "md.trr", "-ndec", 2, "-o", "coarse.xtc", reply="0\n")
    with pytest.warns(UserWarning, match="rounded to 0.1 Å"):
        mt.Pressure(mt.load("md.tpr", "coarse.xtc").atoms)


def test_the_zero_velocities_of_a_tpr_file_are_absent(made):
    tpr = prepare(made, "still", DYNAMICS | {"gen-vel": "no"})
    ours = mt.load(tpr)
    theirs = mda.Universe(tpr)
    theirs.dimensions, theirs.atoms.positions = ours.dimensions, ours.atoms.positions
    assert pressure(theirs) == pytest.approx(pressure(ours), abs=1)


def test_a_tpr_file_with_fewer_constraints_than_the_run():
    with pytest.warns(UserWarning, match="bonds to hydrogen are rigid in the trajectory"):
        mt.Pressure(mt.load("start.tpr", "md.xtc").atoms)


def test_the_tpr_file_is_found_after_the_folder_has_changed(made, tmp_path, monkeypatch):
    universe, right = mda.Universe("md.tpr", "md.xtc"), pressure(mt.load("md.tpr", "md.xtc"))
    shutil.copy("start.tpr", tmp_path / "md.tpr")
    monkeypatch.chdir(tmp_path)
    assert pressure(universe) == pytest.approx(right)


def test_odd_parts_of_a_trajectory(made):
    gmx(made, "trjconv", "-s", "md.tpr", "-f", "md.xtc", "-o", "frames.gro", reply="0\n")
    for names, message in (
        (["start.gro", "md.xtc"], "start.gro becomes frame 0"),
        (["md.xtc", "md.trr"], "count twice"),
        (["frames.gro"], "only the first frame"),
    ):
        with pytest.warns(UserWarning, match=message):
            mt.load("md.tpr", *names)
    with pytest.raises(ValueError, match=r"md\.cpt holds no frames"):
        mt.load("md.tpr", "md.xtc", "md.cpt")


def test_frames_with_velocities_alone_are_undefined():
    universe = mt.load("md.tpr", "md.trr")
    with pytest.warns(mt.UndefinedValueWarning, match="holds no positions"):
        assert np.isnan(pressure(universe, stop=4)).tolist() == [False, True, False, True]


def test_a_last_frame_and_a_centred_trajectory_are_checked():
    assert mt.check(mt.load("md.tpr", "md.gro", "md.mdp", "md.log"), "md.edr").ok
    universe = mt.load("md.tpr", "md.xtc")
    protein = universe.select_atoms("protein")
    universe.trajectory.add_transformations(
        transformations.unwrap(protein), transformations.center_in_box(protein)
    )
    assert all(row.ok for row in mt.check(universe, "md.edr").rows if row.unit == "kJ/mol")
    assert not mt.check(universe).ok  # since nothing is compared


def test_a_minimisation_is_checked_by_its_energies(made):
    simulate(
        made,
        "em",
        {
            "integrator": "steep",
            "nsteps": 3,
            "nstxout": 1,
            "nstfout": 1,
            "nstenergy": 1,
            "DispCorr": "EnerPres",
            "coulombtype": "PME",
        },
    )
    report = mt.check(mt.load("em.tpr", "em.trr", "em.edr"))
    assert report.ok, report
    assert "integrator = steep" in str(report)


@pytest.mark.filterwarnings("ignore:.*none of the run's settings")
def test_a_text_topology_finds_its_force_field():
    assert mt.ForceField.of(mt.load("topol.top", "md.xtc")).n_atoms == len(mda.Universe("md.gro").atoms)
