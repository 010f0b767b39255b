"""Constraint forces and the kinetic term, against exact cases and dense algebra."""

import itertools
import warnings

import numpy as np
import pytest
from lammps_files import TILTED, write_system
from systems import assert_close, assert_same_results, single

import mdakit_tensors as mt

KT = 0.00831446262 * 300  # kJ/mol
PER_ATOM = {"volume": 1, "unit": "kJ/mol/A^3"}
STYLES = {"units": "real", "bond_style": "harmonic", "special_bonds": "charmm", "temperature": 300}


def framework(folder, x, bonds, masses, velocities=None, pair="none", **settings):
    """A Universe whose bonds have their present lengths. Its atoms are all of different types."""
    x, n = single(x), len(x)
    lengths = [np.linalg.norm(x[i] - x[j]) for i, j in bonds]
    sections = {
        "Masses": masses,
        "Atoms # bond": [f"1 {k + 1} {a!r} {b!r} {c!r}" for k, (a, b, c) in enumerate(x.tolist())],
        "Bonds": [f"{k + 1} {i + 1} {j + 1}" for k, (i, j) in enumerate(bonds)],
        "Bond Coeffs": [f"300 {length}" for length in lengths],
    }
    if velocities is not None:
        sections["Velocities"] = [" ".join(map(str, row / 1000)) for row in velocities]
    header = f"Frame\n\n{n} atoms\n{n} atom types\n{len(bonds)} bonds\n{len(bonds)} bond types\n"
    header += "".join(f"-200 200 {a}lo {a}hi\n" for a in "xyz")
    blocks = [
        f"\n{name}\n\n" + "".join(f"{k} {row}\n" for k, row in enumerate(rows, 1))
        for name, rows in sections.items()
    ]
    (folder / "frame.data").write_text(header + "".join(blocks))
    pairs = {"pair_coeff": "* * 0.3 2.2"} if pair != "none" else {}
    return mt.load(
        folder / "frame.data", pair_style=pair, **STYLES | {"constraints": "all-bonds"} | pairs | settings
    )


def stress(atoms, **options):
    return mt.CauchyStress(atoms, **PER_ATOM, **options).run().results.stress[0]


def test_a_spinning_rotor_is_held_by_the_centripetal_force(tmp_path):
    masses, length, turning = np.array([3.0, 12.0]), 1.5, 8.0
    x = np.outer(length * masses[::-1] / masses.sum() * [-1, 1], [1, 0, 0])
    universe = framework(tmp_path, x, [(0, 1)], masses, np.cross([0, 0, turning], x))
    tension = 0.01 * masses.prod() / masses.sum() * turning**2 * length  # kJ/(mol Å)
    assert_close(stress(universe.atoms), [np.diag([tension * length / 2, 0, 0])] * 2, 1e-6)
    assert_close(
        stress(universe.atoms, kinetic=True).sum(axis=0), tension * length * np.diag([1, -1, 0]), 1e-6
    )
    pull = mt.InteractionStress(universe.atoms[:1], universe.atoms[1:], volume=1).run().results.force
    assert_close(pull, [[[tension, 0, 0]]], 1e-6)
    # At any temperature its two rotations hold kT, and it presses on the box as one particle.
    assert_close(stress(universe.atoms, kinetic="thermal").sum(axis=0), KT * np.diag([1, -2, -2]), 1e-6)
    assert mt.Pressure(universe.atoms, kinetic="thermal", unit="kJ/mol/A^3").run().results.pressure[
        0
    ].trace() == pytest.approx(3 * KT / 400**3)


def tangle(n=70, seed=0):
    """A branched chain with rings and long loops, a triangle, and a free atom."""
    random, x, bonds = np.random.default_rng(seed), [np.zeros(3)], []
    while len(x) < n:
        parent, step = len(x) - 1 - min(random.integers(3), len(x) - 1), random.normal(size=3)
        candidate = x[parent] + 2 * step / np.linalg.norm(step)
        if np.linalg.norm(np.array(x) - candidate, axis=1).min() > 1.9:
            bonds.append((parent, len(x)))
            x.append(candidate)
    bonds += [(3, 9), (10, 40), (20, 66), (30, 35), (n, n + 1), (n + 1, n + 2), (n, n + 2)]
    far = np.max(x, axis=0) + np.array([[1, 1, 1], [2, 1, 1], [1, 2.2, 1], [1, 1, 3.5]])
    return single(np.vstack([x, far])), bonds, random.choice([1.0, 12.0, 16.0], n + 4)


