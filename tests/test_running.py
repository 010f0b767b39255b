"""Runs read the right frames of the right file, with the right kernels, within their limits."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.transformations import NoJump, PositionAverager
from MDAnalysisTests import datafiles
from systems import assert_close, assert_same_results, plain_universe, write_frames

import mdakit_tensors as mt
from mdakit_tensors import data
from mdakit_tensors.advice import NO_PBC, Message, worded

TWO_WORKERS = {"backend": "multiprocessing", "n_workers": 2}


def python(code, folder=None, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-W", "ignore", "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "names", ["run.dcd", Path("run.dcd"), "run.xtc", ["run.dcd", "../shared.dcd"]], ids=str
)
def test_workers_find_a_relative_path_after_the_folder_has_changed(pulled, tmp_path, monkeypatch, names):
    write_frames(tmp_path / "shared.dcd", pulled, range(5))
    replicas = []
    for name, first in (("rep1", 0), ("rep2", 300)):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        for ending in ("dcd", "xtc"):
            write_frames(f"run.{ending}", pulled, range(first, first + 20))
        replicas.append(mda.Universe(data.TOPOLOGY, names))
    for folder in (tmp_path / "rep2", tmp_path):
        monkeypatch.chdir(folder)
        for number, universe in enumerate(replicas):
            serial = mt.AtomicEnergy(universe.atoms).run()
            assert_same_results(mt.AtomicEnergy(universe.atoms).run(**TWO_WORKERS), serial)
            assert_same_results(
                mt.AtomicEnergy(universe.atoms, store=tmp_path / f"{number}.zarr").run(), serial
            )


def test_a_worker_that_sees_another_file_says_so(pulled, tmp_path):
    write_frames(tmp_path / "run.dcd", pulled, range(20))
    write_frames(tmp_path / "other.dcd", pulled, range(300, 320))
    energy = mt.AtomicEnergy(mda.Universe(data.TOPOLOGY, tmp_path / "run.dcd").atoms)
    (tmp_path / "other.dcd").replace(tmp_path / "run.dcd")
    with pytest.raises(ValueError, match=r"a worker reads other coordinates from .*run\.dcd"):
        energy.run(**TWO_WORKERS)


class Interrupted(Exception):
    pass


@pytest.mark.parametrize("make", [NoJump, lambda: PositionAverager(4)], ids=["NoJump", "PositionAverager"])
@pytest.mark.parametrize("options", [{}, {"lag": 3}, {"ref_frame": 40}], ids=str)
def test_a_transformation_that_needs_order_sees_every_frame_in_order(tmp_path, make, options):
    grid, stop = np.array(list(np.ndindex(3, 3, 3))) * 2.5 + 5, [None]
    drifting = [(grid * [1 + 0.002 * k, 1, 1] + [0.9 * k, 0, 0]) % 20 for k in range(64)]
    plain_universe(drifting, [20, 20, 20, 90, 90, 90]).atoms.write(tmp_path / "t.trr", frames="all")

    def interrupt(ts):
        if ts.frame == stop[0]:
            raise Interrupted
        return ts

    def opened():
        universe = mda.Universe.empty(27).load_new(tmp_path / "t.trr")
        universe.trajectory.add_transformations(make(), interrupt)
        return universe

    def strain(universe, **more):
        return mt.GreenStrain(universe.atoms, cutoff=30, pbc=False, **options, **more)

    right = strain(plain_universe([ts.positions.copy() for ts in opened().trajectory])).run().results.strain
    universe = opened()
    stored, stop[0] = strain(universe, store=tmp_path / "s.zarr"), 50
    with pytest.raises(Interrupted):
        stored.run()
    stop[0] = None
    assert_close(stored.run().results.strain, right)
    universe.trajectory[1]
    assert_close(strain(universe).run(start=21, step=13).results.strain, right[21::13])
    for wrong in ({"step": -1}, TWO_WORKERS):
        with pytest.raises(ValueError, match="in order"):
            strain(universe).run(**wrong)


def test_an_upgrade_of_an_inlined_helper_is_compiled_anew(tmp_path):
    code = "import numpy as np; from mdakit_tensors.kernels.stress import cauchy_stress as f;"
    code += "out = np.zeros((1, 9));"
    code += "f(0, 1, np.ones((1, 6)), np.ones(1), 1.0, out); print(out.sum(), len(f.stats.cache_hits))"
    package = tmp_path / "mdakit_tensors"
    shutil.copytree(Path(mt.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    assert [python(code, tmp_path).stdout for _ in range(2)] == ["9.0 0\n", "9.0 1\n"]
    with open(package / "kernels/vectors.py", "a") as source:
        source.write("\n\n@inline\ndef in_full(t):\n    return " + "2 * t[0], " * 9)
    assert python(code, tmp_path).stdout == "18.0 0\n"


def test_disabling_numba_gives_an_error_that_names_it():
    code = "import mdakit_tensors as mt; from mdakit_tensors import data; print('imported');"
    done = python(f"{code}mt.CauchyStress(data.universe().atoms).run(stop=1)", NUMBA_DISABLE_JIT="1")
    assert done.stdout == "imported\n"
    assert "NUMBA_DISABLE_JIT is set" in done.stderr.splitlines()[-1]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_of_ulimit_is_seen(limit):
    code = "import resource, psutil, mdakit_tensors as mt; from mdakit_tensors import data;"
    code += f"resource.setrlimit(resource.{limit}, (psutil.Process().memory_info().vms + 2**30,) * 2);"
    done = python(f"{code}mt.CauchyStress(data.universe().atoms).run(frames=[0] * 1_000_000)")
    assert "would need 6.1 GB" in done.stderr


def test_positions_that_mdanalysis_leaves_in_nm_are_refused(monkeypatch):
    monkeypatch.setattr("mdakit_tensors.io.trajectory._TPR_IS_IN_NM", True)
    ours, theirs = mt.load(datafiles.TPR2021), mda.Universe(datafiles.TPR2021)
    assert mt.GreenStrain(ours.atoms, cutoff=6).run().n_frames == 1
    for atoms, reference in ((theirs.atoms, None), (ours.atoms, theirs)):
        with pytest.raises(ValueError, match=r"in nm.*load\(\)"):
            mt.GreenStrain(atoms, reference, cutoff=6)


def test_advice_is_spelled_for_python_and_for_the_command(tensors, example, monkeypatch):
    error = pickle.loads(pickle.dumps(ValueError(Message("a {text} pbc=False; ", Message("pass ", NO_PBC)))))
    assert str(error) == "a {text} pbc=False; pass pbc=False"
    assert worded(error, lambda keyword: keyword.name.upper()) == "a {text} pbc=False; pass PBC"
    assert "such as --cutoff 8" in tensors("strain", "u.pdb", "u.dcd", "-o", "a.csv", ok=False)
    assert "--set temperature=VALUE" in tensors(
        "stress", "u.top", "u.dcd", "--kinetic", "--stop", 1, "-o", "a.csv"
    )
    monkeypatch.setattr("mdakit_tensors.memory._NEGLIGIBLE", 0)
    monkeypatch.setattr("mdakit_tensors.memory.available_bytes", lambda: 1000)
    assert "-o results.zarr to write them to disk, or --mean" in tensors(
        "stress", "u.top", "u.dcd", "-o", "a.csv", ok=False
    )
