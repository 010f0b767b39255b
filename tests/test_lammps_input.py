"""LAMMPS's data files, scripts and dumps, and group files."""

import gzip
import pickle
import warnings
from contextlib import nullcontext

import MDAnalysis as mda
import numpy as np
import pytest
from lammps_files import dump_text, write_system
from MDAnalysisTests import datafiles

import mdakit_tensors as mt


def energies(data, forcefield):
    return mt.AtomicEnergy(mt.lammps_universe(data).atoms, forcefield).run().results.energy


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_scripts_with_variables_includes_and_continuations_equal_keywords(tmp_path):
    data, script = write_system(
        tmp_path, pair="lj/charmm/coul/charmm/opt &\n  ${inner} $(v_outer*2) # comment"
    )
    (tmp_path / "more settings").write_text("PAIR_COEFF $t 3 0.3 2.9\n")
    script.write_text(
        "variable inner index 8\nvariable inner index 3\n"
        'variable outer equal "v_inner / 2 + 1^2"\nvariable t string 1\n'
        f'{script.read_text()}include "more settings"\nshell touch ran\n'
        f'print """\npair_style table\n"""\nrun ${{unknown}}\n'
    )
    styles = {
        "bond_style": "harmonic",
        "angle_style": "charmm",
        "dihedral_style": "charmm",
        "improper_style": "harmonic",
    }
    keywords = mt.ForceField.from_lammps(
        data,
        units="real",
        pair_style="lj/charmm/coul/charmm 8 10",
        special_bonds="charmm",
        pair_coeff=[(1, 3, 0.3, 2.9)],
        cmap=tmp_path / "maps.cmap",
        **styles,
    )
    np.testing.assert_array_equal(
        energies(data, mt.ForceField.from_lammps(data, script)), energies(data, keywords)
    )
    assert not (tmp_path / "ran").exists()
    assert "from 6 to 8 Å" in repr(mt.ForceField.from_lammps(data, script, variables={"inner": 6}))


def test_pairij_coefficients_equal_mixed_ones(tmp_path):
    data, script = write_system(tmp_path, "lj/cut 9", "amber", after="pair_modify mix arithmetic")
    mixed = energies(data, mt.ForceField.from_lammps(data, script))
    rows = [f"{i} {j} {0.05 * np.sqrt(i * j)} {2.6 + 0.1 * (i + j)}" for i in (1, 2, 3) for j in range(i, 4)]
    old = data.read_text().split("Pair Coeffs")[1].split("Bond Coeffs")[0]
    edit(data, f"Pair Coeffs{old}", "PairIJ Coeffs # lj/cut\n\n" + "\n".join(rows) + "\n\n")
    np.testing.assert_allclose(
        energies(data, mt.ForceField.from_lammps(data, script, mix="geometric")), mixed
    )


