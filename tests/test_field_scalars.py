"""Scalars of a Field, on tensors whose values are known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mdakit_tensors as mt


def one_tensor(universe, tensor, name="stress", **details):
    return mt.Field(np.array([[tensor]], dtype=float), [0], [0.0], universe.atoms[:1], name, "MPa", **details)


def test_scalars_of_a_rotated_diagonal_tensor(pulled):
    turn = Rotation.from_rotvec([0.3, -1, 2]).as_matrix()
    field = one_tensor(pulled, turn @ np.diag([-1.0, 5, 2]) @ turn.T)
    diagonal = turn @ [1, 1, 0]
    for scalar, expected in (
        (field.normal(3 * turn[:, 1]), 5),
        (field.normal(diagonal), 2),
        (field.shear(diagonal), 3),
        (field.shear(turn[:, 0]), 0),
        (field.hydrostatic(), 2),
        (field.von_mises(), np.sqrt(27)),
        (field.max_shear(), 3),
        (field.principal(), [5, 2, -1]),
        (field.principal().component("smallest"), -1),
        (field.invariants(), [6, 3, -10]),
    ):
        np.testing.assert_allclose(scalar.values[0, 0], expected, atol=1e-13)
        assert scalar.unit == "MPa"
    assert field.invariants().component("I3").unit == "(MPa)^3"
    assert one_tensor(pulled, field.values[0, 0], "strain").von_mises().values[0, 0] == pytest.approx(3)


def test_an_unsymmetric_tensor(pulled):
    field = one_tensor(pulled, [[0, 4, 0], [0, 0, 0], [0, 0, 0]])
    assert (field.component("xy").values[0, 0], field.component("yx").values[0, 0]) == (4, 0)
    assert (field.shear([1, 0, 0]).values[0, 0], field.shear([0, 1, 0]).values[0, 0]) == (4, 0)
    np.testing.assert_allclose(field.principal().values[0, 0], [2, 0, -2], atol=1e-15)
    assert field.von_mises().values[0, 0] == pytest.approx(2 * np.sqrt(3))


def test_an_undefined_tensor_has_undefined_scalars(pulled):
    field = one_tensor(pulled, np.full((3, 3), np.nan))
    for scalar in (field.normal([1, 0, 0]), field.von_mises(), field.principal(), field.max_shear()):
        assert np.isnan(scalar.values).all()


def test_scalars_that_do_not_apply(pulled):
    field = one_tensor(pulled, np.eye(3))
    for make, message in (
        (lambda: field.normal([0, 0, 0]), "not zero"),
        (lambda: field.component("radial"), "choose from xx"),
        (lambda: field.hydrostatic().von_mises(), "needs a tensor"),
    ):
        with pytest.raises(ValueError, match=message):
            make()
