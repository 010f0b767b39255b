"""The six SOP measures against naive sums, finite differences and exact cases."""

import MDAnalysis as mda
import naive
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from systems import SIX, Chain, assert_close, assert_same_results, random_chain

import mdakit_tensors as mt


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("offset", [0.0, -150.0, 150.0])
@pytest.mark.parametrize("chosen", [slice(None), [41, 3, 17, 59, 0]])
def test_all_six_equal_naive_sums(tmp_path, listed, offset, chosen):
    chain = random_chain(listed=listed, offset=offset)
    frames = chain.shaken(3)
    atoms = chain.universe(tmp_path, frames).atoms[chosen]
    energy, stress, sphere, gradient, strain, stretch = mt.Together(*(c(atoms) for c in SIX)).run().analyses
    about_origin = mt.SphericalStress(atoms, center=[0, 0, 0]).run()
    for k, x in enumerate(frames[1:], 1):
        energies, virials, _, radii = naive.sop_sums(chain, x)
        volumes = naive.volume(radii)
        gradients, d2min = naive.sop_fit(chain, x, frames[0])
        for actual, expected in (
            (energy.results.energy, 4.184 * energies),
            (stress.results.stress, naive.MPA * virials / volumes[:, None, None]),
            (stress.results.volume, volumes),
            (sphere.results.stress, naive.MPA * naive.spherical(virials, radii, x, x.mean(axis=0))),
            (about_origin.results.stress, naive.MPA * naive.spherical(virials, radii, x, 0)),
            (gradient.results.gradient, gradients),
            (gradient.results.d2min, d2min),
            (strain.results.strain, naive.green(gradients)),
            (stretch.results.stretch, naive.right_stretch(gradients)),
        ):
            assert_close(actual[k], expected[chosen])


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("terms", [["covalent"], ["native"], ["repulsive"], ["covalent", "native"]])
def test_terms_and_constants(tmp_path, terms, listed):
    chain = random_chain(listed=listed)
    x = chain.shaken(2)[1]
    atoms = chain.universe(tmp_path, [x]).atoms
    model = mt.SOP.from_file(
        tmp_path / "chain.top", kspring_cov=14, R_limit=1.5, a=4, el=0.7, pairs_cutoff=11
    )
    energy, virial, forces, radii = naive.sop_sums(
        chain, x, terms, k=14, limit=1.5, sigma=4, repulsion=0.7, cutoff=11
    )
    for actual, expected in zip(
        model.evaluate(x, terms=terms, unit="kcal/mol"), (energy, virial, forces), strict=True
    ):
        assert_close(actual, expected)
    stress = mt.CauchyStress(atoms, model, terms=terms, unit="kcal/mol/A^3").run()
    assert_close(stress.results.stress[0], virial / naive.volume(radii)[:, None, None])


@pytest.mark.parametrize("weights", [(5, 2, 0.1), (1, 1, 0.5), (0, 1, 1)])
def test_fit_weights(tmp_path, weights):
    chain = random_chain()
    frames = chain.shaken(2)
    fit = mt.DeformationGradient(chain.universe(tmp_path, frames).atoms, weights=weights).run()
    gradients, d2min = naive.sop_fit(chain, frames[1], frames[0], weights)
    assert_close(fit.results.gradient[1], gradients)
    assert_close(fit.results.d2min[1], d2min)


def test_stress_is_the_derivative_of_energy_under_strain(tmp_path):
    chain = random_chain(30)
    x = chain.shaken(2)[1]
    stress = mt.CauchyStress(chain.universe(tmp_path, [x]).atoms).run().results
    step = 1e-6
    for a, b in np.ndindex(3, 3):
        strain = np.zeros((3, 3))
        strain[a, b] = step
        up, down = (naive.sop_sums(chain, x + sign * x @ strain.T)[0] for sign in (1, -1))
        assert_close(stress.stress[0, :, a, b] * stress.volume[0] / naive.MPA, (up - down) / (2 * step), 1e-6)


@pytest.mark.parametrize(
    ("unit", "value"),
    [("MPa", 6947.695), ("GPa", 6.947695), ("bar", 69476.95), ("atm", 68568.42), ("kJ/mol/A^3", 4.184)],
)
def test_stretched_dimer_is_under_tension_in_every_unit(tmp_path, unit, value):
    dimer = Chain(np.array([[0, 0, 0], [5.0, 0, 0]]), [(0, 1, 4.0)])
    stress = mt.CauchyStress(dimer.universe(tmp_path).atoms, volume=10, unit=unit).run()
    force = 20 * 1 / (1 - 1 / 4)
    assert_close(stress.results.stress[0, 0], np.diag([value * force * 5 / 2 / 10, 0, 0]), 1e-6)


