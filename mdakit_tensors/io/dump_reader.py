"""LAMMPS text dumps, in one file or many, as an MDAnalysis trajectory."""

from copy import copy
from typing import Any

import numpy as np
from MDAnalysis.coordinates.base import ReaderBase
from MDAnalysis.lib.util import store_init_arguments

from ..advice import Keyword, Message
from ..kernels.jit import Array
from ..units import LAMMPS_UNITS
from .lammps_dump import Frames, box_of, columns_by_id
from .single_frame import set_exact
from .text import quoted
from .trajectory import (
    INCOMPLETE,
    LAMMPS_UNIT_NAME,
    PERIODIC_AXES,
    STATED,
    OwnName,
    dimensions_of_cell,
    upright_turn,
    warn_of_turn,
)

_COORDINATES = ("u", "su", "", "s")  # the best form first
_USEFUL = r"type|q|mass|[xyz]s?u?|[ivf][xyz]"


class DumpReader(ReaderBase):
    """Positions keep LAMMPS's origin, and are unwrapped where the dump allows. An absent atom's are NaN.

    Times, velocities and forces are in MDAnalysis's units. Times are NaN if they are not known.
    """

    @store_init_arguments
    def __init__(
        self,
        filename: str,
        frames: Frames,
        ids: Array,
        units: str,
        timestep: float | None,
        varies: bool,
        **kwargs: Any,
    ) -> None:
        self._frames = copy(frames)  # with a file of its own
        super().__init__(filename, **kwargs)
        self.filenames = list(dict.fromkeys(span.path for span in frames.spans))
        self._ids, self._unit_name, self._timestep = ids, units, timestep
        self.n_atoms, self.n_frames = len(ids), len(frames.spans)
        self.ts = self._Timestep(self.n_atoms, **self._ts_kwargs)
        self._read_frame(0)
        self.filename = OwnName(filename)
        self.filename.known = {
            PERIODIC_AXES: self.ts.data[PERIODIC_AXES],
            LAMMPS_UNIT_NAME: units,
            INCOMPLETE: varies,
        }
        self.ts.data.update(self.filename.known)
        if upright_turn(box_of(self._frames.items(0)["box"])[0]) is not None:
            warn_of_turn(filename)

    def _read_frame(self, frame: int) -> Any:
        items, ts, units = self._frames.items(frame), self.ts, LAMMPS_UNITS.get(self._unit_name)
        if "units" in items and (named := "".join(items["units"].lines).strip().lower()) != self._unit_name:
            cause = f"the dump is in {quoted(named)} units, not {self._unit_name}; pass "
            raise items["units"].place.error(Message(cause, Keyword("units", of_loader=True)))
        columns, (cell, origin, axes) = (
            columns_by_id(items["atoms"], _USEFUL, self._ids),
            box_of(items["box"]),
        )
        turn = upright_turn(cell)

        def vectors(pattern: str) -> Array | None:
            names = [pattern.format(axis) for axis in "xyz"]
            return (
                np.column_stack([columns[name] for name in names]) if set(names) <= columns.keys() else None
            )

        for form in _COORDINATES:
            if (positions := vectors("{}" + form)) is not None:
                break
        else:
            raise items["atoms"].place.error("the dump has no coordinates (x, xu, xs or xsu, with y and z)")
        positions = origin + positions @ cell if "s" in form else positions
        if "u" not in form and (images := vectors("i{}")) is not None:
            positions += (images * axes) @ cell
        set_exact(ts, positions if turn is None else positions @ turn, dimensions_of_cell(cell))
        for name, values, factor in (
            ("velocities", vectors("v{}"), units and 1 / units.ps),
            ("forces", vectors("f{}"), units and units.kj),
        ):
            setattr(ts, f"has_{name}", values is not None and factor is not None)
            if values is not None and factor is not None:
                setattr(ts, name, factor * (values if turn is None else values @ turn))
        step = int(items["timestep"].table("the timestep")[0, 0])
        time = items["time"].table("the time")[0, 0] if "time" in items else step * (self._timestep or np.nan)
        time = (
            time * units.ps if units and self._unit_name != "lj" else np.nan
        )  # every table says that it is in ps
        names = {"q": "charge", "mass": "mass", "type": "type"}
        ts.frame = frame
        ts.data.update({"step": step, "time": time, PERIODIC_AXES: axes})
        ts.data[STATED] = {name: columns[key] for key, name in names.items() if key in columns}
        return ts

    def _read_next_timestep(self, ts: Any = None) -> Any:
        if self.ts.frame + 1 >= self.n_frames:
            raise EOFError
        return self._read_frame(self.ts.frame + 1)

    def _reopen(self) -> None:
        self.ts.frame = -1

    def close(self) -> None:
        self._frames.close()
