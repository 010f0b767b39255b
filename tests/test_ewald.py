"""The Ewald sum on systems with known answers."""

import numpy as np
import pytest
from MDAnalysis.lib.mdamath import triclinic_box
from systems import assert_close, plain_universe

import mdakit_tensors as mt

COULOMB = 332.06371


def charges_in_a_box(folder, charges, tolerance=1e-8, cutoff=9, **settings):
    rows = "\n".join(f"{k + 1} 1 {charge} 0 0 0" for k, charge in enumerate(charges))
    (folder / "ions.data").write_text(
        f"Ions\n\n{len(charges)} atoms\n1 atom types\n\nAtoms # charge\n\n{rows}\n"
    )
    settings |= {"pair_style": f"lj/cut/coul/long {cutoff}", "kspace_style": f"pppm {tolerance / 10}"}
    return mt.ForceField.from_lammps(folder / "ions.data", units="real", pair_coeff="* * 0 1", **settings)


@pytest.mark.parametrize("cell", ["cubic", "primitive"])
def test_rock_salt_gives_the_madelung_constant(tmp_path, cell):
    if cell == "cubic":
        sites = np.indices((6, 6, 6)).reshape(3, -1).T
        x, charges, box = 2.8 * sites + 0.37, (-1.0) ** sites.sum(axis=1), [16.8] * 3 + [90] * 3
    else:  # two ions in a rhombohedron, far thinner than the cutoff
        side = 2.8 * np.sqrt(2)
        box, charges = [side] * 3 + [60] * 3, [1, -1]
        x = np.array([[0, 0, 0], side * np.array([1, np.sqrt(1 / 3), np.sqrt(1 / 6)])])
    energy, virial, forces = charges_in_a_box(tmp_path, charges).evaluate(x, box, unit="kcal/mol")
    assert_close(energy, np.full(len(x), -1.747564594633 * COULOMB / 2.8 / 2), 1e-7)
    # The energy is inversely as the length, so each ion is under a tension of a third of its size.
    assert_close(virial, -energy[:, None, None] / 3 * np.eye(3), 1e-6)
    np.testing.assert_allclose(forces, 0, atol=1e-5)


def test_a_lone_charge_has_the_energy_of_a_wigner_lattice(tmp_path):
    energy, virial, _ = charges_in_a_box(tmp_path, [2]).evaluate([[1, 2, 3]], 20 * np.eye(3), unit="kcal/mol")
    assert energy[0] == pytest.approx(-2.837297479 * COULOMB * 4 / 20 / 2, rel=1e-7)
    assert_close(virial[0], -energy[0] / 3 * np.eye(3), 1e-6)


@pytest.fixture
def plasma():
    random = np.random.default_rng(0)
    cell = np.array([[24, 0, 0], [7, 22, 0], [-5, 8, 26.0]])
    fractions = (np.indices((8, 8, 8)).reshape(3, -1).T + random.uniform(0, 0.6, (512, 3))) / 8
    return random.normal(0.02, 0.5, 512), fractions @ cell, cell


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8])
def test_the_tolerance_bounds_the_relative_error_of_the_forces(tmp_path, plasma, tolerance):
    charges, x, cell = plasma
    exact = charges_in_a_box(tmp_path, charges, 1e-11, 14).evaluate(x, cell).forces
    error = charges_in_a_box(tmp_path, charges, tolerance).evaluate(x, cell).forces - exact
    assert tolerance / 50 < np.linalg.norm(error) / np.linalg.norm(exact) < tolerance


def test_a_charged_system_does_not_depend_on_the_splitting(tmp_path, plasma):
    charges, x, cell = plasma
    first, second = (
        charges_in_a_box(tmp_path, charges, kspace_modify=f"gewald {b}").evaluate(x, cell)
        for b in (0.47, 0.6)
    )
    for one, other in zip(first, second, strict=True):
        assert_close(one, other, 1e-7)


def test_a_changing_box_on_any_backend(tmp_path, plasma, backend):
    charges, x, cell = plasma
    scales = [1, 1, 1.3, 0.9, 1.0]
    universe = plain_universe([x * s for s in scales], [triclinic_box(*cell * s) for s in scales])
    forcefield = charges_in_a_box(tmp_path, charges, 1e-7)
    energy = mt.AtomicEnergy(universe.atoms[::3], forcefield).run(**backend).results.energy
    assert_close(energy * np.array(scales)[:, None], [forcefield.evaluate(x, cell).energy[::3]] * 5, 1e-5)
    np.testing.assert_array_equal(energy[0], energy[4])


def test_a_charge_that_is_nowhere_leaves_every_value_undefined(tmp_path, plasma):
    charges, x, cell = plasma
    x[7] = np.nan
    with pytest.warns(mt.UndefinedValueWarning, match="512 of 512.*atom 7 are NaN"):
        mt.AtomicEnergy(
            plain_universe([x], triclinic_box(*cell)).atoms, charges_in_a_box(tmp_path, charges)
        ).run()
