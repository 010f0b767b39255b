"""Distances that a run held fixed, and the order in which their equations are solved."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from ..kernels.constraints import Clusters
from ..kernels.jit import Array
from ..kernels.neighbors import Partners
from .listed import pair_keys

_LARGEST_EXACT = 3  # constraints in a cluster that engines solve to rounding: water, or a methyl group


def _elimination(graph: sparse.csr_array) -> tuple[Array, sparse.coo_array]:
    """Each node's place in an order that makes little fill, and the pattern of L in that order."""
    # A matrix of this kind loses no entry of L by cancellation, and its entries fall off slowly.
    matrix = (csgraph.laplacian(graph) + 1e-8 * sparse.eye_array(graph.shape[0])).tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    options = {"SymmetricMode": True}
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options=options)
    return factors.perm_c, sparse.coo_array(sparse.tril(factors.L, -1))


@dataclass(frozen=True)
class Constraints:
    pairs: Array
    lengths: Array
    n_atoms: int

    @classmethod
    def of(cls, pairs: Any, lengths: Any, n_atoms: int) -> Self:
        """A pair that is listed twice counts once."""
        pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
        once = np.unique(pair_keys(pairs), return_index=True)[1]
        return cls(pairs[once], np.asarray(lengths, dtype=np.float64)[once], n_atoms)

    def __len__(self) -> int:
        return len(self.pairs)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "clusters"}

    def _incidence(self, pairs: Array) -> sparse.csr_array:
        """A row for each atom, and a column for each constraint."""
        entries = pairs.ravel(), np.arange(pairs.size) // 2
        return sparse.csr_array((np.ones(pairs.size), entries), shape=(self.n_atoms, len(pairs)))

    @cached_property
    def clusters(self) -> Clusters:
        count, incidence = len(self), self._incidence(self.pairs)
        order = first = rows = columns = np.zeros(0, np.int64)
        if count:
            # The thermal mean needs A⁻¹ between all constraints on either atom of a third one.
            adjacent = incidence.T @ incidence
            graph = sparse.csr_array(adjacent @ adjacent)
            graph.data[:] = 1.0
            labels = csgraph.connected_components(graph, directed=False)[1]
            places, pattern = _elimination(graph)
            order, first = np.lexsort((places, labels)), np.cumsum(np.bincount(labels))
            renumbered = np.empty(count, np.int64)
            renumbered[places[order]] = np.arange(count)
            rows, columns = renumbered[pattern.row], renumbered[pattern.col]
        pairs, of_atoms = self.pairs[order], self._incidence(self.pairs[order])
        starts = np.append(0, np.cumsum(np.bincount(columns, minlength=count)))
        sizes = np.diff(first, prepend=0)
        return Clusters(
            np.append(0, first),
            pairs,
            np.where(np.repeat(sizes, sizes) <= _LARGEST_EXACT, self.lengths[order], np.nan),
            Partners(of_atoms.indptr.astype(np.int64), of_atoms.indices.astype(np.int64)),
            Partners(starts, rows[np.lexsort((rows, columns))]),
        )
