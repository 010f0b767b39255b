"""SOP-GPU's coarse-grained runs."""

from collections.abc import Sequence
from typing import Any

from MDAnalysis import Universe

from ...forcefields.sop import SOP
from ...io.sop_top import is_sop_top
from ..engine import Engine, Files, opened_as
from ..options import Options
from .parser import SOPParser


def _universe(files: Files, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    universe = opened_as(SOPParser.format, files["main"][0], trajectories)
    if trajectories and trajectories[0].lower().endswith(".pdb"):
        # A SOP topology holds no segments, and a PDB file with the same atoms does.
        for segment in Universe(trajectories[0], to_guess=()).segments:
            if segment.segid not in ("", "SYSTEM"):
                universe.atoms[segment.atoms.ix].residues.segments = universe.add_Segment(segid=segment.segid)
    return universe


def _forcefield(files: Files, settings: dict[str, Any]) -> SOP:
    options = Options.taken_from(settings)
    if options.tail or options.constraints not in ("auto", "none"):
        raise ValueError("a SOP model has neither constraints nor a tail")
    return SOP.from_file(files["main"][0], temperature=options.temperature, **settings)


ENGINE = Engine("SOP", lambda head: is_sop_top(head.path), _forcefield, _universe)
