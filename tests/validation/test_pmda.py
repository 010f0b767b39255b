"""The per-frame function under the real pmda 0.3."""

import numpy as np
import peers
import pytest

import mdakit_tensors as mt

custom, dask = peers.module("pmda.custom"), peers.module("dask")


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(("measure", "settings"), [(mt.CauchyStress, {"unit": "GPa"}), (mt.GreenStrain, {})])
def test_pmda_gives_the_native_results(pulled, n_jobs, measure, settings):
    analysis = custom.AnalysisFromFunction(mt.per_frame, pulled, pulled.atoms[5:], measure, **settings)
    results = analysis.run(step=25, n_jobs=n_jobs, n_blocks=2).results
    np.testing.assert_array_equal(results, measure(pulled.atoms[5:], **settings).run(step=25).field.values)


def test_pmda_fails_on_blocks_of_unequal_length(pulled):
    with pytest.raises(ValueError, match="inhomogeneous"):
        custom.AnalysisFromFunction(mt.per_frame, pulled, pulled.atoms, mt.AtomicEnergy).run(
            stop=5, n_blocks=2
        )
