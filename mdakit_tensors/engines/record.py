"""What an engine recorded of its own run."""

from typing import NamedTuple

from ..kernels.jit import Array


class Record(NamedTuple):
    """A row for each step that it printed, in ps, kJ/mol and bar, or else in the run's reduced units."""

    times: Array  # NaN where they are not known
    energies: dict[tuple[str, ...], Array]  # by the terms that they are the sum of
    potential: Array | None  # without external forces
    pressure: Array | None  # (rows, 3, 3), or (rows,) for a third of the trace
    external: list[str]  # the names of the external forces, whose virial the pressure may hold
    steps: Array | None = None
    is_molecular: bool = False  # whether the pressure is that of the molecules' centres of mass
    is_one_step_late: bool = False  # whether a row is of the positions one step before its time
    timestep: float | None = None
    volumes: Array | None = None  # which such a record needs, as its barostat has moved the frame since
    has_forces: bool = False  # whether its trajectories' forces are the force field's alone
    pressure_tolerance: float = 20.0
