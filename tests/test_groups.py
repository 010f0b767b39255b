"""Group deformation and stress, against their definitions."""

import csv

import MDAnalysis as mda
import naive
import numpy as np
import pytest
from lammps_files import TILTED, UPRIGHT, dump_text, write_system
from MDAnalysis.lib.mdamath import triclinic_box
from MDAnalysisTests import datafiles
from systems import Chain, assert_close, assert_same_results, fcc, plain_universe, random_chain

import mdakit_tensors as mt

F = np.array([[1.1, 0.2, 0.0], [0, 0.9, 0.1], [0, 0, 1.2]])


@pytest.fixture
def small(tmp_path):
    data, script = write_system(tmp_path, cell=TILTED)
    return mt.lammps_universe(data), mt.ForceField.from_lammps(data, script)


@pytest.mark.parametrize("listed", [False, True])
def test_sop_groups_equal_naive_sums(tmp_path, listed):
    chain = random_chain(listed=listed)
    x = chain.shaken(2)[1]
    atoms = chain.universe(tmp_path, [x]).atoms
    atoms.masses = np.arange(60)  # meaningless in a SOP file, and so not used
    groups, source = [range(25), range(15, 40), range(0, 60, 7)], range(20, 50)
    internal = mt.GroupStress([atoms[g] for g in groups]).run().results
    between = mt.InteractionStress([atoms[g] for g in groups], atoms[source], volume="cuboid").run().results
    for k, group in enumerate(groups):
        inside, outside, rho = np.zeros((60, 3)), np.zeros((60, 3)), x - x[group].mean(axis=0)
        for _, i, j, _, slope in naive.sop_pairs(chain, x):
            for a, b in ((i, j), (j, i)):
                if a in group and (b in group or b in source):
                    (inside if b in group else outside)[a] += (
                        slope * (x[b] - x[a]) / np.linalg.norm(x[b] - x[a])
                    )
        moments = np.cov(x[group].T, bias=True)
        ellipsoid, cuboid = (
            4 * np.pi / 3 * np.sqrt(np.linalg.det(5 * moments)),
            np.sqrt(np.linalg.det(12 * moments)),
        )
        assert_close(internal.virial[0, k], 4.184 * rho.T @ inside)
        assert_close(internal.stress[0, k], -naive.MPA * rho.T @ inside / ellipsoid)
        assert_close(between.stress[0, k], naive.MPA * rho.T @ outside / cuboid)
        assert_close(between.force[0, k], 4.184 * outside.sum(axis=0))


def test_internal_and_interaction_forces_are_the_total(small):
    universe, forcefield = small
    x, box = universe.trajectory.ts.data["exact_positions"], universe.trajectory.ts.data["exact_box"]
    total = forcefield.evaluate(x, box).forces
    groups = [universe.atoms[2:9], universe.atoms[5:11], universe.residues[7].atoms]  # they cut through terms
    internal = mt.GroupStress(groups, forcefield).run().results
    between = mt.InteractionStress(groups, universe.atoms, forcefield).run().results
    for k, group in enumerate(groups):
        rho = x[group.ix] - np.average(x[group.ix], axis=0, weights=group.masses)
        assert_close(internal.virial[0, k] + between.virial[0, k], rho.T @ total[group.ix])
        assert_close(between.force[0, k], total[group.ix].sum(axis=0))
    assert_close(internal.stress, internal.stress.swapaxes(-1, -2), 1e-11)


def test_a_term_that_reaches_a_third_party_does_not_count(small):
    universe, forcefield = small
    atoms, options = universe.atoms, {"terms": "angle", "volume": 1}

    def force(source):
        return mt.InteractionStress(atoms[[10]], atoms[source], forcefield, **options).run().results.force

    assert not force([9]).any()
    assert_close(force([8, 9]), force(slice(None)))
    assert force([8, 9]).any()


