"""Ordinary files give the right number, or say why not: frames, boundaries, dumps and text."""

import csv
import warnings

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.analysis.align import AlignTraj
from MDAnalysisTests import datafiles
from scipy.spatial.transform import Rotation
from systems import write_frames

import mdakit_tensors as mt
from mdakit_tensors import data

EDGE = 10.8
FCC = 3.6 * (
    np.array(list(np.ndindex(3, 3, 3)))[:, None] + [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
).reshape(-1, 3)
IDS, STRETCH = np.arange(1, 109), np.array([1.02, 1, 1])
SHEAR = np.array([[1, 0, 0], [0, 1, 0], [0.05, 0, 1]])


def rows(*columns):
    return "".join(" ".join(f"{value:.12g}" for value in row) + "\n" for row in np.column_stack(columns))


def frame(x, lengths=(EDGE,) * 3, ids=IDS, flags="pp pp pp", more=(), names="", cell=None):
    box = (
        f"{flags}\n{rows(np.zeros(3), lengths)}"
        if cell is None
        else f"abc origin {flags}\n{rows(cell, np.zeros(3))}"
    )
    atoms = rows(ids, np.ones(len(ids)), x, *more)
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(ids)}\nITEM: BOX BOUNDS {box}"
    return f"{head}ITEM: ATOMS id type x y z {names}\n{atoms}"


def data_file(path, x, lengths=(EDGE,) * 3, units="metal"):
    box = "".join(f"0 {length} {axis}lo {axis}hi\n" for length, axis in zip(lengths, "xyz", strict=True))
    atoms = rows(IDS, np.ones(108), x, np.zeros((108, 3)))
    path.write_text(
        f"units = {units}\n\n108 atoms\n1 atom types\n{box}\nMasses\n\n1 60\n\nAtoms # atomic\n\n{atoms}"
    )
    return path


def last_strain(universe, reference=None, cutoff=3.1, **options):
    return mt.GreenStrain(universe.atoms, reference, cutoff=cutoff, **options).run(start=-1).field


def column(path, name):
    with open(path) as stream:
        return [row[name] for row in csv.DictReader(stream)]


@pytest.mark.parametrize("options", [{}, {"backend": "multiprocessing", "n_workers": 2}], ids=str)
def test_a_fitted_trajectory_is_noticed(options):
    universe = mda.Universe(datafiles.GRO_MEMPROT, datafiles.XTC_MEMPROT, in_memory=True)
    turned = universe.copy()
    turned.atoms.rotateby(20, [1, 1, 0])
    AlignTraj(universe, turned, select="name CA", in_memory=True).run()
    with pytest.warns(UserWarning, match="overlap across the periodic boundary.*AlignTraj"):
        mt.GreenStrain(universe.atoms, cutoff=5).run(stop=2, **options)


@pytest.mark.filterwarnings("ignore::mdakit_tensors.UndefinedValueWarning", "error:.*atoms overlap")
@pytest.mark.parametrize(
    "names",
    [
        "TPR XTC",
        "PRM7 NCDFtruncoct",
        "Martini_membrane_gro",
        "LAMMPSdata2 LAMMPSdcd2",
        "GRO_MEMPROT XTC_MEMPROT",
    ],
)
def test_an_honest_trajectory_raises_no_alarm(names):
    universe = mda.Universe(*(getattr(datafiles, name) for name in names.split()), to_guess=())
    assert mt.GreenStrain(universe.atoms, cutoff=3).run(stop=2).n_frames


def test_amber_frames_with_lost_or_misread_boxes(reference_data):
    pytest.importorskip("openmm")
    folder = reference_data / "amber" / "ff14sb_oct"
    forcefield = mt.ForceField.from_amber(folder / "sys.prmtop", folder / "md.in")

    def energies(name):
        return (
            mt.AtomicEnergy(
                mda.Universe(folder / "sys.prmtop", folder / name).atoms, forcefield, unit="kcal/mol"
            )
            .run()
            .results.energy.sum(axis=1)
        )

    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*overlap")
        assert energies("cpptraj.dcd") == pytest.approx(energies("md.nc"), rel=1e-5)
        assert mt.check(mt.load(folder / "sys.prmtop", folder / "asc.mdcrd", folder / "asc.out")).ok
        assert energies("asc.mdcrd").max() < -9000
    with pytest.warns(UserWarning, match="atoms overlap.*cpptraj rms"):
        energies("fitted.nc")


