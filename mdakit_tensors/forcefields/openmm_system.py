"""A force field from an OpenMM System."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..extras import require
from ..io.text import open_text
from ..kernels.jit import Array
from .molecular import MolecularForceField, TermList, warn_of_omissions
from .openmm_bonded import TRANSLATORS, UntranslatableError, rows, virtual_sites, with_urey_bradley_in_angles
from .openmm_nonbonded import no_pairs, standard_pairs, with_custom_lj


def _exerts_no_force(kind: str) -> bool:
    return kind in ("CMMotionRemover", "AndersenThermostat") or kind.endswith("Barostat")


def _kept_forces(system: Any, ignore: str | int | Iterable[str | int]) -> list[tuple[int, Any]]:
    unwanted = {ignore} if isinstance(ignore, str | int) else set(ignore)
    names = [{k, type(force).__name__, force.getName()} for k, force in enumerate(system.getForces())]
    if unknown := unwanted.difference(*names):
        kinds = ", ".join(type(force).__name__ for force in system.getForces())
        raise ValueError(f"there is no force {unknown.pop()!r} to ignore; the System has {kinds}")
    kept = [(k, force) for k, force in enumerate(system.getForces()) if not names[k] & unwanted]
    # A table of Lennard-Jones coefficients completes the NonbondedForce, so that comes first.
    return sorted(kept, key=lambda entry: type(entry[1]).__name__ != "NonbondedForce")


def _has_tail(force: Any) -> bool:
    switch = getattr(force, "getUseDispersionCorrection", None) or getattr(
        force, "getUseLongRangeCorrection", None
    )
    return bool(switch and switch() and force.usesPeriodicBoundaryConditions())


def _connections(system: Any, lists: list[TermList], sites: Any) -> Array:
    """Whatever holds a molecule together: bonds, constraints, and the placing of virtual sites."""
    parts = [one.terms.atoms for one in lists if one.name == "bond"]
    parts.append(rows(system.getConstraintParameters, system.getNumConstraints(), 3)[:, :2].astype(np.int64))
    return np.concatenate(parts if sites is None else [*parts, np.column_stack(sites.nonzero())])


def translate(system: Any, ignore: Any = (), source: str = "OpenMM") -> MolecularForceField:
    openmm = require("openmm", "openmm")
    if isinstance(system, str | os.PathLike):
        with open_text(system) as stream:
            system = openmm.XmlSerializer.deserialize(stream.read())
    if not isinstance(system, openmm.System):
        raise TypeError(f"expected an openmm.System, or its XML file, not {type(system).__name__}")
    lists: list[TermList] = []
    pairs, has_standard, periodic, refused = no_pairs(system.getNumParticles()), False, [], {}
    forces = _kept_forces(system, ignore)
    for number, force in forces:
        kind = type(force).__name__
        try:
            if kind == "NonbondedForce" and not has_standard:
                (pairs, exceptions), has_standard = standard_pairs(force), True
                lists += exceptions
            elif kind == "CustomNonbondedForce":
                pairs = with_custom_lj(pairs, force, alone=not has_standard)
            elif kind in TRANSLATORS:
                lists += TRANSLATORS[kind](force)
            elif not _exerts_no_force(kind):
                raise UntranslatableError("no such term is supported")
        except UntranslatableError as cause:
            alike = sum(type(other).__name__ == kind for other in system.getForces())
            refused[kind if alike == 1 else number] = f"{kind} (force {number}): {cause}"
        if kind in ("NonbondedForce", "CustomNonbondedForce"):
            periodic.append(force.usesPeriodicBoundaryConditions())
    if refused:
        raise ValueError(
            f"cannot translate {'; '.join(refused.values())}. "
            f"To leave that out on purpose, pass ignore={list(refused)!r}"
        )
    sites, lists = virtual_sites(system), with_urey_bradley_in_angles(lists)
    constraints = system.getNumConstraints()
    warn_of_omissions(
        f"{constraints} constraints" if constraints else None,
        "which the System uses" if any(_has_tail(force) for _, force in forces) else None,
    )
    axes = (all(periodic),) * 3
    return MolecularForceField(source, lists, pairs, _connections(system, lists, sites), axes, sites)
