"""Fields in .tnsr and PDB files."""

from dataclasses import replace

import MDAnalysis as mda
import numpy as np
import pytest

import mdakit_tensors as mt


def field_of(universe, values, name="stress", atoms=None):
    values = np.asarray(values, dtype=float)
    atoms = universe.atoms[: values.shape[1]] if atoms is None else atoms
    return mt.Field(values, 100 * np.arange(len(values)), np.zeros(len(values)), atoms, name, "MPa")


def atom_lines(path):
    return [line for line in path.read_text().splitlines() if line.startswith("ATOM")]


@pytest.mark.parametrize("shape", [(), (3,), (3, 3)])
def test_tnsr_round_trip_over_all_magnitudes(pulled, tmp_path, shape):
    random = np.random.default_rng(0)
    size = (4, 76, *shape)
    values = random.normal(size=size) * 10.0 ** random.integers(-7, 9, size)
    values.flat[:9] = np.nan, np.inf, -np.inf, 1e300, -1e13, 999.999996, -99.999996, -0.0, 1000
    field_of(pulled, values).write(tmp_path / "a.tnsr")
    back = mt.read(tmp_path / "a.tnsr")
    np.testing.assert_allclose(back.values, values, atol=5.1e-6, rtol=1e-14)
    split = [line.split()[6:] for line in atom_lines(tmp_path / "a.tnsr")]
    np.testing.assert_allclose(np.array(split, float).reshape(size), back.values, rtol=1e-14)
    assert back.atoms.resnames.tolist() == pulled.atoms.resnames.tolist()


def test_tnsr_layout(pulled, tmp_path):
    field_of(pulled, [[2.994861, -110.337821]]).write(tmp_path / "a.tnsr")
    assert (tmp_path / "a.tnsr").read_bytes() == (
        b"ATOM      1 MET    1 A A       2.99486\nATOM      2 GLN    2 A A     -110.33782\nEND\n"
    )


def test_tnsr_reader_takes_awkward_lines(tmp_path):
    (tmp_path / "a.tnsr").write_text(
        "ATOM 100000 NAN    6         -36.62311-110.337821234.50000   0.00000\n"
        "\n"
        "atom\t2 LYS -7 B PROB   -nan nan 1.5e2 0.0\n"
        "ATOM      3 LYS    8   PROB 1.0 2 -3.25E-1 0\n"
        "END"
    )
    field = mt.read(tmp_path / "a.tnsr")
    expected = [[[-36.62311, -110.33782, 1234.5], [np.nan, np.nan, 150], [1, 2, -0.325]]]
    np.testing.assert_array_equal(field.values, expected)
    assert field.atoms.ids.tolist() == [100000, 2, 3]
    assert field.atoms.resids.tolist() == [6, -7, 8]
    assert field.atoms.segids.tolist() == ["SYSTEM", "PROB", "PROB"]


@pytest.mark.parametrize("lost", [6, 30, 119, 2000])
def test_a_cut_off_tnsr_gives_its_whole_frames(pulled, tmp_path, lost):
    field_of(pulled, np.ones((3, 76, 3, 3))).write(tmp_path / "a.tnsr")
    (tmp_path / "a.tnsr").write_bytes((tmp_path / "a.tnsr").read_bytes()[:-lost])
    with pytest.warns(UserWarning, match="cut off"):
        assert mt.read(tmp_path / "a.tnsr").values.shape == (2, 76, 3, 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ATOM 1 LYS 6 A A 1,50000", "line 3.*decimal comma"),
        ("ATOM 1 LYS 6 A A 1.0 2.0 3.0", "line 3: expected 1 values"),
        ("ATOM 1 LYS 6 A A 1.0x", "line 3: cannot read"),
        ("hello", "line 3: expected ATOM or END"),
        ("ATOM 1 LYS 6 A A 1.0\nATOM 2 LYS 7 A A 1.0", "line 5: frame 1 has 2 atoms"),
    ],
)
def test_a_broken_tnsr_line_is_named(tmp_path, line, message):
    (tmp_path / "a.tnsr").write_text(f"ATOM 1 LYS 6 A A 1.0\nEND\n{line}\nEND\n")
    with pytest.raises(mt.FormatError, match=f"a.tnsr, {message}"):
        mt.read(tmp_path / "a.tnsr")


