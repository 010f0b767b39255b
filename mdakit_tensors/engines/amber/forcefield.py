"""The force field of a prmtop, through OpenMM's reader, with the settings of its run."""

import math
import os
import warnings
from dataclasses import replace
from typing import Any

from ...extras import require
from ...forcefields.ewald import Ewald
from ...forcefields.molecular import MolecularForceField
from ...forcefields.nonbonded import Nonbonded
from ...forcefields.sites import Sites
from ...forcefields.tail import Tail, beyond, summed_coefficients
from ...io.text import FilePath
from ...kernels.nonbonded import CUT, EXACT_FORCE_SWITCH, Ending
from ...kernels.sites import OUT_OF_PLANE
from ...units import COULOMB_CONSTANT
from ..openmm.adjusting import splitting, with_lj_ending, with_scaled_coulomb, without_springs_of_sites
from ..openmm.readers import LAW_SETTINGS, Request, any_box, as_plain_text, reading
from .control import Control

_COULOMB_CONSTANT = 18.2223**2  # by which OpenMM has divided the charges
_ENDLESS = 999.0  # Å


def _tail(pairs: Nonbonded) -> Tail:
    """The attraction alone, of all ordered pairs."""
    lost = beyond(0.0, summed_coefficients(pairs)[0][1] / 2, pairs.lj.outer)
    return Tail.shared(pairs, lost.energy, lost.virial)


def _behind_the_oxygen(sites: Sites) -> Sites:
    """OpenMM's reader puts five-site water's sites on the side of its hydrogens."""
    parameters, chosen = sites.table.parameters.copy(), sites.table.forms == OUT_OF_PLANE
    parameters[chosen, :2] = -abs(parameters[chosen, :2])
    return Sites(sites.table._replace(parameters=parameters)).mirrored()


def _ewald(control: Control) -> Ewald:
    tolerance = control.number("dsum_tol", 1e-5)
    beta = control.number("ew_coeff") or splitting(tolerance, control.cutoff)
    if control.number("ew_type"):
        return Ewald.for_tolerance(1e-6, control.cutoff, beta)
    mesh = tuple(int(control.number(f"nfft{axis}")) for axis in (1, 2, 3))
    return Ewald(
        beta, tolerance, int(control.number("order", 4)), 1.0, mesh if all(mesh) else None, optimal=True
    )


def _with_laws(forcefield: MolecularForceField, control: Control) -> MolecularForceField:
    pairs, cutoff = forcefield.nonbonded, control.cutoff
    if control.is_periodic:
        forcefield = replace(forcefield, nonbonded=replace(pairs, ewald=_ewald(control)))
    elif cutoff < _ENDLESS:
        forcefield = replace(forcefield, nonbonded=replace(pairs, coulomb=Ending(CUT, 0.0, cutoff)))
        forcefield = with_lj_ending(forcefield, Ending(CUT, 0.0, cutoff), one_four_too=False)
    if (start := control.number("fswitch")) > 0:
        forcefield = with_lj_ending(forcefield, Ending(EXACT_FORCE_SWITCH, start, cutoff), one_four_too=False)
    return forcefield


def load_prmtop(prmtop: FilePath, mdin: FilePath | None, settings: dict[str, Any]) -> MolecularForceField:
    control, sets_laws = None if mdin is None else Control.read(mdin), bool(LAW_SETTINGS & settings.keys())
    if control:
        control.refuse_unsupported()
    with as_plain_text(prmtop) as copy, reading(prmtop):
        reader = require("openmm.app", "openmm").AmberPrmtopFile(copy)
    has_box = reader.topology.getPeriodicBoxVectors() is not None
    is_periodic = control.is_periodic if control else has_box
    if not (has_box or control or sets_laws):
        warnings.warn(
            f"{os.fspath(prmtop)} has no box, so it is taken to be in vacuum. If the run had implicit "
            "solvent, those forces are missing: give its mdin or mdout file, which says",
            stacklevel=3,
        )
    if not has_box:
        reader.topology.setUnitCellDimensions(any_box())
    if control and not control.number("lj1264", 1):
        reader._prmtop._raw_data.pop("LENNARD_JONES_CCOEF", None)
    cutoff = control.cutoff if control and is_periodic else 10
    request = Request(settings, method="pme" if is_periodic else "none", cutoff=cutoff)
    forcefield = without_springs_of_sites(request.translated(reader, prmtop, "AMBER"))
    if forcefield.sites and not forcefield.sites.are_linear:
        forcefield = replace(forcefield, sites=_behind_the_oxygen(forcefield.sites), sides_are_open=True)
    has_tail = forcefield.nonbonded.ewald is not None
    if control:
        forcefield = forcefield if sets_laws else _with_laws(forcefield, control)
        dielectric = control.number("dielc", 1.0) if not control.number("igb") else 1.0
        forcefield = with_scaled_coulomb(
            forcefield, _COULOMB_CONSTANT / COULOMB_CONSTANT / (dielectric or math.inf)
        )
        forcefield = control.stated().applied_to(forcefield, request.options)
        # pmemd drops the tail under a force switch.
        has_tail &= control.number("vdwmeth", 1) == 1 and control.number("fswitch") <= 0
    return request.options.applied_to(forcefield, _tail, has_tail)
