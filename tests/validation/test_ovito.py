"""Local strain against OVITO's AtomicStrainModifier."""

import numpy as np
import ovito_peer
import pytest
from MDAnalysis.lib.mdamath import triclinic_box, triclinic_vectors
from systems import fcc, plain_universe, single

import mdakit_tensors as mt

STRETCH = np.diag([1.06, 0.98, 1.01])
SHEAR = np.array([[1.05, 0.2, -0.1], [0, 0.97, 0.08], [0, 0, 1.02]])


@pytest.mark.parametrize("cutoff", [3.1, 5.4])
@pytest.mark.parametrize(
    ("start", "gradient", "periodic", "affine", "drift"),
    [
        pytest.param(np.eye(3), STRETCH, True, False, 0, id="orthorhombic"),
        pytest.param(SHEAR, SHEAR, True, False, 0, id="triclinic"),
        pytest.param(np.eye(3), SHEAR, False, False, 0, id="open"),
        pytest.param(SHEAR, SHEAR, True, True, 0, id="affine"),
        pytest.param(SHEAR, STRETCH, True, False, 2.9, id="crossing the boundary"),
    ],
)
def test_strain_equals_ovito(in_ovito, start, gradient, periodic, affine, drift, cutoff):
    noise = np.random.default_rng(4).normal(0, 0.1, (2, 864, 3))
    maps = [start, gradient @ start]
    boxes = [single(triclinic_box(*21.6 * one.T)) for one in maps]
    cells = [triclinic_vectors(box, dtype=float) for box in boxes]
    frames = np.array([fcc(6) @ maps[0].T, fcc(6) @ maps[1].T + drift]) + noise
    if periodic:
        frames = np.array([x @ np.linalg.inv(cell) % 1 @ cell for x, cell in zip(frames, cells, strict=True)])
    frames = single(frames)
    atoms = plain_universe(frames, boxes if periodic else None).atoms
    fit, strain = (
        measure(atoms, cutoff=cutoff, affine=affine) for measure in (mt.DeformationGradient, mt.GreenStrain)
    )
    mt.Together(fit, strain).run(start=1)
    theirs = in_ovito(ovito_peer.strain, frames, cells, periodic, cutoff, affine)
    for ours, name in (
        (fit.results.gradient[0].swapaxes(1, 2).reshape(-1, 9), "Deformation Gradient"),  # column by column
        (strain.results.strain[0][:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]], "Strain Tensor"),
        (strain.results.d2min[0], "Nonaffine Squared Displacement"),
        (strain.field.von_mises().values[0], "Shear Strain"),
        (strain.field.hydrostatic().values[0], "Volumetric Strain"),
    ):
        np.testing.assert_allclose(ours, theirs[name], rtol=0, atol=1e-5, err_msg=name)