def test_energy_in_electronvolts(pulled):
    kcal, ev = (mt.AtomicEnergy(pulled.atoms, unit=unit).run(stop=1) for unit in ("kcal/mol", "eV"))
    assert_close(ev.results.energy * 23.060548, kcal.results.energy, 1e-7)


def test_uniform_deformation_and_rigid_rotation(tmp_path):
    chain = random_chain()
    atoms = chain.universe(tmp_path).atoms
    gradient = np.array([[1.1, 0.2, 0.0], [-0.05, 0.9, 0.1], [0.03, 0.0, 1.2]])
    fit = mt.DeformationGradient(atoms, chain.x @ np.linalg.inv(gradient).T + 7).run()
    assert_close(fit.results.gradient[0], np.broadcast_to(gradient, (60, 3, 3)), 1e-12)
    assert fit.results.d2min.max() < 1e-10
    turned = Rotation.from_rotvec([1, -2, 0.5]).apply(chain.x)
    np.testing.assert_allclose(mt.GreenStrain(atoms, turned).run().results.strain, 0, atol=1e-12)
    assert_close(mt.Stretch(atoms, turned).run().results.stretch[0], [np.eye(3)] * 60, 1e-12)
    np.testing.assert_array_equal(mt.Stretch(atoms).run().results.stretch[0], [np.eye(3)] * 60)
    inverse = mt.DeformationGradient(atoms, chain.x @ gradient.T, inverse=True).run()
    assert_close(inverse.results.gradient[0], np.broadcast_to(gradient, (60, 3, 3)), 1e-12)


@pytest.mark.parametrize("listed", [False, True])
def test_a_periodic_model_does_not_notice_the_boundary(tmp_path, listed):
    chain = random_chain(listed=listed)
    frames = np.round(chain.shaken(2) * 1024) / 1024  # so that wrapping is exact
    whole = chain.universe(tmp_path, frames).atoms
    split = chain.universe(tmp_path, frames % 128, dimensions=[128, 128, 128, 90, 90, 90]).atoms
    for measure in SIX:
        assert_close(measure(split, pbc=True).run().field.values, measure(whole).run().field.values)
    with pytest.warns(mt.UndefinedValueWarning, match="overstretched"):
        mt.AtomicEnergy(split).run()  # a SOP model is periodic only when asked


def test_spherical_stress_on_the_axis_and_about_a_group(tmp_path):
    x = np.array([[0, 0, 5.0], [4, 0, 5], [0, 0, -5], [1, 3, -6]])
    chain = Chain(x, [(0, 1, 3.8), (2, 3, 3.8)])
    atoms = chain.universe(tmp_path).atoms
    _, virials, _, radii = naive.sop_sums(chain, x)
    stress = mt.SphericalStress(atoms, center=atoms[[0, 2]], unit="kcal/mol/A^3").run()
    assert_close(stress.results.stress[0], naive.spherical(virials, radii, x, 0))


def test_a_model_of_the_selection_alone(pulled):
    solvated = mda.Merge(pulled.atoms[:9], pulled.atoms)
    model = mt.SOP.from_file(pulled.filename)
    for measure in SIX:
        result = measure(solvated.atoms[9:], forcefield=model).run().field.values
        np.testing.assert_array_equal(result, measure(pulled.atoms).run(stop=1).field.values)


def test_together_equals_each_alone(pulled):
    def analyses():
        atoms = pulled.atoms
        return [
            *(measure(atoms) for measure in SIX),
            mt.AtomicEnergy(atoms, terms="native"),
            mt.GreenStrain(atoms, ref_frame=40),
            mt.GreenStrain(atoms, lag=3),
            mt.CauchyStress(atoms[::5]),
        ]

    for joint, alone in zip(mt.Together(*analyses()).run(step=50).analyses, analyses(), strict=True):
        assert_same_results(joint, alone.run(step=50))


def test_the_pulled_chain_is_stretched_along_the_pull(pulled):
    for measure in (mt.CauchyStress, mt.GreenStrain):
        assert measure(pulled.atoms).run(start=-20).field.normal([1, 0, 0]).values.mean() > 1
