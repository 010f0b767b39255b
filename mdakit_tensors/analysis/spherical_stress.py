"""Per-atom stress about a centre."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup
from numpy.typing import ArrayLike

from ..field.groups import checked_atoms
from ..field.values import SPHERICAL
from ..forcefields.base import ForceField, Terms
from ..kernels import stress as kernels
from ..kernels.box import centroid
from ..kernels.jit import Array
from ..kernels.threads import spread
from ..running.measure import Options, Output
from ..running.steps.motion import shared_virials
from ..running.steps.volumes import VolumeChoice
from ..running.steps.work import Work
from .bases.forces import StressMeasure


class SphericalStress(StressMeasure):
    """Lateral, shear and radial stress of each atom about a centre, as for a capsid or a vesicle.

    The lateral and shear stress are the virial over the atom's cross-section πa², and so in the
    stress unit times Å. The radial stress is the virial over its volume 4πa³/3. Tension is positive.

    Parameters
    ----------
    atoms, forcefield, terms, volume, unit
        As for :class:`CauchyStress`.
    center
        A point, or an AtomGroup whose centroid is taken in each frame. By default, the centroid of
        all the force field's atoms.

    Attributes
    ----------
    results.stress
        Shape (frames, atoms, 3): lateral, shear, radial.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> mt.SphericalStress(data.universe().atoms).run(stop=2).field.component("lateral").unit
    'MPa Å'
    """

    def __init__(
        self,
        atoms: AtomGroup,
        forcefield: ForceField | None = None,
        *,
        center: ArrayLike | AtomGroup | None = None,
        terms: Terms = None,
        unit: str | None = None,
        volume: VolumeChoice = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(atoms, forcefield, terms, volume, unit, **options)
        self._outputs = {"stress": Output((3,), self._unit, "spherical stress", SPHERICAL)}
        self._center_atoms, self._center = self._binding.indices, None
        if hasattr(center, "atoms"):
            group = checked_atoms(center, "center")
            if group.universe is not self.atoms.universe:
                raise ValueError("center must be atoms of the same Universe")
            self._center_atoms = group.ix.astype(np.int64)
        elif center is not None:
            self._center = np.array(center, dtype=np.float64)
            if self._center.shape != (3,) or not np.isfinite(self._center).all():
                raise ValueError(f"center must be three finite numbers or an AtomGroup, not {center!r}")

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"center": (self._center_atoms, self._center)}

    def _connect(self, work: Work) -> Callable[..., None]:
        forces, virials = shared_virials(work, self._binding, self._axes, self.terms, self._motion)
        radii = self._volumes.radii(forces.calculator, self._binding.rows)
        around = work.coordinates(self._center_atoms, self._axes)

        def measure(stress: Array) -> None:
            now = forces.coordinates.now
            center = centroid(around.now) if self._center is None else self._center
            places = now.points, self._binding.rows, center, now.box
            arguments = virials(), radii(now), places, self._factor, stress
            spread(kernels.spherical_stress, len(stress), work.threads, *arguments, grain=4096)

        return measure

    def _other_cause(self, ts: Any, column: int) -> str:
        return f"it is at the centre, where no direction is radial, or {super()._other_cause(ts, column)}"
