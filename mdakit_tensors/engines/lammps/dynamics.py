"""What a LAMMPS script says of how the atoms moved: masses, SHAKE and thermostats."""

import operator
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from ...forcefields.constraints import Constraints
from ...forcefields.dynamics import Dynamics
from ...forcefields.rigidity import spans_of
from ...io.lammps_data import DataFile
from ...io.lammps_script import Command
from ...io.text import FormatError
from ...kernels.jit import Array
from ...units import LAMMPS_UNITS
from .pairs import type_range
from .settings import Settings, plain_style

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
_THERMOSTATS = ("langevin", "temp/berendsen", "temp/csvr", "temp/csld")
_KICKS = (-0.5, 0.5)  # its SHAKE is that of leap-frog, and it saves the mean of both half steps
_MASS_TOLERANCE = 0.1  # LAMMPS's own


def _masses(data: DataFile, commands: Sequence[Command]) -> Array | None:
    table = np.array([data.masses.get(kind + 1, np.nan) for kind in range(data.n_types["atom"])])
    for _, words, place in commands:
        try:
            table[type_range(words[0], len(table), place, "atom")] = place.number(words[1], "the mass")
        except (FormatError, IndexError):  # such as a variable that only a run would know
            return None
    return table[data.types - 1] if np.isfinite(table[data.types - 1]).all() else None


def _matching(values: Array, words: list[str]) -> Array:
    if words[0] == "<>":
        return (values >= int(words[1])) & (values <= int(words[2]))
    if words[0] in _COMPARISONS:
        return _COMPARISONS[words[0]](values, int(words[1]))
    chosen = np.zeros(len(values), bool)
    for word in words:
        first, last, step = [*map(int, word.split(":")), None, None][:3]
        assert first is not None
        chosen |= (values >= first) & (values <= (last or first)) & ((values - first) % (step or 1) == 0)
    return chosen


def _groups(data: DataFile, commands: Sequence[Command]) -> dict[str, Array | None]:
    """Each group's atoms, or None where it takes a run to know them."""
    columns = {"type": data.types, "id": data.ids, "molecule": data.molecules}
    nobody = np.zeros(len(data.ids), bool)
    groups: dict[str, Any] = {"all": ~nobody}
    combine = {"union": operator.or_, "intersect": operator.and_, "subtract": lambda a, b: a & ~b}
    for name, style, *words in (command.words for command in commands if len(command.words) > 1):
        try:
            if style in ("delete", "clear"):
                groups[name] = nobody
            elif style in columns:
                groups[name] = groups.get(name, nobody) | _matching(columns[style], words)
            else:
                groups[name] = groups.get(name, nobody) | reduce(combine[style], map(groups.get, words))
        except (KeyError, IndexError, TypeError, ValueError):
            groups[name] = None
    return groups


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
            lists.get(key, []).append(fix.place.number(word, "a type or mass of fix shake"))
    if lists["m"] and masses is None:
        raise fix.place.error("fix shake chooses atoms by mass, but the masses are not known")
    flagged = np.isin(data.types, lists["t"])
    for mass in lists["m"]:
        flagged |= np.abs(np.asarray(masses) - mass) <= _MASS_TOLERANCE
    (kinds, bonds), n = data.terms["bond"], len(group)
    held = group[bonds].all(axis=1) & (np.isin(kinds, lists["b"]) | flagged[bonds].any(axis=1))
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


def dynamics_of(data: DataFile, settings: Settings, rests: tuple[Array, Array]) -> Dynamics:
    masses, has_bonds = _masses(data, settings.masses), len(rests[0]) > 0
    if settings.script is None:
        return Dynamics(masses, kicks=_KICKS, tell_rigid=has_bonds)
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
            group = _groups(data, settings.groups).get(fix.words[1])
            is_known = group is not None and not any("$" in word for word in fix.words[6:])
            constraints = _shaken(fix, data, group, masses, rests) if group is not None and is_known else None
    temperature, timestep = _temperature(settings.fixes), None
    with suppress(ValueError):
        timestep = float(settings.timestep) * LAMMPS_UNITS["real"].ps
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
        origins=origins,
    )
