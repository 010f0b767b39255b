"""The files of the embedded-atom styles, and the splines that LAMMPS makes of them."""

import os
import re
from typing import NamedTuple

import numpy as np

from ...io.lammps_data import DataFile
from ...io.lammps_script import Command, beside
from ...io.text import Place, quoted, read_lines
from ...kernels.jit import Array
from ...kernels.radial import Tables
from .settings import Settings, energy_of, plain_style
from .types import type_range

STYLES = ("eam", "eam/alloy", "eam/fs")
_HARTREE_BOHR = 27.2 * 0.529  # eV Å, as the format rounds it


class Potential(NamedTuple):
    names: list[str]
    masses: list[float]
    steps: tuple[float, float]  # of the density and the distance
    cutoff: float
    embedding: Array  # (elements, points)
    densities: Array  # (elements, elements, points)
    products: Array  # the same; in a file of one element, its effective charge
    units: str | None


class _File:
    def __init__(self, path: str, comments: int) -> None:
        self.place, self._lines = Place(path), read_lines(path)
        heading = [next(self._lines, (None, ""))[1] for _ in range(comments)]
        self.units = found[1] if (found := re.search(r"UNITS:\s+(real|metal)", heading[0])) else None

    def words(self, least: int) -> list[str]:
        for place, line in self._lines:
            self.place = place
            if words := line.partition("#")[0].split():
                if len(words) < least:
                    raise self.place.error(f"this line needs {least} values; is the file of this pair_style?")
                return words
        raise self.place.error("the potential file is cut off, or is of another pair_style")

    def values(self, count: int) -> list[float]:
        values: list[float] = []
        while len(values) < count:
            words = self.words(1)
            values += [self.place.number(re.sub("[dD]", "e", word), "a table's value") for word in words]
        return values[:count]

    def mass(self) -> float:
        word = self.words(2)[1]
        return self.place.number(word, "the mass")

    def grid(self) -> tuple[int, int, tuple[float, float], float]:
        words = self.words(5)
        counts = [self.place.integer(word, "a number of points") for word in words[0:3:2]]
        first, second, cutoff = (self.place.number(words[k], "a step or the cutoff") for k in (1, 3, 4))
        if min(counts) < 6 or min(first, second, cutoff) <= 0:
            raise self.place.error("a table needs six points, and its step and the cutoff must be positive")
        return counts[0], counts[1], (first, second), cutoff


