"""Strain from cutoff neighbours, with and without a box."""

import MDAnalysis as mda
import naive
import numpy as np
import pytest
from MDAnalysis.lib.mdamath import triclinic_box, triclinic_vectors
from MDAnalysisTests import datafiles
from scipy.spatial.transform import Rotation
from systems import assert_close, assert_same_results, fcc, plain_universe, single

import mdakit_tensors as mt

SHEAR = np.array([[1.05, 0.2, -0.1], [0, 0.97, 0.08], [0, 0, 1.02]])  # keeps a cell in MDAnalysis's form


def spline(s):
    return 1 - 6 * s**2 + 6 * s**3 if s <= 0.5 else 2 * (1 - s) ** 3


def crystal(cells, gradient=SHEAR, noise=0.08, wrap=True):
    """A Universe of two frames, and their unwrapped positions and cells."""
    random = np.random.default_rng(2)
    start = np.diag(3.6 * np.broadcast_to(cells, 3))
    boxes = [single(triclinic_box(*cell)) for cell in (start, start @ gradient.T)]
    cells_now = [triclinic_vectors(box, dtype=float) for box in boxes]
    x = fcc(cells)
    frames = np.array([x, x @ gradient.T + [31.0, -7, 1.5]]) + random.normal(0, noise, (2, *x.shape))
    shifts = [
        np.floor(f @ np.linalg.inv(cell)) @ cell * wrap for f, cell in zip(frames, cells_now, strict=True)
    ]
    stored = single(frames - shifts)
    return plain_universe(stored, boxes), stored + shifts, cells_now


def naive_fit(frames, cells, cutoff, where=0, weigh=lambda r: 1):
    fits = []
    for i, row in enumerate(naive.neighbors(frames[where], cutoff, cells[where], 3)):
        vectors = [
            np.array([x[j] - x[i] + (0 if cell is None else image @ cell) for j, image, _ in row])
            for x, cell in zip(frames, cells, strict=True)
        ]
        fits.append(naive.least_squares(*vectors, [weigh(np.linalg.norm(v)) for *_, v in row]))
    return np.array([f for f, _ in fits]), np.array([d for _, d in fits])


@pytest.mark.parametrize("cells", [3, (1, 3, 2)], ids=["thick", "thin"])
@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("neighbors", ["reference", "current"])
@pytest.mark.parametrize(
    ("weights", "weigh"),
    [(None, lambda r: 1), ("spline", lambda r: spline(r / 4.1)), (lambda r: 1 / r, lambda r: 1 / r)],
    ids=["uniform", "spline", "function"],
)
def test_a_changing_box_equals_the_naive_fit(cells, wrap, neighbors, weights, weigh):
    universe, frames, vectors = crystal(cells, wrap=wrap)
    results = (
        mt.DeformationGradient(universe.atoms, cutoff=4.1, neighbors=neighbors, weights=weights).run().results
    )
    gradients, d2min = naive_fit(frames, vectors, 4.1, int(neighbors == "current"), weigh)
    assert_close(results.gradient[1], gradients)
    assert_close(results.d2min[1], d2min)


def test_molecules_that_wander_far_apart_keep_their_own_strain():
    random = np.random.default_rng(1)
    shape, centers = random.normal(0, 0.7, (6, 3)), 20.0 * np.indices((3, 3, 3)).reshape(3, -1).T
    moved = random.uniform(0, 60, (27, 1, 3)) + shape @ SHEAR.T
    frames = np.array([centers[:, None] + shape, moved]).reshape(2, -1, 3) % 60
    fit = mt.DeformationGradient(plain_universe(frames, [60, 60, 60, 90, 90, 90]).atoms, cutoff=8).run()
    assert_close(fit.results.gradient[1], [SHEAR] * 162, 1e-4)


def test_a_selection_is_its_own_neighbourhood_and_pbc_can_be_off():
    universe, frames, _ = crystal(3, wrap=False)
    chosen = np.arange(108)[::-2]
    fit = mt.DeformationGradient(
        universe.atoms[chosen], cutoff=8, pbc=False, weights=lambda r: 2 if r < 5 else 1
    )
    expected = naive_fit(frames[:, chosen], [None, None], 8, weigh=lambda r: 2 if r < 5 else 1)[0]
    assert_close(fit.run().results.gradient[1], expected)


@pytest.mark.parametrize("neighbors", ["reference", "current"])
def test_affine_removes_the_deformation_of_the_box(neighbors):
    universe, *_ = crystal(3, noise=0)
    strain = mt.GreenStrain(universe.atoms, cutoff=3.1, affine=True, neighbors=neighbors).run()
    np.testing.assert_allclose(strain.results.strain, 0, atol=1e-5)