def test_a_tnsr_does_not_say_what_it_holds(pulled, tmp_path):
    path = tmp_path / "a.tnsr"
    field_of(pulled, [[np.diag([3.0, 0, 0])]]).write(path)
    with pytest.raises(ValueError, match='name="stress" or name="strain"'):
        mt.read(path).von_mises()
    assert mt.read(path, name="stress").von_mises().values[0, 0] == pytest.approx(3)
    assert mt.read(path, name="strain").von_mises().values[0, 0] == pytest.approx(np.sqrt(3))
    with pytest.raises(ValueError, match="1 atoms, but 76"):
        mt.read(path, pulled.atoms)
    with pytest.raises(ValueError, match="needs coordinates"):
        mt.read(path, name="stress").write(tmp_path / "a.pdb")


def test_pdb_keeps_its_columns_and_mdanalysis_reads_each_frame(pulled, tmp_path):
    values = np.array([[12345.6, -1234.5, np.nan, 0.126], [1.0, -99.996, 999.996, -0.001]])
    path = tmp_path / "a.pdb"
    with pytest.warns(UserWarning, match="1 undefined values"):
        field_of(pulled, values).write(path)
    assert {len(line) for line in atom_lines(path)} == {80}
    assert {line[72:76] for line in atom_lines(path)} == {"A   "}
    back = mda.Universe(path)
    expected = [[12346, -1234, 0, 0.13], [1, -100, 1000, 0]]
    for ts, row, frame in zip(back.trajectory, expected, (0, 100), strict=True):
        np.testing.assert_allclose(ts.data["occupancy"], row)
        np.testing.assert_allclose(ts.positions, pulled.trajectory[frame].positions[:4], atol=6e-4)
    assert back.bonds.indices.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert set(back.atoms.segids) == {"A"}


@pytest.mark.parametrize(("value", "message"), [(5e7, "clipped.*1e-05"), (2e-4, r"rounds to 0.*1e\+06")])
def test_pdb_values_that_do_not_show_get_a_scale(pulled, tmp_path, value, message):
    with pytest.warns(UserWarning, match=message):
        field_of(pulled, [[value, -value]]).write(tmp_path / "a.pdb")
    assert {len(line) for line in atom_lines(tmp_path / "a.pdb")} == {80}


@pytest.mark.parametrize(("normal", "expected"), [(None, [2, 5, 7]), ([0, 9, 0], [1, 2, 0])])
def test_pdb_columns_and_assign_agree_with_the_table(pulled, tmp_path, normal, expected):
    field = field_of(pulled, [[[[4, 2, 0], [2, 1, 0], [0, 0, -3]]]])
    expected = 2 * np.array(expected)
    field.write(tmp_path / "a.pdb", normal=normal, scale=2, style="vmd")
    line = atom_lines(tmp_path / "a.pdb")[0]
    assert [float(line[k : k + 6]) for k in (54, 60, 66)] == pytest.approx(expected)
    text = (tmp_path / "a.pdb").read_text()
    assert "stress (MPa), scale 2" in text
    assert "MODEL" not in text
    assert text.endswith("\nEND\n")
    field.assign(-1, normal=normal, scale=2)
    atom = pulled.atoms[0]
    assert [atom.occupancy, atom.tempfactor, atom.charge] == pytest.approx(expected)


def test_a_failed_write_keeps_the_earlier_file(pulled, tmp_path):
    field = field_of(pulled, [[1.0]])
    field.write(tmp_path / "a.pdb")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for options, message in (
        ({"style": "fancy"}, "style"),
        ({"normal": [1, 0, 0]}, "tensor"),
        ({"scale": 0}, "scale"),
    ):
        with pytest.raises(ValueError, match=message):
            field.write(tmp_path / "a.pdb", **options)
    with pytest.raises(ValueError, match="frame 900"):
        replace(field, frames=[900]).write(tmp_path / "a.pdb")
    with pytest.raises(ValueError, match="format"):
        field.write(tmp_path / "a.doc")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_invariants_are_not_scaled_under_wrong_units(pulled, tmp_path):
    invariants = mt.CauchyStress(pulled.atoms).run(stop=1).field.invariants()
    with pytest.raises(ValueError, match="scale one component"):
        invariants.write(tmp_path / "i.csv", scale=0.001)
    invariants.component("I2").write(tmp_path / "i.csv", scale=0.001)
    assert "(1000 (MPa)^2)" in (tmp_path / "i.csv").read_text()