def dense(x, bonds, masses, forces, velocities=None):
    """Each atom's constraint virial and m v ⊗ v, from the whole matrices."""
    n, inverse = len(x), np.repeat(100 / masses, 3)
    differences = np.zeros((len(bonds), 3, n, 3))
    for k, (i, j) in enumerate(bonds):
        differences[k, :, j], differences[k, :, i] = np.eye(3), -np.eye(3)
    differences = differences.reshape(len(bonds), 3, 3 * n)
    r = differences @ x.ravel()
    moved = np.einsum("ka,kab->kb", r, differences) * inverse
    matrix = moved @ (moved / inverse).T
    if velocities is None:
        moments = KT * (np.diag(inverse) - moved.T @ np.linalg.solve(matrix, moved))
    else:
        moments = np.outer(velocities, velocities)
    squares = np.einsum("kab,kab->k", differences @ moments, differences)
    tensions, virials = np.linalg.solve(matrix, moved @ forces.ravel() + squares), np.zeros((n, 3, 3))
    for ends in np.transpose(bonds):
        np.add.at(virials, ends, np.einsum("k,ka,kb->kab", tensions / 2, r, r))
    return virials, np.einsum("i,iaib->iab", masses / 100, moments.reshape(n, 3, n, 3))


@pytest.mark.parametrize("moving", [False, True], ids=["thermal", "velocities"])
def test_a_large_cluster_with_rings_against_dense_algebra(tmp_path, moving):
    x, bonds, masses = tangle()
    velocities = single(np.random.default_rng(1).normal(0, 5, x.shape)) if moving else None
    universe = framework(tmp_path, x, bonds, masses, velocities, "lj/cut 8")
    forces = mt.ForceField.of(universe).evaluate(x).forces
    virials, kinetic = dense(x, bonds, masses, forces, velocities)
    held = stress(universe.atoms, terms="constraint")
    assert_close(held, virials, 1e-7)
    assert_close(held - stress(universe.atoms, terms="constraint", kinetic=True), kinetic, 1e-6)
    assert_close(stress(universe.atoms), held + stress(universe.atoms, terms="nonbonded"))
    assert not mt.AtomicEnergy(universe.atoms, terms="bonded").run().results.energy.any()
    chosen = [71, 5, 73, 5]
    np.testing.assert_array_equal(
        stress(universe.atoms[chosen], kinetic=True), stress(universe.atoms, kinetic=True)[chosen]
    )
    whole = mt.GroupStress(universe.atoms, **PER_ATOM).run().results.stress[0, 0]
    assert_close(whole, stress(universe.atoms).sum(axis=0), 1e-8)
    delph = mt.FiniteStress(universe.atoms, kind="delph", **PER_ATOM).run().results.stress[0]
    assert_close(delph, stress(universe.atoms))


def test_constraints_that_others_imply_get_a_warning_and_the_right_total(tmp_path):
    random = np.random.default_rng(0)
    x, every = random.normal(0, 1.5, (5, 3)), list(itertools.combinations(range(5), 2))
    expected = stress(framework(tmp_path, x, every[1:], [12.0] * 5).atoms, kinetic=True).sum(axis=0)
    with pytest.warns(UserWarning, match="implied by the others"):
        found = stress(framework(tmp_path, x, every, [12.0] * 5).atoms, kinetic=True)
    assert_close(found.sum(axis=0), expected, 1e-6)


def test_a_lost_atom_leaves_only_its_own_cluster_undefined(tmp_path):
    x, bonds, masses = tangle()
    universe = framework(tmp_path, x, bonds, masses)
    universe.atoms[71].position = np.nan
    with pytest.warns(mt.UndefinedValueWarning, match="3 of 74.*atom 71 are NaN"):
        stress(universe.atoms)
    with pytest.warns(mt.UndefinedValueWarning, match="atom 71 are NaN"):
        assert np.isnan(mt.Pressure(universe.atoms).run().results.pressure).all()


