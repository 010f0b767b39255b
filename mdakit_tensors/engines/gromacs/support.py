"""What in a .tpr file cannot be reproduced, and what acts on the system from outside."""

from ...forcefields.constraints import Constraints
from .terms import TRANSLATED
from .tpr import Tpr
from .tpr.settings import Settings

_SHELL = 2  # the kind of particle
_RESTRAINTS = {
    "POSRES": "position restraints",
    "FBPOSRES": "flat-bottomed position restraints",
    "DISRES": "distance restraints",
    "RESTRBONDS": "restraint bonds",
    "ORIRES": "orientation restraints",
    "ANGRES": "angle restraints",
    "ANGRESZ": "angle restraints",
    "DIHRES": "dihedral restraints",
}
_DRIVES = {
    "pull": "pulling",
    "awh": "AWH",
    "rotation": "enforced rotation",
    "IMD": "interactive MD",
    "accelerate": "acceleration",
    "cos-acceleration": "cosine acceleration",
    "deform": "deformation of the box",
}
_UNSUPPORTED_FUNCTIONS = {
    **dict.fromkeys(("TABBONDS", "TABBONDSNC", "TABANGLES", "TABDIHS"), "tabulated bonded terms"),
    **dict.fromkeys(("POLARIZATION", "WATER_POL", "THOLE_POL", "ANHARM_POL"), "polarisation"),
}
# Listed for every run of some force fields, and without effect unless there is implicit solvent.
_IDLE_FUNCTIONS = {"GB12", "GB13", "GB14"}
_UNSUPPORTED_SETTINGS = {
    "free-energy": "free-energy states",
    "nwall": "walls",
    "implicit-solvent": "implicit solvent",
    "energygrp-table": "tables",
    "energygrp-excl": "energy group exclusions",
    "adress": "AdResS",
    "QMMM": "QM/MM",
}
_UNSUPPORTED_MODULES = {"qmmm-cp2k": "QM/MM", "nnpot": "a neural network potential"}
_EWALD = ("PME", "PME-switch", "Ewald", "P3M-AD")
_COULOMB = ("cut-off", "reaction-field", "reaction-field-zero", *_EWALD)
_MOST_MESH_POINTS = 2**31


def lj_modifier(settings: Settings) -> str:
    """Older files name the switches as kinds of interaction."""
    older = {"switch": "potential-switch", "shift": "force-switch"}
    return older.get(settings["vdwtype"]) or settings["vdw-modifier"]


def _active_modules(settings: Settings) -> list[str]:
    return [
        key.split("/")[1]
        for key, value in settings.items()
        if key.startswith("applied-forces/") and key.endswith(("/active", "/E0")) and value
    ]


def _unsupported_laws(settings: Settings) -> list[str]:
    coulomb, vdw = settings["coulombtype"], settings["vdwtype"]
    is_ewald = coulomb in _EWALD
    # The Verlet scheme takes PME-switch for plain PME.
    is_switched = coulomb == "PME-switch" and settings["cutoff-scheme"] == "group"
    causes = {
        "tables": "user" in coulomb or vdw == "user",
        "LJ-PME": vdw == "PME",
        f"vdwtype = {vdw}": vdw == "encad-shift",
        f"coulombtype = {coulomb}": is_switched or (coulomb not in _COULOMB and "user" not in coulomb),
        f"coulomb-modifier = {settings['coulomb-modifier']}": "switch" in settings["coulomb-modifier"],
        "ewald-geometry = 3dc": is_ewald and settings["ewald-geometry"] != "3d",
        "epsilon-surface": is_ewald and settings["epsilon-surface"] != 0,
        f"pbc = {settings['pbc']}": settings["pbc"] == "screw",
        f"integrator = {settings['integrator']}": settings["integrator"] in ("tpi", "tpic", "mimic"),
    }
    return [name for name, holds in causes.items() if holds]


def _check_ranges(settings: Settings) -> None:
    """No gmx grompp writes anything else."""
    mesh = [settings[f"fourier-n{axis}"] for axis in "xyz"]
    is_open = settings["pbc"] == "no"  # then a cutoff of 0 stands for none
    sound = {
        "rvdw": 0 < settings["rvdw"] < 1000 or (is_open and settings["rvdw"] == 0),
        "rcoulomb": 0 < settings["rcoulomb"] < 1000
        or (is_open and settings["rcoulomb"] == 0 and settings["coulombtype"] == "cut-off"),
        "rvdw-switch": "switch" not in lj_modifier(settings)
        or 0 <= settings["rvdw-switch"] < settings["rvdw"],
        "epsilon-r": settings["epsilon-r"] >= 0,
        "epsilon-rf": settings["epsilon-rf"] >= 0,
        "dt": settings["dt"] >= 0,
        "ewald-rtol": 0 < settings["ewald-rtol"] < 1,
        "PME mesh": not settings["coulombtype"].startswith("PME")
        or (
            3 <= settings["pme-order"] <= 12
            and min(mesh) > 0
            and mesh[0] * mesh[1] * mesh[2] < _MOST_MESH_POINTS
        ),
    }
    if wrong := [name for name, holds in sound.items() if not holds]:
        raise ValueError(
            f"the file is damaged: its {wrong[0]} is out of range. Make it again with gmx grompp"
        )


def refuse_unsupported(tpr: Tpr, constraints: Constraints) -> None:
    topology, settings = tpr.topology, tpr.settings
    functions = topology.function_names - TRANSLATED - _RESTRAINTS.keys() - _IDLE_FUNCTIONS
    causes = [_UNSUPPORTED_FUNCTIONS.get(name, name) for name in sorted(functions)]
    causes += [name for key, name in _UNSUPPORTED_SETTINGS.items() if settings[key]]
    causes += [
        _UNSUPPORTED_MODULES[name] for name in _active_modules(settings) if name in _UNSUPPORTED_MODULES
    ]
    causes += _unsupported_laws(settings)
    others = {
        "the Buckingham potential": topology.pair_function != "LJ",
        "a repulsion other than 1/r¹²": topology.repulsion_power != 12,
        "shell particles": (topology.column("particle") == _SHELL).any(),
        "flexible constraints": (constraints.lengths <= 0).any(),
        "a group that is excluded from itself": topology.has_excluded_group and not causes,
    }
    if causes := list(dict.fromkeys(causes + [name for name, holds in others.items() if holds])):
        raise ValueError(f"the forces of this run cannot be reproduced, as it has {'; '.join(causes)}")
    _check_ranges(settings)


def external_forces(tpr: Tpr) -> list[str]:
    settings = tpr.settings
    names = [name for function, name in _RESTRAINTS.items() if function in tpr.topology.function_names]
    names += [name for key, name in _DRIVES.items() if settings[key]]
    names += ["frozen atoms"] * bool(settings["freezedim"].any())
    return list(dict.fromkeys(names + [name.replace("-", " ") for name in _active_modules(settings)]))
