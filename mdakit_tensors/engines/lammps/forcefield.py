"""A force field from a LAMMPS data file and its input script."""

import os
from typing import Any

import numpy as np

from ...forcefields.listed import TermList, cmap_list, term_list, torsion_list
from ...forcefields.molecular import MolecularForceField
from ...io.lammps_data import DataFile, read_cmap, read_data
from ...io.lammps_script import Command
from ...io.text import FilePath, Place, quoted
from ...kernels import listed
from ...kernels.jit import Array
from ...kernels.nonbonded import CHARMM_SWITCH, CUT, FORCE_SHIFT, FORCE_SWITCH
from ..options import Options
from .dynamics import dynamics_of
from .pairs import PairModel, is_on, pair_model, special_weights, tail_correction, type_range
from .settings import KINDS, Settings, plain_style, read_settings

# Each style's coefficients.
_STYLES = {
    "bond": {"harmonic": "K r0"},
    "angle": {"charmm": "K theta0 Kub rub", "harmonic": "K theta0"},
    "dihedral": {"charmm": "K n d weight", "charmmfsw": "K n d weight", "harmonic": "K sign n"},
    "improper": {"harmonic": "K chi0"},
}


def _complete(settings: Settings, data: DataFile) -> None:
    """Take what the data file's hints say, and name all that is still missing."""
    for kind in KINDS[1:]:
        if (section := data.coefficients.get(kind)) and section.hint and settings.style(kind) is None:
            settings.add(Command(f"{kind}_style", [section.hint], section.place))
    if data.units and "units" not in settings.single:
        settings.add(Command("units", [data.units], Place(data.path, 1)))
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
    for name, only in (("units", "real"), ("dimension", "3")):
        if (command := settings.single.get(name)) and command.words[0].lower() != only:
            raise command.place.error(
                f"{name} {quoted(command.words[0])} is not supported, only {name} {only}"
            )


def _coefficients(kind: str, data: DataFile, settings: Settings) -> Array:
    """The coefficients of each of the data file's terms of this kind; none if it is switched off."""
    types, count, style = data.terms[kind].types, data.n_types[kind], settings.style(kind)
    if not len(types) or style in ("none", "zero"):
        return np.zeros((0, 4))
    if style not in _STYLES[kind]:
        raise settings.single[f"{kind}_style"].place.error(
            f"{kind}_style {quoted(style or '')} is not supported; these are: {', '.join(_STYLES[kind])}"
        )
    names, section = _STYLES[kind][style].split(), data.coefficients.get(kind)
    rows = section.rows() if section and kind not in settings.restyled else []
    if rows and section and section.hint and plain_style(section.hint)[:6] != style[:6]:
        raise section.place.error(f"these coefficients are for {kind}_style {section.hint}, not {style}")
    used, inverse = np.unique(types, return_inverse=True)
    table = np.full((len(used), len(names)), np.nan)
    for place, words in rows + [(one.place, one.words) for one in settings.commands(f"{kind}_coeff")]:
        if len(words) != 1 + len(names):
            raise place.error(f"{kind}_style {style} takes a type and the coefficients {' '.join(names)}")
        values = {name: place.number(word, name) for name, word in zip(names, words[1:], strict=True)}
        if values.get("n", 0) not in range(101):
            raise place.error("the multiplicity n must be a whole number from 0 to 100")
        chosen = type_range(words[0], count, place, kind)
        table[(used > chosen.start) & (used <= chosen.stop)] = list(values.values())
    if (missing := np.isnan(table[:, 0])).any():
        raise Place(data.path).error(f"the coefficients of {kind} type {used[missing.argmax()]} are missing")
    return np.pad(table[inverse], [(0, 0), (0, 4 - len(names))])


