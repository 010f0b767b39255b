"""The .tpr reader, on files of every version."""

import gzip
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysisTests import datafiles
from systems import assert_close

import mdakit_tensors as mt
from mdakit_tensors.engines.gromacs.tpr import read_tpr

FOLDER = Path(datafiles.TPR2016).parent
UNREAD = ("_3.", "_4.", "-4.", "_5.0", "beta2")


def series(pattern):
    return [path for path in sorted(FOLDER.glob(pattern)) if not any(mark in path.name for mark in UNREAD)]


pytestmark = pytest.mark.filterwarnings("ignore:.*cutoff-scheme = group")


@pytest.fixture(scope="module")
def lysozyme():
    universe = mt.load(datafiles.TPR2016)
    return universe, mt.ForceField.of(universe).evaluate(universe.atoms.positions, universe.dimensions)


@pytest.mark.parametrize("path", series("2lyz_gmx_*"), ids=lambda path: path.stem)
def test_every_version_and_precision_gives_the_same_forces(lysozyme, path):
    universe, expected = lysozyme
    forcefield = mt.ForceField.from_gromacs(path)
    assert "LJ cut at 14 Å; Coulomb PME at 9 Å" in repr(forcefield)
    assert "temperature 300 K" in repr(forcefield)
    found = forcefield.evaluate(universe.atoms.positions, universe.dimensions)
    for ours, theirs in zip(found, expected, strict=True):
        assert_close(ours, theirs, 1e-6)


@pytest.mark.parametrize("pattern", ["all_bonded/*.tpr", "virtual_sites/*.tpr"])
def test_every_function_is_read_alike_in_every_version(pattern):
    *others, last = (read_tpr(path).topology for path in series(pattern))
    assert len(others) > 5
    for topology in others:
        shared = topology.function_names & last.function_names
        assert len(shared) > 0.8 * len(last.function_names)
        for name in shared - {"CONNBONDS"}:
            ours, theirs = topology.listed(name), last.listed(name)
            np.testing.assert_array_equal(ours.atoms[:1], theirs.atoms[:1])
            np.testing.assert_allclose(ours.parameters[:1, :2], theirs.parameters[:1, :2], rtol=1e-6)
    with pytest.raises(mt.FormatError, match="tabulated bonded terms"):
        mt.ForceField.from_gromacs(series(pattern)[0])


@pytest.mark.parametrize("path", [datafiles.TPR510_bonded, datafiles.TPR_EXTRA_2021, datafiles.AUX_EDR_TPR])
def test_the_universe_is_labelled_as_mdanalysis_labels_it(path):
    ours, theirs = mt.load(path).atoms, mda.Universe(path).atoms
    for name in ("ids", "names", "types", "resids", "resnames", "segids", "chainIDs", "moltypes", "molnums"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), name)
    for name in ("masses", "charges"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6)
    assert (
        getattr(ours, "elements", np.zeros(0)).tolist() == getattr(theirs, "elements", np.zeros(0)).tolist()
    )
    for name in ("bonds", "angles", "dihedrals", "impropers"):
        np.testing.assert_array_equal(getattr(ours, name).indices, getattr(theirs, name).indices, name)


def test_older_and_newer_files_say_what_to_do(tmp_path):
    old = mt.load(datafiles.TPR, datafiles.XTC)
    assert mt.GreenStrain(old.select_atoms("name CA"), cutoff=10).run(stop=2).n_frames == 2
    with pytest.raises(mt.FormatError, match=r"before 5\.1.*gmx grompp"):
        mt.CauchyStress(old.atoms)
    content = Path(datafiles.TPR2021).read_bytes()
    (tmp_path / "new.tpr").write_bytes(content.replace((122).to_bytes(4, "big"), (150).to_bytes(4, "big"), 1))
    with pytest.raises(mt.FormatError, match=r"format 150.*Upgrade"):
        mt.load(tmp_path / "new.tpr")


def test_a_universe_carries_its_force_field(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run").write_bytes(gzip.compress(Path(datafiles.TPR2021).read_bytes()))
    shutil.copy(datafiles.TPR2021, "md.tpr")
    ours, theirs = mt.load("run", temperature=250), mda.Universe("md.tpr")
    Path("other").mkdir()
    shutil.copy(datafiles.AUX_EDR_TPR, "other/md.tpr")
    monkeypatch.chdir("other")
    for twin in (ours.copy(), pickle.loads(pickle.dumps(ours)), ours.atoms[:3]):
        assert "temperature 250 K (as given)" in repr(mt.ForceField.of(twin))
    with pytest.raises(ValueError, match="does not have the Universe's atom types"):
        mt.ForceField.of(theirs)


def test_a_third_partys_run_agrees_with_its_energy_file():
    report = mt.check(mt.load(datafiles.AUX_EDR, datafiles.AUX_EDR_XTC, datafiles.AUX_EDR_TPR))
    assert report.ok, report
    assert {"potential", "tail", "pressure zz"} <= {row.name for row in report.rows if row.theirs is not None}


FUZZ = """
import resource, signal, sys, warnings
import numpy as np
import mdakit_tensors as mt
import psutil

room = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (room, room))
warnings.simplefilter("ignore")
count, target, *sources = sys.argv[1:]
random, refused = np.random.default_rng(0), 0
for trial in range(int(count)):
    content = bytearray(open(sources[trial % len(sources)], "rb").read())
    if is_cut := random.random() < 0.2:
        del content[random.integers(len(content) - 4) :]
    for _ in range(0 if is_cut else random.choice([1, 1, 8])):
        at = random.choice([random.integers(200), random.integers(len(content)), -random.integers(5, 1500)])
        values = [b"\\x7f\\xff\\xff\\xff", b"\\xff" * 4, b"\\0" * 4, b"\\0\\x10\\0\\0", random.bytes(4)]
        content[at : at + 4] = values[random.integers(5)]
    open(target, "wb").write(content)
    signal.alarm(20)
    try:
        repr(mt.ForceField.of(mt.load(target)))
        assert not is_cut, trial
    except mt.FormatError as error:
        assert target in str(error), error
        refused += 1
assert refused > int(count) / 5
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time are Linux's")
def test_damaged_files_give_a_prompt_error_under_caps_on_memory_and_time(tmp_path, pytestconfig):
    sources = datafiles.TPR510, datafiles.TPR2021Double, datafiles.TPR2024_4, datafiles.TPR2018_bonded
    command = [sys.executable, "-c", FUZZ, str(4 * pytestconfig.getoption("fuzz")), str(tmp_path / "a.tpr")]
    done = subprocess.run([*command, *sources], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
