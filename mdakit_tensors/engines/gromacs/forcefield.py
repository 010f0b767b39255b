"""The force field of a .tpr file."""

import math
import os
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ...forcefields.constraints import Constraints
from ...forcefields.dynamics import Dynamics
from ...forcefields.ewald import Ewald
from ...forcefields.molecular import MolecularForceField
from ...forcefields.nonbonded import MAX_ATOM_TYPES, NO_ENDING, Nonbonded, lj_table
from ...io.text import FilePath, Place
from ...kernels.jit import Array
from ...kernels.nonbonded import CUBIC_FORCE_SWITCH, CUT, EWALD, QUINTIC_SWITCH, REACTION_FIELD, Ending
from ...units import COULOMB_CONSTANT, KJ, NM
from ..options import Options
from .support import external_forces, lj_modifier, refuse_unsupported
from .tail import dispersion_correction
from .terms import bonded_lists, connections, constraints_of, sites_of
from .tpr import Tpr, read_tpr
from .tpr.settings import Settings

LJ_FORMS = {"potential-switch": QUINTIC_SWITCH, "force-switch": CUBIC_FORCE_SWITCH}
_AXES = {"xyz": (True, True, True), "xy": (True, True, False), "no": (False, False, False)}
_LEAP_FROG, _VELOCITY_VERLET = ("md", "sd"), ("md-vv", "md-vv-avek")


def reaction_field(cutoff: float, inside: float, outside: float) -> float:
    """The field's k, from the dielectric constants. GROMACS writes 0 for an infinite one."""
    return ((outside - inside) / (2 * outside + inside) if outside else 0.5) / cutoff**3


def _electrostatics(settings: Settings) -> tuple[Ending, float, Ewald | None]:
    kind, cutoff = settings["coulombtype"], settings["rcoulomb"] * NM or math.inf
    shifted = settings["coulomb-modifier"] == "potential-shift"
    if kind == "cut-off":  # which is a reaction field of no strength, if it is shifted
        return Ending(REACTION_FIELD if shifted and cutoff < math.inf else CUT, 0.0, cutoff), 0.0, None
    if kind.startswith("reaction-field"):
        field = reaction_field(cutoff, settings["epsilon-r"], settings["epsilon-rf"])
        return Ending(REACTION_FIELD, 0.0, cutoff), field, None
    tolerance = settings["ewald-rtol"]
    beta, mesh = (
        float(special.erfcinv(tolerance)) / cutoff,
        tuple(settings[f"fourier-n{axis}"] for axis in "xyz"),
    )
    if kind in ("PME", "PME-switch"):
        ewald = Ewald(beta, tolerance, settings["pme-order"], 0.0, mesh, own=False, shifted=shifted)
    else:  # the same splitting, on a mesh that is as good as the plain sum
        ewald = Ewald(**vars(Ewald.for_tolerance(1e-6, cutoff, beta)) | {"shifted": shifted})
    return Ending(EWALD, 0.0, cutoff), 0.0, ewald


def _nonbonded(tpr: Tpr, coulomb_constant: float) -> Nonbonded:
    topology, settings, modifier = tpr.topology, tpr.settings, lj_modifier(tpr.settings)
    used, types = np.unique(topology.column("type"), return_inverse=True)
    if len(used) > MAX_ATOM_TYPES:
        raise ValueError(f"{len(used)} atom types are more than the limit of {MAX_ATOM_TYPES}")
    b, a = np.moveaxis(topology.pair_parameters[np.ix_(used, used)], -1, 0)
    form = LJ_FORMS.get(modifier, CUT)
    lj = Ending(form, 0.0 if form == CUT else settings["rvdw-switch"] * NM, settings["rvdw"] * NM or math.inf)
    table = lj_table(a * KJ * NM**12, b * KJ * NM**6, lj.outer, modifier == "potential-shift")
    charges = topology.column("charge") * math.sqrt(coulomb_constant)
    coulomb, field, ewald = _electrostatics(settings) if charges.any() else (NO_ENDING, 0.0, None)
    return Nonbonded(
        charges, types, table, topology.excluded(), lj, coulomb, field, ewald, coulomb.form == REACTION_FIELD
    )