def test_an_unknown_temperature_is_300_k_with_one_warning(pulled):
    with pytest.warns(UserWarning, match="temperature is not known") as caught:
        warm = mt.CauchyStress(pulled.atoms, kinetic=True, **PER_ATOM).run(stop=3).results.stress
    assert len([one for one in caught if "temperature" in str(one.message)]) == 1
    still = mt.CauchyStress(pulled.atoms, **PER_ATOM).run(stop=3).results.stress
    assert_close(still - warm, np.broadcast_to(KT * np.eye(3), warm.shape), 1e-8)
    model = mt.SOP.from_file(pulled.filename, temperature=150)
    with warnings.catch_warnings(action="error", category=UserWarning):
        cool = mt.CauchyStress(pulled.atoms, model, kinetic=True, **PER_ATOM).run(stop=3).results.stress
    assert_close(still - cool, (still - warm) / 2, 1e-8)


def test_rigid_bonds_are_told_from_the_coordinates_of_a_run_and_not_of_a_structure():
    datafiles = pytest.importorskip("MDAnalysisTests.datafiles")
    pytest.importorskip("openmm")
    run = mt.load(datafiles.PRM7, datafiles.NCDFtruncoct)
    assert "(water, bonds to hydrogen, as the coordinates show)" in repr(mt.ForceField.of(run))
    assert "no constraints (as given)" in repr(mt.ForceField.of(mt.load(run.filename, constraints="none")))
    energies = [mt.AtomicEnergy(run.atoms), mt.AtomicEnergy(run.atoms[:5], terms="bond")]
    assert energies[0].forcefield is energies[1].forcefield
    built = mt.load(datafiles.PRM7_ala2)
    built.load_new(
        pytest.importorskip("openmm.app").AmberInpcrdFile(datafiles.RST7_ala2).getPositions(True)._value * 10
    )
    with pytest.warns(UserWarning, match="built or minimised structure.*constraints="):
        assert "no constraints" in repr(mt.ForceField.of(built))


def test_constraints_that_do_not_hold_get_a_warning(tmp_path):
    data, script = write_system(tmp_path)
    with pytest.warns(UserWarning, match="constraints do not hold"):
        mt.CauchyStress(mt.load(data, script, constraints="all-bonds").atoms)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraints": "hbonds"}, "h-bonds"),
        ({"tail": "no"}, "True or False"),
        ({"temperature": -1}, "number of K"),
        ({"timestep": 2}, "ps, not fs"),
    ],
)
def test_bad_settings(tmp_path, settings, message):
    for loader in (mt.load, mt.ForceField.from_lammps):
        with pytest.raises(ValueError, match=message):
            loader(*write_system(tmp_path), **settings)


def test_pressure_has_no_axis_for_atoms_however_it_is_kept(tmp_path):
    pytest.importorskip("zarr")
    universe = mt.load(*write_system(tmp_path, "lj/cut 9", "amber", cell=TILTED), tail=True, temperature=300)
    x = universe.atoms.positions
    universe.load_new(
        x + np.random.default_rng(0).normal(0, 0.02, (4, *x.shape)), dimensions=universe.dimensions
    )
    plain = mt.Pressure(universe.atoms).run()
    expected = plain.results.pressure
    assert expected.shape == (4, 3, 3)
    assert plain.field.hydrostatic().values.shape == (4, 1)
    assert_same_results(mt.Pressure(universe.atoms, store=tmp_path / "p.zarr").run(), plain)
    mean = mt.Pressure(universe.atoms, keep="mean").run()
    assert_close(mean.results.pressure, expected.mean(axis=0))
    assert_close(mean.field.values[0, 0], expected.mean(axis=0))
    assert_close(mt.per_frame(universe.atoms, mt.Pressure), expected[0])
    assert_close(np.concatenate([values[plain]["pressure"] for _, values in plain.stream()]), expected)
    parts = [mt.Pressure(part).run().results.pressure for part in (universe.atoms[:50], universe.atoms[50:])]
    assert_close(sum(parts), expected)
    with pytest.raises(ValueError, match="periodic box"):
        mt.Pressure(universe.atoms, pbc=False)
    with pytest.warns(UserWarning, match="tail is left out"):
        mt.AtomicEnergy(universe.atoms, pbc=False)
