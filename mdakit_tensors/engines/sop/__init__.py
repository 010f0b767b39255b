"""SOP-GPU's coarse-grained runs."""

from collections.abc import Sequence
from typing import Any

from MDAnalysis import Universe

from ...forcefields.sop import SOP
from ...io.sop_top import is_sop_top
from ...io.structures import open_structure
from ..engine import Engine, Files, Head, opened_as
from ..options import Options
from .parser import SOPParser, parsed_model
from .runs import SOP_GPU_CONFIG, is_sop_gpu_config, with_beads_of


def _universe(files: Files, trajectories: Sequence[str], settings: dict[str, Any]) -> Universe:
    for path in (path for path in trajectories if Head(path).text and is_sop_gpu_config(path)):
        raise ValueError(f"{path}: {SOP_GPU_CONFIG}")
    if len(trajectories) == 1 and Head(trajectories[0]).trajectory_format == "DCD":
        universe = opened_as(SOPParser.format, files["main"][0], [])
        return with_beads_of(universe, trajectories[0], parsed_model(universe), format="DCD")
    universe = opened_as(SOPParser.format, files["main"][0], trajectories)
    if trajectories and trajectories[0].lower().endswith(".pdb"):
        # A SOP topology holds no segments, and a PDB file with the same atoms does.
        for segment in open_structure(trajectories[0], to_guess=()).segments:
            if segment.segid not in ("", "SYSTEM"):
                universe.atoms[segment.atoms.ix].residues.segments = universe.add_Segment(segid=segment.segid)
    return universe


def _forcefield(files: Files, settings: dict[str, Any]) -> SOP:
    options = Options.taken_from(settings)
    if options.tail or options.constraints not in ("auto", "none"):
        raise ValueError("a SOP model has neither constraints nor a tail")
    return SOP.from_file(files["main"][0], temperature=options.temperature, **settings)


ENGINE = Engine("SOP", lambda head: is_sop_top(head.path), _forcefield, _universe)
