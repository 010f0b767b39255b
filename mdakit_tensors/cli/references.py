"""The reference of ``tensors strain``."""

import warnings
from typing import Any

import click
from MDAnalysis import AtomGroup

from ..engines.loading import load, names_atoms
from ..field.matching import are_in_one_order
from ..io.trajectory import trajectory_of


def reference_of(atoms: AtomGroup, fit: dict[str, Any], options: dict[str, Any]) -> Any:
    path, frame = options["reference"], options["ref_frame"]
    if frame is not None:
        fit["ref_frame"] = frame
    if path is None:
        click.echo(
            f"Reference: {fit['lag']} frames earlier." if fit["lag"] else f"Reference: frame {frame or 0}."
        )
        return None
    click.echo(f"Reference: {path}.")
    reference = load(path)
    if len(reference.atoms) == len(atoms.universe.atoms):
        return reference
    selected = reference.select_atoms(options["select"])
    return selected if len(selected) == len(atoms) and are_in_one_order(atoms, selected) else reference


def split_two_structures(options: dict[str, Any]) -> None:
    """The first becomes the reference. The second is opened on its own if it has other atoms."""
    if (
        len(options["files"]) != 2
        or options["reference"]
        or options["ref_frame"] is not None
        or options["lag"]
    ):
        return
    first, second = options["files"]
    with warnings.catch_warnings(action="ignore"):
        alone = [load(path) if names_atoms(path) else None for path in (first, second)]
        if alone[0] is None or trajectory_of(alone[0].atoms) is None:
            return
        if alone[1] and are_in_one_order(alone[0].atoms, alone[1].atoms):
            alone[1] = None  # the first may know more of the same atoms
        frames = trajectory_of((alone[1] or load(first, second)).atoms)
    if frames is not None and len(frames) == 1:
        options["reference"], options["files"] = first, (second,) if alone[1] else (first, second)
    elif alone[1] and frames is not None:  # its own models, under its own labels
        options["files"] = (second,)
