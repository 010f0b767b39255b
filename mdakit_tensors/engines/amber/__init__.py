"""AMBER's topologies, through OpenMM's reader."""

from typing import Any

from ...extras import require
from ...forcefields.base import ForceField, loader
from ...forcefields.nonbonded import Nonbonded
from ...forcefields.tail import Tail, beyond, summed_coefficients
from ...io.text import FilePath
from ..engine import Engine, Files, opened_as
from ..openmm.readers import Request, any_box, as_plain_text, reading


def _tail(pairs: Nonbonded) -> Tail:
    """The attraction alone, of all ordered pairs."""
    lost = beyond(0.0, summed_coefficients(pairs)[0][1] / 2, pairs.lj.outer)
    return Tail.shared(pairs, lost.energy, lost.virial)


@loader
def from_amber(prmtop: FilePath, **settings: Any) -> ForceField:
    """The force field of an AMBER topology.

    By default it has PME with a 10 Å cutoff and AMBER's tail if the file has a box, and no cutoff
    otherwise. The file does not say which bonds were rigid, so the trajectory's coordinates do.

    Parameters
    ----------
    **settings
        The four of :func:`load`; ``method`` ("pme", "reaction-field" or "none"), ``cutoff`` and
        ``switch`` (where the Lennard-Jones switch starts) in Å, PME's ``tolerance`` (5e-4), and
        ``ignore`` as for :meth:`from_openmm`. Any others go to OpenMM's ``createSystem``.
    """
    with as_plain_text(prmtop) as copy, reading(prmtop):
        reader = require("openmm.app", "openmm").AmberPrmtopFile(copy)
    has_box = reader.topology.getPeriodicBoxVectors() is not None
    request = Request(settings, method="pme" if has_box else "none", cutoff=10)
    if not has_box:
        reader.topology.setUnitCellDimensions(any_box())
    forcefield = request.translated(reader, prmtop, "AMBER")
    return request.options.applied_to(forcefield, _tail, has_tail=forcefield.nonbonded.ewald is not None)


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    return from_amber(files["main"][0], **settings)


ENGINE = Engine(
    "AMBER", lambda head: head.text.startswith(("%VERSION", "%FLAG")), _forcefield, opened_as("TOP")
)
