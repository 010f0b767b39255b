"""The force field that a Universe carries."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.core import topologyattrs

from ..forcefields.base import ForceField, loader
from ..forcefields.rigidity import Sample, settled
from ..forcefields.sop import SOP
from ..io.boxes import as_box
from ..io.trajectory import dimensions_of, first_frames, positions_of, trajectory_of, velocities_of
from ..kernels.box import OPEN, Configuration, take_points
from ..kernels.jit import Array
from .gromacs import forcefield_of_tpr_universe
from .sop.parser import parsed_model

_SAMPLES = 5


@dataclass
class Run:
    """A run's files, from which the force field is built when it is first used."""

    build: Callable[[], ForceField]
    is_sop: bool = False
    log: str | None = None

    @cached_property
    def forcefield(self) -> ForceField:
        return self.build()


class RunAtoms(topologyattrs.AtomAttr):
    """Each atom's index in its run. As an attribute, the run survives pickling and copying."""

    attrname = "run_atoms"
    singular = "run_atom"
    per_object = "atom"
    dtype = int
    run: Run | None = None

    def copy(self) -> Self:
        duplicate: Self = super().copy()
        duplicate.run = self.run
        return duplicate


def attach(universe: Universe, run: Run) -> None:
    attribute = RunAtoms(np.arange(len(universe.atoms)))
    attribute.run = run
    universe.add_TopologyAttr(attribute)


def run_of(universe: Universe) -> Run | None:
    attribute = getattr(universe._topology, RunAtoms.attrname, None)
    return None if attribute is None else attribute.run


def model_of(universe: Universe) -> SOP | None:
    """The Universe's SOP model, if it has one."""
    run = run_of(universe)
    if run is None or not run.is_sop:
        return parsed_model(universe)
    assert isinstance(run.forcefield, SOP)
    return run.forcefield


def own_forcefield(universe: Universe) -> ForceField:
    """As the files give it."""
    if run := run_of(universe):
        return run.forcefield
    if model := parsed_model(universe):
        return model
    if forcefield := forcefield_of_tpr_universe(universe):
        attach(universe, Run(partial(_same, forcefield)))
        return forcefield
    raise ValueError(
        "there is no force field: open the run with load() and a file that holds one (a .tpr file, a SOP "
        "or GROMACS .top, a LAMMPS data file, an AMBER prmtop, a PSF, an OpenMM System in XML), or pass "
        "one from SOP.from_structure or a ForceField.from_… method"
    )


def _same(forcefield: ForceField) -> ForceField:
    return forcefield


def for_run(forcefield: ForceField, universe: Universe, indices: Array) -> ForceField:
    """The force field of these atoms, with what its files leave open decided by their trajectory."""
    trajectory = trajectory_of(universe.atoms)

    def sample(ts: Any) -> Sample:
        box = OPEN
        with suppress(ValueError):  # a broken box is the analysis's to report, if it uses one
            box = as_box(dimensions_of(ts), forcefield.default_axes)
        return Sample(
            Configuration(take_points(positions_of(ts), indices), box), velocities_of(trajectory, indices)
        )

    if trajectory is None:
        return forcefield
    return settled(forcefield, lambda: first_frames(trajectory, _SAMPLES, sample))


@loader
def of(universe: Any) -> ForceField:
    """The force field that a Universe carries: from :func:`load`, a .tpr file or a SOP topology.

    What the files leave open, such as the rigid bonds of a prmtop, is decided by the trajectory.
    """
    if not isinstance(getattr(universe, "universe", None), Universe):
        raise TypeError(f"expected a Universe or its atoms, not {type(universe).__name__}")
    forcefield, universe = own_forcefield(universe.universe), universe.universe
    if forcefield.n_atoms != len(universe.atoms):
        return forcefield
    return for_run(forcefield, universe, np.arange(forcefield.n_atoms))