def _read(style: str, name: str, place: Place) -> Potential:
    file = _File(
        os.fspath(beside(name, place, os.environ.get("LAMMPS_POTENTIALS"))), 1 if style == "eam" else 3
    )
    if style == "eam":
        mass, (n_densities, n_lengths, steps, cutoff) = file.mass(), file.grid()
        embedding, charge, density = (np.array(file.values(n)) for n in (n_densities, n_lengths, n_lengths))
        return Potential(
            [""], [mass], steps, cutoff, embedding[None], density[None, None], charge[None, None], file.units
        )
    count, *names = file.words(2)
    if file.place.integer(count, "the number of elements") != len(names):
        raise file.place.error(f"it should name {count} elements")
    (n_densities, n_lengths, steps, cutoff), masses, embeddings, densities = file.grid(), [], [], []
    for _ in names:
        masses.append(file.mass())
        embeddings.append(file.values(n_densities))
        own = [file.values(n_lengths) for _ in (names if style == "eam/fs" else names[:1])]
        densities.append(own * (len(names) // len(own)))
    products = np.empty((len(names), len(names), n_lengths))
    for i, j in zip(*np.tril_indices(len(names)), strict=True):
        products[i, j] = products[j, i] = file.values(n_lengths)
    return Potential(
        names, masses, steps, cutoff, np.array(embeddings), np.array(densities), products, file.units
    )


def assigned(style: str, words: list[str], place: Place, data: DataFile) -> dict[int, tuple[Potential, int]]:
    """The potential and the element of each type, from 0, that a pair_coeff without its style names."""
    count = data.n_types["atom"]
    if len(words) != 3 + (0 if style == "eam" else count):
        raise place.error(
            f"pair_style {style} takes a file{'' if style == 'eam' else ', and an element for each type'}"
        )
    potential = _read(style, words[2], place)
    if style == "eam":
        first, second = (set(range(count)[type_range(word, data, place)]) for word in words[:2])
        return dict.fromkeys(first & second, (potential, 0))
    for name in set(words[3:]) - {"NULL", *potential.names}:
        raise place.error(f"{words[2]} has no element {quoted(name)}")
    return {k: (potential, potential.names.index(name)) for k, name in enumerate(words[3:]) if name != "NULL"}


def masses_in(command: Command, settings: Settings, data: DataFile) -> dict[int, float]:
    """A potential file sets the masses of its types."""
    style, words = settings.style("pair") or "", command.words
    if style.startswith("hybrid") and len(words) > 2:
        style, words = plain_style(words[2]), words[:2] + words[3:]
    found = assigned(style, words, command.place, data) if style in STYLES else {}
    return {k + 1: potential.masses[element] for k, (potential, element) in found.items()}


def _resampled(values: Array, step: float, at: Array) -> Array:
    """By the cubic through the four nearest points."""
    k = np.clip((at / step + 1).astype(np.int64) - 1, 1, len(values) - 3)
    p = np.minimum(at / step - k, 2.0)
    outer = p * (p - 1) * ((p + 1) * values[k + 2] - (p - 2) * values[k - 1]) / 6
    return outer + (p + 1) * (p - 2) * ((p - 1) * values[k] - p * values[k + 1]) / 2


def _joined(files: list[Potential]) -> tuple[Potential, float]:
    """Files of one element each, on the coarsest of their grids; and their greatest density."""
    steps = np.max([one.steps for one in files], axis=0)
    ends = np.max(
        [(np.array([one.embedding.size, one.products.size]) - 1) * one.steps for one in files], axis=0
    )
    rho, r = (step * np.arange(int(end / step + 0.5)) for step, end in zip(steps, ends, strict=True))
    charges = np.array([_resampled(one.products.ravel(), one.steps[1], r) for one in files])
    joined = files[0]._replace(
        steps=tuple(steps),
        cutoff=max(one.cutoff for one in files),
        embedding=np.array([_resampled(one.embedding[0], one.steps[0], rho) for one in files]),
        densities=np.array(
            [[_resampled(one.densities.ravel(), one.steps[1], r)] * len(files) for one in files]
        ),
        products=_HARTREE_BOHR * charges[:, None] * charges[None],
    )
    return joined, float(ends[0])


def _cubics(values: Array) -> Array:
    """Hermite's, with slopes from five points where there are as many."""
    slopes = np.gradient(values, axis=-1)
    slopes[..., 2:-2] = (
        values[..., :-4] - values[..., 4:] + 8 * (values[..., 3:-1] - values[..., 1:-3])
    ) / 12
    rises, ahead = np.roll(values, -1, axis=-1) - values, np.roll(slopes, -1, axis=-1)
    return np.stack([slopes + ahead - 2 * rises, 3 * rises - 2 * slopes - ahead, slopes, values], axis=-1)


def tables_of(style: str, owners: dict[int, tuple[Potential, int]], data: DataFile, units: str) -> Tables:
    elements = np.full(data.n_types["atom"], -1)
    if style == "eam":
        potential, last = _joined([potential for potential, _ in owners.values()])
        elements[list(owners)] = np.arange(len(owners))
    else:
        potential = next(iter(owners.values()))[0]
        last = (potential.embedding.shape[1] - 1) * potential.steps[0]
        elements[list(owners)] = [element for _, element in owners.values()]
    factor = energy_of(units if units == "lj" else potential.units or units)
    embedding, products = _cubics(factor * potential.embedding), _cubics(factor * potential.products)
    per_density, per_length = (1 / float(step) for step in potential.steps)
    densities = _cubics(potential.densities)
    return Tables(
        elements[data.types - 1],
        embedding,
        densities,
        products,
        per_density,
        per_length,
        last,
        potential.cutoff,
    )
