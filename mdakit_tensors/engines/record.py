"""What an engine recorded of its own run."""

from typing import NamedTuple

from ..kernels.jit import Array


class Record(NamedTuple):
    """A row for each time, in ps, kJ/mol and bar."""

    times: Array
    energies: dict[tuple[str, ...], Array]  # by the terms that they are the sum of
    potential: Array  # without external forces
    pressure: Array | None  # (times, 3, 3)
    external: list[str]  # the names of the external forces, whose virial the pressure may hold
