"""A Field's averages against direct sums."""

import numpy as np
import pytest
from systems import assert_close, plain_universe

import mdakit_tensors as mt


@pytest.fixture
def stress(pulled):
    pulled.residues[30:].segments = pulled.add_Segment(segid="B")
    return mt.CauchyStress(pulled.atoms[::-1]).run(step=60).field


def combine(field, frame, chosen, how):
    values = field.values[frame, chosen]
    weights = field.volumes[frame, chosen] if how == "volume" else None
    return values.sum(axis=0) if how == "sum" else np.average(values, axis=0, weights=weights)


@pytest.mark.parametrize("how", ["mean", "sum", "volume"])
def test_smooth_and_by(stress, how):
    smooth, by_segment = stress.smooth(9, how), stress.by("segments", how)
    assert by_segment.groups.names == ("A", "B")
    for k, _ in enumerate(stress.atoms.universe.trajectory[stress.frames]):
        x = stress.atoms.positions
        assert_close(
            smooth.values[k], [combine(stress, k, np.linalg.norm(x - one, axis=1) <= 9, how) for one in x]
        )
        assert_close(
            by_segment.values[k], [combine(stress, k, stress.atoms.segids == name, how) for name in "AB"]
        )
    assert_close(stress.by("residues", how).values, stress.values[:, ::-1])


def test_smooth_reaches_across_the_boundary():
    atoms = plain_universe([[[1, 5, 5], [19, 5, 5], [10, 5, 5]]], [20, 20, 20, 90, 90, 90]).atoms
    assert mt.Field([[1.0, 3.0, 7.0]], [0], [0], atoms).smooth(3).values.tolist() == [[2, 2, 7]]


@pytest.mark.parametrize("n", [1, 2, 4, 9, 50])
def test_rolling(stress, n):
    assert_close(
        stress.rolling(n).values, [stress.values[max(k - n + 1, 0) : k + 1].mean(axis=0) for k in range(9)]
    )


def test_a_spike_leaves_no_trace_in_later_windows(pulled):
    field = mt.Field(np.array([[0.1], [1e30], [0.1], [0.1], [0.1]]), range(5), range(5), pulled.atoms[:1])
    assert field.rolling(2).values[3:, 0].tolist() == [0.1, 0.1]


def test_mean(stress):
    assert_close(stress.mean().values, stress.values.mean(axis=0, keepdims=True))
    assert stress.mean().averaged == 9


def test_means_leave_out_undefined_values_and_sums_do_not(pulled):
    nan = np.nan
    field = mt.Field([[1, nan, nan], [3, 5, nan]], [0, 1], [0, 1], pulled.atoms[:3])
    for result, expected in (
        (field.mean(), [[2, 5, nan]]),
        (field.rolling(2), [[1, nan, nan], [2, 5, nan]]),
        (field.by("segments"), [[1], [4]]),
        (field.by("segments", "sum"), [[nan], [nan]]),
        (field.smooth(100), [[1] * 3, [4] * 3]),
        (field.smooth(0.1, "sum"), field.values),
    ):
        np.testing.assert_array_equal(result.values, expected)


def test_bad_averages(stress):
    for make, message in (
        (lambda: stress.smooth(0), "positive"),
        (lambda: stress.smooth(5, "median"), "how must be"),
        (lambda: stress.by("chains"), "'residues' or 'segments'"),
        (lambda: stress.by("residues").smooth(5), "on atoms"),
        (lambda: stress.rolling(0), "at least 1"),
        (
            lambda: mt.Field(stress.values, stress.frames, stress.times, stress.atoms).by(
                "residues", "volume"
            ),
            "volumes",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            make()
