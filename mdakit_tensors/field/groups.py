"""Named groups of atoms, which may overlap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from MDAnalysis import AtomGroup, ResidueGroup, SegmentGroup
from MDAnalysis.core.groups import Residue, Segment, UpdatingAtomGroup
from scipy import sparse
from scipy.sparse import csgraph

from ..io.labels import Labels
from ..io.text import FilePath
from ..kernels.jit import Array
from ..kernels.neighbors import Partners, rows_of


def checked_atoms(atoms: Any, role: str = "atoms") -> AtomGroup:
    """The fixed, non-empty AtomGroup that a user meant."""
    if isinstance(atoms, UpdatingAtomGroup):
        raise TypeError(
            f"{role} is an updating selection, but results need the same atoms in every frame; "
            "select without updating=True"
        )
    if not isinstance(getattr(atoms, "atoms", None), AtomGroup):
        raise TypeError(f"{role} must be an AtomGroup, not {type(atoms).__name__}")
    if len(atoms.atoms) == 0:
        raise ValueError(f"{role} is empty: the selection has no atoms")
    return atoms.atoms


def matching_atoms(atoms: AtomGroup, count: int, path: FilePath) -> AtomGroup:
    atoms = checked_atoms(atoms)
    if len(atoms) != count:
        raise ValueError(f"{path} has {count} atoms, but {len(atoms)} were given")
    return atoms


def bonds_within(atoms: AtomGroup) -> Array:
    """The bonds among these atoms, by their positions in the group."""
    bonds = getattr(atoms.universe._topology, "bonds", None)
    position = np.full(len(atoms.universe.atoms), -1)
    position[atoms.ix] = np.arange(len(atoms))
    pairs = position[np.array([] if bonds is None else bonds.values, dtype=np.int64).reshape(-1, 2)]
    return pairs[(pairs >= 0).all(axis=1)]


def is_coarse_grained(atoms: AtomGroup) -> bool:
    """Whether the atoms are too few for each residue to be drawn as sticks."""
    return len(atoms) < 2.5 * len(atoms.residues)


def molecule_numbers(bonds: Array, n_atoms: int) -> Array:
    """For each atom, a number that it shares with all that it is bonded to, however indirectly."""
    graph = sparse.csr_array((np.ones(len(bonds)), tuple(bonds.T)), shape=(n_atoms, n_atoms))
    return csgraph.connected_components(graph, directed=False)[1]


def _level_names(first_atoms: AtomGroup, level: str) -> list[str]:
    labels = Labels.of(first_atoms)
    segments = labels.segments_or_chains.tolist()
    if level == "segments":
        return [segment or "SYSTEM" for segment in segments]
    prefixes = [f"{segment}:" for segment in segments] if len(set(segments)) > 1 else [""] * len(labels)
    parts = zip(prefixes, labels.resnames, labels.resids, labels.icodes, strict=True)
    return ["".join(map(str, part)) for part in parts]


def named_parts(groups: Any) -> tuple[str, list[str], list[AtomGroup]]:
    """The level of a user's groups, their names, and their atoms in the order given."""
    level = "groups"
    if isinstance(groups, ResidueGroup | SegmentGroup):
        level = "residues" if isinstance(groups, ResidueGroup) else "segments"
        parts = [part.atoms for part in groups]
        checked_atoms(groups, "groups")
        names = _level_names(groups.universe.atoms[[part.ix[0] for part in parts]], level)
    elif isinstance(groups, Mapping):
        names, parts = [str(name) for name in groups], list(groups.values())
    elif isinstance(groups, AtomGroup | Residue | Segment | Sequence) and not isinstance(groups, str):
        parts = list(groups) if isinstance(groups, Sequence) else [groups]
        names = [f"group {k}" for k in range(len(parts))]
    else:
        raise TypeError(
            "groups must be an AtomGroup, a list or dict of them, a ResidueGroup or a "
            f"SegmentGroup, not {type(groups).__name__}"
        )
    if not parts:
        raise ValueError("groups is empty")
    parts = [checked_atoms(part, f"group {name!r}") for name, part in zip(names, parts, strict=True)]
    return level, names, parts


@dataclass(frozen=True)
class Groups:
    """``members`` lists each group's atoms by their positions in ``atoms``."""

    atoms: AtomGroup
    names: tuple[str, ...]
    members: Partners
    level: str = "groups"  # or "residues" or "segments"

    @classmethod
    def by_level(cls, atoms: AtomGroup, level: str) -> Self:
        """The residues or segments of these atoms, in the topology's order."""
        if level not in ("residues", "segments"):
            raise ValueError(f"group by 'residues' or 'segments', not {level!r}")
        keys = atoms.resindices if level == "residues" else atoms.segindices
        order = np.argsort(keys, kind="stable")
        first = np.append(np.unique(keys[order], return_index=True)[1], len(atoms))
        names = _level_names(atoms[order[first[:-1]]], level)
        return cls(atoms, tuple(names), Partners(first, order), level)

    @classmethod
    def of(cls, groups: Any) -> Self:
        """From an AtomGroup, a list or dict of them, a ResidueGroup or a SegmentGroup."""
        level, names, parts = named_parts(groups)
        universe = parts[0].universe
        if any(part.universe is not universe for part in parts):
            raise ValueError("all groups must belong to one Universe")
        indices = [np.unique(part.ix) for part in parts]
        involved, positions = np.unique(np.concatenate(indices), return_inverse=True)
        first = np.cumsum([0, *map(len, indices)])
        return cls(universe.atoms[involved], tuple(names), Partners(first, positions), level)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def member_indices(self) -> Array:
        """The Universe's index of each member of each group, group after group."""
        return self.atoms.ix[self.members.index]

    @property
    def first_atoms(self) -> AtomGroup:
        return self.atoms[self.members.index[self.members.first[:-1]]]

    def group_of_each_atom(self) -> Array:
        if len(self.members.index) != len(self.atoms):
            raise ValueError("the groups overlap, so an atom has no single value; write a .csv instead")
        owners = np.empty(len(self.atoms), np.int64)
        owners[self.members.index] = rows_of(self.members)
        return owners
