"""Let MDAnalysis open a SOP topology, and carry its model in the Universe."""

from typing import Any, Self

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.core import topologyattrs
from MDAnalysis.core.topology import Topology
from MDAnalysis.topology.base import TopologyReaderBase

from ...forcefields.sop import SOP
from ...io.sop_top import is_sop_top


class SOPBeads(topologyattrs.AtomAttr):
    """Each atom's index in the model. As an attribute, the model survives pickling and copying.

    ``MDAnalysis.Merge`` rebuilds attributes from their values, so a merged Universe has no model.
    """

    attrname = "sop_beads"
    singular = "sop_bead"
    per_object = "atom"
    dtype = int
    model: SOP | None = None

    def copy(self) -> Self:
        duplicate: Self = super().copy()
        duplicate.model = self.model
        return duplicate


class SOPParser(TopologyReaderBase):
    """The topology format "SOP", recognised by content since MDAnalysis gives ``.top`` to AMBER."""

    format = "SOP"

    @staticmethod
    def _format_hint(thing: object) -> bool:
        return is_sop_top(thing)

    def parse(self, **kwargs: Any) -> Topology:
        model = SOP.from_file(self.filename)
        top = model.topology
        beads = SOPBeads(np.arange(model.n_atoms))
        beads.model = model
        return top.labels.topology(
            topologyattrs.Atomtypes(top.types.astype(object)),
            topologyattrs.Charges(top.charges.copy()),
            topologyattrs.Masses(top.masses.copy()),
            topologyattrs.Bonds(list(dict.fromkeys(map(tuple, np.sort(top.bonds).tolist())))),
            beads,
        )


def parsed_model(universe: Universe) -> SOP | None:
    """The model that the Universe's topology file brought, if any."""
    beads = getattr(universe._topology, SOPBeads.attrname, None)
    return None if beads is None else beads.model
