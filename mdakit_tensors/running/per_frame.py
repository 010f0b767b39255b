"""One frame at a time, for frameworks that bring their own loop."""

import threading
from typing import Any

import numpy as np
from MDAnalysis import AtomGroup

from ..kernels.jit import Array
from .measure import Measure
from .undefined import first_undefined

_last = threading.local()  # the analysis of the previous call, with its neighbour lists


def per_frame(atoms: AtomGroup, analysis: type[Measure], *arguments: Any, **settings: Any) -> Array:
    """The main result of ``analysis(atoms, *arguments, **settings)`` for the present frame.

    This suits ``pmda.custom.AnalysisFromFunction``. Calls with the very same objects share their
    set-up, so change none of them in between.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> mt.per_frame(data.universe().atoms, mt.CauchyStress, unit="GPa").shape
    (76, 3, 3)
    """
    if unsuitable := settings.keys() & {"lag", "store", "keep"}:
        raise ValueError(f"{min(unsuitable)} needs the whole run, so use the analysis's own run()")
    inputs = (atoms, atoms.universe.trajectory, analysis, *arguments, *settings, *settings.values())
    previous = getattr(_last, "inputs", ())
    if list(map(id, inputs)) != list(map(id, previous)):
        _last.measure, _last.inputs = analysis(atoms, *arguments, **settings), inputs
    measure = _last.measure
    (block,) = measure._compute_block(0, np.array([atoms.universe.trajectory.frame]), present=True)
    measure._undefined = first_undefined(block.undefined, measure.frames)
    measure._conclude()
    return next(iter(measure._published(block.values, True).values()))[0]
