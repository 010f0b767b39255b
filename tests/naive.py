"""Slow, obvious versions of the equations. Nothing here comes from the package."""

import itertools

import numpy as np

MPA = 6947.695457  # 1 kcal/(mol Å³)
KINDS = ("covalent", "native", "repulsive")


def sop_pairs(chain, x, k=20.0, limit=2.0, sigma=3.8, repulsion=1.0, cutoff=20.0):
    """(kind, i, j, W, dW/dr) of every interacting pair."""
    pairs = []
    for i, j, r0 in chain.bonds:
        d = np.linalg.norm(x[j] - x[i]) - r0
        slack = 1 - d**2 / limit**2
        pairs.append(("covalent", i, j, -0.5 * k * limit**2 * np.log(slack), k * d / slack))
    for i, j, r0, depth in chain.native:
        r = np.linalg.norm(x[j] - x[i])
        energy = depth * ((r0 / r) ** 12 - 2 * (r0 / r) ** 6)
        pairs.append(("native", i, j, energy, depth * (-12 * r0**12 / r**13 + 12 * r0**6 / r**7)))
    taken = {frozenset(row[:2]) for row in chain.bonds + chain.native}
    free = [p for p in itertools.combinations(range(len(x)), 2) if frozenset(p) not in taken]
    for i, j in chain.pairs or free:
        r = np.linalg.norm(x[j] - x[i])
        if r < cutoff:
            pairs.append(("repulsive", i, j, repulsion * (sigma / r) ** 6, -6 * repulsion * sigma**6 / r**7))
    return pairs


def sop_sums(chain, x, terms=KINDS, **constants):
    """Energy, virial, force and effective radius of each bead, in kcal/mol and Å."""
    n = len(x)
    energy, virial, forces, inverse = (np.zeros(n), np.zeros((n, 3, 3)), np.zeros((n, 3)), np.zeros((n, 2)))
    for kind, i, j, value, slope in sop_pairs(chain, x, **constants):
        for a, b in ((i, j), (j, i)):
            v = x[b] - x[a]
            r = np.linalg.norm(v)
            inverse[a] += 1 / r, 1 / r**2
            if kind in terms:
                energy[a] += value / 2
                virial[a] += 0.5 * slope / r * np.outer(v, v)
                forces[a] += slope * v / r
    return energy, virial, forces, inverse[:, 0] / (2 * inverse[:, 1])


def volume(radius):
    return 4 * np.pi * radius**3 / 3


def spherical(virials, radii, x, center):
    rows = []
    for w, a, v in zip(virials, radii, x - center, strict=True):
        theta, phi = np.arccos(v[2] / np.linalg.norm(v)), np.arctan2(v[1], v[0])
        radial = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
        polar = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
        around = np.array([-np.sin(phi), np.cos(phi), 0])
        area = np.pi * a**2
        lateral = (polar @ w @ polar + around @ w @ around) / (2 * area)
        rows.append([lateral, polar @ w @ around / area, radial @ w @ radial / volume(a)])
    return np.array(rows)


def least_squares(before, after, weights):
    """F and D²min from the rows R and r of one atom's neighbours."""
    root = np.sqrt(np.asarray(weights, dtype=float))[:, None]
    transposed = np.linalg.lstsq(root * before, root * after, rcond=None)[0]
    return transposed.T, np.sum((root * (after - before @ transposed)) ** 2)


def sop_fit(chain, x, reference, weights=(1, 1, 1)):
    rows = [[] for _ in x]
    for kind, i, j, *_ in sop_pairs(chain, x):
        for a, b in ((i, j), (j, i)):
            rows[a].append([*(reference[b] - reference[a]), *(x[b] - x[a]), weights[KINDS.index(kind)]])
    fits = [least_squares(r[:, :3], r[:, 3:6], r[:, 6]) for r in map(np.array, rows)]
    return np.array([f for f, _ in fits]), np.array([d for _, d in fits])


def green(gradients):
    return (gradients.swapaxes(-1, -2) @ gradients - np.eye(3)) / 2


def right_stretch(gradients):
    _, values, axes = np.linalg.svd(gradients)
    return axes.swapaxes(-1, -2) @ (values[..., None] * axes)


def neighbors(x, cutoff, cell=None, reach=1):
    """For each atom, (j, image, vector) of everything within the cutoff."""
    shifts = [(0, 0, 0)] if cell is None else itertools.product(range(-reach, reach + 1), repeat=3)
    found = [[] for _ in x]
    for shift in shifts:
        vectors = x[None] - x[:, None] + (0 if cell is None else np.array(shift) @ cell)
        for i, j in np.argwhere(np.linalg.norm(vectors, axis=2) < cutoff):
            if i != j or any(shift):
                found[i].append((j, np.array(shift), vectors[i, j]))
    return found