def test_nothing_changes_when_groups_cross_the_boundary(small):
    universe, forcefield = small
    groups = [*(r.atoms for r in universe.residues), universe.residues[:2].atoms, universe.atoms[0:11:2]]
    x = universe.trajectory.ts.data["exact_positions"]
    frames = [(x + shift) @ np.linalg.inv(TILTED) % 1 @ TILTED for shift in (0, 9.1, [-4, 13, 2])]
    universe.load_new(np.array(frames), order="fac", dimensions=triclinic_box(*TILTED))
    internal, between = (
        mt.GroupStress(groups, forcefield),
        mt.InteractionStress(groups, universe.atoms, forcefield),
    )
    deformation = mt.GroupDeformation(groups)
    mt.Together(internal, between, deformation).run()
    for values in (internal.results.stress, between.results.stress, deformation.results.gradient):
        assert_close(values[1:], values[[0, 0]], 1e-4)


def test_a_stretched_dimer_is_under_tension_by_every_route(tmp_path):
    x = np.array([[0, 0, 0], [5.0, 0, 0], [10, 0, 0], [15, 0, 0]])
    atoms = Chain(x, [(0, 1, 4.0), (1, 2, 4.0), (2, 3, 4.0)]).universe(tmp_path).atoms
    options = {"terms": "covalent", "unit": "kcal/mol/A^3"}
    expected = np.diag([20 / (1 - 1 / 4) * 5 / 10, 0, 0])
    assert_close(mt.CauchyStress(atoms[1:3], volume=10, **options).run().results.stress[0], [expected] * 2)
    assert_close(mt.GroupStress(atoms[1:3], volume=10, **options).run().results.stress[0, 0], expected)
    assert_close(
        mt.InteractionStress(atoms[1:3], atoms, volume=10, **options).run().results.stress[0, 0], expected
    )
    with pytest.warns(mt.UndefinedValueWarning, match="group 'pair' in frame 0: it is flat"):
        flat = mt.GroupStress({"pair": atoms[1:3]}, terms="covalent").run().results
    assert np.isnan(flat.stress).all()
    assert flat.virial[0, 0, 0, 0] == pytest.approx(-4.184 * expected[0, 0] * 10)


def test_the_volumes_of_a_box_of_points(tmp_path):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * [4.0, 5, 6]
    atoms = Chain(corners, []).universe(tmp_path).atoms
    for body, volume in (
        ("hull", 120),
        ("cuboid", 120 * 27**0.5),
        ("ellipsoid", 15 * 4 * np.pi / 3 * 5**1.5),
    ):
        assert mt.GroupStress(atoms, volume=body).run().results.volume[0, 0] == pytest.approx(volume)


def test_deformation_is_weighted_by_mass():
    protein = mda.Universe(datafiles.PSF, datafiles.DCD).atoms
    groups = protein.residues[:50]
    before = [residue.atoms.positions - residue.atoms.center_of_mass() for residue in groups]
    results = mt.GroupDeformation(groups).run(frames=[60]).results
    protein.universe.trajectory[60]
    for k, residue in enumerate(groups):
        after = residue.atoms.positions - residue.atoms.center_of_mass()
        assert_close(
            results.gradient[0, k], naive.least_squares(before[k], after, residue.atoms.masses)[0], 1e-7
        )
    assert_close(results.strain, naive.green(results.gradient))


def test_a_protein_split_across_the_box_deforms_as_the_whole_one():
    protein = mda.Universe(datafiles.TPR, datafiles.XTC).select_atoms("protein")
    beads = protein.names == "CA"
    whole = [protein.unwrap(reference=None, inplace=False)[beads] for _ in protein.universe.trajectory]
    expected = mt.GroupDeformation(plain_universe(whole).atoms, masses="equal").run().results.gradient
    for reference in (None, whole[0]):
        assert_close(mt.GroupDeformation(protein[beads], reference).run().results.gradient, expected, 1e-5)


def test_a_crystal_that_fills_its_box_deforms_with_it():
    cell, x = 14.4 * np.eye(3), fcc(4) + np.random.default_rng(0).normal(0, 0.01, (256, 3))
    frames = [x, (x + 5) % 14.4 @ F.T]
    atoms = plain_universe(frames, [triclinic_box(*cell), triclinic_box(*cell @ F.T)]).atoms
    assert_close(mt.GroupDeformation(atoms, masses="equal").run().results.gradient[1, 0], F, 1e-5)