@pytest.mark.parametrize("neighbors", ["reference", "current"])
def test_references_with_another_box_or_none(neighbors):
    universe, frames, _ = crystal(4, noise=0)
    boxed = plain_universe(frames[:1], universe.trajectory[0].dimensions)
    placeholder = plain_universe(frames[:1], [1, 1, 1, 90, 90, 90])
    references = [boxed, boxed.atoms] + [placeholder, frames[0]] * (neighbors == "reference")
    for reference in references:
        fit = mt.DeformationGradient(universe.atoms, reference, cutoff=3.1, neighbors=neighbors).run(start=1)
        assert_close(fit.results.gradient[0], [SHEAR] * 256, 1e-5)


def test_a_tilt_that_flips_is_the_same_lattice():
    universe, _, cells = crystal(4)
    expected = mt.GreenStrain(universe.atoms, cutoff=3.1).run().results.strain
    flipped = np.array([[1, 0, 0], [-1, 1, 0], [0, 0, 1]]) @ cells[1]
    universe.trajectory.dimensions_array[1] = triclinic_box(*flipped)
    assert_close(mt.GreenStrain(universe.atoms, cutoff=3.1).run().results.strain, expected, 1e-4)


def test_the_reference_is_a_copy_and_the_trajectory_stays(pulled):
    pulled.trajectory[30]
    as_it_stands = mt.GreenStrain(pulled.atoms, pulled.atoms, cutoff=12)
    first = mt.GreenStrain(pulled.atoms, pulled, ref_frame=0, cutoff=12)
    array = pulled.atoms.positions
    copied = mt.GreenStrain(pulled.atoms, array, cutoff=12)
    array[:] = 0
    assert pulled.trajectory.frame == 30
    for analysis, frame in ((as_it_stands, 30), (first, 0), (copied, 30)):
        np.testing.assert_array_equal(analysis.run(frames=[frame]).results.strain, 0)


def test_two_dimensions():
    grid = np.array([[i + j / 2, j * np.sqrt(0.75), 0] for i in range(8) for j in range(8)]) * 3
    gradient = np.array([[1.1, 0.05, 0], [0, 0.95, 0], [0, 0, 1]])
    frames = np.array([grid, grid @ gradient.T])
    frames[..., 2] = np.random.default_rng(0).normal(0, 5, (2, 64))
    cell = np.array([[24, 0, 0], [12, 24 * np.sqrt(0.75), 0], [0, 0, 0.5]])
    atoms = plain_universe(frames, [triclinic_box(*cell), triclinic_box(*cell @ gradient.T)]).atoms
    assert_close(
        mt.DeformationGradient(atoms, cutoff=3.5, dimensions=2).run().results.gradient[1],
        [gradient] * 64,
        1e-5,
    )
    strain = mt.GreenStrain(atoms, cutoff=3.5, dimensions=2).run()
    assert_close(strain.field.hydrostatic().values[1], [np.trace(naive.green(gradient)) / 2] * 64, 1e-4)
    assert_close(strain.results.condition, np.ones((2, 64)), 1e-5)
    assert (
        np.abs(mt.GreenStrain(atoms, cutoff=3.5, dimensions=2, affine=True).run().results.strain).max() < 1e-5
    )


def test_lag_is_the_same_for_any_choice_of_frames(pulled, backend):
    def lagged():
        return mt.GreenStrain(pulled.atoms, cutoff=14, lag=3)

    whole = lagged().run(stop=30).results.strain
    assert np.isnan(whole[:3]).all()
    direct = mt.GreenStrain(pulled.atoms, cutoff=14, ref_frame=17).run(frames=[20]).results.strain[0]
    np.testing.assert_array_equal(whole[20], direct)
    for frames in (range(30), range(1, 30, 3), [29, 4, 2, 4, 7, 28]):
        np.testing.assert_array_equal(lagged().run(frames=frames, **backend).results.strain, whole[frames])


def test_large_systems_on_any_number_of_threads():
    universe, *_ = crystal(14, noise=0)
    one, three = (mt.GreenStrain(universe.atoms, cutoff=3.1, n_threads=n).run() for n in (1, 3))
    assert_same_results(one, three)
    assert_close(one.results.strain[1], [naive.green(SHEAR)] * 10976, 1e-4)


def test_strain_is_objective(pulled):
    x = pulled.trajectory[200].positions.astype(float)
    turned = Rotation.from_rotvec([2, 0.4, -1]).apply(x)
    atoms = plain_universe([pulled.trajectory[0].positions, x, turned]).atoms
    for kind in ("green", "hencky", 0.3):
        strain = mt.FiniteStrain(atoms, kind=kind, cutoff=14).run().results.strain
        assert_close(strain[2], strain[1], 1e-5)


@pytest.fixture(scope="module")
def adk():
    return mda.Universe(datafiles.PSF, datafiles.DCD).select_atoms("name CA")


def test_adk_is_sheared_at_its_hinges(adk):
    shear = mt.GreenStrain(adk, cutoff=10).run(start=-1).field.von_mises().values[0]
    assert np.median(shear) == pytest.approx(0.116, abs=5e-4)
    largest = adk.resids[np.argsort(-shear)[:20]]
    assert np.isin(largest, [*range(52, 58), *range(156, 170)]).sum() > 10


