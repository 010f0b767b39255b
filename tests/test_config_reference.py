"""TensorCalculator's own configs, and its output for them."""

import shutil

import numpy as np
import pytest

import mdakit_tensors as mt
from mdakit_tensors import mechanics

NAMES = ("energy", "cauchy_stress", "sphere_stress", "green_strain", "deform_gradient", "stretch")


@pytest.fixture
def folder(reference_data, tmp_path):
    for path in (reference_data / "ww").iterdir():
        if path.is_file():
            shutil.copyfile(path, tmp_path / path.name)
    return tmp_path


def columns(path):
    lines = [line for line in path.read_text().splitlines() if line.startswith("ATOM")]
    return np.array(
        [[line[k : k + 8] for k in (30, 38, 46)] + [line[k : k + 6] for k in (54, 60, 66)] for line in lines],
        float,
    )


def test_its_example_configs_run_unchanged(tensors, folder):
    output = tensors("config_calculate")
    assert "MPa" in output
    assert "--convention tensorcalculator" in output
    assert mt.read(folder / "tensors" / "stretch.tnsr").values.shape == (2500, 34, 3, 3)
    assert "from bead 0 (LYS 6) to bead 33 (GLY 39)" in tensors("config_visualize")
    for name in ("energy", "cauchy_stress", "green_strain", "stretch"):
        assert (folder / "pdb" / f"{name}.pdb").read_text().count("\nEND\n") == 2500


def test_its_convention_gives_its_tnsr_files(tensors, folder, reference_data):
    tensors("config_every_100th", "--convention", "tensorcalculator")
    for name in NAMES:
        paths = folder / f"{name}.tnsr", reference_data / "ww" / "expected" / f"{name}.tnsr"
        ours, theirs = (mt.read(path).values for path in paths)
        if name == "stretch":  # its first frame is NaN, or for five beads a finite but wrong number
            theirs[0] = np.eye(3)
        np.testing.assert_allclose(ours, theirs, atol=1e-4, rtol=0)
        ours, theirs = ([(line[:28], len(line)) for line in path.read_text().splitlines()] for path in paths)
        assert ours == theirs


def test_its_convention_gives_its_dat_and_pdb_values(tensors, folder, reference_data):
    config = (folder / "config_every_100th").read_text().replace("printPDB no", "printDAT yes")
    extra = "datEnergy e.dat\ndatCauchyStress s.dat\noutputPDBCauchyStress s.pdb\nnormalDirection 1 0 0\n"
    (folder / "c").write_text(config + extra + "convention tensorcalculator")
    tensors("c")
    expected = reference_data / "ww" / "expected"
    np.testing.assert_allclose(np.loadtxt(folder / "e.dat"), np.loadtxt(expected / "energy.dat"), atol=1e-4)
    ours, theirs = np.loadtxt(folder / "s.dat"), np.loadtxt(expected / "cauchy_stress_x.dat")
    sound = [0, 1, 2, 6, 8, 9, 10]
    np.testing.assert_allclose(ours[:, sound], theirs[:, sound], atol=1e-4, rtol=1e-5)
    # The other columns carry its fault: it never lets the extreme principal values cross 0, and it
    # takes the middle one from them and the trace.
    principal = mechanics.principal(mt.read(folder / "cauchy_stress.tnsr").values)
    for (largest, smallest), table in (
        ((principal[..., 0], principal[..., 2]), ours),
        ((principal[..., 0].clip(min=0), principal[..., 2].clip(max=0)), theirs),
    ):
        middle = principal.sum(axis=-1) - largest - smallest
        means = np.mean([largest, middle, smallest, (largest - smallest) / 2], axis=-1)
        np.testing.assert_allclose(table[:, [3, 4, 5, 7]].T, means, atol=1e-4)
    ours, theirs = columns(folder / "s.pdb"), columns(expected / "cauchy_stress_x.pdb")
    np.testing.assert_allclose(ours, theirs, atol=0.0101, rtol=0)
