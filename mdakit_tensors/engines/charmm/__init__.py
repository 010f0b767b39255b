"""CHARMM's and NAMD's structure and parameter files, through OpenMM's readers."""

import re
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ...extras import require
from ...forcefields.base import ForceField, loader
from ...forcefields.tail import tail_of_all_pairs
from ...io.text import FilePath
from ..engine import Engine, Files, opened_as
from ..openmm.readers import Request, any_box, as_plain_text, reading

_PARAMETERS = re.compile(r"^\s*(BONDS?|ANGLES?|NONB\w*|NBFIX|MASS|RESI|READ\s+(RTF|PARA)\w*)\s", re.I | re.M)


@loader
def from_charmm(psf: FilePath, *parameter_files: FilePath, **settings: Any) -> ForceField:
    """The force field of a CHARMM or NAMD run.

    By default it has PME, a Lennard-Jones energy switch from 10 to 12 Å, and no tail. The settings,
    and the rigid bonds, are as for :meth:`from_amber`.
    """
    app = require("openmm.app", "openmm")
    if not parameter_files:
        raise ValueError(
            "a PSF file holds no parameters: give the CHARMM parameter files (.rtf, .prm, .str) too"
        )
    # CHARMM36's switch belongs to its cutoff, so another cutoff comes without one unless it is given.
    switch = None if {"cutoff", "nonbondedCutoff"} & settings.keys() else 10
    request = Request(settings, method="pme", cutoff=12, switch=switch)
    with ExitStack() as stack:
        structure, *copies = (stack.enter_context(as_plain_text(path)) for path in (psf, *parameter_files))
        with reading(", ".join(map(str, parameter_files))):
            parameters = app.CharmmParameterSet(*copies)
        with reading(psf):
            reader = app.CharmmPsfFile(structure, unitCellDimensions=any_box())
    forcefield = request.translated(reader, psf, "CHARMM", parameters)
    # NAMD saves velocities at the instant of the positions, and OpenMM half a step earlier.
    forcefield = replace(forcefield, dynamics=replace(forcefield.dynamics, half_step=None))
    return request.options.applied_to(forcefield, tail_of_all_pairs, has_tail=False)


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    return from_charmm(files["main"][0], *files.get("parameters", ()), **settings)


ENGINE = Engine(
    "CHARMM",
    lambda head: head.text.startswith("PSF"),
    _forcefield,
    opened_as("PSF"),
    {"parameters": lambda head: bool(_PARAMETERS.search(head.text))},
)
