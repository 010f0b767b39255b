"""OpenMM Systems, and the readers through which other engines' files are read."""

from typing import Any

from ...forcefields.base import ForceField, loader
from ..engine import Engine, Files
from ..options import Options
from .state_data import is_state_data, read_state_data
from .system import translate


@loader
def from_openmm(system: Any, *, ignore: Any = (), **settings: Any) -> ForceField:
    """The force field of an OpenMM System, or of its XML file, with its constraints and its tail.

    A force that cannot be translated is an error, unless ``ignore`` lists its class, its name
    or its index in the System. The settings are the four of :func:`load`.
    """
    options = Options.taken_from(settings)
    if settings:
        raise TypeError(f"an OpenMM System holds its own settings, so {min(settings)!r} does not apply")
    return options.applied_to(*translate(system, ignore))


def _forcefield(files: Files, settings: dict[str, Any]) -> ForceField:
    return from_openmm(files["main"][0], **settings)


ENGINE = Engine(
    "OpenMM",
    lambda head: head.text.startswith("<") and "<System" in head.text[:200],
    _forcefield,
    None,
    {"log": lambda head: is_state_data(head.text)},
    read_state_data,
)
