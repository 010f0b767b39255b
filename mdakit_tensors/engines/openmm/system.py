"""A force field from an OpenMM System."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...advice import Keyword, Message
from ...extras import require
from ...forcefields.constraints import Constraints
from ...forcefields.dynamics import Dynamics
from ...forcefields.listed import TermList
from ...forcefields.molecular import MolecularForceField
from ...forcefields.nonbonded import Nonbonded
from ...forcefields.sites import Sites
from ...forcefields.tail import Tail, tail_of_all_pairs
from ...io.text import open_text
from ...kernels.jit import Array
from ...units import NM
from .bonded import TRANSLATORS, UntranslatableError, plain, rows, with_urey_bradley_in_angles
from .nonbonded import no_pairs, standard_pairs, switched_pairs, with_custom_lj
from .sites import virtual_sites

_ORDER = {"NonbondedForce": 0, "CustomNonbondedForce": 1}
_EXTERNAL = ("CustomExternalForce", "CustomCentroidBondForce", "CustomCVForce")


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
    return sorted(kept, key=lambda entry: _ORDER.get(type(entry[1]).__name__, len(_ORDER)))


def _has_tail(force: Any) -> bool:
    switch = getattr(force, "getUseDispersionCorrection", None) or getattr(
        force, "getUseLongRangeCorrection", None
    )
    return bool(switch and switch() and force.usesPeriodicBoundaryConditions())


def _connections(lists: list[TermList], dynamics: Dynamics, sites: Sites | None) -> Array:
    """Whatever holds a molecule together: bonds, constraints, and the placing of virtual sites."""
    parts = [np.zeros((0, 2), np.int64), *(one.terms.atoms for one in lists if one.name == "bond")]
    parts += [dynamics.constraints.pairs] if dynamics.constraints else []
    return np.concatenate(parts if sites is None else [*parts, sites.links])


def _dynamics(system: Any) -> Dynamics:
    n, table = system.getNumParticles(), rows(system.getConstraintParameters, system.getNumConstraints(), 3)
    masses = np.array([plain(system.getParticleMass(k)) for k in range(n)], dtype=np.float64)
    baths = [force for force in system.getForces() if hasattr(force, "getDefaultTemperature")]
    kelvins = {plain(force.getDefaultTemperature()) for force in baths}
    origins = dict.fromkeys(["constraints", "tail", *["temperature"] * (len(kelvins) == 1)], "the System")
    constraints = Constraints.of(table[:, :2], table[:, 2] * NM, n) or None
    return Dynamics(
        masses, constraints, kelvins.pop() if len(kelvins) == 1 else None, half_step=True, origins=origins
    )


def _listed(force: Any, pairs: Nonbonded) -> list[TermList]:
    kind = type(force).__name__
    try:
        return TRANSLATORS[kind](force)
    except UntranslatableError:
        if kind != "CustomBondForce":
            raise
        return switched_pairs(force, pairs.lj)


def translate(
    system: Any, ignore: Any = (), source: str | None = None
) -> tuple[MolecularForceField, Callable[[Nonbonded], Tail], bool]:
    """The force field, the rule of its tail, and whether it has one.

    A ``source`` names another engine's file. Its terms are all periodic, as that engine's frames may split
    molecules.
    """
    prefix = (
        f"{os.fspath(system)}: " if isinstance(system, str | os.PathLike) else f"{source}: " * bool(source)
    )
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
                wraps = bool(source) or force.getExceptionsUsePeriodicBoundaryConditions()
                pairs = replace(pairs, periodic_exclusions=wraps)
                lists += [replace(one, periodic=wraps) for one in exceptions]
            elif kind == "CustomNonbondedForce":
                pairs = with_custom_lj(pairs, force, alone=not has_standard)
            elif kind in TRANSLATORS:
                wraps = bool(source) or force.usesPeriodicBoundaryConditions()
                lists += [replace(one, periodic=wraps) for one in _listed(force, pairs)]
            elif not _exerts_no_force(kind):
                raise UntranslatableError("no such term is supported")
        except UntranslatableError as cause:
            alike = sum(type(other).__name__ == kind for other in system.getForces())
            refused[kind if alike == 1 else number] = f"{kind} (force {number}): {cause}"
        if kind in ("NonbondedForce", "CustomNonbondedForce"):
            periodic.append(force.usesPeriodicBoundaryConditions())
    if refused:
        advice: list[Any] = [
            ". To leave these external forces out, pass ",
            Keyword("ignore", list(refused), of_loader=True),
        ]
        are_external = all(cause.startswith(_EXTERNAL) for cause in refused.values())
        raise ValueError(
            Message(
                f"{prefix}cannot translate {'; '.join(list(refused.values())[:4])}", *advice * are_external
            )
        )
    sites, lists = virtual_sites(system), with_urey_bradley_in_angles(lists)
    dynamics, axes = _dynamics(system), (all(periodic),) * 3
    bonds = _connections(lists, dynamics, sites)
    # Where a table holds the Lennard-Jones part, the NonbondedForce's own correction is 0.
    carriers = [force for _, force in forces if type(force).__name__ == "CustomNonbondedForce"]
    has_tail = any(map(_has_tail, carriers or [force for _, force in forces]))
    return (
        MolecularForceField(source or "OpenMM", lists, pairs, bonds, axes, sites, dynamics),
        tail_of_all_pairs,
        has_tail,
    )
