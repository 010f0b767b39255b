"""The SOP topology file, and its place among MDAnalysis's formats."""

import io
import pickle

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysisTests import datafiles

import mdakit_tensors as mt
from mdakit_tensors import data
from mdakit_tensors.io.sop_top import is_sop_top

TEXT = """; a comment
[atoms]
0 CA 5 ALA CA A 0.0 0.0
1 CA 5 ALA CA A 0.0 0.0
2 CB 7 GLY CB   1.0 57.1 ; no chain
[ BONDS ]
0 1 1 3.8
[ native ]
0 2 1 6.0
1 2 1 5.5 1.25
"""


def test_reads_every_form_of_row(tmp_path):
    (tmp_path / "a.top").write_text(TEXT)
    top = mt.SOP.from_file(tmp_path / "a.top").topology
    assert top.contact_depths.tolist() == [0, 1.25]
    assert top.labels.chains.tolist() == ["A", "A", ""]
    universe = mda.Universe(tmp_path / "a.top")
    assert universe.residues.resids.tolist() == [5, 5, 7]
    assert universe.atoms.masses.tolist() == [0, 0, 57.1]
    assert universe.bonds.indices.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 1 1 3.8", "0 3 1 3.8", "line 7: atom index 3 in \\[ bonds \\] is out of range"),
        ("0 1 1 3.8", "0 -1 1 3.8", "line 7.*out of range"),
        ("0 1 1 3.8", "0 1 1", "line 7.*3 fields"),
        ("0 1 1 3.8", "0 1 1 3,8", "line 7.*decimal comma"),
        ("0 1 1 3.8", "0 1 1 nan", "line 7.*finite"),
        ("0 1 1 3.8", "0 1 2 3.8", "line 7.*function type"),
        ("0 1 1 3.8", "1 1 1 3.8", "line 7.*itself"),
        ("1 CA 5", "4 CA 5", "line 4.*expected index 1"),
        ("[ native ]", "[ angles ]", "line 8: unknown section"),
    ],
)
def test_a_broken_row_is_named(tmp_path, old, new, message):
    (tmp_path / "a.top").write_text(TEXT.replace(old, new))
    for load in (mt.SOP.from_file, mda.Universe):
        with pytest.raises(ValueError, match=f"a.top, {message}"):
            load(tmp_path / "a.top")


def test_amber_and_gromacs_files_load_as_before():
    assert len(mda.Universe(datafiles.PRM12).atoms) == 8923
    assert len(mda.Universe(datafiles.PFncdf_Top).atoms) == 442
    gromacs = mda.Universe(datafiles.GMX_TOP, topology_format="ITP", include_dir=datafiles.GMX_DIR)
    assert len(gromacs.atoms) == 135
    assert not is_sop_top(datafiles.GMX_TOP)


def test_the_format_hint_never_raises(tmp_path):
    (tmp_path / "cut.gz").write_bytes(b"\x1f\x8b\x08junk")
    stream = io.StringIO(TEXT)
    for thing in (None, 3, stream, tmp_path, tmp_path / "none", tmp_path / "cut.gz", "a\0b", datafiles.TPR):
        assert not is_sop_top(thing)
    assert stream.tell() == 0


def test_the_model_survives_pickling_and_copying(pulled):
    expected = mt.AtomicEnergy(pulled.atoms).run(stop=2).results.energy
    for twin in (pulled.copy(), pickle.loads(pickle.dumps(pulled))):
        np.testing.assert_array_equal(mt.AtomicEnergy(twin.atoms).run(stop=2).results.energy, expected)


def test_a_trajectory_of_other_atoms_is_refused():
    with pytest.raises(ValueError, match="same number of atoms"):
        mda.Universe(data.TOPOLOGY, datafiles.DCD)
