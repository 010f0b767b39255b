"""Smooth particle-mesh Ewald (Essmann et al. 1995), with each atom's energy and virial."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import fft, special

from ..kernels import pme as kernels
from ..kernels.box import OPEN, Box, Configuration, box_volume, make_box, periodic_axes
from ..kernels.jit import Array
from ..kernels.listed import SHARE_COLUMNS
from ..kernels.threads import spread
from ..memory import check_fits

_TENSOR_AXES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_BYTES_PER_MESH_POINT = 250


@dataclass(frozen=True)
class Ewald:
    """The splitting parameter β in 1/Å, and the mesh that goes with it."""

    beta: float
    tolerance: float
    order: int
    spacing: float  # at most, in Å
    mesh: tuple[int, ...] | None = None  # if it is fixed
    own: bool = True  # or an engine's, whose errors are then reproduced
    shifted: bool = False  # whether the energy of a pair is 0 at the cutoff
    optimal: bool = False  # whether the splines' aliasing is fitted by least squares, as in AMBER
    slab: float = 0.0  # if z is open: how many times higher the box is made, beside a dipole correction

    @classmethod
    def for_tolerance(cls, tolerance: float, cutoff: float, beta: float | None = None) -> Self:
        """Settings whose error in the Coulomb forces, relative to their r.m.s., is below the tolerance."""
        if not 0 < tolerance <= 0.01:
            raise ValueError(f"the Ewald tolerance must be above 0 and at most 0.01, not {tolerance!r}")
        if beta is not None and not 0 < beta * cutoff <= 7:
            raise ValueError(f"the Ewald splitting parameter must lie between 0 and {7 / cutoff:.3g} per Å")
        tolerance = max(tolerance, 1e-11)  # rounding decides below this
        beta = beta or math.sqrt(-math.log(tolerance / 4)) / cutoff
        order = 2 * math.floor(-math.log10(tolerance) / 2 + 1e-9) + 4
        return cls(beta, tolerance, order, 1.2 * tolerance ** (1 / order) / beta)

    @classmethod
    def as_openmm(
        cls, tolerance: float, cutoff: float, beta: float = 0, mesh: tuple[int, ...] | None = None
    ) -> Self:
        """OpenMM's own choice, so that even its errors are reproduced; ours where those are tiny."""
        if tolerance < 1e-5 and not beta:
            return cls.for_tolerance(tolerance, cutoff)
        beta = beta or math.sqrt(-math.log(2 * tolerance)) / cutoff
        return cls(beta, tolerance, 5, 1.5 * tolerance**0.2 / beta, mesh, own=False)

    def padded(self, box: Box) -> Box:
        """The box of the sum."""
        if self.slab and periodic_axes(box) == (True, True, False):
            return make_box(box.vectors * [1, 1, self.slab])
        if self.slab:
            raise ValueError("a slab's Ewald sum needs a box that is periodic along x and y alone")
        return box

    def mesh_for(self, box: Box) -> tuple[int, ...]:
        if self.mesh is not None:
            return tuple(max(size, self.order) for size in self.mesh)
        lengths = np.linalg.norm(box.vectors, axis=1) if self.own else np.diag(box.vectors)
        sizes = [max(math.ceil(length / self.spacing), self.order + 1) for length in lengths]
        check_fits(
            _BYTES_PER_MESH_POINT * math.prod(sizes),
            f"an Ewald mesh of {' × '.join(map(str, sizes))} points",
            "Check the box, or choose a looser tolerance.",
        )
        return tuple(fft.next_fast_len(size, real=True) for size in sizes) if self.own else tuple(sizes)

    def screening(self, cutoff: float) -> Array:
        """erf(βr)/r and its slope over r, as polynomials for the pair kernel, which has no erf."""

        def screened(t: Array) -> Array:
            r = cutoff * np.sqrt(0.5 * (t + 1))
            return special.erf(self.beta * r) / r

        series = Chebyshev.interpolate(screened, 63)
        negligible = max(1e-3 * self.tolerance if self.own else 1e-9, 2e-14) * self.beta
        count = min(int(np.argmax(np.abs(series.coef) < negligible)) + 1, 40)
        value = series.truncate(count + count % 2).convert(kind=Polynomial)
        value += self.shifted * math.erfc(self.beta * cutoff) / cutoff
        slope = np.append(value.deriv().coef, 0.0) * (4 / cutoff**2)
        return np.ascontiguousarray(np.column_stack([value.coef, slope])[::-1])


