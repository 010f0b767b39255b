"""GROMACS's text topologies, through OpenMM's reader, where that reads them as gmx grompp does."""

import os
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ...extras import require
from ...forcefields.listed import bonded_shells, pair_keys
from ...forcefields.molecular import MolecularForceField
from ...forcefields.nonbonded import Nonbonded, lj_table
from ...io.text import FilePath
from ...kernels import listed
from ...kernels.jit import Array
from ...kernels.nonbonded import CUT, OFF, REACTION_FIELD
from ..openmm.readers import Request, any_box, reading
from .forcefield import LJ_FORMS, reaction_field
from .tail import dispersion_correction

USE_TPR = "Give the run's .tpr file instead, which gmx grompp makes, and which holds all of it"
_UNREAD_SECTIONS = re.compile(
    r"intermolecular_interactions|pairs_nb|\w*polarization|(virtual_sites|dummies)[14n]"
)


def default_include_dir() -> str:
    """Where OpenMM's reader looks for GROMACS's force fields."""
    try:
        from openmm.app.gromacstopfile import _defaultGromacsIncludeDir
    except ImportError:
        return os.environ.get("GMXLIB", "/usr/local/gromacs/share/gromacs/top")
    return str(_defaultGromacsIncludeDir())


def _read(
    top: FilePath, folder: FilePath | None, defines: dict[str, Any], flexible: bool
) -> tuple[Any, set[str]]:
    """OpenMM's reader, and the sections that it met."""
    sections = set()

    class Reader(require("openmm.app", "openmm").GromacsTopFile):  # type: ignore[misc]
        """OpenMM defines FLEXIBLE on its own, and passes over the sections that it does not know."""

        def _processFile(self, path: str) -> None:
            if path == os.fspath(top) and not flexible:
                self._defines.pop("FLEXIBLE", None)
            super()._processFile(path)

        def _processLine(self, *line: Any) -> None:
            super()._processLine(*line)
            sections.add(section := self._currentCategory or "")
            if _UNREAD_SECTIONS.fullmatch(section):
                raise NotImplementedError(f"[ {section} ] is not read")

    with reading(top):  # in place, since it includes files beside it
        return Reader(os.fspath(top), None, any_box(), folder and os.fspath(folder), defines), sections


def _choose_dihedral_types(reader: Any) -> None:
    """Of several types with wildcards, GROMACS takes the first with the fewest, and OpenMM the last."""
    known = reader._dihedralTypes
    chosen: dict[tuple[str, ...], Any] = {}
    for molecule in _molecules(reader).values():
        kinds = [reader._atomTypes[atom[1]][1] or atom[1] for atom in molecule.atoms]
        for key in {
            (*(kinds[int(k) - 1] for k in row[:4]), row[4]) for row in molecule.dihedrals
        } - chosen.keys():
            ways = key, (*key[3::-1], key[4])
            fitting = [
                entry
                for entry in known
                if any(all(a in (b, "X") for a, b in zip(entry, way, strict=True)) for way in ways)
            ]
            if fitting:
                chosen[key] = known[min(fitting, key=lambda entry: entry.count("X"))]
    reader._dihedralTypes = chosen


def _molecules(reader: Any) -> dict[str, Any]:
    return {name: reader._moleculeTypes[name] for name, count in reader._molecules if count}


def _pairs(rows: Any) -> Array:
    return np.array([row[:2] for row in rows], dtype=np.int64).reshape(-1, 2) - 1


def _misreading(molecule: Any, excluded: Array, scaled: Array, charges: Array, sites: Array) -> str | None:
    """How the pairs that OpenMM made for a molecule differ from those of its file."""
    links = _pairs([*molecule.bonds, *(row for row in molecule.constraints if row[2] == "1")])
    named = _pairs((row[0], other) for row in molecule.exclusions for other in row[1:])
    wanted = np.concatenate(
        [named[named[:, 0] != named[:, 1]], *bonded_shells(links, len(charges), molecule.nrexcl)]
    )
    if set(pair_keys(wanted).tolist()) != set(pair_keys(excluded).tolist()):
        return f"its exclusions (nrexcl {molecule.nrexcl})"
    rows = _pairs(molecule.pairs)
    stated, made = pair_keys(rows), pair_keys(scaled)
    if (
        len(set(stated.tolist())) < len(stated)
        or not np.isin(made, stated).all()
        or not np.isin(stated[charges[rows].all(axis=1)], made).all()
        or any(row[2] != "1" for row in molecule.pairs)
    ):
        return "its [ pairs ]"
    terms = ((molecule.bonds, 2), (molecule.angles, 3), (molecule.dihedrals, 4), (molecule.constraints, 2))
    if sites.any() and any(sites[int(k) - 1] for rows, size in terms for row in rows for k in row[:size]):
        return "the bonded terms of its virtual sites"
    return None


