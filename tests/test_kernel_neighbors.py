"""The neighbour search against brute force."""

import naive
import numpy as np
import pytest
from scipy.spatial import cKDTree

from mdakit_tensors.kernels.box import OPEN, Configuration, as_points, make_box
from mdakit_tensors.kernels.grid import build_grid
from mdakit_tensors.kernels.neighbors import both_ways, list_neighbors, pair_blocks, pairs_within


def as_set(rows):
    return sorted((int(i), int(j), *np.round(v, 6).tolist()) for i, j, v in rows)


def found(x, cutoff, box=OPEN, excluded=None):
    grid = build_grid(Configuration(as_points(x), box), cutoff)
    blocks = pair_blocks(grid, np.arange(len(x)), excluded)
    return as_set(row for block in blocks for row in zip(*block, strict=True))


@pytest.mark.parametrize(
    "cell",
    [
        [[12, 0, 0], [0, 14, 0], [0, 0, 11]],
        [[12, 0, 0], [5, 14, 0], [-4, 6, 11]],
        [[12, 0, 0], [29, 9, 0], [-31, 17, 8]],  # tilted by more than two cells
        [[3, 0, 0], [1, 20, 0], [0, 2, 2.5]],  # thinner than the cutoff
    ],
)
def test_periodic_search_equals_brute_force(cell):
    cell = np.array(cell, dtype=float)
    random = np.random.default_rng(3)
    x = random.random((40, 3)) @ cell
    expected = [(i, j, v) for i, row in enumerate(naive.neighbors(x, 4.5, cell, 7)) for j, _, v in row]
    unwrapped = x + random.integers(-3, 4, (40, 3)) @ cell
    assert found(unwrapped, 4.5, make_box(cell)) == as_set(expected)


def test_only_the_nearest_image_of_a_partner_is_excluded():
    x, box = np.array([[0.5, 0, 0], [1.5, 0, 0]]), make_box(np.diag([4.0, 50, 50]))
    excluded, _ = both_ways(np.array([[0, 1]]), 2)
    assert found(x, 3.5, box, excluded) == [(0, 1, -3, 0, 0), (1, 0, 3, 0, 0)]


def test_an_open_axis_has_no_images():
    x = np.array([[0.5, 0.5, 0.5], [9.5, 0.5, 0.5], [0.5, 0.5, 9.5]])
    assert [row[:2] for row in found(x, 2, make_box(10 * np.eye(3), (True, True, False)))] == [(0, 1), (1, 0)]


@pytest.mark.parametrize("shape", ["ball", "stray", "diagonal chain", "two bodies"])
def test_open_search_equals_a_tree_and_its_grid_stays_small(shape):
    random = np.random.default_rng(5)
    x = random.normal(0, 30, (3000, 3))
    if shape == "stray":
        x[:3] = [[1e9, -1e9, 1e9], [1e9 + 5, -1e9, 1e9], [-3e38, 3e38, 0]]
    elif shape == "diagonal chain":
        x = np.arange(3000)[:, None] * 3.8 / np.sqrt(3) + random.normal(0, 0.5, x.shape)
    elif shape == "two bodies":
        x[::2] += 1e5
    assert set(map(tuple, pairs_within(x, 9.0).tolist())) == cKDTree(x).query_pairs(9.0)
    assert len(build_grid(Configuration(as_points(x), OPEN), 9.0).first_slot) <= 16 * len(x) + 1


def test_a_dense_spot_that_the_sample_missed_is_listed_whole():
    x = np.arange(6400.0)[:, None] * [10, 0, 0]
    x[1:100] = np.random.default_rng(0).random((99, 3)) + 500
    x[102:200] = x[1:99] + 0.1
    lists = list_neighbors(build_grid(Configuration(as_points(x), OPEN), 3.0), np.arange(6400), threads=2)
    assert len(lists.index) == lists.first[-1] == 197 * 196
