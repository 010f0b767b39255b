"""What a LAMMPS script says of how the atoms moved: masses, SHAKE and thermostats."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...forcefields.constraints import Constraints
from ...forcefields.dynamics import Dynamics
from ...forcefields.rigidity import spans_of
from ...io.lammps_data import DataFile
from ...io.lammps_script import Command
from ...kernels.jit import Array
from ...units import LAMMPS_UNITS
from .changes import System
from .settings import Settings, plain_style

_THERMOSTATS = ("langevin", "temp/berendsen", "temp/csvr", "temp/csld")
_KICKS = (-0.5, 0.5)  # its SHAKE is that of leap-frog, and it saves the mean of both half steps
_TIMESTEPS = {"real": 1.0, "metal": 0.001, "lj": 0.005}
_MASS_TOLERANCE = 0.1  # LAMMPS's own


def _shaken(
    fix: Command, data: DataFile, group: Array, masses: Array | None, rests: tuple[Array, Array]
) -> Constraints:
    """``rests`` are the rest lengths of the data file's bonds, and the rest values of its angles."""
    lists: dict[str, list[float]] = {key: [] for key in "batm"}
    key = ""
    for word in fix.words[6:]:
        if word in ("mol", "kbond"):
            break
        if word in lists:
            key = word
        else:
            number = data.labels.get({"b": "bond", "a": "angle", "t": "atom"}.get(key, ""), {}).get(word)
            lists.get(key, []).append(number or fix.place.number(word, "a type or mass of fix shake"))
    if lists["m"] and masses is None:
        raise fix.place.error("fix shake chooses atoms by mass, but the masses are not known")
    flagged = np.isin(data.types, lists["t"])
    for mass in lists["m"]:
        flagged |= np.abs(np.asarray(masses) - mass) <= _MASS_TOLERANCE
    (kinds, bonds), n = data.terms["bond"], len(group)
    held = group[bonds].all(axis=1) & (np.isin(kinds, lists["b"]) | flagged[bonds].any(axis=1))
    if np.isnan(rests[0][held]).any():
        raise fix.place.error("fix shake holds bonds whose style has no rest length")
    arms = Constraints.of(bonds[held], rests[0][held], n)
    kinds, triples = data.terms["angle"]
    if len(rests[1]) != len(triples):
        return arms
    # Only a cluster of three atoms can have its angle held.
    spans = spans_of(arms, triples, rests[1])
    held = np.isin(kinds, lists["a"]) & (np.bincount(arms.pairs.ravel(), minlength=n)[triples[:, 1]] == 2)
    held &= np.isfinite(spans)
    return Constraints.of(
        np.concatenate([arms.pairs, triples[held][:, [0, 2]]]), np.append(arms.lengths, spans[held]), n
    )


def _temperature(fixes: Sequence[Command]) -> float | None:
    """The one temperature that all thermostats hold throughout."""
    ends: list[str] = []
    for _, words, _ in fixes:
        style = plain_style(words[2])
        if "temp" in words[3:] and style.split("/")[0] in ("nvt", "npt", "rigid"):
            ends += words[words.index("temp", 3) + 1 :][:2]
        elif style in (*_THERMOSTATS, "temp/rescale"):
            ends += words[3:5] if style in _THERMOSTATS else words[4:6]
    try:
        kelvins = set(map(float, ends))
    except ValueError:
        return None
    return kelvins.pop() if len(kelvins) == 1 else None


def dynamics_of(system: System, settings: Settings, units: str, rests: tuple[Array, Array]) -> Dynamics:
    data, has_bonds = system.data, np.isfinite(rests[0]).any()
    masses = np.array([data.masses.get(kind + 1, np.nan) for kind in range(data.n_types["atom"])])[
        data.types - 1
    ]
    masses = masses if np.isfinite(masses).all() else None
    if settings.script is None:
        return Dynamics(
            masses, kicks=_KICKS, tell_rigid=bool(has_bonds) and units != "lj", lammps_units=units
        )
    name, constraints, is_known = os.path.basename(settings.script), None, True
    for fix in settings.fixes:
        style = plain_style(fix.words[2])
        if style.startswith("rigid"):
            warnings.warn(
                f"{fix.place}: the forces that hold the bodies of fix {style} together are left out, so the "
                "stresses do not sum to the pressure",
                stacklevel=4,
            )
        elif style in ("shake", "rattle") and has_bonds:
            group = system.groups.get(fix.words[1])
            is_known = group is not None and not any("$" in word for word in fix.words[6:])
            constraints = _shaken(fix, data, group, masses, rests) if group is not None and is_known else None
    temperature, timestep = _temperature(settings.fixes), None
    with suppress(ValueError):
        timestep = (
            float(_TIMESTEPS[units] if settings.timestep is None else settings.timestep)
            * LAMMPS_UNITS[units].ps
        )
    known = {
        "tail": True,
        "constraints": is_known,
        "temperature": temperature is not None,
        "timestep": timestep,
    }
    origins = {key: name for key in known if known[key]}
    return Dynamics(
        masses,
        constraints or None,
        temperature,
        timestep,
        kicks=_KICKS,
        tell_rigid=not is_known,
        lammps_units=units,
        origins=origins,
    )