def _audit(reader: Any, forcefield: MolecularForceField, top: FilePath) -> None:
    rule, generates, lj_factor = reader._defaults[1:4]
    if reader._nonbondTypes and rule == "1" and generates.lower() == "yes" and float(lj_factor) != 1:
        raise ValueError(f"{os.fspath(top)}: OpenMM's reader scales its 1-4 pairs wrongly")
    none, pairs = [np.zeros((0, 2), np.int64)], forcefield.nonbonded
    scaled = np.concatenate(
        none + [one.terms.atoms for one in forcefield.lists if one.terms.form == listed.PAIR]
    )
    sites, start, seen = np.zeros(forcefield.n_atoms, bool), 0, set()
    if forcefield.sites:
        sites[forcefield.sites.table.atoms] = True
    for name, count in reader._molecules:
        molecule = reader._moleculeTypes[name]
        own = slice(start, start + len(molecule.atoms))
        if count and name not in seen:
            seen.add(name)
            made = (
                rows[(rows[:, 0] >= own.start) & (rows[:, 0] < own.stop)] - start
                for rows in (pairs.excluded, scaled)
            )
            if cause := _misreading(molecule, *made, pairs.charges[own], sites[own]):  # type: ignore[call-arg]
                raise ValueError(
                    f"{os.fspath(top)}: OpenMM's reader gets {cause} wrong for the molecule {name}"
                )
        start += count * len(molecule.atoms)


def _modified(pairs: Nonbonded, modifier: str) -> Nonbonded:
    """The Lennard-Jones law under this vdw-modifier, and Ewald's pairs shifted as they are by default."""
    if modifier not in ("none", "potential-shift", *LJ_FORMS):
        raise ValueError(
            f"vdw_modifier is none, potential-shift or {' or '.join(LJ_FORMS)}, not {modifier!r}"
        )
    if pairs.lj.form == OFF or pairs.lj.outer == np.inf:
        return pairs
    if (modifier in LJ_FORMS) == (pairs.lj.form == CUT):
        raise ValueError("switch=, where the switch starts, goes with a vdw_modifier that is a switch")
    table = lj_table(pairs.table[..., 0], pairs.table[..., 1], pairs.lj.outer, modifier == "potential-shift")
    lj, ewald = (
        pairs.lj._replace(form=LJ_FORMS.get(modifier, CUT)),
        pairs.ewald and replace(pairs.ewald, shifted=True),
    )
    return replace(pairs, table=table, lj=lj, ewald=ewald)


def _translated(top: FilePath, settings: dict[str, Any]) -> tuple[MolecularForceField, Request, set[str]]:
    folder, defines = settings.pop("include_dir", None), dict(settings.pop("defines", None) or {})
    outside, modifier = settings.pop("epsilon_rf", None), settings.pop("vdw_modifier", None)
    request = Request(settings, method="pme", cutoff=10)
    reader, sections = _read(top, folder, defines, "FLEXIBLE" in defines or request.keeps_springs)
    with reading(top):
        _choose_dihedral_types(reader)
    forcefield = request.translated(reader, top, "GROMACS")
    _audit(reader, forcefield, top)
    pairs = forcefield.nonbonded if modifier is None else _modified(forcefield.nonbonded, modifier)
    if pairs.coulomb.form == REACTION_FIELD:
        field = pairs.field if outside is None else reaction_field(pairs.coulomb.outer, 1.0, float(outside))
        pairs = replace(pairs, field=field, field_on_excluded=True)
    elif outside is not None:
        raise TypeError('epsilon_rf needs method="reaction-field"')
    return replace(forcefield, nonbonded=pairs), request, sections


def load_top(top: FilePath, settings: dict[str, Any]) -> MolecularForceField:
    given = settings.keys() | ({"cutoff"} if "nonbondedCutoff" in settings else set())
    try:
        forcefield, request, sections = _translated(top, settings)
    except ValueError as error:
        raise ValueError(f"{str(error).rstrip().rstrip('.')}. {USE_TPR}") from error
    if restraints := tuple(sorted(section for section in sections if "restraints" in section)):
        warnings.warn(
            f"{os.fspath(top)}: {', '.join(restraints)} are no part of the energy or stress", stacklevel=3
        )
        forcefield = replace(forcefield, dynamics=replace(forcefield.dynamics, external=restraints))
    pairs = forcefield.nonbonded
    needed = ["cutoff", "vdw_modifier", "tail", *["epsilon_rf"] * pairs.field_on_excluded]
    if (guessed := [name for name in needed if name not in given]) and pairs.cutoff < np.inf:
        warnings.warn(
            f"{os.fspath(top)} holds none of the run's settings, so there are guesses for "
            f"{', '.join(guessed)} in: {pairs}. {USE_TPR}",
            stacklevel=3,
        )
    return request.options.applied_to(forcefield, dispersion_correction, has_tail=False, keeps_stated=True)