def require_box(box: Box) -> None:
    if not all(periodic_axes(box)):
        raise ValueError(
            "particle-mesh Ewald needs a box that is periodic along all three axes, and there is no such "
            "box here; give a trajectory or a structure that has the run's box"
        )


def _splines(count: int, order: int, with_slopes: bool) -> kernels.Splines:
    weights, slopes = np.empty((count, 3, order)), np.empty((count * with_slopes, 3, order))
    return kernels.Splines(np.empty((count, 3), np.int64), weights, slopes)


def _spline_moduli(size: int, order: int) -> Array:
    at_origin = _splines(1, order, False)
    kernels.place_atoms(0, 1, np.zeros((1, 4)), OPEN, np.ones(3, np.int64), at_origin)
    moduli = np.abs(fft.fft(at_origin.weights[0, 0], size)) ** 2
    # A spline of odd order vanishes at the highest frequency.
    return (
        np.where(moduli < 1e-7, 0.5 * (np.roll(moduli, 1) + np.roll(moduli, -1)), moduli)
        if order % 2
        else moduli
    )


def _aliasing(size: int, order: int) -> Array:
    """The factor on each wave's amplitude that fits the splines best (Essmann et al., appendix B)."""
    waves = fft.fftfreq(size)[1:, None]
    ratios = waves / (waves + np.arange(-50, 51))
    return np.append(1.0, (ratios**order).sum(axis=1) / (ratios ** (2 * order)).sum(axis=1))


