"""The volume that each atom's virial is divided by."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from MDAnalysis import AtomGroup
from numpy.typing import ArrayLike

from ..forcefields.sop import SOP, SOPCalculator
from ..kernels.box import Configuration
from ..kernels.jit import Array
from ..kernels.stress import sphere_volumes
from .inputs import Axes, Binding

VolumeChoice = str | float | ArrayLike | None
VOLUME_NAMES = ("effective",)


def given_volumes(volume: ArrayLike, count: int, sites: str) -> Array:
    """A user's one volume, or one for each of the atoms or groups."""
    volumes = np.array(volume, dtype=np.float64)
    if volumes.shape not in ((), (count,)):
        raise ValueError(f"volume has shape {volumes.shape}, but there are {count} {sites}")
    if not (np.isfinite(volumes) & (volumes > 0)).all():
        raise ValueError("volume must be positive and finite, in Å³")
    return np.broadcast_to(volumes, count).copy()


@dataclass(frozen=True)
class Volumes:
    """A way to find volumes: by name in each frame, or fixed."""

    name: str
    fixed: Array | None = None

    @classmethod
    def choose(cls, volume: VolumeChoice, atoms: AtomGroup, binding: Binding, axes: Axes) -> Self:
        if volume is None:
            volume = "effective"
        if not isinstance(volume, str):
            return cls("given", given_volumes(volume, len(atoms), "atoms"))
        if volume not in VOLUME_NAMES:
            raise ValueError(f"unknown volume {volume!r}; choose from {', '.join(VOLUME_NAMES)}, or give Å³")
        if volume == "effective" and not isinstance(binding.forcefield, SOP):
            raise ValueError("the effective volume is defined for SOP models only")
        return cls(volume)

    def filler(self, calculator: object, rows: Array) -> Callable[[Configuration, Array], None]:
        """A function that writes the rows' volumes, once the calculator has been updated."""
        fixed = self.fixed
        if fixed is not None:
            return lambda _, out: np.copyto(out, fixed)
        radii = cast(SOPCalculator, calculator).radius
        return lambda _, out: sphere_volumes(radii, out)

    def radii(self, calculator: object, rows: Array) -> Callable[[Configuration], Array]:
        """A function that gives the radii of spheres with the rows' volumes."""
        if self.name == "effective":
            return lambda _: cast(SOPCalculator, calculator).radius
        fill, volumes = self.filler(calculator, rows), np.empty(len(rows))

        def from_volumes(configuration: Configuration) -> Array:
            fill(configuration, volumes)
            return np.cbrt(volumes * (3 / (4 * np.pi)))

        return from_volumes

    @property
    def cause(self) -> str | None:
        """Why such a volume may be undefined."""
        return {"effective": "it interacts with no other bead, so it has no effective volume"}.get(self.name)
