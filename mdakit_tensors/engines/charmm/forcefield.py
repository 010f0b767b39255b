"""The force field of a PSF file, through OpenMM's reader, with the settings of a NAMD run."""

import os
import re
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...advice import Keyword, Message
from ...extras import require
from ...forcefields.ewald import Ewald
from ...forcefields.molecular import MolecularForceField
from ...forcefields.tail import tail_of_all_pairs
from ...io.text import FilePath, Place, quoted
from ...kernels.nonbonded import CHARMM_SWITCH, CUT, EXACT_FORCE_SWITCH, QUINTIC_SWITCH, Ending
from ...units import COULOMB_CONSTANT
from ..openmm.adjusting import splitting, with_lj_ending, with_scaled_coulomb, without_springs_of_sites
from ..openmm.readers import LAW_SETTINGS, Request, any_box, as_plain_text, reading
from .namd import Namd
from .parameters import Parameters, found_near

_NAMD_COULOMB_CONSTANT = 332.0636
_NAMED_LIKE_A_SITE = re.compile(
    r"^( *\d+ +(?:\S+ +){3})(D\S*|LP\S*|OM)( +\S+ +\S+ +(\d+\.\d*(?:E[-+]\d+)?))", re.M
)
_MODIFIERS = {"force-switch": EXACT_FORCE_SWITCH, "potential-switch": CHARMM_SWITCH}


def _parameter_files(given: Sequence[FilePath], namd: Namd | None) -> list[FilePath]:
    """Those that the run names, in its order, from wherever they are given; then any others."""
    by_name = {os.path.basename(path).removesuffix(".gz"): path for path in given}
    paths, missing = [], []
    for setting in namd.all("parameters") if namd else ():
        name = setting.value or ""
        if path := by_name.get(os.path.basename(name)) or found_near(name, setting.place):
            paths.append(path)
        else:
            missing.append(setting)
    paths += [path for path in given if path not in paths]
    if missing:
        name = quoted(missing[0].value) if missing[0].value else "one whose name it takes a run to know"
        cause = f"{len(missing)} of the run's parameter files are not found, such as {name}"
        if not given:
            raise missing[0].place.error(f"{cause}; give them too")
        warnings.warn(f"{missing[0].place}: {cause}. Any NBFIX or override in them is left out", stacklevel=4)
    if not paths:
        raise ValueError(
            "a PSF file holds no parameters: give the CHARMM parameter files (.rtf, .prm, .str) too"
        )
    return paths


def _with_plain_names(text: str) -> str:
    """OpenMM drops the bonds of any atom whose name is like that of a Drude particle or a lone pair."""

    def renamed(found: re.Match[str]) -> str:
        return found[1] + "Q" + found[2][1:] + found[3] if float(found[4]) > 0.5 else found[0]

    return _NAMED_LIKE_A_SITE.sub(renamed, text)


def _translated(
    psf: FilePath, paths: Sequence[FilePath], request: Request, namd: Namd | None
) -> MolecularForceField:
    app, parameters = require("openmm.app", "openmm"), Parameters(paths)
    if namd:  # which reads no options from the parameter files
        parameters.options = {}
    with as_plain_text(psf, _with_plain_names) as structure, reading(psf):
        reader = app.CharmmPsfFile(structure, unitCellDimensions=any_box())
    masses = {atom.attype: float(getattr(atom.mass, "_value", atom.mass)) for atom in reader.atom_list}
    with tempfile.TemporaryDirectory() as folder:
        (merged := Path(folder, "merged.prm")).write_text(parameters.as_one_file(masses), "ascii", "replace")
        with reading(parameters.names):
            known = app.CharmmParameterSet(str(merged))
    return without_springs_of_sites(request.translated(reader, psf, "CHARMM", known))


def _with_laws(forcefield: MolecularForceField, namd: Namd) -> MolecularForceField:
    cutoff, tolerance = namd.number("cutoff"), namd.number("pmetolerance", 1e-6)
    ending = Ending(CUT, 0.0, cutoff)
    if namd.is_on("switching", "on"):
        form = EXACT_FORCE_SWITCH if namd.is_on("vdwforceswitching") else CHARMM_SWITCH
        if not 0 < (ending := Ending(form, namd.number("switchdist"), cutoff)).inner < cutoff:
            raise Place(namd.path).error("switchdist must lie between 0 and the cutoff")
    mesh = tuple(int(namd.number(f"pmegridsize{axis}", 0)) for axis in "xyz")
    order, spacing = int(namd.number("pmeinterporder", 4)), namd.number("pmegridspacing", 1.0)
    ewald = Ewald(splitting(tolerance, cutoff), tolerance, order, spacing, mesh if all(mesh) else None)
    forcefield = replace(forcefield, nonbonded=replace(forcefield.nonbonded, ewald=ewald))
    return with_lj_ending(forcefield, ending, one_four_too=True)


def load_psf(
    psf: FilePath, parameter_files: Sequence[FilePath], namd: Namd | None, settings: dict[str, Any]
) -> MolecularForceField:
    modifier, sets_laws = settings.pop("vdw_modifier", None), bool(LAW_SETTINGS & settings.keys())
    if modifier not in (None, *_MODIFIERS):
        raise ValueError(f"vdw_modifier must be {' or '.join(_MODIFIERS)}, not {modifier!r}")
    if namd:
        namd.refuse_unsupported()
    paths = _parameter_files(parameter_files, namd)
    # CHARMM36's switch belongs to its cutoff, so another cutoff comes without one unless it is given.
    switch: float | None = None if {"cutoff", "nonbondedCutoff"} & settings.keys() else 10
    if namd:
        switch = switch and namd.is_on("switching", "on") and sets_laws and namd.number("switchdist")
    request = Request(settings, method="pme", cutoff=namd.number("cutoff") if namd else 12, switch=switch)
    forcefield, has_tail = _translated(psf, paths, request, namd), False
    if namd:
        if namd.word("watermodel", "tip3") != "tip3" and forcefield.sites is None:
            raise Place(namd.path).error("its waterModel has sites that the PSF does not list as lone pairs")
        forcefield = forcefield if sets_laws else _with_laws(forcefield, namd)
        factor = _NAMD_COULOMB_CONSTANT / COULOMB_CONSTANT / namd.number("dielectric", 1)
        forcefield = with_scaled_coulomb(
            forcefield, factor, namd.number("onefourscaling", namd.number("1-4scaling", 1))
        )
        forcefield = namd.stated().applied_to(forcefield, request.options)
        has_tail = namd.is_on("ljcorrection") or namd.is_on("ljcorrectionalt")
    else:  # NAMD saves velocities at the instant of the positions, and OpenMM half a step earlier
        forcefield = replace(forcefield, dynamics=replace(forcefield.dynamics, half_step=None))
    lj = forcefield.nonbonded.lj
    if modifier:
        if lj.form not in (QUINTIC_SWITCH, *_MODIFIERS.values()):
            raise ValueError("vdw_modifier needs a cutoff and a switch")
        forcefield = with_lj_ending(forcefield, lj._replace(form=_MODIFIERS[modifier]), one_four_too=True)
    elif not (namd or sets_laws):
        guess = (
            f"{os.fspath(psf)} holds none of the run's settings, so these "
            f"are guessed: {forcefield.nonbonded}. "
            "Give NAMD's config or log. CHARMM-GUI's inputs switch the "
            "force, which moves a pressure by 100 bar: "
        )
        warnings.warn(Message(guess, Keyword("vdw_modifier", "force-switch", of_loader=True)), stacklevel=3)
    return request.options.applied_to(forcefield, tail_of_all_pairs, has_tail)