def _temperature(tpr: Tpr) -> float | Array | None:
    """What the thermostats held. It is unknown where any atom has none, or one that changes."""
    settings, groups = tpr.settings, tpr.topology.groups["temperature"]
    coupled = settings["integrator"] in ("sd", "bd") or (
        settings["integrator"] in _LEAP_FROG + _VELOCITY_VERLET and settings["tcoupl"] != "no"
    )
    if not coupled or not len(settings["ref-t"]) or settings["simulated-tempering"]:
        return None
    steady = (settings["tau-t"] >= 0) & ~settings["annealing"]
    moving = settings["nrdf"] > 0
    if not (steady[moving].all() and moving.any()):
        return None
    kelvins = np.unique(settings["ref-t"][moving])
    return float(kelvins[0]) if len(kelvins) == 1 else settings["ref-t"][groups]


def _dynamics(tpr: Tpr, constraints: Constraints) -> Dynamics:
    settings, name = tpr.settings, os.path.basename(tpr.path)
    integrates = settings["integrator"] in _LEAP_FROG + _VELOCITY_VERLET
    frozen = np.zeros(0, np.int64)
    if len(settings["freezedim"]):
        frozen = np.flatnonzero(settings["freezedim"].all(axis=1)[tpr.topology.groups["freeze"]])
    temperature = _temperature(tpr)
    known = {
        "constraints": True,
        "tail": True,
        "temperature": temperature is not None,
        "timestep": integrates,
    }
    return Dynamics(
        tpr.topology.column("mass"),
        constraints or None,
        temperature,
        settings["dt"] if integrates else None,
        half_step=settings["integrator"] in _LEAP_FROG if integrates else None,
        kicks=(0.5, 0.5) if integrates else (0.0, 0.0),  # md-vv has the virial of the coming half step
        scales_atoms=settings["integrator"] == "md" and bool(settings["pcoupl"] or settings["deform"]),
        external=tuple(external_forces(tpr)),
        unlike_motion=None if integrates else f"integrator = {settings['integrator']}",
        frozen=frozen,
        origins={key: name for key in known if known[key]},
    )


def _check_whole_system(tpr: Tpr, constraints: Constraints) -> None:
    """gmx convert-tpr -n cuts the atoms down, but keeps the run's degrees of freedom."""
    own = 3 * np.count_nonzero(tpr.topology.column("mass")) - len(constraints)
    if tpr.settings["nrdf"].sum() > 1.001 * own + 1:
        raise ValueError(
            "it holds only a part of its run's atoms, as gmx convert-tpr -n leaves it. Energy and stress "
            "need all of them, water too: give the run's own .tpr file and its whole trajectory"
        )


def _translate(tpr: Tpr) -> MolecularForceField:
    topology, settings, n_atoms = tpr.topology, tpr.settings, len(tpr.positions)
    constraints = constraints_of(topology, n_atoms)
    refuse_unsupported(tpr, constraints)
    _check_whole_system(tpr, constraints)
    coulomb_constant = COULOMB_CONSTANT / settings["epsilon-r"] if settings["epsilon-r"] else 0.0
    placed = sites_of(topology, n_atoms)
    return MolecularForceField(
        f"GROMACS ({os.path.basename(tpr.path)})",
        bonded_lists(topology, coulomb_constant),
        _nonbonded(tpr, coulomb_constant),
        connections(topology, constraints, placed),
        _AXES[settings["pbc"]],
        placed,
        _dynamics(tpr, constraints),
    )


def load_tpr(path: FilePath, settings: dict[str, Any]) -> MolecularForceField:
    options = Options.taken_from(settings)
    if settings:
        raise TypeError(
            f"a .tpr file holds its run's settings, so {min(settings)!r} does not apply; "
            "it takes constraints, tail, temperature and timestep"
        )
    tpr = read_tpr(path)
    try:
        with np.errstate(invalid="ignore"):
            forcefield = _translate(tpr)
    except ValueError as cause:
        raise Place(tpr.path).error(str(cause)) from None
    if external := forcefield.dynamics.external:
        warnings.warn(
            f"{tpr.path}: external forces ({', '.join(external)}) are no part of the energy or stress, nor "
            "of the constraint forces",
            stacklevel=3,
        )
    if tpr.settings["integrator"] == "bd":
        warnings.warn(
            f"{tpr.path}: Brownian dynamics has no true velocities, so the pressure is not GROMACS's; "
            "use the thermal mean, from a trajectory without velocities",
            stacklevel=3,
        )
    if tpr.settings["cutoff-scheme"] == "group":
        warnings.warn(
            f"{tpr.path}: with cutoff-scheme = group, the run's cutoffs acted between charge groups at each "
            "update of its lists. Here they act between atoms, so the pairs near them differ",
            stacklevel=3,
        )
    kind = tpr.settings["DispCorr"]
    rule = partial(dispersion_correction, kind="EnerPres" if kind == "no" else kind)
    return options.applied_to(forcefield, rule, has_tail=kind != "no")
