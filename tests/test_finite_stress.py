"""Stresses in the reference, on a chain that is deformed uniformly."""

import naive
import numpy as np
import pytest
from systems import assert_close, random_chain

import mdakit_tensors as mt

F = np.array([[1.04, 0.06, 0.0], [-0.1, 0.98, 0.03], [0.02, 0.0, 1.03]])


@pytest.mark.parametrize("listed", [False, True])
def test_each_kind_and_delphs_identity(tmp_path, listed):
    chain = random_chain(listed=listed)
    atoms, reference = chain.universe(tmp_path).atoms[3::4], chain.x @ np.linalg.inv(F).T
    _, virial, _, radius = (values[3::4] for values in naive.sop_sums(chain, chain.x))
    volume, before = naive.volume(radius), naive.volume(naive.sop_sums(chain, reference)[3][3::4])
    sigma, j, inverse = naive.MPA * virial / volume[:, None, None], np.linalg.det(F), np.linalg.inv(F)
    for kind, expected in {
        "piola1": j * inverse @ sigma,
        "piola2": j * inverse @ sigma @ inverse.T,
        "kirchhoff": j * sigma,
        "biot": j * inverse @ sigma @ F @ np.linalg.inv(naive.right_stretch(F)),
        "delph": (volume / before)[:, None, None] * (inverse @ sigma @ inverse.T),
    }.items():
        assert_close(mt.FiniteStress(atoms, reference=reference, kind=kind).run().results.stress[0], expected)


@pytest.mark.parametrize("kind", ["delph", "piola2"])
def test_lag_and_backends(pulled, backend, kind):
    lagged = mt.FiniteStress(pulled.atoms, kind=kind, lag=2).run(stop=8, **backend).results.stress
    assert np.isnan(lagged[:2]).all()
    direct = mt.FiniteStress(pulled.atoms, kind=kind, ref_frame=5).run(frames=[7]).results.stress
    np.testing.assert_array_equal(lagged[7], direct[0])


def test_an_inverted_neighbourhood_has_strain_but_no_piola_stress(pulled):
    mirror = pulled.atoms.positions * [-1, 1, 1]
    np.testing.assert_allclose(mt.GreenStrain(pulled.atoms, mirror).run(stop=1).results.strain, 0, atol=1e-12)
    with pytest.warns(mt.UndefinedValueWarning, match="76 of 76.*J ≤ 0"):
        mt.FiniteStress(pulled.atoms, reference=mirror, kind="biot").run(stop=1)


def test_bad_settings(pulled):
    with pytest.raises(ValueError, match="unknown stress kind 'cauchy'"):
        mt.FiniteStress(pulled.atoms, kind="cauchy")
    with pytest.raises(ValueError, match="cutoff does not apply"):
        mt.FiniteStress(pulled.atoms, kind="delph", cutoff=8)
