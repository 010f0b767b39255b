"""Two structures whose atoms differ are matched, and an atom with no match is NaN."""

import csv
import shlex

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysisTests import datafiles

import mdakit_tensors as mt

pytestmark = pytest.mark.filterwarnings("ignore::mdakit_tensors.UndefinedValueWarning")


def copy_of(selection, stretch=1.0):
    universe = mda.Merge(mda.Universe(datafiles.PDB_small).select_atoms(f"({selection}) and not name H*"))
    universe.atoms.positions *= [stretch, 1, 1]
    return universe


def assert_matched(atoms, reference, left_out, account, **options):
    with pytest.warns(mt.MatchWarning, match=account):
        strain = mt.GreenStrain(atoms, reference, cutoff=8, **options).run().results.strain[0, :, 0, 0]
    assert np.isnan(strain).tolist() == np.isin(atoms.ix, left_out.ix).tolist()
    np.testing.assert_allclose(strain[~np.isnan(strain)], 0.0202, atol=1e-4)


@pytest.mark.parametrize("neighbors", ["reference", "current"])
def test_as_many_atoms_with_other_gaps(neighbors):
    before, after = copy_of("name CA and not resid 20-22"), copy_of("name CA and not resid 150-152", 1.02)
    assert_matched(
        after.atoms,
        before,
        after.select_atoms("resid 20-22"),
        "208 of 211 atoms.*residue number",
        neighbors=neighbors,
    )


def test_other_numbers_another_chain_and_a_mutant():
    before, after = copy_of("not resid 1-3 100-104"), copy_of("all", 1.02)
    before.residues.resids = np.arange(len(before.residues)) + 500
    before.segments.segids, after.residues[49].resname = "B", "TRP"
    left_out = after.select_atoms("resid 1-3 100-104 or (resid 50 and not name N CA C O CB)")
    assert_matched(after.atoms, before, left_out, "by sequence.*1 residues differ in kind")


def test_chains_in_another_order_and_alternate_locations():
    parts = [copy_of(selection) for selection in ("resid 1-100", "resid 101-214")]
    for part, name in zip(parts, "AB", strict=True):
        part.segments.segids = name
    extra = mda.Merge(parts[1].atoms[-1:])
    extra.atoms.translate([3, 0, 0])
    before, after = (
        mda.Merge(parts[1].atoms, extra.atoms, parts[0].atoms),
        mda.Merge(parts[0].atoms, parts[1].atoms),
    )
    twins = before.atoms[len(parts[1].atoms) - 1 :][:2]
    twins.altLocs, twins.occupancies = ["A", "B"], [0.7, 0.3]
    after.atoms.positions *= [1.02, 1, 1]
    assert_matched(after.atoms, before, after.atoms[:0], "residue number")


@pytest.mark.filterwarnings("error::mdakit_tensors.MatchWarning")
def test_the_order_holds_where_the_labels_allow_or_it_is_asked_for():
    before, after = copy_of("name CA"), copy_of("name CA", 1.02)
    before.residues.resids += 7
    before.atoms.names = "BB"
    for match in ("auto", "order", False):
        strain = mt.GreenStrain(after.atoms, before, cutoff=10, match=match).run().results.strain
        np.testing.assert_allclose(strain[0, :, 0, 0], 0.0202, atol=1e-5)


@pytest.mark.parametrize("ending", ["pdb", "cif"])
def test_two_crystal_structures_on_the_command_line(tensors, tmp_path, ending):
    for name, universe in (("a", copy_of("not resid 1-5")), ("b", copy_of("not resid 214", 1.02))):
        universe.dimensions = [30, 30, 30, 90, 90, 90]
        universe.atoms.write(f"{name}.pdb")
        (tmp_path / f"{name}.pdb").write_text(
            (tmp_path / f"{name}.pdb").read_text().replace("P 1       ", "P 21 21 21")
        )
        if ending == "cif":
            structure = pytest.importorskip("gemmi").read_structure(f"{name}.pdb")
            structure.setup_entities()
            structure.make_mmcif_document().write_file(f"{name}.cif")
    output = tensors(
        "strain", f"a.{ending}", f"b.{ending}", "--select", "name CA", "--cutoff", 10, "-o", "e.csv"
    )
    assert "208 of 213 atoms are matched" in output
    assert "Boundaries: open" in output
    strain = np.genfromtxt("e.csv", delimiter=",", skip_header=1)[:, -9]
    np.testing.assert_allclose(strain[5:], 0.0202, atol=2e-4)


@pytest.mark.parametrize(
    ("folder", "count", "statistic", "value"),
    [
        ("crystal_cell", 214, np.max, 0.33),
        ("different_atom_counts", 130, np.median, 0.018),
        ("shifted_residues", 373, np.median, 0.022),
    ],
)
def test_entries_of_the_protein_data_bank(reference_data, tensors, folder, count, statistic, value):
    folder = reference_data / "structures" / folder
    words = shlex.split((folder / "expected.txt").read_text().partition(" : ")[0])[1:]
    tensors(*(folder / word if word.endswith(".pdb") else word for word in words))
    with open("o.csv") as stream:
        values = np.array([row[-1] for row in csv.reader(stream)][1:], float)
    assert np.isfinite(values).sum() == count
    assert statistic(values[np.isfinite(values)]) == pytest.approx(value, rel=0.03)
