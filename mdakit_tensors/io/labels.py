"""The names that files give to atoms."""

from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
from MDAnalysis import AtomGroup, Universe
from MDAnalysis.core import topologyattrs
from MDAnalysis.core.topology import Topology

from ..kernels.jit import Array


@dataclass(frozen=True)
class Labels:
    """One entry for each atom. Text that is not known is empty."""

    serials: Array
    names: Array
    resnames: Array
    resids: Array
    icodes: Array
    chains: Array
    segments: Array
    elements: Array

    @classmethod
    def create(cls, n_atoms: int, **columns: Any) -> Self:
        """Labels with the given columns, and defaults for the others."""
        numbers = np.arange(1, n_atoms + 1)
        complete = {}
        for column in (field.name for field in fields(cls)):
            numeric = column in ("serials", "resids")
            given = columns.get(column)
            if given is None:
                given = numbers if numeric else np.full(n_atoms, "")
            complete[column] = np.asarray(given, dtype=np.int64 if numeric else str)
        return cls(**complete)

    @classmethod
    def of(cls, atoms: AtomGroup) -> Self:
        sources = {"chains": "chainIDs", "segments": "segids"}
        wanted = ("names", "resnames", "resids", "icodes", "chains", "segments", "elements")
        columns = {column: getattr(atoms, sources.get(column, column), None) for column in wanted}
        if columns["segments"] is not None:  # MDAnalysis's word for "no segment"
            columns["segments"] = np.where(atoms.segids == "SYSTEM", "", atoms.segids)
        return cls.create(len(atoms), serials=atoms.ix + 1, **columns)

    def __len__(self) -> int:
        return len(self.serials)

    def columns(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def segments_or_chains(self) -> Array:
        return np.where(self.segments == "", self.chains, self.segments)

    def _residue_starts(self) -> Array:
        """Whether each atom starts a residue. Numbers may repeat, so a repeated name does too."""
        starts = np.zeros(len(self), bool)
        starts[0] = True
        for column in (self.resids, self.resnames, self.icodes, self.chains, self.segments):
            starts[1:] |= column[1:] != column[:-1]
        names = self.names.tolist()
        for first, stop in pairwise([*np.flatnonzero(starts).tolist(), len(self)]):
            seen: set[str] = set()
            for atom in range(first, stop):
                if names[atom] and names[atom] in seen:
                    starts[atom], seen = True, set()
                seen.add(names[atom])
        return starts

    def topology(self, *extra: topologyattrs.TopologyAttr) -> Topology:
        """An MDAnalysis topology of these atoms, with any further attributes."""
        starts = self._residue_starts()
        segment_of: dict[str, int] = {}
        segments = [
            segment_of.setdefault(name or "SYSTEM", len(segment_of))
            for name in self.segments_or_chains[starts].tolist()
        ]
        attributes = [
            topologyattrs.Atomids(self.serials),
            topologyattrs.Atomnames(self.names.astype(object)),
            topologyattrs.ChainIDs(self.chains.astype(object)),
            topologyattrs.Resids(self.resids[starts]),
            topologyattrs.Resnums(self.resids[starts]),
            topologyattrs.Resnames(self.resnames[starts].astype(object)),
            topologyattrs.ICodes(self.icodes[starts].astype(object)),
            topologyattrs.Segids(np.array(list(segment_of), dtype=object)),
        ]
        if (self.elements != "").any():
            attributes.append(topologyattrs.Elements(self.elements.astype(object)))
        return Topology(
            len(self),
            len(segments),
            len(segment_of),
            attrs=[*attributes, *extra],
            atom_resindex=np.cumsum(starts) - 1,
            residue_segindex=np.array(segments),
        )

    def atoms(self) -> AtomGroup:
        """These atoms in a Universe of their own, without coordinates."""
        return Universe(self.topology(), to_guess=()).atoms


@lru_cache(maxsize=4096)
def fixed_width(text: str, width: int) -> str:
    """The text as one word of printable ASCII, cut to the width, so that it cannot shift a column."""
    text = text.strip()[:width]
    if text.isascii() and text.isalnum():
        return text
    return "".join(character if " " < character < "\x7f" else "_" for character in text)