def _one_four(ends: Array, weights: Array, settings: Settings, model: PairModel) -> list[TermList]:
    """The pairs that CHARMM dihedrals add: once for each row, times that row's weight."""
    pairs, place = model.nonbonded, settings.single["dihedral_style"].place
    force_switched = settings.style("dihedral") == "charmmfsw"
    if pairs.lj.form not in ((FORCE_SWITCH,) if force_switched else (CHARMM_SWITCH, FORCE_SWITCH)):
        raise place.error(
            f"weighted 1-4 pairs of dihedral_style {settings.style('dihedral')} need its own pair_style"
        )
    if special_weights(settings)[:, 2].any():
        raise place.error(
            "weighted 1-4 pairs would count twice unless special_bonds gives 1-4 pairs a weight of 0"
        )
    a, b = (weights[:, None] * model.one_four[pairs.types[ends[:, 0]], pairs.types[ends[:, 1]]]).T
    charges = weights * pairs.charges[ends].prod(axis=1)
    per_r6 = (pairs.lj.inner * pairs.lj.outer) ** -3 if force_switched else 0.0
    per_cutoff = 1 / pairs.coulomb.outer if force_switched and pairs.coulomb.form == FORCE_SHIFT else 0.0
    return [
        term_list("lj", listed.PAIR, ends, a, b, 0, 0, (b - a * per_r6) * per_r6),
        term_list(
            "coulomb", listed.PAIR, ends, 0, 0, charges, charges * per_cutoff**2, -2 * charges * per_cutoff
        ),
    ]


def _bonded(data: DataFile, settings: Settings, model: PairModel) -> list[TermList]:
    bond, angle, dihedral, improper = (_coefficients(kind, data, settings).T for kind in KINDS[1:])
    bonds, angles, dihedrals, impropers = (
        data.terms[kind].atoms[: columns.shape[1]]
        for kind, columns in zip(KINDS[1:], (bond, angle, dihedral, improper), strict=True)
    )
    lists = [
        term_list("bond", listed.BOND, bonds, *bond[:2]),
        term_list(
            "angle",
            listed.ANGLE,
            angles,
            angle[0],
            np.radians(angle[1]),
            *angle[2:],
            listed.LAMMPS_LEAST_SINE,
        ),
        term_list(
            "improper", listed.IMPROPER, impropers, improper[0], np.radians(improper[1]), listed.UNSIGNED
        ),
    ]
    if settings.style("dihedral") == "harmonic":
        lists.append(torsion_list(dihedrals, dihedral[0], dihedral[2], np.where(dihedral[1] < 0, np.pi, 0)))
    else:
        lists.append(torsion_list(dihedrals, dihedral[0], dihedral[1], np.radians(dihedral[2])))
        if (weighted := dihedral[3] > 0).any():
            lists += _one_four(dihedrals[weighted][:, [0, 3]], dihedral[3, weighted], settings, model)
    numbers, crossterms = data.terms["cmap"]
    if len(numbers) and settings.cmap:
        grids = read_cmap(settings.cmap)
        if numbers.max() > len(grids):
            raise Place(data.path).error(
                f"CMAP type {numbers.max()} is missing: {settings.cmap} has {len(grids)} maps"
            )
        lists.append(cmap_list(crossterms, numbers - 1, grids))
    return lists


def _axes(settings: Settings) -> tuple[bool, ...]:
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
    model = pair_model(content, settings)
    lists = _bonded(content, settings, model) + model.lists
    rests = (_coefficients(kind, content, settings)[:, 1] for kind in ("bond", "angle"))
    forcefield = MolecularForceField(
        f"LAMMPS ({os.path.basename(content.path)})",
        lists,
        model.nonbonded,
        content.terms["bond"].atoms,
        _axes(settings),
        dynamics=dynamics_of(content, settings, (next(rests), np.radians(next(rests)))),
    )
    # The CHARMM styles take pair_modify tail, and do nothing with it.
    return options.applied_to(
        forcefield, tail_correction, is_on(settings, "tail") and model.nonbonded.lj.form == CUT
    )
