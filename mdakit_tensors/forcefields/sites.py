"""Virtual sites as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..kernels import sites as kernels
from ..kernels.box import Configuration
from ..kernels.jit import Array
from ..kernels.neighbors import Partners, entries_of, rows_of
from ..kernels.sites import HandedOn, SiteTable


def site_table(
    form: int, atoms: Any, weights: Sequence[Any] = (), parameters: Sequence[Any] = ()
) -> SiteTable:
    """Sites of one form. A row of ``atoms`` is a site and its parents; the first parent has no weight."""
    atoms = np.asarray(atoms, dtype=np.int64)
    count, width = len(atoms), atoms.shape[1] - 1
    weighted, table = np.zeros((count, width)), np.zeros((count, 3))
    for column, values in enumerate(weights, 1):
        weighted[:, column] = values
    for column, values in enumerate(parameters):
        table[:, column] = values
    first = width * np.arange(count + 1)
    return SiteTable(
        atoms[:, 0].copy(), np.full(count, form), table, first, atoms[:, 1:].ravel(), weighted.ravel()
    )


@dataclass(frozen=True)
class Sites:
    table: SiteTable

    @classmethod
    def joined(cls, tables: Sequence[SiteTable], n_atoms: int) -> Self | None:
        """All of these sites, each after any that places it. None if there are none."""
        if not sum(len(table.atoms) for table in tables):
            return None
        columns = {name: np.concatenate([getattr(t, name) for t in tables]) for name in SiteTable._fields}
        columns["first"] = np.concatenate(
            [[0], np.cumsum(np.concatenate([np.diff(t.first) for t in tables]))]
        )
        sites, depths = cls(SiteTable(**columns)), np.zeros(n_atoms, np.int64)
        for _ in range(100):
            own = 1 + np.maximum.reduceat(depths[sites.table.parents], sites.table.first[:-1])
            if (depths[sites.table.atoms] == own).all():
                return sites.only(np.argsort(own, kind="stable"))
            depths[sites.table.atoms] = own
        raise ValueError("a virtual site is placed twice, or by itself")

    @property
    def _parents(self) -> Partners:
        return Partners(self.table.first, self.table.parents)

    def only(self, chosen: Array) -> Self:
        atoms, forms, parameters, first, parents, weights = self.table
        entries, first = entries_of(self._parents, chosen)[1], np.append(0, np.cumsum(np.diff(first)[chosen]))
        return type(self)(
            SiteTable(
                atoms[chosen], forms[chosen], parameters[chosen], first, parents[entries], weights[entries]
            )
        )

    def acting_on(self, wanted: Array) -> Self:
        """The sites that are among the flagged atoms, or hand force to them, however indirectly."""
        wanted, table = wanted.copy(), self.table
        while True:
            chosen = wanted[table.atoms] | np.logical_or.reduceat(wanted[table.parents], table.first[:-1])
            if wanted[table.atoms[chosen]].all():
                return self.only(np.flatnonzero(chosen))
            wanted[table.atoms[chosen]] = True

    @property
    def links(self) -> Array:
        """Each site with each of its parents, as pairs."""
        return np.column_stack([self.table.atoms[rows_of(self._parents)], self.table.parents])

    @property
    def are_linear(self) -> bool:
        return bool((self.table.forms == kernels.LINEAR).all())

    def members(self) -> tuple[Array, Array]:
        """The atoms of each site's term, all sites before all parents; and the site that each belongs to."""
        owners = np.concatenate([np.arange(len(self.table.atoms)), rows_of(self._parents)])
        return np.concatenate([self.table.atoms, self.table.parents]), owners

    def mirrored(self) -> Self:
        """With each site that is out of its parents' plane on the other side of it."""
        parameters = self.table.parameters.copy()
        parameters[self.table.forms == kernels.OUT_OF_PLANE, 2] *= -1
        return replace(self, table=self.table._replace(parameters=parameters))

    def as_in(self, configuration: Configuration) -> Self:
        """Engines differ in which of five-site water's two sites is on which side."""
        nothing = np.zeros((len(configuration.points), 3))
        return min(
            self, self.mirrored(), key=lambda one: one.hand_on(configuration, nothing).misplacements.sum()
        )

    def place(self, configuration: Configuration) -> None:
        """Move the sites to where their parents put them."""
        kernels.place(self.table, *configuration, np.empty((len(self.table.parents), 3)))

    def hand_on(self, configuration: Configuration, forces: Array) -> HandedOn:
        """Move the sites' forces, in this array of all atoms, to their parents."""
        count, entries = len(self.table.atoms), len(self.table.parents)
        out = HandedOn(np.empty((count, 3)), np.empty((entries, 3)), np.zeros((count, 8)), np.empty(count))
        kernels.hand_on(self.table, *configuration, forces, out)
        return out
