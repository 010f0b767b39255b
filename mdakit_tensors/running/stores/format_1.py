"""Go on from a store of format 1. It has no ledger, and its digest of the settings cannot be made again."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...field.moments import Moments
from ...io.store.chunks import UNKNOWN, Checksum
from ...kernels.jit import Array
from ..collect import Block, sample_of
from ..fingerprint import fingerprint
from .identity import Request, agree, other_values
from .progress import Progress, verified


def _stored(request: Request, name: str, like: Array) -> Array | None:
    """A coordinate or a mean, which is one uncompressed chunk. None if it is lost."""
    with suppress(OSError, ValueError):
        return np.fromfile(request.store.path / name / "0", like.dtype.newbyteorder("<")).reshape(like.shape)
    return None


def _check_inputs(request: Request, header: dict[str, Any]) -> None:
    main = next(iter(request.templates.values()))
    # The force field's description has changed since. Its values show whether it is the same.
    changes = [change for change in request.changed_arguments(header) if not change.startswith("forcefield ")]
    changes += ["float32 was False"] * request.encoding.float32
    atoms = request.store.path / "atom" / "0"
    same_atoms = not atoms.exists() or np.array_equal(np.fromfile(atoms, "<i8"), main.atoms.ix)
    same_layout = (header["level"], tuple(header["periodic"] or ())) == (main.level, main.periodic)
    if changes or not (same_atoms and same_layout and header["variables"] == list(request.templates)):
        raise request.other_settings(changes or ["its atoms, boundaries or results"])
    if header["fingerprint"]["frames"] != fingerprint(request.frames.astype(np.int64)):
        raise request.refusal("the store was made with other frames, and one of format 1 cannot be extended")
    if header["fingerprint"]["coordinates"] != request.source.as_in_format_1(request.frames):
        raise request.refusal("the store was made with other coordinates")


def _check_mean(request: Request, progress: Progress) -> None:
    """It holds no single frame, so only the whole mean can show that the run is the same."""
    progress.moments = {name: Moments.empty(shape) for name, shape in request.shapes.items()}
    main = progress.variables[0]
    for start in range(0, len(request.frames), request.block_length):
        computed = request.compute(request.frames[start : start + request.block_length])
        progress.moments = {
            name: one.merged(Moments.of(computed[name])) for name, one in progress.moments.items()
        }
        progress.sample = sample_of(computed[main.name][-1])
    is_sound = not progress.faults.keys() & set(main.keys(0))
    if is_sound and not agree(main.read(request.store.path, 0)[0], progress.moments[main.name].mean()):
        raise other_values(request, "the mean")


def progress_of_format_1(request: Request, header: dict[str, Any]) -> Progress:
    """Its checksums and its frames' digests are left unknown."""
    _check_inputs(request, header)
    store, progress = request.store, Progress.empty(request, header)
    if store.is_finished:
        progress.checksums = store.checksums()
        times = _stored(request, "averaged_time" if request.averaging else "time", progress.times)
        if times is None or not progress.checksums:
            progress.faults["its metadata"] = "cannot be read"
            return progress
        progress.done[:], progress.times = True, times
        for position, count, column in header["undefined"]:
            progress.undefined[position] = count, column
    elif not request.averaging:
        for record in store.records():
            unknown = np.zeros(len(record["times"]), np.int64)
            progress.add(Block(int(record["start"]), record["times"], record["undefined"], {}, unknown))
        for one in progress.variables:
            for rows, _ in progress.blocks():
                progress.checksums |= dict.fromkeys(
                    one.keys(rows.start // one.block_length), Checksum(one.plain_size, UNKNOWN)
                )
    if not (request.averaging and store.is_finished):
        return verified(request, progress)
    progress.faults = store.faults(progress.checksums, thorough=False)
    _check_mean(request, progress)
    return progress
