"""A real Dask cluster of two worker processes, on the loopback interface."""

import os

import numpy as np
import pytest
from lammps_files import write_system
from MDAnalysis import transformations
from MDAnalysis.analysis.rms import RMSD
from systems import SIX, assert_close, assert_same_results

import mdakit_tensors as mt
from mdakit_tensors.running import backends

pytestmark = pytest.mark.xdist_group("cluster")


def every_analysis(atoms, **options):
    groups = [atoms[:30], atoms[25:]]
    return mt.Together(
        *(measure(atoms) for measure in SIX),
        mt.FiniteStrain(atoms, kind="hencky", cutoff=30, lag=4),
        mt.FiniteStress(atoms, kind="delph"),
        mt.GroupDeformation(groups),
        mt.GroupStress(groups),
        mt.InteractionStress(groups, atoms),
        **options,
    )


@pytest.mark.parametrize(
    "options", [{}, {"store": "stores"}, {"keep": "mean"}], ids=["memory", "store", "mean"]
)
def test_every_analysis_with_uneven_blocks_and_transformations(client, pulled, tmp_path, options, capsys):
    pulled.trajectory.add_transformations(
        transformations.rotateby(40, [1, 1, 0], ag=pulled.atoms, weights=None),
        transformations.translate([5, 0, 1]),
    )
    options = {name: tmp_path if name == "store" else value for name, value in options.items()}
    serial = every_analysis(pulled.atoms, keep=options.get("keep", "frames")).run(start=1, step=7)
    spread = every_analysis(pulled.atoms, **options).run(
        start=1, step=7, backend=mt.DistributedBackend(client), n_parts=5, verbose=True
    )
    assert "72/72" in capsys.readouterr().err
    for one, expected in zip(spread.analyses, serial.analyses, strict=True):
        for name, values in expected.results.items():
            assert_close(one.results[name], values, 1e-13 if "keep" in options else 0)


def test_the_model_travels_to_each_worker_once(client, tmp_path):
    class Counted(mt.AtomicEnergy):
        def __setstate__(self, state):
            vars(self).update(state)
            with open(tmp_path / "arrivals", "a") as log:
                log.write(f"{os.getpid()}\n")

    data, script = write_system(tmp_path)
    atoms, forcefield = mt.lammps_universe(data).atoms, mt.ForceField.from_lammps(data, script)
    energy = (
        Counted(atoms, forcefield).run(frames=[0] * 60, backend=mt.DistributedBackend(client)).results.energy
    )
    np.testing.assert_array_equal(energy[-1], mt.AtomicEnergy(atoms, forcefield).run().results.energy[0])
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals))
    assert set(client.run(lambda: len(backends._jobs)).values()) == {0}


def test_the_command_line_and_mdanalysiss_own_analyses(client, tensors, example, pulled):
    (example / "c").write_text(
        "structure u.pdb\ntopology u.top\ndcd u.dcd\nframeCount 500\nenergy on\noutputEnergy c.tnsr"
    )
    tensors("c", "--scheduler", client.scheduler.address)
    tensors(
        "energy",
        "u.top",
        "u.dcd",
        "--unit",
        "kcal/mol",
        "-o",
        "e.tnsr",
        "--scheduler",
        client.scheduler.address,
    )
    assert (example / "c.tnsr").read_bytes() == (example / "e.tnsr").read_bytes()
    theirs = RMSD(pulled.atoms).run(stop=9, backend=mt.DistributedBackend(client), unsupported_backend=True)
    assert_close(theirs.results.rmsd, RMSD(pulled.atoms).run(stop=9).results.rmsd)


@pytest.mark.parametrize("keep", ["frames", "mean"])
def test_a_worker_that_dies_loses_nothing(client, pulled, tmp_path, keep):
    expected, died, parent = mt.CauchyStress(pulled.atoms, keep=keep).run(), tmp_path / "died", os.getpid()

    def die_once(ts):
        if ts.frame == 300 and os.getpid() != parent and not died.exists():
            died.touch()
            os._exit(9)
        return ts

    pulled.trajectory.add_transformations(die_once)
    stress = mt.CauchyStress(pulled.atoms, keep=keep, store=tmp_path / "s.zarr")
    assert_same_results(stress.run(backend=mt.DistributedBackend(client)), expected)
    assert died.exists()


def test_a_local_worker_that_dies_is_an_error_and_no_hang(pulled):
    parent = os.getpid()

    def die(ts):
        if os.getpid() != parent:
            os._exit(9)
        return ts

    pulled.trajectory.add_transformations(die)
    with pytest.raises(RuntimeError, match="a worker process died"):
        mt.AtomicEnergy(pulled.atoms).run(backend="multiprocessing", n_workers=2)