def test_a_real_script_loads_with_its_shake_and_no_warning():
    script = datafiles.LAMMPSdata2.replace(".data.bz2", ".in")
    with warnings.catch_warnings(action="error", category=UserWarning):
        forcefield = mt.ForceField.from_lammps(datafiles.LAMMPSdata2, script)
    assert "constraints (ifabp_apo_100mM.in); temperature 300 K" in repr(forcefield)
    universe = mt.lammps_universe(datafiles.LAMMPSdata2, datafiles.LAMMPSdcd2)
    assert (forcefield.n_atoms, len(universe.trajectory)) == (12421, 5)
    assert universe.trajectory[1].time == pytest.approx(0.5)
    energy = mt.AtomicEnergy(universe.atoms[-3000:], forcefield, unit="kcal/mol").run(start=-1).results.energy
    assert -11 < 3 * energy.mean() < -9  # a molecule of liquid TIP3P water


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("units real", "units si", "line 1: units 'si' is not supported"),
        ("bond_style harmonic", "bond_style table", "line 3: bond_style 'table'"),
        ("angle_style charmm", "", "missing: angle_style"),
        ("lj/charmm/coul/charmm 8 10", "hybrid lj/cut 9 tersoff", "pair_style 'tersoff'"),
        ("lj/charmm/coul/charmm 8 10", "lj/charmm/coul/long 8 10", "needs a kspace_style"),
        ("charmm 8 10", "charmm 10 8", "inner one smaller"),
        ("charmm 8 10", "charmm 8,5 10", "decimal comma"),
        ("charmm 8 10", "charmm ${inner} 10", "variable inner is not known"),
        ("special_bonds charmm", "special_bonds amber", "count twice"),
        ("special_bonds charmm", "special_bonds charmm dihedral yes", "'dihedral yes' is not supported"),
        ("fix map all cmap maps.cmap", "", "missing: cmap"),
        ("maps.cmap", "none.cmap", "no file 'none.cmap'"),
        ("fix_modify", "include in.small\n#", "nest over 16"),
        ("fix_modify", 'if "$x > 1" then "pair_coeff 1 1 1 1"\n#', "depends on an 'if'"),
        ("fix_modify", "neigh_modify include a\n#", "cannot be honoured"),
        ("fix_modify", "set region r charge 0\n#", "takes a run to know"),
        ("fix_modify", "set group all type/ratio 2 0.5 1\n#", "cannot be honoured"),
        ("fix_modify", 'if "1 > 0" then "set atom 2 type 2"\n#', "depends on an 'if'"),
        (
            "fix_modify",
            """if "1" then "if 1 then 'neigh_modify exclude type 1 1'"\n#""",
            "depends on an 'if'",
        ),
        ("fix_modify", 'if "1" then "jump SELF end"\npair_coeff 1 1 1 1\n#', "a jump may pass over"),
        ("fix_modify", "pair_coeff 1 1 $(sqrt(2)) 1\n#", "cannot work out"),
        ("fix_modify", "pair_coeff 1 1 $((-2)^0.5) 1\n#", "cannot work out"),
        ("fix_modify", "pair_coeff 1 4 1 1\n#", "atom type 4 is out of range"),
        ("special_bonds charmm", "read_restart a", "missing: special_bonds, mix"),
        ("fix_modify", "jump SELF end\npair_coeff 1 1 1 1\n#", "a jump may pass over pair_coeff"),
        ("fix_modify", "unfix map\n#", "CMAP fix is removed"),
        ("fix_modify", "pair_modify compute no\n#", "pair_modify compute"),
    ],
)
def test_a_script_that_cannot_be_honoured(tmp_path, old, new, message):
    data, script = write_system(tmp_path)
    edit(script, old, new)
    with pytest.raises(mt.FormatError, match=message):
        mt.ForceField.from_lammps(data, script)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 220 1.42\n", "", "coefficients of bond type 2 are missing"),
        ("2 0.1 3.0 0.06 2.2\n", "", "pair coefficients of atom type 2 are missing"),
        ("2 220 1.42", "2 220", r"line \d+: bond_style harmonic takes"),
        ("Bond Coeffs", "Bond Coeffs # fene", "for bond_style fene"),
        ("Bonds\n\n1 1 2 5", "Bonds\n\n1 1 2 6", r"line \d+: atom ID 6 is not in the Atoms"),
        ("Bonds\n\n1 1 2 5", "Bonds\n\n1 7 2 5", "no bond type 7"),
        ("Bonds\n\n1 1 2 5\n", "Bonds\n\n", "promises 198 rows in the Bonds section, but there are 197"),
        ("CMAP\n\n1 1 ", "CMAP\n\n1 9 ", "CMAP type 9 is missing"),
        ("Masses", "BondBond Coeffs\n\n1 1 1 1\n\nMasses", "for angle_style class2, not charmm"),
        ("-7.0 19.0 xlo", "-7,0 19,0 xlo", "decimal comma"),
    ],
)
def test_a_data_file_that_cannot_be_honoured(tmp_path, old, new, message):
    data, script = write_system(tmp_path)
    edit(data, old, new)
    with pytest.raises(mt.FormatError, match=message):
        mt.ForceField.from_lammps(data, script)


def test_forces_from_outside_and_rigid_bodies_are_mentioned(tmp_path):
    data, script = write_system(tmp_path, after="fix pull all addforce 1 0 0\nfix 2 all rigid molecule")
    with pytest.warns(UserWarning, match="fix addforce"), pytest.warns(UserWarning, match="fix rigid"):
        mt.ForceField.from_lammps(data, script)
    with pytest.raises(TypeError, match="unknown LAMMPS setting 'cutoff'"):
        mt.ForceField.from_lammps(data, script, cutoff=9)


@pytest.fixture
def dumped(tmp_path):
    data, _ = write_system(tmp_path)
    ids = mt.lammps_universe(data).atoms.ids[::-1]
    columns = {"element": ["C"] * 198, "y": ids, "z": ids * 0}
    return data, lambda step: dump_text(step, ids, {"x": ids * 0 + step, **columns})


def test_dumps_are_taken_in_numeric_order_and_survive_pickling(tmp_path, dumped):
    data, frame = dumped
    for step in (0, 100, 50):
        (tmp_path / f"run_{step}.txt").write_bytes(gzip.compress((frame(step) + frame(step + 1)).encode()))
    universe = mt.lammps_universe(data, tmp_path / "run_*.txt")
    for twin in (universe, universe.copy(), pickle.loads(pickle.dumps(universe))):
        assert [ts.positions[0, 0] for ts in twin.trajectory] == [0, 1, 50, 51, 100, 101]
        assert twin.trajectory[3].positions[:, 1].tolist() == twin.atoms.ids.tolist()