def test_a_reference_array_that_is_split_across_the_box():
    protein = mda.Universe(datafiles.TPR, datafiles.XTC).select_atoms("protein")
    beads, first = protein.select_atoms("name CA"), protein.positions
    assert_close(mt.GroupDeformation(protein, first).run(stop=1).results.gradient[0, 0], np.eye(3))
    expected = mt.GreenStrain(beads, cutoff=10).run().results.strain
    np.testing.assert_array_equal(
        mt.GreenStrain(beads, beads.positions, cutoff=10).run().results.strain, expected
    )
    with pytest.warns(UserWarning, match="split across a box"):
        assert_close(
            mt.GreenStrain(beads, beads.positions + 1, cutoff=10).run().results.strain, expected, 1e-4
        )
    with pytest.warns(UserWarning, match="split across its periodic box"):
        mt.SOP.from_structure(protein)


def test_ions_at_the_tips_of_a_long_molecule_stay_there(tmp_path):
    chain = Chain(
        np.array([[7 + 3.8 * k, 9 + k % 2, 9 + k % 3] for k in range(16)]),
        [(k, k + 1, 4) for k in range(1, 14)],
    )
    atoms = chain.universe(tmp_path, dimensions=[75, 60, 60, 90, 90, 90]).atoms
    periodic, isolated = (
        mt.GroupStress(atoms, terms="covalent", pbc=pbc).run().results.stress for pbc in (True, False)
    )
    assert_close(periodic, isolated)


def test_groups_of_a_molecule_that_is_bonded_to_its_own_image(tmp_path):
    x = np.array([[4.5 * k, 9 + k % 2, 9] for k in range(16)])
    rod = Chain(x, [(k, (k + 1) % 16, 3.8) for k in range(16)])
    atoms = rod.universe(tmp_path, dimensions=[72, 60, 60, 90, 90, 90]).atoms
    groups = [atoms[[k, (k + 1) % 16, (k + 2) % 16]] for k in range(16)]
    tension = mt.GroupStress(groups, volume=100, pbc=True).run().results.stress[0, :, 0, 0]
    assert tension[0] > 0
    assert_close(tension, [tension[0]] * 16)


def test_a_flipped_cell_still_shows_its_shear():
    cell, x, shear = 14.4 * np.eye(3), fcc(4), np.array([[1, 0.6, 0], [0, 1, 0], [0, 0, 1]])
    flipped = np.array([[1, 0, 0], [-1, 1, 0], [0, 0, 1]]) @ cell @ shear.T
    frames = [x, x @ shear.T @ np.linalg.inv(flipped) % 1 @ flipped]
    atoms = plain_universe(frames, [triclinic_box(*cell), triclinic_box(*flipped)]).atoms
    assert_close(mt.GroupDeformation(atoms, masses="equal").run().results.gradient[1, 0], shear, 1e-5)
    assert_close(
        mt.DeformationGradient(atoms, cutoff=3, affine=True).run().results.gradient[1],
        [np.eye(3)] * 256,
        1e-5,
    )


def test_domains_of_a_model_of_some_atoms():
    beads = mda.Universe(datafiles.PSF, datafiles.DCD).select_atoms("name CA")
    model, alone = mt.SOP.from_structure(beads), mda.Merge(beads).atoms
    stress = mt.GroupStress(beads[121:159], model, model_atoms=beads).run(stop=1).results.stress
    np.testing.assert_array_equal(stress, mt.GroupStress(alone[121:159], model).run().results.stress)


def test_backends_agree(pulled, backend):
    def analyses():
        groups = [pulled.atoms[k : k + 12] for k in range(0, 64, 4)]
        return mt.Together(
            mt.GroupDeformation(groups), mt.GroupStress(groups), mt.InteractionStress(groups, pulled.atoms)
        )

    for pair in zip(
        analyses().run(step=40).analyses, analyses().run(step=40, **backend).analyses, strict=True
    ):
        assert_same_results(*pair)


