"""Seeded properties of the tensor algebra, and comparisons with LAPACK."""

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.transform import Rotation
from systems import assert_close

from mdakit_tensors import mechanics

I3 = np.eye(3)


def transposed(tensors):
    return tensors.swapaxes(-1, -2)


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def rotations(random, n=201):
    return Rotation.from_quat(random.normal(size=(n, 4))).as_matrix()


def gradients(random, n=201):
    return rotations(random, n) @ (np.exp(random.uniform(-2, 2, (n, 3, 1))) * rotations(random, n))


def test_polar_decomposition(random):
    f = gradients(random)
    r, u = mechanics.polar(f)
    v = mechanics.polar(f, "left")[1]
    for actual, expected in (
        (r @ u, f),
        (v @ r, f),
        (u @ u, transposed(f) @ f),
        (r @ transposed(r), I3 + 0 * f),
    ):
        assert_close(actual, expected, 1e-12)
    assert_close(u[0], linalg.polar(f[0])[1], 1e-13)


@pytest.mark.parametrize("kind", ["green", "biot", "hencky", "almansi", -1, 0.3, 2])
def test_strains_equal_their_definitions_and_are_objective(random, kind):
    f, q = gradients(random, 21), rotations(random, 21)
    strain = mechanics.finite_strain(f, kind)
    u = [linalg.polar(one)[1] for one in f]
    if kind == "almansi":
        expected, turned = (I3 - np.linalg.inv(f @ transposed(f))) / 2, q @ strain @ transposed(q)
    elif kind == "hencky":
        expected, turned = [linalg.logm(one) for one in u], strain
    else:
        m = {"green": 1, "biot": 0.5}.get(kind, kind)
        expected, turned = [(linalg.fractional_matrix_power(one, 2 * m) - I3) / (2 * m) for one in u], strain
    assert_close(strain, expected, 1e-11)
    assert_close(mechanics.finite_strain(q @ f, kind), turned, 1e-11)


def test_small_exponents_tend_to_hencky(random):
    f = gradients(random)
    assert_close(mechanics.finite_strain(f, 1e-13), mechanics.finite_strain(f, "hencky"), 1e-11)


def test_stress_conversions(random):
    f, q, sigma = gradients(random), rotations(random), random.normal(size=(201, 3, 3))
    sigma += transposed(sigma)
    j = np.linalg.det(f)[:, None, None]
    first, second, kirchhoff, biot = (
        mechanics.finite_stress(sigma, f, kind) for kind in mechanics.STRESS_KINDS
    )
    assert_close(f @ first / j, sigma, 1e-11)
    assert_close(f @ second @ transposed(f) / j, sigma, 1e-11)
    assert_close(kirchhoff, j * sigma, 1e-13)
    assert_close(biot, second @ mechanics.stretch(f), 1e-11)
    assert_close(mechanics.finite_stress(q @ sigma @ transposed(q), q @ f, "piola2"), second, 1e-11)


@pytest.mark.parametrize("gap", [0, 1e-16, 1e-13, 1e-10, 1e-7, 1e-4, 1])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_eigensolver_with_repeated_and_nearly_repeated_values(random, gap, scale):
    for values in ([1 + gap, 1, 1 - gap], [1 + gap, 1, -2], [3, gap, 0]):
        q = rotations(random)
        tensors = scale * (q * values) @ transposed(q)
        found, vectors = mechanics.eigensystem(tensors)
        assert_close(found, scale * np.broadcast_to(values, found.shape), 4e-15)
        assert_close(transposed(vectors) @ vectors, I3 + 0 * q, 4e-15)
        assert_close((vectors * found[:, None]) @ transposed(vectors), tensors, 4e-15)


def test_inverted_singular_and_undefined_gradients():
    f = np.array([np.diag([-2.0, 1, 1]), np.diag([0.0, 1, 1]), I3 * np.nan, np.diag([np.inf, 1, 1]), I3])
    r, u = mechanics.polar(f)
    np.testing.assert_array_equal(u[[0, 1, 4]], np.abs(f[[0, 1, 4]]))
    for values, defined in (
        (u, [0, 1, 4]),
        (r, [4]),
        (mechanics.finite_strain(f, "hencky"), [0, 4]),
        (mechanics.finite_strain(f, "biot"), [0, 1, 4]),
        (mechanics.finite_stress(I3, f[[0, 1, 2, 2, 4]], "kirchhoff"), [4]),
    ):
        assert np.isfinite(values[defined]).all()
        assert np.isnan(np.delete(values, defined, axis=0)).all()


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 3, 5)])
def test_any_leading_shape(shape):
    f = np.broadcast_to(np.diag([1, 2, 3]), (*shape, 3, 3))
    assert mechanics.principal(f).shape == mechanics.invariants(f).shape == (*shape, 3)
    assert mechanics.von_mises(f, "stress").shape == mechanics.shear(f, [1, 1, 0]).shape == shape
    np.testing.assert_array_equal(mechanics.polar(f)[1], f)
    assert (
        mechanics.finite_strain(f, "almansi").shape == mechanics.finite_stress(f, f, "biot").shape == f.shape
    )
    with pytest.raises(ValueError, match="shape"):
        mechanics.principal(f[..., :2])


def test_two_dimensions_use_the_xy_block():
    tensor = [[3, 1, 9], [1, 1, 9], [9, 9, 9]]
    assert mechanics.hydrostatic(tensor, 2) == 2
    assert mechanics.von_mises(tensor, "strain", 2) == pytest.approx(np.sqrt(2))
