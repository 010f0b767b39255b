"""tensors energy, stress and strain."""

import csv

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysisTests import datafiles

import mdakit_tensors as mt


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            "energy --terms native,covalent --unit eV",
            lambda a: mt.AtomicEnergy(a, terms=["native", "covalent"], unit="eV"),
        ),
        ("stress --volume 100 --workers 2", lambda a: mt.CauchyStress(a, volume=100)),
        ("stress --spherical", mt.SphericalStress),
        ("strain", mt.GreenStrain),
        (
            "strain --cutoff 30 --kind 0.25 --ref-frame 7",
            lambda a: mt.FiniteStrain(a, kind=0.25, cutoff=30, ref_frame=7),
        ),
        ("strain --kind left-stretch --lag 2", lambda a: mt.Stretch(a, side="left", lag=2)),
        ("strain --kind gradient --reference u.pdb", mt.DeformationGradient),
    ],
)
def test_commands_equal_the_api(tensors, example, pulled, arguments, expected):
    tensors(
        *arguments.split(),
        "u.top",
        "u.dcd",
        "--select",
        "resid 5-40",
        "--stop",
        90,
        "--step",
        30,
        "-o",
        "a.tnsr",
    )
    values = expected(pulled.select_atoms("resid 5-40")).run(stop=90, step=30).field.values
    np.testing.assert_allclose(mt.read(example / "a.tnsr").values, values, atol=5.1e-6)


def test_reductions_several_trajectories_and_a_separate_model(tensors, example, pulled):
    options = "--forcefield u.top --set el=0.5 --by segments --mean --scalar von-mises -o a.tnsr -o a.pdb"
    assert "von Mises stress (MPa)" in tensors("stress", "u.pdb", "u.dcd", "u.dcd", *options.split())
    field = mt.CauchyStress(pulled.atoms, mt.SOP.from_file(example / "u.top", el=0.5)).run().field
    expected = field.by("segments", "volume").mean().von_mises().values
    np.testing.assert_allclose(mt.read(example / "a.tnsr").values, expected, atol=5.1e-6)
    np.testing.assert_allclose(mda.Universe(example / "a.pdb").atoms.occupancies, expected[0, 0], atol=0.0051)


def test_strain_between_two_structures(tensors, tmp_path):
    tensors(
        "strain",
        datafiles.PDB_small,
        datafiles.PDB_closed,
        "--select",
        "name CA",
        "--cutoff",
        10,
        "-o",
        "s.pdb",
    )
    opened, closed = (
        mda.Universe(path).select_atoms("name CA") for path in (datafiles.PDB_small, datafiles.PDB_closed)
    )
    expected = mt.GreenStrain(closed, opened, cutoff=10).run().field.principal().values[0, :, 0]
    np.testing.assert_allclose(mda.Universe(tmp_path / "s.pdb").atoms.tempfactors, expected, atol=0.0051)
    assert expected.max() > 0.4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("stress u.top u.dcd -o a.doc", "use one of .pdb"),
        ("stress u.top u.pdb -o u.pdb", "also an input"),
        ("stress u.top u.dcd -o a.pdb -o ./a.pdb", "same file"),
        ("stress u.top -o a.pdb", "no coordinates"),
        ("stress u.pdb u.dcd -o a.pdb", "no force field"),
        ("stress u.top u.dcd -o a.pdb --select nonsense", "nonsense"),
        ("stress u.top u.dcd -o a.pdb --start 900", "none of the trajectory's 500"),
        ("stress u.top u.dcd -o a.tnsr --normal 0 0 0", "not zero"),
        ("energy u.top u.dcd -o a.pdb --terms angle", "unknown term"),
        ("strain u.pdb u.dcd -o a.pdb", "such as --cutoff 8"),
        ("stress u.dcd -o a.pdb", "give a topology or a structure too"),
        ("groups u.top u.dcd --groups u.top --mode DG -o a.pdb", "written as CSV"),
        ("topology u.pdb", "u.top already exists"),
        ("strain u.pdb u.dcd -o a.pdb --cutoff 8 --kind true", "unknown strain kind"),
        ("stres u.top", "Did you mean 'stress'"),
        ("missing.conf", "does not exist"),
    ],
)
def test_errors_are_one_message(tensors, example, arguments, message):
    output = tensors(*arguments.split(), ok=False)
    assert message in output
    assert output.count("Error") == 1
    assert len(list(example.iterdir())) == 3


def test_help_and_version(tensors):
    assert mt.__version__ in tensors("--version")
    for command in ("", "run", "energy", "stress", "strain", "topology"):
        assert "Example" in tensors(*command.split(), "--help")


def test_a_result_of_the_fit_goes_to_a_store(tensors, example, pulled):
    tensors("strain", "u.top", "u.dcd", "--stop", 3, "--result", "d2min", "-o", "d2.zarr")
    expected = mt.GreenStrain(pulled.atoms).run(stop=3).results.d2min
    np.testing.assert_array_equal(mt.read(example / "d2.zarr").values, expected)


def test_a_pdb_file_after_a_sop_topology_gives_the_segments(tensors, example, pulled):
    structure = mda.Universe(example / "u.pdb")
    structure.residues[30:].segments = structure.add_Segment(segid="TAIL")
    structure.atoms.write(example / "two.pdb")
    output = tensors(
        "energy", "u.top", "two.pdb", "--by", "segments", "--mean", "--scale", 0.1, "-o", "e.csv"
    )
    assert "has the sum of its atoms" in output
    assert "(10 kJ/mol)" in output
    _, tail = csv.DictReader((example / "e.csv").read_text().splitlines())
    expected = mt.AtomicEnergy(structure.atoms, mt.SOP.from_file(example / "u.top")).run().results.energy
    assert (tail["group"], tail["frames averaged"]) == ("TAIL", "1")
    assert float(tail["energy (10 kJ/mol)"]) == pytest.approx(0.1 * expected[0, 30:].sum())


def test_topology_replaces_only_what_it_is_told_to(tensors, example):
    (example / "n_ca.pdb").write_text("mine")
    assert "n_ca.pdb already exists" in tensors("topology", "u.pdb", "-o", "n.top", ok=False)
    assert (example / "n_ca.pdb").read_text() == "mine"
    for _ in range(2):
        assert "76 beads" in tensors("topology", "u.pdb", "-o", "u.top")