def test_bad_groups(small, pulled):
    universe, forcefield = small
    for groups, message in (
        ({"none": universe.atoms[:0]}, "group 'none' is empty"),
        ([], "empty"),
        ("protein", "must be an AtomGroup"),
        ([universe.atoms, pulled.atoms], "one Universe"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            mt.GroupStress(groups, forcefield)
    with pytest.raises(ValueError, match="unknown volume"):
        mt.GroupStress(universe.residues, forcefield, volume="box")
    with pytest.warns(UserWarning, match="fills the periodic box"):
        mt.GroupStress(universe.atoms, forcefield)


@pytest.mark.parametrize("mode", ["DG", "NB", "AF", "2B"])
def test_the_groups_command(tensors, tmp_path, mode):
    data, script = write_system(tmp_path, cell=UPRIGHT)
    atoms = mt.lammps_universe(data).atoms
    for step in (0, 50, 100):
        x = atoms.positions + np.random.default_rng(step).normal(0, 0.05, (198, 3))
        (tmp_path / f"run_{step}.txt").write_text(
            dump_text(step, atoms.ids, dict(zip(("xu", "yu", "zu"), x.T, strict=True)))
        )
    (tmp_path / "GroupID.txt").write_text("=ring, one\n2 5 8\n11 14 17\n\ntail\n20 23 26 29 32\n")
    dumps = sorted(tmp_path.glob("run_*.txt"))
    output = tensors(
        "groups", data, *dumps, "--groups", "GroupID.txt", "--mode", mode, "--script", script, "--workers", 2
    )
    universe, forcefield = mt.lammps_universe(data, *dumps), mt.ForceField.from_lammps(data, script)
    ring, tail = universe.atoms[:6], universe.atoms[6:11]
    expected = {
        "DG": {"gradient_xy": mt.GroupDeformation([ring, tail])},
        "NB": {"stress_xy (MPa)": mt.GroupStress([ring, tail], forcefield, terms="nonbonded")},
        "AF": {
            "stress_xy (MPa)": mt.GroupStress([ring, tail], forcefield),
            "gradient_xy": mt.GroupDeformation([ring, tail]),
        },
        "2B": {"stress_xy (MPa)": mt.InteractionStress(ring, tail, forcefield)},
    }[mode]
    with open(tmp_path / f"groups_{mode}.csv") as stream:
        rows = list(csv.DictReader(stream))
    assert rows[0]["group"] == "'=ring, one"
    for column, analysis in expected.items():
        values = analysis.run().field.values[..., 0, 1]
        assert [float(row[column]) for row in rows] == values.ravel().tolist()
        printed = values[-1, 0] if column == "gradient_xy" else values[:, 0].mean()
        assert f"{printed:.5g}" in output


def test_a_model_of_some_atoms_follows_the_order_in_which_they_are_given():
    beads = mda.Universe(datafiles.PSF, datafiles.DCD).select_atoms("name CA and resid 1-60")
    model = mt.SOP.from_structure(beads)
    expected = mt.GroupStress(beads, model).run(start=3, stop=4).results.stress
    backwards = mda.Merge(beads.universe.atoms[::-1]).load_new(beads.universe.trajectory[3].positions[::-1])
    same_beads = backwards.atoms[len(backwards.atoms) - 1 - beads.ix]
    assert np.isfinite(expected).all()
    assert_close(mt.GroupStress(same_beads, model).run().results.stress, expected)


def test_a_reference_array_of_unknown_order_is_refused(pulled):
    first, second = pulled.atoms[:10], pulled.atoms[20:30]
    with pytest.raises(ValueError, match="not in the Universe's order"):
        mt.GroupDeformation([second, first], (second + first).positions)
    gradient = mt.GroupDeformation([first, second], (first + second).positions).run(stop=1).results.gradient
    assert_close(gradient[0], np.array([np.eye(3)] * 2))


def test_a_source_with_nan_coordinates_gives_no_force(small):
    universe, forcefield = small
    universe.trajectory.coordinate_array[0, -1] = np.nan
    with pytest.warns(mt.UndefinedValueWarning, match="its source has coordinates that are NaN"):
        results = mt.InteractionStress(universe.atoms[:8], universe.atoms, forcefield).run().results
    assert np.isnan(results.force).all()
    assert np.isnan(results.stress).all()
