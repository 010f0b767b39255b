"""The standard error against pymbar's statistical inefficiency."""

import MDAnalysis as mda
import numpy as np
import peers
import pytest
from systems import correlated

import mdakit_tensors as mt


@pytest.mark.parametrize("memory", [0, 0.7, 0.95])
def test_the_standard_error(memory):
    values, inefficiency = (
        correlated(8000, 30, memory),
        peers.module("pymbar.timeseries").statistical_inefficiency,
    )
    ours = mt.Field(values, np.arange(8000), np.arange(8000), mda.Universe.empty(30).atoms).sem().values[0]
    theirs = [series.std() * np.sqrt(inefficiency(series) / 8000) for series in values.T]
    assert np.median(ours / theirs) == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(ours, theirs, rtol=0.25)
