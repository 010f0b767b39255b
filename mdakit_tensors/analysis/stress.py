"""Per-atom Cauchy and spherical stress."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup
from numpy.typing import ArrayLike

from ..field.core import SPHERICAL
from ..field.groups import checked_atoms
from ..forcefields.base import ForceField, Terms
from ..kernels import stress as kernels
from ..kernels.box import centroid
from ..kernels.jit import Array
from ..kernels.threads import spread
from ..units import stress_factor
from .energy import ForceMeasure
from .measure import TENSOR, Options, Output
from .motion import Kinetic, MotionChoice
from .volumes import VolumeChoice, Volumes
from .work import Work

_GRAIN = 8192


class StressMeasure(ForceMeasure):
    """A measure made of each atom's virial and volume."""

    def __init__(
        self,
        atoms: AtomGroup,
        forcefield: ForceField | None,
        terms: Terms,
        volume: VolumeChoice,
        unit: str,
        kinetic: Kinetic = False,
        **options: Unpack[Options],
    ) -> None:
        self._factor = stress_factor(unit)
        super().__init__(atoms, forcefield, terms, **options)
        self._volumes = Volumes.choose(volume, self.atoms, self._binding, self._axes)
        self._motion = MotionChoice.of(self.atoms, self._binding, self.terms, kinetic)

    def _other_cause(self, ts: Any, column: int) -> str:
        return self._volumes.cause or super()._other_cause(ts, column)


class CauchyStress(StressMeasure):
    """Cauchy stress of each atom: its virial over its volume. Tension is positive.

    Parameters
    ----------
    atoms, forcefield, terms
        As for :class:`AtomicEnergy`.
    volume
        "effective" (the default for a SOP model), "box" (the default where periodic), "vdw" (the
        default otherwise), "voronoi", or Å³ as a number or as one for each atom.
    kinetic
        Add ``−m v ⊗ v / Ω``: from the velocities where a frame has them, and otherwise as its thermal
        mean. "thermal" always takes the mean, for the constraint forces too.
    unit
        "MPa", "GPa", "bar", "atm", "kJ/mol/A^3" or "kcal/mol/A^3".

    Attributes
    ----------
    results.stress
        Shape (frames, atoms, 3, 3).
    results.volume
        Shape (frames, atoms), in Å³.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> stress = mt.CauchyStress(data.universe().atoms).run(start=-20)
    >>> bool(stress.field.normal([1, 0, 0]).values.mean() > 0)  # it is pulled along x
    True
    """

    def __init__(
        self,
        atoms: AtomGroup,
        forcefield: ForceField | None = None,
        *,
        terms: Terms = None,
        volume: VolumeChoice = None,
        kinetic: Kinetic = False,
        unit: str = "MPa",
        **options: Unpack[Options],
    ) -> None:
        super().__init__(atoms, forcefield, terms, volume, unit, kinetic, **options)
        self._outputs = {"stress": Output(TENSOR, unit), "volume": Output((), "Å^3")}

    def _connect(self, work: Work) -> Callable[..., None]:
        forces, virials = work.virials(self._binding, self._axes, self.terms, self._motion)
        fill_volumes = self._volumes.filler(forces.calculator, self._binding.rows)

        def measure(stress: Array, volume: Array) -> None:
            fill_volumes(forces.coordinates.now, volume)
            arguments = virials(), volume, self._factor, stress.reshape(-1, 9)
            spread(kernels.cauchy_stress, len(volume), work.threads, *arguments, grain=_GRAIN)

        return measure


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
        unit: str = "MPa",
        volume: VolumeChoice = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(atoms, forcefield, terms, volume, unit, **options)
        self._outputs = {"stress": Output((3,), unit, "spherical stress", SPHERICAL)}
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

    def _connect(self, work: Work) -> Callable[..., None]:
        forces, virials = work.virials(self._binding, self._axes, self.terms, self._motion)
        radii = self._volumes.radii(forces.calculator, self._binding.rows)
        around = work.coordinates(self._center_atoms, self._axes)

        def measure(stress: Array) -> None:
            now = forces.coordinates.now
            center = centroid(around.now) if self._center is None else self._center
            places = now.points, self._binding.rows, center, now.box
            arguments = virials(), radii(now), places, self._factor, stress
            spread(kernels.spherical_stress, len(stress), work.threads, *arguments, grain=_GRAIN // 2)

        return measure

    def _other_cause(self, ts: Any, column: int) -> str:
        return f"it is at the centre, where no direction is radial, or {super()._other_cause(ts, column)}"