def test_the_outlier_of_adk_is_a_cleft_that_opens_and_not_a_poorly_conditioned_fit(adk):
    strain = mt.GreenStrain(adk, cutoff=10).run(start=-1)
    shear, misfit = strain.field.von_mises().values[0], strain.results.misfit[0]
    worst = shear.argmax()
    assert (adk[worst].resid, shear[worst]) == (56, pytest.approx(6.0, abs=0.05))
    assert strain.results.condition[0, worst] < 1.3
    assert misfit.argmax() == worst
    assert misfit[worst] > 10 * np.median(misfit)
    # Its neighbours lie in two domains. With those of its own domain alone, it is hardly strained.
    own_domain = adk.select_atoms("resid 30-67")
    assert mt.GreenStrain(own_domain, cutoff=10).run(start=-1).field.von_mises().values[0, 26] < 0.5
    with pytest.warns(mt.UndefinedValueWarning, match="max_misfit=0.3"):
        guarded = mt.GreenStrain(adk, cutoff=10, max_misfit=0.3).run(start=-1).field.von_mises().values[0]
    np.testing.assert_array_equal(guarded, np.where(misfit > 0.3, np.nan, shear))


def test_misfit_and_condition_number_of_a_nearly_flat_neighbourhood():
    x = np.array([[0, 0, 0], [3, 0, 0], [-3, 0, 0], [0, 3, 0], [0, -3, 0], [0, 0, 0.125], [0, 0, -0.125]])
    moved = x.copy()
    moved[1:3, 1] = 0.5  # both the same way, which no F can do
    atoms = plain_universe([x, moved]).atoms
    results = mt.GreenStrain(atoms, cutoff=10).run().results
    moments = np.array([18, 18, 2 * 0.125**2])
    assert results.condition[1, 0] == pytest.approx(np.sqrt(moments.sum() * (1 / moments).sum()) / 3)
    assert results.misfit[1, 0] == pytest.approx(np.sqrt(0.5 / moments.sum()))
    with pytest.warns(mt.UndefinedValueWarning, match="max_condition=10"):
        assert np.isnan(mt.GreenStrain(atoms, cutoff=10, max_condition=10).run().results.strain[:, 0]).all()


@pytest.mark.parametrize("neighbors", ["reference", "current"])
def test_a_protein_split_across_the_box_equals_the_whole_one(neighbors):
    protein = mda.Universe(datafiles.TPR, datafiles.XTC).select_atoms("protein")
    beads = protein.names == "CA"
    whole = np.array(
        [protein.unwrap(reference=None, inplace=False)[beads] for _ in protein.universe.trajectory]
    )
    assert np.abs(np.diff(protein[beads].positions, axis=0)).max() > 30
    options = {"cutoff": 10, "neighbors": neighbors}
    expected = mt.GreenStrain(plain_universe(whole).atoms, **options).run().results.strain
    for reference in (None, whole[0]):
        assert_close(
            mt.GreenStrain(protein[beads], reference, **options).run().results.strain, expected, 1e-4
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": 0}, "positive"),
        ({"cutoff": -3}, "positive"),
        ({"cutoff": np.nan}, "positive"),
        ({"neighbors": "both"}, "neighbors must be"),
        ({"weights": (1, 2, 3)}, "with a cutoff"),
        ({"lag": 0}, "lag must be"),
        ({"lag": 1, "ref_frame": 2}, "no reference"),
        ({"affine": True}, "periodic box"),
        ({"dimensions": 1}, "2 or 3"),
        ({"max_condition": 0}, "at least 1"),
    ],
)
def test_bad_settings(adk, options, message):
    with pytest.raises(ValueError, match=message):
        mt.GreenStrain(adk, **{"cutoff": 10} | options)


def test_bad_references_and_cutoffs(adk):
    with pytest.warns(mt.MatchWarning, match="214 of 214"):
        assert abs(mt.GreenStrain(adk, adk[::-1], cutoff=10).run(stop=1).results.strain).max() < 1e-12
    with pytest.raises(ValueError, match="reference has 213, the selection 214"):
        mt.GreenStrain(adk, adk[1:], cutoff=10, match="order")
    with pytest.warns(mt.MatchWarning, match="212 of 213"):
        mt.GreenStrain(adk[1:], adk[:-1], cutoff=10)
    with pytest.raises(ValueError, match="not below 0"):
        mt.GreenStrain(adk, cutoff=10, weights=lambda r: 5 - r).run(stop=1)
    with pytest.warns(mt.UndefinedValueWarning, match="in Å, not nm"):
        mt.GreenStrain(adk, cutoff=1.0).run(stop=2)


@pytest.mark.parametrize(
    ("box", "message"), [(None, "neighbours for each.*GB"), ([144] * 3 + [90] * 3, "images")]
)
def test_a_cutoff_beyond_memory_is_refused(monkeypatch, box, message):
    monkeypatch.setattr("mdakit_tensors.memory.available_bytes", lambda: 10**11)
    with pytest.raises(ValueError, match=message):
        mt.GreenStrain(plain_universe([fcc(40)], box).atoms, cutoff=1000).run()