def test_a_free_surface_stays_free_by_any_route(tmp_path, tensors):
    (dump := tmp_path / "slab.lammpsdump").write_text(
        frame(FCC, flags="pp pp ss") + frame(FCC @ SHEAR, flags="pp pp ss")
    )
    slab, script = data_file(tmp_path / "slab.data", FCC), tmp_path / "slab.in"
    script.write_text("units metal\nboundary p p s\nread_data slab.data\n")
    for name in ("slab.dcd", "slab.xyz"):
        mt.load(dump).atoms.write(tmp_path / name, frames="all")
    moved = mt.load(dump)
    moved.transfer_to_memory()
    universes = [
        mda.Universe(dump),
        mda.Universe(dump, in_memory=True),
        mda.Universe(dump, tmp_path / "slab.dcd"),
        moved,
    ]
    for universe in [*universes, mt.load(script, "slab.dcd"), mt.load(slab, script, "slab.xyz")]:
        np.testing.assert_allclose(last_strain(universe).von_mises().values, 0.02501, atol=2e-5)
    assert "periodic in xy;" in tensors(
        "strain", slab, "slab.dcd", "--cutoff", 3.1, "--periodic", "xy", "-o", "a.csv"
    )


@pytest.mark.filterwarnings("ignore:.*each frame is turned")
@pytest.mark.parametrize(
    "turn", [np.eye(3), Rotation.from_rotvec([1, 2, 0.5]).as_matrix()], ids=["upright", "general"]
)
def test_a_lattice_or_a_general_box_is_read(tmp_path, turn):
    cells = [EDGE * np.diag(factors) @ turn for factors in (np.ones(3), STRETCH)]
    wrapped = [FCC @ turn, ((FCC * STRETCH - 0.5) % (EDGE * STRETCH)) @ turn]
    (tmp_path / "a.xyz").write_text(
        "".join(
            f'108\nLattice="{rows(cell.ravel()[None]).strip()}" pbc="T T T"\n'
            + "".join(f"Cu {line}" for line in rows(x).splitlines(True))
            for cell, x in zip(cells, wrapped, strict=True)
        )
    )
    (tmp_path / "a.dump").write_text(
        "".join(frame(x, cell=cell) for cell, x in zip(cells, wrapped, strict=True))
    )
    for universe in (mda.Universe(tmp_path / "a.xyz"), mt.load(tmp_path / "a.dump")):
        np.testing.assert_allclose(
            last_strain(universe).values[0], np.tile(np.diag([0.0202, 0, 0]), (108, 1, 1)), atol=1e-5
        )


def test_two_data_files(tmp_path, tensors):
    before, after = (
        data_file(tmp_path / "a.data", FCC),
        data_file(tmp_path / "b.data", FCC * STRETCH, EDGE * STRETCH),
    )
    tensors("strain", before, after, "--cutoff", 3.1, "-o", "e.csv")
    np.testing.assert_allclose(np.array(column("e.csv", "strain_xx"), float), 0.0202, atol=1e-6)
    np.testing.assert_allclose(
        last_strain(mt.load(before, after), mt.load(before)).values[0, :, 0, 0], 0.0202, atol=1e-6
    )
    with pytest.raises(ValueError, match="another atom_style"):
        last_strain(mt.load(before).load_new(after))


@pytest.mark.parametrize("neighbors", ["reference", "current"])
@pytest.mark.parametrize("with_data", [False, True])
def test_atoms_that_come_and_go_are_matched_by_id(tmp_path, neighbors, with_data):
    kept = np.r_[60:108, 0:50, 52:60]
    later = frame(np.vstack([FCC[kept] * STRETCH, [1, 1, 1]]), EDGE * STRETCH, np.append(IDS[kept], 500))
    (dump := tmp_path / "a.lammpsdump").write_text(frame(FCC) + frame(FCC) + later)
    universe = mt.load(*[data_file(tmp_path / "a.data", FCC)] * with_data, dump)
    with pytest.warns(mt.UndefinedValueWarning, match="4 of 218"):
        strain = (
            mt.GreenStrain(universe.atoms, cutoff=3.1, neighbors=neighbors)
            .run(start=1)
            .results.strain[-1, :, 0, 0]
        )
    assert universe.atoms.ids[np.isnan(strain)].tolist() == [51, 52, 500]
    np.testing.assert_allclose(strain[~np.isnan(strain)], 0.0202, atol=1e-6)
    with pytest.warns(UserWarning, match="sees only 2 of its 3 frames"):
        last_strain(mda.Universe(dump))


def test_a_dump_of_a_group_in_other_units(tmp_path):
    (dump := tmp_path / "a.dump").write_text(
        "".join(frame(1e-10 * FCC[:72] * s, 1e-10 * EDGE * s, IDS[:72]) for s in (np.ones(3), STRETCH))
    )
    universe = mt.load(data_file(tmp_path / "a.data", 1e-10 * FCC, [1e-10 * EDGE] * 3, "si"), dump)
    strain = mt.GreenStrain(universe.atoms[:72], cutoff=3.1e-10).run()
    np.testing.assert_allclose(strain.results.strain[1, :, 0, 0], 0.0202, atol=1e-6)
    assert strain.fields["d2min"].unit == "m^2"


