"""Bad arguments raise an error that names the cause; bad frames give NaN and one warning."""

import MDAnalysis as mda
import numpy as np
import pytest
from systems import SIX, Chain, plain_universe, random_chain

import mdakit_tensors as mt


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda u: mt.AtomicEnergy(u.atoms[:0]), "empty"),
        (lambda u: mt.AtomicEnergy(u.select_atoms("prop x > 0", updating=True)), "updating"),
        (lambda u: mt.AtomicEnergy(u.atoms.positions), "must be an AtomGroup"),
        (lambda u: mt.AtomicEnergy(u.atoms, unit="MPa"), "unknown energy unit 'MPa'"),
        (lambda u: mt.CauchyStress(u.atoms, unit="psi"), "unknown stress unit 'psi'"),
        (lambda u: mt.CauchyStress(u.atoms, terms=["native", "angle"]), "unknown term 'angle'"),
        (lambda u: mt.CauchyStress(u.atoms, terms=[]), "terms is empty"),
        (lambda u: mt.CauchyStress(u.atoms, u.filename), "must be a ForceField"),
        (lambda u: mt.CauchyStress(u.atoms, volume=-1), "positive"),
        (lambda u: mt.CauchyStress(u.atoms, volume=[1, 2]), "76 atoms"),
        (lambda u: mt.CauchyStress(u.atoms, kinetic="warm"), "'thermal'"),
        (lambda u: mt.CauchyStress(u.atoms, pbc=True), "no box"),
        (lambda u: mt.CauchyStress(u.atoms, n_threads=0), "n_threads"),
        (lambda u: mt.CauchyStress(mda.Merge(u.atoms).atoms), "no force field"),
        (lambda u: mt.CauchyStress(mda.Merge(u.atoms[:9]).atoms, mt.SOP.from_file(u.filename)), "76.*9.*9"),
        (lambda u: mt.CauchyStress(mda.Universe(u.filename).atoms), "no coordinates"),
        (lambda u: mt.SphericalStress(u.atoms, center=[0, 0]), "center"),
        (lambda u: mt.GreenStrain(u.atoms, np.zeros((5, 3))), "reference has 5"),
        (lambda u: mt.GreenStrain(u.atoms[:5], np.zeros((5, 3))), "give all 76"),
        (lambda u: mt.GreenStrain(u.atoms, ref_frame=500), "ref_frame 500"),
        (lambda u: mt.GreenStrain(u.atoms, weights=(1, 1)), "three numbers"),
        (lambda u: mt.GreenStrain(mda.Merge(u.atoms).atoms), "pass a cutoff"),
        (lambda u: mt.Stretch(u.atoms, side="up"), "side"),
        (lambda u: mt.Together(mt.Stretch(u.atoms), mt.Stretch(u.copy().atoms)), "one Universe"),
        (lambda u: mt.SOP.from_file(u.filename, k=3), "unknown SOP constant 'k'"),
        (lambda u: mt.SOP.from_file(u.filename, R_limit=0), "R_limit"),
    ],
)
def test_bad_arguments(pulled, make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(pulled)


def test_results_before_a_run(pulled):
    with pytest.raises(AttributeError, match=r"run\(\)"):
        _ = mt.CauchyStress(pulled.atoms).field


def undefined_atoms(analysis, message, **options):
    with pytest.warns(mt.UndefinedValueWarning, match=message) as caught:
        values = analysis.run(**options).field.values
    assert len([w for w in caught if w.category is mt.UndefinedValueWarning]) == 1
    flat = np.isnan(values.reshape(*values.shape[:2], -1))
    assert (flat.any(axis=2) == flat.all(axis=2)).all()
    assert not np.isinf(values).any()
    return np.argwhere(flat.any(axis=2)).tolist()


def test_overstretched_bond(tmp_path, backend):
    chain = random_chain()
    frames = chain.shaken(6)
    frames[[2, 4], -1] += 3 * (frames[2, -1] - frames[2, -2])
    atoms = chain.universe(tmp_path, frames).atoms
    message = r"4 of 360 values.*atom 58 \(CA ALA 59 A\) in frame 2.*overstretched bond"
    assert undefined_atoms(mt.CauchyStress(atoms), message, **backend) == [[2, 58], [2, 59], [4, 58], [4, 59]]
    assert np.isfinite(mt.CauchyStress(atoms, terms="native").run().results.stress).all()


@pytest.mark.parametrize("listed", [False, True])
def test_coincident_beads(tmp_path, listed):
    chain = random_chain(listed=listed)
    chain.bonds, chain.pairs = chain.bonds[:-1], chain.pairs and [*chain.pairs, (5, 59)]
    chain.x[59] = chain.x[5]
    atoms = chain.universe(tmp_path).atoms
    for measure in SIX[:3]:
        assert undefined_atoms(measure(atoms), "coincident with atom 59") == [[0, 5], [0, 59]]


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_coordinates_that_are_not_finite(tmp_path, listed, value):
    chain = random_chain(listed=listed)
    frames = chain.shaken(2)
    frames[1, 20, 1] = value
    atoms = chain.universe(tmp_path, frames).atoms
    concerned = sorted({k for row in chain.bonds + chain.native if 20 in row[:2] for k in row[:2]})
    for measure in SIX:
        assert undefined_atoms(measure(atoms), "atom 20 are NaN") == [[1, k] for k in concerned]


def test_an_atom_that_is_nowhere_and_not_selected_is_reported(tmp_path):
    chain = random_chain()
    frames = chain.shaken(3)
    frames[1:, 20] = np.nan
    bound = {k for row in chain.bonds + chain.native if 20 in row[:2] for k in row[:2]}
    atoms = chain.universe(tmp_path, frames).atoms[sorted(set(range(60)) - bound)]
    with pytest.warns(UserWarning, match="atom 20 are NaN or infinite in frame 1") as caught:
        mt.CauchyStress(atoms).run()
    assert sum("atom 20" in str(warning.message) for warning in caught) == 1


def test_a_frame_of_nothing_but_nan_or_zeros(tmp_path):
    chain = random_chain(600)
    atoms = chain.universe(tmp_path, [chain.x * np.nan, chain.x * 0]).atoms
    assert len(undefined_atoms(mt.CauchyStress(atoms), "its coordinates are NaN")) == 1200


def test_one_warning_for_analyses_that_run_together(tmp_path):
    flat = Chain(np.array([[0, 0, 0], [9.0, 0, 0], [9, 4, 0], [5, 5, 0]]), [(0, 1, 3.8)])
    atoms = flat.universe(tmp_path).atoms
    with pytest.warns(mt.UndefinedValueWarning, match="(?s)AtomicEnergy.*GreenStrain") as caught:
        mt.Together(mt.AtomicEnergy(atoms), mt.GreenStrain(atoms)).run()
    assert len(caught) == 1


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize("spans", [[[1, 2, 3]], [[1, 2, 3], [-2, 1, 0.5]]])
def test_flat_neighbourhoods_at_any_scale(scale, spans):
    x = scale * (np.random.default_rng(0).normal(size=(12, len(spans))) @ spans + 20)
    strain = mt.GreenStrain(plain_universe([x]).atoms, cutoff=100 * scale)
    assert len(undefined_atoms(strain, "line or a flat plane")) == 12


def test_a_lone_bead_has_energy_but_no_volume(tmp_path):
    chain = random_chain()
    chain.x = np.vstack([chain.x, [1e30, -1e9, 500]])
    atoms = chain.universe(tmp_path).atoms
    assert mt.AtomicEnergy(atoms).run().results.energy[0, -1] == 0
    assert undefined_atoms(mt.CauchyStress(atoms), "no effective volume") == [[0, 60]]