@pytest.mark.parametrize("lost", [5, 600, -30])
def test_a_cut_off_dump_gives_its_whole_frames(tmp_path, dumped, lost):
    data, frame = dumped
    (tmp_path / "d").write_text(frame(0) + frame(1) + frame(2)[:-lost])
    with pytest.warns(UserWarning, match="cut off"):
        assert len(mt.lammps_universe(data, tmp_path / "d").trajectory) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n590 0 C", "\n593 0 C", "atom ID 593 appears twice"),
        ("\n590 0 C 590 0", "", "should have 198 atoms, but has 197"),
        ("\n590 0 C", "\n590 0,5 C", "line 11.*decimal comma"),
        ("ATOMS id", "ATOMS tag", "no id column"),
        ("id x", "id q", "no coordinates"),
        ("ITEM: TIMESTEP", "ITEM: UNITS\nimperial\nITEM: TIMESTEP", "unknown LAMMPS units 'imperial'"),
    ],
)
def test_a_dump_of_other_atoms(tmp_path, dumped, old, new, message):
    data, frame = dumped
    (tmp_path / "d").write_text(frame(0).replace(old, new) + frame(1))
    with pytest.raises(ValueError, match=message):
        mt.lammps_universe(data, tmp_path / "d")


def test_a_dump_that_ends_within_its_last_number(tmp_path):
    data, _ = write_system(tmp_path)
    ids = mt.lammps_universe(data).atoms.ids
    frame = dump_text(0, ids, dict.fromkeys("xyz", ids + 0.12345))
    (tmp_path / "d").write_text(frame + frame[:-1])
    assert len(mt.lammps_universe(data, tmp_path / "d").trajectory) == 2
    (tmp_path / "d").write_text(frame + frame[:-8])
    with pytest.warns(UserWarning, match="cut off"):
        assert len(mt.lammps_universe(data, tmp_path / "d").trajectory) == 1


def test_group_files(tmp_path):
    universe = mt.lammps_universe(write_system(tmp_path)[0])
    path = tmp_path / "groups"
    path.write_text("# a comment\nchain A\n2 5\n11\n\n\n7\n8\t2\nlast\n5")
    assert {name: g.ix.tolist() for name, g in mt.read_groups(path, universe).items()} == {
        "chain A": [0, 1, 3],
        "7": [2, 0],
        "last": [1],
    }
    path.write_text("; from make_ndx\n[ Protein ]\n1 2\n\n 4\n[SOL]\n3 ; water\n[ SOL ]\n3\n")
    assert {name: g.ix.tolist() for name, g in mt.read_groups(path, universe).items()} == {
        "Protein": [0, 1, 3],
        "SOL": [2],
        "SOL (2)": [2],
    }
    for text, message in (
        ("a\n2 5\n9", "line 3: atom ID 9 of 'a' is not in the topology"),
        ("a\n\nb\n2", "line 1: the group 'a' is empty"),
        ("a\n2\n\na\n5", "used twice"),
        ("a\n2,5", "whole number"),
        ("2 5", "name before"),
        ("", "no groups"),
    ):
        path.write_text(text)
        with pytest.raises(mt.FormatError, match=message):
            mt.read_groups(path, universe)
    path.write_text("a\n5")
    with pytest.raises(mt.FormatError, match="names several atoms"):
        mt.read_groups(path, mda.Merge(universe.atoms, universe.atoms))


def test_group_files_follow_the_numbers_in_a_psf_file(tmp_path):
    universe = mda.Universe(datafiles.PSF)
    (tmp_path / "groups").write_text("a\n1 5 3341")
    with pytest.warns(UserWarning, match="count from 1") if universe.atoms.ids[0] == 0 else nullcontext():
        assert mt.read_groups(tmp_path / "groups", universe)["a"].names.tolist() == ["N", "CA", "OT2"]


def test_velocities_that_mdanalysis_leaves_in_lammps_units_are_refused(tmp_path):
    data, script = write_system(tmp_path)
    atoms, dump = mt.lammps_universe(data).atoms, tmp_path / "run.lammpsdump"
    head = (
        f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(atoms)}\nITEM: BOX BOUNDS pp pp pp\n" + "0 30\n" * 3
    )
    rows = "".join("{} {} {} {} 0.01 0 0\n".format(atom.id, *atom.position) for atom in atoms)
    dump.write_text(f"{head}ITEM: ATOMS id x y z vx vy vz\n{rows}")
    for files in (str(dump), [str(dump)] * 2):
        atoms.universe.load_new(files)
        with pytest.raises(ValueError, match="open it with lammps_universe"):
            mt.CauchyStress(atoms, mt.ForceField.from_lammps(data, script), kinetic=True)
