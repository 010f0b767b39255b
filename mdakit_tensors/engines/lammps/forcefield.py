"""A force field from a LAMMPS data file and its input script."""

import os
from typing import Any

from ...forcefields.listed import TermList, cmap_list
from ...forcefields.molecular import MolecularForceField
from ...io.lammps_data import DataFile, read_cmap, read_data
from ...io.lammps_script import Command
from ...io.text import FilePath, Place, quoted
from ...kernels.nonbonded import CUT, OFF
from ...units import LAMMPS_UNITS
from ..options import Options
from .bonded import bonded_terms
from .changes import system_of
from .dynamics import dynamics_of
from .pairs import is_on, pair_model
from .settings import KINDS, Settings, energy_of, read_settings


def _complete(settings: Settings, data: DataFile) -> None:
    """Take what the data file's hints say, and name all that is still missing."""
    for kind in KINDS[1:]:
        if (section := data.coefficients.get(kind)) and section.hint and settings.style(kind) is None:
            settings.add(Command(f"{kind}_style", [section.hint], section.place))
    if "units" not in settings.single and (units := data.units or settings.units):
        settings.add(Command("units", [units], Place(data.path, 1)))
    needed = ["units", "pair_style", *(f"{kind}_style" for kind in KINDS[1:] if len(data.terms[kind].types))]
    # In a script, its absence means LAMMPS's default. Among keywords it may just be forgotten.
    needed += ["special_bonds"] * (len(data.terms["bond"].types) > 0 and not settings.has_defaults)
    missing = [name for name in needed if name not in settings.single]
    if (
        settings.from_restart
        and "pairij" not in data.coefficients
        and "mix" not in settings.options("pair_modify")
    ):
        missing.append("mix (a restart file keeps the mixing rule, and special_bonds)")
    missing += ["cmap (the grid file of the CMAP section)"] * (
        len(data.terms["cmap"].types) > 0 and not settings.cmap
    )
    if missing:
        raise Place(data.path).error(
            f"these settings are missing: {', '.join(missing)}. The data file does not fix them; "
            "give the input script, or keyword arguments"
        )
    for name, known in (("units", list(LAMMPS_UNITS)), ("dimension", ["3"])):
        if (command := settings.single.get(name)) and command.words[0].lower() not in known:
            raise command.place.error(
                f"{name} {quoted(command.words[0])} is not supported, only {', '.join(known)}"
            )


def _cmaps(data: DataFile, settings: Settings, energy: float) -> list[TermList]:
    numbers, crossterms = data.terms["cmap"]
    if not (len(numbers) and settings.cmap):
        return []
    grids = read_cmap(settings.cmap)
    if numbers.max() > len(grids):
        raise Place(data.path).error(
            f"CMAP type {numbers.max()} is missing: {settings.cmap} has {len(grids)} maps"
        )
    return [cmap_list(crossterms, numbers - 1, energy * grids)]


def axes_of(settings: Settings) -> tuple[bool, ...]:
    if "boundary" not in settings.single:
        return True, True, True
    _, words, place = settings.single["boundary"]
    if len(words) != 3:
        raise place.error("boundary takes one value for each axis, such as p p f")
    return tuple(word.lower().startswith("p") for word in words)


def load(data: FilePath, script: FilePath | None, keywords: dict[str, Any]) -> MolecularForceField:
    options = Options.taken_from(keywords)
    settings = read_settings(script, keywords)
    content = read_data(data, settings.style("atom"))
    for section in content.unread:
        raise section.place.error(f"the section {quoted(section.hint)} belongs to no supported style")
    _complete(settings, content)
    system, units = system_of(content, settings), settings.units or ""
    content, model, energy = system.data, pair_model(system, settings, units), energy_of(units)
    bonded = [bonded_terms(kind, content, settings, model, energy) for kind in KINDS[1:]]
    dynamics = dynamics_of(system, settings, units, (bonded[0][1], bonded[1][1]))
    forcefield = MolecularForceField(
        f"LAMMPS ({os.path.basename(content.path)})",
        [*(one for lists, _ in bonded for one in lists), *_cmaps(content, settings, energy), *model.lists],
        model.nonbonded,
        content.terms["bond"].atoms,
        axes_of(settings),
        dynamics=dynamics,
        further=model.further,
        stated={"charge": content.charges, "type": content.types}
        | ({} if dynamics.masses is None else {"mass": dynamics.masses}),
    )
    # The CHARMM styles take pair_modify tail, and do nothing with it.
    return options.applied_to(
        forcefield, model.tail, is_on(settings, "tail") and model.nonbonded.lj.form in (CUT, OFF)
    )
