"""AMBER's restart files, as text or NetCDF."""

import itertools
import re

import numpy as np
from scipy.io import netcdf_file

from ...io.text import Place, open_bytes, open_text
from ...kernels.jit import Array
from ..engine import Head

_VELOCITY_UNIT = 20.455  # Å/ps
_WIDTH = 12
Restart = tuple[Array, Array | None, Array | None]  # positions, the box's dimensions, velocities


def is_restart(head: Head) -> bool:
    if head.raw.startswith(b"CDF"):
        with open_bytes(head.path) as stream:
            return b"AMBERRESTART" in stream.read(4096)
    if not head.text:
        return False
    with open_text(head.path) as stream:
        _, count, first = (stream.readline(200) for _ in range(3))
    return bool(
        re.fullmatch(r"\s*\d+(\s+[-+.\deE]+){0,4}\s*", count) and re.match(r"[ \d-]{4}\.\d{7}", first)
    )


def _from_netcdf(path: str) -> Restart:
    with open_bytes(path) as stream, netcdf_file(stream, mmap=False) as file:
        values = {
            name: np.array(variable.data, np.float64) * getattr(variable, "scale_factor", 1.0)
            for name, variable in file.variables.items()
            if name in ("coordinates", "velocities", "cell_lengths", "cell_angles")
        }
    box = np.append(values["cell_lengths"], values["cell_angles"]) if "cell_angles" in values else None
    return values["coordinates"], box, values.get("velocities")


def _from_text(path: str, angles: Array | None) -> Restart:
    with open_text(path) as stream:
        count, values = int(next(itertools.islice(stream, 1, None)).split()[0]), []
        for number, text in enumerate(stream, 3):
            line, place = text.rstrip().rstrip("\x1a"), Place(path, number)
            if len(line) % _WIDTH:
                raise place.error(f"the line is cut off, or its numbers are not {_WIDTH} columns wide")
            values += [
                place.number(line[k : k + _WIDTH].strip(), "a value") for k in range(0, len(line), _WIDTH)
            ]
    blocks, rest = divmod(len(values), 3 * count)
    if blocks not in (1, 2) or rest not in (0, 3, 6):
        raise Place(path).error(f"{len(values):,} numbers are not a frame of {count:,} atoms")
    vectors = np.reshape(values[: 3 * count * blocks], (blocks, count, 3))
    box = np.append(values[-rest:], [90.0] * 3 if angles is None else angles)[:6] if rest else None
    return vectors[0], box, _VELOCITY_UNIT * vectors[1] if blocks == 2 else None


def read_restart(head: Head, angles: Array | None) -> Restart:
    """``angles`` are for a box that has only lengths."""
    if not head.raw.startswith(b"CDF"):
        return _from_text(head.path, angles)
    try:
        return _from_netcdf(head.path)
    except (ValueError, TypeError, LookupError) as error:
        raise Place(head.path).error(f"the restart file is cut off or damaged ({error})") from error