def test_the_columns_of_a_dump_are_a_field(tmp_path):
    values, order = np.arange(108 * 7.0).reshape(108, 7), np.arange(108)[::-1]
    names = " ".join(f"c_stress[{k}]" for k in range(1, 7)) + " c_pe"
    (dump := tmp_path / "a.dump").write_text(
        2 * frame(FCC[order], ids=IDS[order], more=[values[order]], names=names)
    )
    field = mt.read(dump, mt.load(data_file(tmp_path / "a.data", FCC), dump).atoms[1:3], "c_stress[*]")
    assert field.values[1, 0].tolist() == [[7, 10, 11], [10, 8, 12], [11, 12, 9]]
    assert (field.unit, "tension positive" in repr(field)) == ("bar Å^3", True)
    assert mt.read(dump, name="pe", unit="eV").values[0].tolist() == values[:, 6].tolist()
    with pytest.raises(ValueError, match=r"name one of its columns.*c_stress, c_pe"):
        mt.read(dump)


def test_a_dump_in_memory_keeps_the_units_of_its_velocities(tmp_path):
    x = data.universe().atoms.positions
    (dump := tmp_path / "v.lammpsdump").write_text(
        frame(x, [200] * 3, IDS[:76], more=[np.tile([0.005, 0, 0], (76, 1))], names="vx vy vz")
    )
    ours, model = mt.load(dump, units="real"), mt.SOP.from_file(data.TOPOLOGY)
    ours.transfer_to_memory()
    ours.atoms.masses = 12.0
    hot, cold = (
        mt.CauchyStress(ours.atoms, model, volume=10.0, kinetic=k).run().results.stress for k in (True, False)
    )
    assert (hot - cold)[0, 0, 0, 0] == pytest.approx(-498.16, rel=1e-4)
    with pytest.raises(ValueError, match="LAMMPS's units"):
        mt.CauchyStress(mda.Universe(data.TOPOLOGY, dump, in_memory=True).atoms, kinetic=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_pdb_file_in_any_encoding(tmp_path, tensors, encoding):
    data.universe().atoms.write("plain.pdb")
    atoms = "".join(
        line for line in (tmp_path / "plain.pdb").read_text().splitlines(True) if line.startswith("ATOM")
    )
    (tmp_path / "odd.pdb").write_text(atoms + "REMARK 1.8 Å\n", encoding)
    assert "76 beads" in tensors("topology", "odd.pdb")
    for universe in (mt.load("odd.pdb"), mt.load(data.TOPOLOGY, "odd.pdb")):
        np.testing.assert_array_equal(universe.atoms.positions, mda.Universe("plain.pdb").atoms.positions)
    if encoding == "utf-8-sig":
        with pytest.raises(ValueError, match=r"odd\.pdb.*byte-order mark"):
            mt.SOP.from_structure(mda.Universe("odd.pdb").atoms)
    (tmp_path / "empty.pdb").touch()
    assert "empty.pdb: the file is empty" in tensors("topology", "empty.pdb", ok=False)


def test_tables_keep_insertion_codes_and_text(pulled, tmp_path):
    pulled.residues[2].icode, pulled.atoms[0].name = "A", "a;=1+1"
    mt.AtomicEnergy(pulled.atoms).run(stop=1).field.write(tmp_path / "e.csv")
    assert column(tmp_path / "e.csv", "icode")[:4] == ["", "", "A", ""]
    assert '"a;\'=1+1"' in (tmp_path / "e.csv").read_text()


def test_an_indentation_is_analysed_without_its_tip(pulled, tmp_path, tensors):
    write_frames("beads.dcd", pulled, range(3))
    whole = mda.Universe.empty(80, trajectory=True)
    with mda.Writer("indent.dcd", 80) as writer:
        for ts in pulled.trajectory[:3]:
            whole.atoms.positions = np.vstack([ts.positions, np.zeros((4, 3))])
            writer.write(whole)
    with pytest.warns(UserWarning, match="4 atoms after the model's 76 beads"):
        universe = mt.load(data.TOPOLOGY, "indent.dcd")
    expected = mt.AtomicEnergy(mt.load(data.TOPOLOGY, "beads.dcd").atoms).run().results.energy
    for one, options in ((universe, {"backend": "multiprocessing", "n_workers": 2}), (universe.copy(), {})):
        np.testing.assert_array_equal(mt.AtomicEnergy(one.atoms).run(**options).results.energy, expected)
    (tmp_path / "run.sop").write_text("name ww\ndevice 0\nnumsteps 1000\ntimestep 0.08\ntopology ww.top\n")
    assert "config of the simulator SOP-GPU" in tensors("run.sop", ok=False)


def test_a_bond_across_missing_residues_is_told_of(pulled):
    with pytest.warns(UserWarning, match="across missing residues.*from residue 25 to 27"):
        mt.SOP.from_structure(pulled.select_atoms("not resid 26"))
