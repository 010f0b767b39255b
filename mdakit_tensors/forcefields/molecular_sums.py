"""Sum the terms of a molecular force field for some of its atoms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels import listed, nonbonded
from ..kernels.box import Configuration, shorten
from ..kernels.grid import Grid, build_grid
from ..kernels.jit import Array
from ..kernels.neighbors import Partners, entries_of, make_scratch, pair_blocks
from ..kernels.quads import quad_scratch
from ..kernels.threads import spread
from .base import Calculator, Interactions
from .ewald import ReciprocalSum
from .molecular import MolecularForceField

_OFF = nonbonded.Ending(nonbonded.OFF, 0.0, 0.0)
_NO_FORCES = np.zeros((0, 0, 3))


class _Chosen(NamedTuple):
    """The terms of one list that touch the calculator's atoms, and an entry for each such touch."""

    terms: listed.Terms
    rows: Array
    places: Array  # in the flattened atoms of the terms
    by_row: Partners
    shares: Array


def _choose(terms: listed.Terms, atoms: Array, n_atoms: int) -> _Chosen:
    wanted = np.zeros(n_atoms, bool)
    wanted[atoms] = True
    touching = wanted[terms.atoms].any(axis=1)
    terms = terms._replace(atoms=terms.atoms[touching], parameters=terms.parameters[touching])
    flat = terms.atoms.ravel()
    first = np.concatenate([[0], np.cumsum(np.bincount(flat, minlength=n_atoms))])
    by_atom = Partners(first, np.argsort(flat, kind="stable"))
    rows, entries = entries_of(by_atom, atoms)
    places = by_atom.index[entries]
    by_row = Partners(np.searchsorted(rows, np.arange(len(atoms) + 1)), places // terms.atoms.shape[1])
    return _Chosen(terms, rows, places, by_row, np.zeros((len(terms.atoms), listed.SHARE_COLUMNS)))


class MolecularCalculator(Calculator):
    def __init__(
        self, forcefield: MolecularForceField, atoms: Array, terms: frozenset[str], threads: int
    ) -> None:
        self.atoms, self._forcefield, self._terms, self._threads = atoms, forcefield, terms, threads
        pairs, n_atoms = forcefield.nonbonded, forcefield.n_atoms
        self._lists = [_choose(one.terms, atoms, n_atoms) for one in forcefield.lists if one.name in terms]
        lj, coulomb = pairs.lj if "lj" in terms else _OFF, pairs.coulomb if "coulomb" in terms else _OFF
        self._reciprocal, screening = None, np.zeros((0, 2))
        if pairs.ewald is not None and "coulomb" in terms:
            self._reciprocal = ReciprocalSum(pairs.ewald, pairs.charges, atoms, threads)
            screening = pairs.ewald.screening(coulomb.outer)
        self._law = nonbonded.Law(lj, coulomb, pairs.field, screening)
        self._cutoff = max(lj.outer, coulomb.outer)
        self._pairs = nonbonded.Atoms(atoms, pairs.types, pairs.table, pairs.exclusions)
        self._sums = np.zeros((len(atoms), listed.SHARE_COLUMNS))
        self.energy, self.virial = self._sums[:, 0], self._sums[:, 1:7]

    def _grid(self, configuration: Configuration) -> Grid:
        self._forcefield.check_box(configuration.box, self._terms)
        charged = configuration.points.copy()
        charged[:, 3] = self._forcefield.nonbonded.charges
        return build_grid(Configuration(charged, configuration.box), self._cutoff)

    def _evaluate(self, chosen: _Chosen, configuration: Configuration, forces: Array = _NO_FORCES) -> None:
        arguments = chosen.terms, self._law, *configuration, chosen.shares, forces
        spread(listed.listed_terms, len(chosen.shares), self._threads, *arguments, grain=4096)

    def update(self, configuration: Configuration) -> None:
        sums, count = self._sums, len(self.atoms)
        if self._cutoff:
            grid = self._grid(configuration)
            arguments = self._pairs, self._law, grid, self._pairs.types[grid.owner]

            def sum_chunk(start: int, stop: int) -> None:
                nonbonded.nonbonded_sums(
                    start, stop, *arguments, quad_scratch(make_scratch(len(grid.owner))), sums
                )

            spread(sum_chunk, count, self._threads, grain=128)
        else:
            sums.fill(0.0)
        for chosen in self._lists:
            self._evaluate(chosen, configuration)
            spread(listed.add_shares, count, self._threads, chosen.by_row, chosen.shares, sums, grain=16384)
        if self._reciprocal is not None:
            self._reciprocal.add_to(sums, configuration)
        with np.errstate(invalid="ignore"):
            sums[~np.isfinite(sums @ np.ones(listed.SHARE_COLUMNS))] = np.nan
        sums[:, 7] = 0.0

    def _interactions(self, configuration: Configuration, direct: bool) -> Iterator[Interactions]:
        for chosen in self._lists:
            if direct and chosen.terms.form == listed.UNSCREENING:
                continue
            atoms = chosen.terms.atoms
            size, forces = atoms.shape[1], np.empty((*atoms.shape, 3))
            self._evaluate(chosen, configuration, forces)
            term, place = np.divmod(chosen.places, size)
            others = atoms[term[:, None], (place[:, None] + np.arange(1, size)) % size]
            vectors = None
            if size == 2:
                ends = configuration.points[others[:, 0]], configuration.points[self.atoms[chosen.rows]]
                vectors = np.subtract(*ends)[:, :3].copy()
                shorten(vectors, configuration.box)
            yield Interactions(chosen.rows, others, forces[term, place], vectors)
        if not self._cutoff:
            return
        law, charges = self._law, self._forcefield.nonbonded.charges
        if direct and law.coulomb.form == nonbonded.EWALD:
            law = law._replace(coulomb=law.coulomb._replace(form=nonbonded.CUT))
        for block in pair_blocks(self._grid(configuration), self.atoms, self._pairs.excluded, self._threads):
            rows, others, vectors = block
            forces = np.empty_like(vectors)
            spread(
                nonbonded.pair_forces,
                len(rows),
                self._threads,
                self._pairs,
                law,
                charges,
                block,
                forces,
                grain=32768,
            )
            yield Interactions(rows, others[:, None], forces, vectors)

    def interactions(self, configuration: Configuration) -> Iterator[Interactions]:
        """Under Ewald these follow the plain Coulomb law inside the cutoff: the rest has no source."""
        return self._interactions(configuration, direct=True)

    def forces(self, configuration: Configuration) -> Array:
        total = self._summed(self._interactions(configuration, direct=False))
        return total if self._reciprocal is None else total + self._reciprocal.forces(configuration)
