"""Per-atom Cauchy and spherical stress."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup
from numpy.typing import ArrayLike

from ..field.core import SPHERICAL
from ..field.groups import checked_atoms
from ..forcefields.base import ForceField, Terms
from ..io.trajectory import has_native_velocities
from ..kernels import stress as kernels
from ..kernels.box import centroid
from ..kernels.jit import Array
from ..kernels.threads import spread
from ..units import KCAL_PER_AMU_VELOCITY_SQUARED, stress_factor
from .energy import ForceMeasure
from .measure import TENSOR, Options, Output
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
        **options: Unpack[Options],
    ) -> None:
        self._factor = stress_factor(unit)
        super().__init__(atoms, forcefield, terms, **options)
        self._volumes = Volumes.choose(volume, self.atoms, self._binding, self._axes)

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
        Add ``−m v ⊗ v / Ω``. The trajectory must have velocities.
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
        kinetic: bool = False,
        unit: str = "MPa",
        **options: Unpack[Options],
    ) -> None:
        super().__init__(atoms, forcefield, terms, volume, unit, **options)
        self._outputs = {"stress": Output(TENSOR, unit), "volume": Output((), "Å^3")}
        self._masses = self._kinetic_masses() if kinetic else None

    def _kinetic_masses(self) -> Array:
        if not self._trajectory.ts.has_velocities:
            raise ValueError("kinetic=True needs velocities, and the trajectory has none")
        if has_native_velocities(self._trajectory):
            raise ValueError(
                "MDAnalysis leaves a LAMMPS dump's velocities in LAMMPS's units; for kinetic=True, "
                "open it with lammps_universe(data, dump)"
            )
        masses = np.array(getattr(self.atoms, "masses", np.nan), dtype=np.float64)
        if not ((masses >= 0).all() and masses.any()):
            raise ValueError("kinetic=True needs the atoms' masses, and the topology's are missing or 0")
        return masses

    def _with_kinetic(self, virials: Array, masses: Array) -> Array:
        ts = self._trajectory.ts
        if not ts.has_velocities:
            raise ValueError(
                f"frame {ts.frame} has no velocities for kinetic=True; use step= to skip such frames"
            )
        v = self.atoms.velocities.astype(np.float64)
        products = v[:, [0, 1, 2, 0, 0, 1]] * v[:, [0, 1, 2, 1, 2, 2]]
        return virials - KCAL_PER_AMU_VELOCITY_SQUARED * masses[:, None] * products

    def _connect(self, work: Work) -> Callable[..., None]:
        forces = work.forces(self._binding, self._axes, self.terms)
        fill_volumes = self._volumes.filler(forces.calculator, self._binding.rows)

        def measure(stress: Array, volume: Array) -> None:
            fill_volumes(forces.coordinates.now, volume)
            virials = forces.calculator.virial
            if self._masses is not None:
                virials = self._with_kinetic(virials, self._masses)
            arguments = virials, volume, self._factor, stress.reshape(-1, 9)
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
        forces = work.forces(self._binding, self._axes, self.terms)
        radii = self._volumes.radii(forces.calculator, self._binding.rows)
        around = work.coordinates(self._center_atoms, self._axes)

        def measure(stress: Array) -> None:
            now = forces.coordinates.now
            center = centroid(around.now) if self._center is None else self._center
            places = now.points, self._binding.rows, center, now.box
            arguments = forces.calculator.virial, radii(now), places, self._factor, stress
            spread(kernels.spherical_stress, len(stress), work.threads, *arguments, grain=_GRAIN // 2)

        return measure

    def _other_cause(self, ts: Any, column: int) -> str:
        return f"it is at the centre, where no direction is radial, or {super()._other_cause(ts, column)}"