class ReciprocalSum:
    """The part of an Ewald sum that the pairs within the cutoff leave out."""

    def __init__(self, settings: Ewald, charges: Array, atoms: Array, threads: int, forces: bool) -> None:
        self._settings, self._charges, self._atoms, self._threads = settings, charges, atoms, threads
        self._splines = _splines(len(charges), settings.order, forces)
        self._box = b""
        self._shape: tuple[int, ...] = ()
        self._kernels = self._fields = self._mesh = np.empty(0)

    def _adapt(self, box: Box) -> None:
        """Make the influence function, and its derivative under each strain, for this box."""
        require_box(box)
        if box.vectors.tobytes() == self._box:
            return
        beta, order, shape = self._settings.beta, self._settings.order, self._settings.mesh_for(box)
        if shape != self._shape:
            self._mesh = np.empty((*shape[:2], shape[2] + order))
            self._fields = np.zeros((*self._mesh.shape, SHARE_COLUMNS))
            self._kernels = np.empty((7, *shape[:2], shape[2] // 2 + 1))
        waves = np.ix_(
            fft.fftfreq(shape[0], 1 / shape[0]),
            fft.fftfreq(shape[1], 1 / shape[1]),
            np.arange(shape[2] // 2 + 1),
        )
        k = [sum(2 * np.pi * box.to_fractions[a, b] * waves[b] for b in range(a + 1)) for a in range(3)]
        k2 = np.asarray(k[0] ** 2 + k[1] ** 2 + k[2] ** 2)
        k2[0, 0, 0] = np.inf
        moduli = [
            _spline_moduli(n, order) / (_aliasing(n, order) ** 2 if self._settings.optimal else 1)
            for n in shape
        ]
        x, y, z = np.ix_(*(values[:m] for values, m in zip(moduli, k2.shape, strict=True)))
        influence = self._kernels[0]
        influence[:] = 4 * np.pi / box_volume(box) * np.exp(k2 * (-0.25 / beta**2)) / (k2 * (x * y * z))
        directed = influence * (2 / k2 + 0.5 / beta**2)
        for kernel, (a, b) in zip(self._kernels[1:], _TENSOR_AXES, strict=True):
            np.multiply(directed, k[a] * k[b], out=kernel)
            if a == b:
                kernel -= influence
        self._box, self._shape = box.vectors.tobytes(), shape

    def _structure_factor(self, configuration: Configuration) -> Array:
        points, box = configuration
        self._adapt(box)
        shape, mesh, threads = self._shape, self._mesh, self._threads
        spread(
            kernels.place_atoms, len(points), threads, points, box, np.array(shape), self._splines, grain=4096
        )
        planes = math.ceil(shape[0] / (2 * threads)) if len(points) > 2000 else shape[0]
        spread(kernels.spread_charges, shape[0], threads, self._charges, self._splines, mesh, grain=planes)
        mesh[..., : self._settings.order] += mesh[..., shape[2] :]
        factor = fft.rfftn(mesh[..., : shape[2]])
        # Every charge acts on every other, so one that is nowhere leaves them all undefined.
        return factor if np.isfinite(points).all() else factor * np.nan

    def _add_dipole_correction(self, sums: Array, forces: Array, configuration: Configuration) -> None:
        """Yeh and Berkowitz's, with Ballenegger's terms for a net charge. LAMMPS gives it no virial."""
        z, charges, box = configuration.points[:, 2], self._charges, configuration.box
        net, dipole, second = charges.sum(), charges @ z, charges @ z**2
        z, weights = z[self._atoms], 2 * np.pi / box_volume(box) * charges[self._atoms]
        sums[:, 0] += weights * (z * dipole - 0.5 * (second + net * z**2) - net * box.vectors[2, 2] ** 2 / 12)
        forces[:, 2] -= 2 * weights * (dipole - net * z)

    def add_to(self, sums: Array, forces: Array, configuration: Configuration) -> None:
        """Add each atom's energy and virial to the first seven columns, and its force if that is wanted."""
        if self._settings.slab:
            configuration = Configuration(configuration.points, self._settings.padded(configuration.box))
            self._add_dipole_correction(sums, forces, configuration)
        factor, shape = self._structure_factor(configuration), self._shape
        fields, threads = np.empty((7, *shape)), self._threads

        def transform(start: int, stop: int) -> None:
            for k in range(start, stop):
                fields[k] = fft.irfftn(self._kernels[k] * factor, shape, norm="forward", overwrite_x=True)

        def interleave(start: int, stop: int) -> None:
            part = self._fields[start:stop]
            part[:, :, : shape[2], :7] = np.moveaxis(fields[:, start:stop], 0, -1)
            part[:, :, shape[2] :] = part[:, :, : self._settings.order]

        large = factor.size > 10_000
        spread(transform, 7, threads if large else 1, grain=1)
        spread(interleave, shape[0], threads if large else 1, grain=4)
        arguments: tuple[Any, ...] = self._atoms, 0.5 * self._charges, self._splines, self._fields, sums
        spread(kernels.add_fields, len(self._atoms), threads, *arguments)
        if len(self._splines.slopes):
            mesh = fields[0], configuration.box.to_fractions * shape
            arguments = self._atoms, self._charges, self._splines, mesh, forces
            spread(kernels.add_mesh_forces, len(self._atoms), threads, *arguments)
        beta, charges = self._settings.beta, self._charges[self._atoms]
        # A net charge sits in a uniform background, whose energy is inversely as the volume.
        background = charges * (-np.pi * self._charges.sum() / (2 * beta**2 * box_volume(configuration.box)))
        sums[:, 0] += background - beta / math.sqrt(math.pi) * charges**2
        sums[:, 1:4] -= background[:, None]
