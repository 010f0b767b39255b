"""From per-atom virials to stresses."""

import math

from .box import Box, nearest_image
from .jit import Array, inline, kernel
from .vectors import Symmetric, applied, dot, in_full, minus, row_of

_SPHERE = 4 * math.pi / 3


@inline
def _virial_of(virials: Array, row: int) -> Symmetric:
    return (
        virials[row, 0],
        virials[row, 1],
        virials[row, 2],
        virials[row, 3],
        virials[row, 4],
        virials[row, 5],
    )


@kernel
def sphere_volumes(radii: Array, volumes: Array) -> None:
    for row in range(len(radii)):
        volumes[row] = _SPHERE * radii[row] * radii[row] * radii[row]


@kernel
def cauchy_stress(start: int, stop: int, virials: Array, volumes: Array, unit: float, out: Array) -> None:
    """σ = w/Ω, as rows of nine."""
    for row in range(start, stop):
        components = in_full(_virial_of(virials, row))
        factor = unit / volumes[row]
        for k in range(9):
            out[row, k] = factor * components[k]


@kernel
def spherical_stress(
    start: int,
    stop: int,
    virials: Array,
    radii: Array,
    places: tuple[Array, Array, Array, Box],
    unit: float,
    out: Array,
) -> None:
    """Lateral, shear and radial stress. ``places`` is (points, atoms, centre, box)."""
    points, atoms, center, box = places
    for row in range(start, stop):
        offset = minus(row_of(points, atoms[row]), (center[0], center[1], center[2]))
        x, y, z = nearest_image(offset, box)
        from_axis, distance = math.sqrt(x * x + y * y), math.sqrt(x * x + y * y + z * z)
        cos_phi, sin_phi = (x / from_axis, y / from_axis) if from_axis > 0.0 else (1.0, 0.0)
        cos_theta, sin_theta = z / distance, from_axis / distance  # NaN at the centre itself
        radial = sin_theta * cos_phi, sin_theta * sin_phi, cos_theta
        polar = cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta
        azimuthal = -sin_phi, cos_phi, 0.0
        w, radius = _virial_of(virials, row), radii[row]
        per_area = unit / (math.pi * radius * radius)
        on_azimuthal = applied(w, azimuthal)
        out[row, 0] = 0.5 * per_area * (dot(polar, applied(w, polar)) + dot(azimuthal, on_azimuthal))
        out[row, 1] = per_area * dot(polar, on_azimuthal)
        out[row, 2] = unit * dot(radial, applied(w, radial)) / (_SPHERE * radius**3)
