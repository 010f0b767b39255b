"""The topology of a .tpr file: types of molecules, and how many there are of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....kernels.jit import Array
from .functions import functions_of
from .stream import Stream

GROUP_KINDS = (
    "temperature",
    "energy",
    "acceleration",
    "freeze",
    "user1",
    "user2",
    "motion",
    "xtc",
    "fit",
    "qm",
)


class Listed(NamedTuple):
    """The terms of one function, in GROMACS's units."""

    atoms: Array
    parameters: Array


@dataclass(frozen=True)
class Molecule:
    name: str
    columns: dict[str, Array]  # with a value for each atom
    residue_names: Array
    lists: dict[str, Listed]
    excluded: Array  # pairs, each once

    def __len__(self) -> int:
        return len(self.columns["mass"])


@dataclass(frozen=True)
class Topology:
    blocks: list[tuple[Molecule, int]]
    between_molecules: dict[str, Listed]
    pair_function: str
    pair_parameters: Array  # (types, types, parameters)
    repulsion_power: float
    pair_charge_factor: float  # fudgeQQ
    maps: Array
    groups: dict[str, Array]  # each atom's group of each kind
    has_excluded_group: bool

    def column(self, name: str) -> Array:
        return np.concatenate([np.tile(molecule.columns[name], count) for molecule, count in self.blocks])

    @property
    def function_names(self) -> set[str]:
        return {name for molecule, _ in self.blocks for name in molecule.lists} | set(self.between_molecules)

    def _placed(self) -> Iterator[tuple[Molecule, Array]]:
        """Each block's molecule, and the first atom of each copy."""
        start = 0
        for molecule, count in self.blocks:
            yield molecule, (start + len(molecule) * np.arange(count))[:, None, None]
            start += count * len(molecule)

    def excluded(self) -> Array:
        return np.concatenate(
            [(molecule.excluded + starts).reshape(-1, 2) for molecule, starts in self._placed()]
        )

    def listed(self, name: str, between_molecules: bool = True) -> Listed | None:
        """All the system's terms of this function."""
        parts = [
            Listed(
                (one.atoms + starts).reshape(-1, one.atoms.shape[1]),
                np.tile(one.parameters, (len(starts), 1)),
            )
            for molecule, starts in self._placed()
            if (one := molecule.lists.get(name))
        ]
        if between_molecules and name in self.between_molecules:
            parts.append(self.between_molecules[name])
        return Listed(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


class _Reader:
    def __init__(self, stream: Stream) -> None:
        self.stream, self.functions = stream, functions_of(stream.version)
        self.symbols = np.array([stream.string() for _ in range(stream.count())], dtype=object)
        self.names(1)
        self.n_types = stream.count()
        self.kinds = stream.indices(stream.count(), len(self.functions), "a function's number")
        self.repulsion_power, self.pair_charge_factor = stream.read("dr")
        sizes = np.array([stream.size(function.layout) for function in self.functions])[self.kinds]
        self.starts = stream.advance(int(sizes.sum())) + np.cumsum(sizes) - sizes

    def names(self, count: int) -> Array:
        return self.symbols[self.stream.indices(count, len(self.symbols), "a name's number")]

    def parameters(self, kind: int, entries: Array) -> Array:
        stream, layout = self.stream, self.functions[kind].layout
        if not layout:
            return np.zeros((len(entries), 0))
        stream.require_within(entries, len(self.kinds), "a parameter's number")
        stream.require((self.kinds[entries] == kind).all(), "a term has the parameters of another kind")
        windows = sliding_window_view(np.frombuffer(stream.content, np.uint8), stream.size(layout))
        records = np.ascontiguousarray(windows[self.starts[entries]]).view(stream.record_type(layout))[:, 0]
        with np.errstate(invalid="ignore"):
            table = np.column_stack([records[name].astype(np.float64) for name in records.dtype.names or ()])
        stream.require((np.abs(table) < 1e30).all(), "a parameter is not a number")
        return table

    def lists(self, n_atoms: int) -> dict[str, Listed]:
        stream, lists = self.stream, {}
        for kind, (name, size, _) in enumerate(self.functions):
            if count := stream.count():
                stream.require(size and count % (1 + size) == 0, "a list of terms has the wrong length")
                rows = stream.array("i", count).reshape(-1, 1 + size)
                stream.require_within(rows[:, 1:], n_atoms, "a term's atom")
                lists[name] = Listed(rows[:, 1:], self.parameters(kind, rows[:, 0]))
        return lists

    def exclusions(self, n_atoms: int) -> Array:
        stream = self.stream
        n_lists, n_entries = stream.count(), stream.count()
        counts = np.diff(stream.array("i", n_lists + 1))
        fits = n_lists in (0, n_atoms) and (counts >= 0).all() and counts.sum() == n_entries
        stream.require(fits, "the exclusions do not fit the atoms")
        pairs = np.column_stack(
            [np.repeat(np.arange(n_lists), counts), stream.indices(n_entries, n_atoms, "an exclusion")]
        )
        return pairs[pairs[:, 0] < pairs[:, 1]]

    def molecule(self) -> Molecule:
        stream = self.stream
        (name,), n_atoms, n_residues = self.names(1), stream.count(), stream.count()
        records = stream.records("rrrrssiii", n_atoms)
        with np.errstate(invalid="ignore"):
            columns = {"mass": records["0"].astype(float), "charge": records["1"].astype(float)}
        stream.require(
            all((np.abs(values) < 1e30).all() for values in columns.values()), "an atom has no mass or charge"
        )
        for key, field in (("type", "4"), ("particle", "6"), ("residue", "7"), ("atomic_number", "8")):
            columns[key] = records[field].astype(np.int64)
        stream.require_within(columns["type"], self.n_types, "an atom's type")
        stream.require_within(columns["residue"], n_residues, "an atom's residue")
        columns["name"], columns["type_name"] = self.names(n_atoms), self.names(n_atoms)
        self.names(n_atoms)  # the types of state B
        residues = stream.records("iic", n_residues)["0"]
        stream.require_within(residues, len(self.symbols), "a residue's name")
        lists = self.lists(n_atoms)
        stream.skip("i", stream.count() + 1)  # charge groups
        return Molecule(name, columns, self.symbols[residues], lists, self.exclusions(n_atoms))

    def blocks(self, n_atoms: int) -> list[tuple[Molecule, int]]:
        stream, blocks = self.stream, []
        molecules = [self.molecule() for _ in range(stream.count())]
        for _ in range(stream.count()):
            kind, count, _ = stream.read("iii")
            stream.require(0 <= kind < len(molecules) and count >= 0, "a block of molecules is out of range")
            for _ in "AB":  # the positions of restraints
                stream.skip("rrr", stream.count())
            blocks += [(molecules[kind], count)] * bool(count and len(molecules[kind]))
        total = sum(len(molecule) * count for molecule, count in blocks)
        stream.require(total == stream.integer() == n_atoms, "the molecules do not add up to the atoms")
        return blocks

    def groups(self, n_atoms: int) -> dict[str, Array]:
        stream, groups = self.stream, {}
        for _ in range(len(GROUP_KINDS) + 1):  # the names of each kind's groups, and all names
            stream.skip("i", stream.count())
        for kind in GROUP_KINDS:
            count = stream.count()
            # gmx convert-tpr -n leaves these as long as they were.
            stream.require(count == 0 or count >= n_atoms, "a group does not fit the atoms")
            groups[kind] = stream.array("c", count)[:n_atoms] if count else np.broadcast_to(0, n_atoms)
        return groups


def read_topology(stream: Stream, n_atoms: int) -> Topology:
    stream.part = "topology"
    reader = _Reader(stream)
    n_types = reader.n_types
    stream.require(0 < n_types**2 <= len(reader.kinds), "pair parameters are missing")
    pair_function = reader.functions[reader.kinds[0]].name
    stream.require(pair_function in ("LJ", "BHAM"), "pair parameters are missing")
    pair_parameters = reader.parameters(reader.kinds[0], np.arange(n_types**2)).reshape(n_types, n_types, -1)
    blocks = reader.blocks(n_atoms)
    between_molecules = reader.lists(n_atoms) if stream.flag() else {}
    if stream.version < 128:  # the types' atomic numbers, and their radii for implicit solvent
        stream.skip("rrrirr" if stream.version < 113 else "i", stream.count())
    n_maps, size = stream.count(), stream.integer()
    stream.require(not n_maps or size > 2, "a map has no points")
    size = size if n_maps else 0
    maps = stream.array("r", 4 * n_maps * size * size).reshape(n_maps, size, size, 4)[..., 0]
    stream.require(np.isfinite(maps).all(), "a map's energy is not a number")
    groups = reader.groups(n_atoms)
    excluded_group = stream.read("l")[0] if stream.version >= 120 else 0
    stream.skip("i", excluded_group)
    topology = Topology(
        blocks,
        between_molecules,
        pair_function,
        pair_parameters,
        reader.repulsion_power,
        reader.pair_charge_factor,
        maps,
        groups,
        excluded_group > 0,
    )
    if crossterms := topology.listed("CMAP"):
        stream.require_within(crossterms.parameters[:, 0], n_maps, "a map's number")
    return topology
