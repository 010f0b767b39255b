"""The base class of analyses that give a value for each atom or group."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np
from MDAnalysis import AtomGroup

from ..field import Field
from ..field.groups import Groups
from ..forcefields.base import ForceField
from ..io.trajectory import returning_to_frame, trajectory_of
from .base import Analysis
from .collect import Shapes
from .inputs import PBC, resolve_pbc
from .undefined import Tally, describe_atom
from .work import Work

TENSOR = (3, 3)


class Options(TypedDict, total=False):
    """Keyword arguments that every analysis takes."""

    pbc: PBC
    n_threads: int | None
    verbose: bool


class Output(NamedTuple):
    """One of an analysis's results."""

    shape: tuple[int, ...]
    unit: str = ""
    title: str | None = None
    components: tuple[str, ...] = ()


class Measure(Analysis):
    """A subclass lists its ``_outputs``, main one first, and writes ``_connect`` and ``_explain``."""

    _outputs: dict[str, Output]
    _first_defined_frame = 0
    _dimensions = 3
    _works_in_blocks = False

    def __init__(
        self,
        sites: AtomGroup | Groups,
        forcefield: ForceField | None,
        *,
        pbc: PBC = None,
        n_threads: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.groups = sites if isinstance(sites, Groups) else None
        self.atoms = sites.atoms
        if trajectory_of(self.atoms) is None:
            raise ValueError("the Universe has no coordinates: open it with a trajectory or a structure")
        super().__init__(self.atoms.universe.trajectory, n_threads, verbose)
        self._axes = resolve_pbc(pbc, self.atoms, forcefield)
        self._undefined = Tally()

    def _connect(self, work: Work) -> Callable[..., None]:
        """Ask for the shared steps; give a function that fills one frame of each output from them."""
        raise NotImplementedError

    def _explain(self, ts: Any, column: int) -> str:
        """Why this atom's or group's value is undefined in this frame."""
        raise NotImplementedError

    @property
    def _witness(self) -> str:
        """The result to count undefined values in: the main one, or a smaller one that is NaN with it."""
        return next(iter(self._outputs))

    @property
    def _members(self) -> Sequence["Measure"]:
        return (self,)

    @property
    def _shapes(self) -> Shapes:
        count = len(self.groups or self.atoms)
        return {name: (count, *output.shape) for name, output in self._outputs.items()}

    def _report_undefined(self) -> str:
        number, frame, column = self._undefined
        site = f"group {self.groups.names[column]!r}" if self.groups else describe_atom(self.atoms, column)
        with returning_to_frame(self._trajectory), np.errstate(all="ignore"):
            cause = self._explain(self._trajectory[frame], column)
        return (
            f"{type(self).__name__}: {number} of {self.n_frames * len(self.groups or self.atoms)} values "
            f"are undefined (NaN). The first is {site} in frame {frame}: {cause}."
        )

    def _field_of(self, name: str, values: Any, frames: Any, times: Any, **details: Any) -> Field:
        output = self._outputs[name]
        details = {"title": output.title, "components": output.components} | details
        return Field(
            values,
            frames,
            times,
            self.atoms,
            name,
            output.unit,
            groups=self.groups,
            dimensions=self._dimensions,
            periodic=self._axes,
            **details,
        )

    @property
    def fields(self) -> dict[str, Field]:
        """Each of the results as a :class:`Field`."""
        if not self.results:
            raise AttributeError(f"{type(self).__name__} has no results yet: call run() first")
        volumes = self.results.get("volume")
        return {
            name: self._field_of(name, self.results[name], self.frames, self.times, volumes=volumes)
            for name in self._outputs
        }

    @property
    def field(self) -> Field:
        """The main result as a :class:`Field`."""
        return next(iter(self.fields.values()))

    def __repr__(self) -> str:
        sites = f"{len(self.groups)} {self.groups.level}" if self.groups else f"{len(self.atoms)} atoms"
        unit = next(iter(self._outputs.values())).unit
        state = f"{self.n_frames} frames; results: {', '.join(self.results)}" if self.results else "not run"
        return f"<{type(self).__name__} of {sites}{f' in {unit}' if unit else ''}, {state}>"
