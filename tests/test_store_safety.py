"""Stores that never mix, lose or go stale."""

import multiprocessing
import os
import shutil
import threading
import time
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
import xarray
from MDAnalysis import transformations
from systems import assert_close, assert_same_results, files_in, frames_seen, write_frames

import mdakit_tensors as mt
from mdakit_tensors import data
from mdakit_tensors.io.store import ownership

FIXTURES = Path(__file__).parent / "fixtures"
both_keeps = pytest.mark.parametrize("keep", ["frames", "mean"])


def assert_same(found, expected, tolerance=1e-13):
    for name, values in expected.results.items():
        assert_close(found.results[name], values, tolerance)
    np.testing.assert_array_equal(found.times, expected.times)


def race(unit, path, barrier):
    analysis = mt.CauchyStress(data.universe().atoms, unit=unit, store=path)
    barrier.wait()
    try:
        analysis.run()
    except mt.FormatError as error:
        assert "in use by another run" in str(error) or "unit was" in str(error)  # noqa: PT017


@pytest.mark.skipif(os.name == "nt", reason="it forks")
def test_two_runs_that_start_together_do_not_mix(pulled, tmp_path):
    right, fork = mt.CauchyStress(pulled.atoms).run().results.stress, multiprocessing.get_context("fork")
    for attempt in range(6):
        path, barrier = tmp_path / f"{attempt}.zarr", fork.Barrier(2)
        runs = [fork.Process(target=race, args=(unit, path, barrier)) for unit in ("MPa", "GPa")]
        for run in runs:
            run.start()
        assert [run.join() or run.exitcode for run in runs] == [0, 0]
        field = mt.read(path)
        assert_close(field.values[:] * {"MPa": 1, "GPa": 1000}[field.unit], right)


def foreign_owner(path, age):
    folder = path / "unfinished" / "owner.0123.elsewhere.77.5.node12"
    folder.mkdir(parents=True)
    os.utime(folder, (time.time() - age,) * 2)
    return folder


def test_an_owner_on_another_machine_holds_while_its_heart_beats(pulled, tmp_path, monkeypatch):
    monkeypatch.setattr(ownership, "HEARTBEAT", 0.08)
    energy, over = mt.AtomicEnergy(pulled.atoms, store=tmp_path), threading.Event()
    folder = foreign_owner(tmp_path, 0)

    def beat():
        while not over.wait(0.02):
            os.utime(folder)

    (heart := threading.Thread(target=beat)).start()
    try:
        with pytest.raises(ValueError, match=r"in use by another run \(process 77 on node12\)"):
            energy.run(stop=8)
    finally:
        over.set()
        heart.join()
    monkeypatch.setattr(ownership, "LEASE", 0.3)
    assert energy.run(stop=8).results.energy.shape == (8, 76)
    assert not (tmp_path / "unfinished").exists()


def test_an_owner_that_only_seemed_dead_can_write_no_more(tmp_path, monkeypatch):
    with ownership.owning(tmp_path) as first:
        first.put("a", b"first")
        monkeypatch.setattr(ownership, "_held", set())
        with ownership.owning(tmp_path) as second:
            second.put("a", b"second")
            for change in (lambda: first.put("a", b"late"), lambda: first.discard("a")):
                with pytest.raises(ValueError, match="taken the store over"):
                    change()
    with pytest.raises(ValueError, match="cancelled"):
        second.put("a", b"late")
    assert files_in(tmp_path) == {tmp_path / "a": b"second"}


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@both_keeps
@pytest.mark.parametrize("name", ["stress/0.0.0.0", "volume/0.0", "time/0", "stress/.zarray", ".ledger.npz"])
@pytest.mark.parametrize(
    "harm", [Path.unlink, flip, lambda path: os.truncate(path, 5)], ids=["lost", "flipped", "cut"]
)
def test_damage_is_named_and_a_rerun_repairs_it(pulled, tmp_path, keep, name, harm):
    expected = mt.CauchyStress(pulled.atoms, keep=keep).run(stop=40)
    mt.CauchyStress(pulled.atoms, keep=keep, store=tmp_path).run(stop=40)
    harm(tmp_path / name)
    if (name, harm) != ("stress/.zarray", flip):  # the group's own copy of that is read
        with pytest.raises(mt.FormatError, match=f"damaged.*{name}.*Run its analysis again"):
            np.asarray(mt.read(tmp_path).by("segments", "volume").values)
    seen = frames_seen(pulled)
    with pytest.warns(UserWarning, match=f"{name}.*being repaired"):
        assert_same(mt.CauchyStress(pulled.atoms, keep=keep, store=tmp_path).run(stop=40), expected)
    assert (30 in seen) == (name == ".ledger.npz")
    assert_close(xarray.open_zarr(tmp_path).stress.values, expected.field.values, 1e-13)


@both_keeps
@pytest.mark.parametrize("options", [{}, {"lag": 3}], ids=["fixed", "lag"])
def test_a_growing_trajectory_extends_its_store(example, pulled, keep, options):
    def strain(**more):
        universe = mda.Universe(example / "u.top", example / "t.dcd")
        return mt.GreenStrain(universe.atoms, keep=keep, **options, **more), frames_seen(universe)

    path = example / "s.zarr"
    write_frames(example / "t.dcd", pulled, range(43))
    strain(store=path)[0].run(step=2)
    write_frames(example / "t.dcd", pulled, range(50))
    before = files_in(path)
    assert_same(strain(store=path)[0].run(stop=43, step=2), strain()[0].run(stop=43, step=2))
    assert files_in(path) == before
    for length in (50, 90):
        write_frames(example / "t.dcd", pulled, range(length))
        analysis, seen = strain(store=path)
        assert_same(analysis.run(step=2), strain()[0].run(step=2))
        assert seen.count(10) == 1  # to compare it, and not to compute it
    before = files_in(path)
    write_frames(example / "t.dcd", pulled, [*range(30), 300, 301, *range(32, 99)])
    with pytest.raises(ValueError, match="other coordinates, as in frame 30"):
        strain(store=path)[0].run(step=2)
    assert files_in(path) == before


def test_attributes_that_decide_nothing_do_not_matter_and_those_that_do_are_found(
    pulled, tmp_path, monkeypatch
):
    mt.AtomicEnergy(pulled.atoms, store=tmp_path).run(stop=8)
    before, declared = files_in(tmp_path), mt.AtomicEnergy._settings
    monkeypatch.setattr(mt.AtomicEnergy, "_settings", lambda self: declared(self) | {"option": None})
    later = mt.AtomicEnergy(pulled.atoms, store=tmp_path, unit="kJ/mol", n_threads=1)
    later.label, later._option = object(), None
    assert later.run(stop=8).n_frames == 8
    later._factor *= 1.001
    with pytest.raises(ValueError, match="other values for frame 7"):
        later.run(stop=8)
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("exists", [True, False], ids=["empty", "dangling"])
def test_a_link_or_a_mount_point_is_written_through(pulled, tmp_path, exists, monkeypatch):
    scratch, link, rename = tmp_path / "scratch", tmp_path / "s.zarr", Path.rename

    def refuse_to_move_a_mount_point(source, target):
        assert scratch not in (source, target)
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", refuse_to_move_a_mount_point)
    link.symlink_to("scratch")
    energy = mt.AtomicEnergy(pulled.atoms).run(stop=8)
    for write in (
        lambda: mt.AtomicEnergy(pulled.atoms, store=link).run(stop=8),
        lambda: energy.field.write(link),
    ):
        shutil.rmtree(scratch, ignore_errors=True)
        if exists:
            (scratch / "lost+found").mkdir(parents=True)
        write()
        write()
        assert link.is_symlink()
        np.testing.assert_array_equal(mt.read(scratch).values, energy.results.energy)
        assert sorted(os.listdir(tmp_path)) == ["s.zarr", "scratch"]


@both_keeps
def test_compression_loses_nothing_and_float32_halves_the_size(pulled, tmp_path, keep, tensors, example):
    expected, sizes = mt.CauchyStress(pulled.atoms, keep=keep).run(stop=64), {}
    for compress, float32 in np.ndindex(2, 2):
        path = tmp_path / f"{compress}{float32}.zarr"
        for _ in range(2):
            found = mt.CauchyStress(pulled.atoms, keep=keep, store=path, compress=compress, float32=float32)
            assert_same(found.run(stop=64), expected, 1e-7 if float32 else 1e-13)
        np.testing.assert_array_equal(xarray.open_zarr(path).stress.values, mt.read(path).values)
        sizes[compress, float32] = sum(chunk.stat().st_size for chunk in path.glob("stress/[0-9]*"))
    assert sizes[1, 1] < sizes[0, 1] == sizes[0, 0] / 2 < sizes[1, 0] < sizes[0, 0]
    with pytest.raises(ValueError, match="float32 was True"):
        mt.CauchyStress(pulled.atoms, keep=keep, store=path).run(stop=64)
    with pytest.raises(ValueError, match="there is none"):
        mt.CauchyStress(pulled.atoms, float32=True).run()
    tensors(
        "stress", "u.top", "u.dcd", "--stop", 9, "--by", "segments", "--float32", "--compress", "-o", "c.zarr"
    )
    assert "zstd" in (tmp_path / "c.zarr/stress/.zarray").read_text()


def fixture_runs(universe, folder, version):
    """The script that made the fixtures."""
    atoms, frames = universe.atoms, [0, 100, 200]
    groups = {"hairpin": atoms[:17], "helix": atoms[22:34]}
    encoding = {} if version == 1 else {"compress": True, "float32": True}
    stress = mt.CauchyStress(atoms[10:14], store=folder / f"stress_v{version}.zarr", **encoding)
    mean = mt.GroupDeformation(groups, keep="mean", store=folder / f"group_mean_v{version}.zarr")
    return stress.run(frames=frames), mean.run(frames=frames)


@pytest.mark.parametrize("version", [1, 2])
def test_the_script_that_made_a_released_store_accepts_it(pulled, tmp_path, version):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    before = files_in(tmp_path)
    stress, mean = fixture_runs(pulled, tmp_path, version)
    assert_same(stress, mt.CauchyStress(stress.atoms).run(frames=stress.frames), 1e-7)
    assert mean.field.averaged == 3
    stiffer, moved = mt.SOP.from_file(data.TOPOLOGY, kspring_cov=21), data.universe()
    moved.trajectory.add_transformations(transformations.translate([1, 0, 0]))
    options = {"store": stress.store, "float32": version > 1}
    groups = {"hairpin": pulled.atoms[:17], "helix": pulled.atoms[22:35]}
    for analysis, frames, message in (
        (mt.CauchyStress(stress.atoms, unit="GPa", **options), stress.frames, "unit was"),
        (mt.CauchyStress(pulled.atoms[11:15], **options), stress.frames, "atoms"),
        (mt.CauchyStress(stress.atoms, stiffer, **options), stress.frames, "frame 200|its forcefield"),
        (mt.CauchyStress(stress.atoms, **options), [0, 100], "other frames"),
        (mt.CauchyStress(moved.atoms[10:14], **options), stress.frames, "other coordinates"),
        (mt.GroupDeformation(groups, keep="mean", store=mean.store), mean.frames, "atoms"),
        (
            mt.GroupDeformation(
                groups | {"helix": pulled.atoms[22:34]},
                pulled.trajectory[9].positions.copy(),
                keep="mean",
                store=mean.store,
            ),
            mean.frames,
            "the mean|its reference",
        ),
    ):
        with pytest.raises(ValueError, match=f"({message}).*left as it is"):
            analysis.run(frames=frames)
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("name", ["stress_v1.zarr/stress/1.0.0.0", "group_mean_v1.zarr/strain/0.0.0.0"])
def test_a_damaged_store_of_format_1_is_found_out_and_repaired(pulled, tmp_path, name):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).unlink()
    store, variable = name.split("/")[:2]
    with pytest.raises(mt.FormatError, match="is missing"):
        mt.read(tmp_path / store)
    with pytest.warns(UserWarning, match="being repaired"):
        fixture_runs(pulled, tmp_path, 1)
    fixture_runs(pulled, tmp_path, 1)
    assert_close(
        *(mt.read(folder / store, name=variable).values[:] for folder in (tmp_path, FIXTURES)), 1e-12
    )


def test_an_unfinished_store_of_format_1_goes_on(pulled, tmp_path):
    path = shutil.copytree(FIXTURES / "stress_v1.zarr", tmp_path / "stress_v1.zarr")
    (path / "unfinished").mkdir()
    (path / ".zattrs").rename(path / "unfinished/header.json")
    for name in (".zgroup", ".zmetadata", "stress/2.0.0.0"):
        (path / name).unlink()
    for start in (0, 1):
        times = [pulled.trajectory[100 * start].time]
        np.savez(path / f"unfinished/{start}.npz", start=start, times=times, undefined=np.zeros((1, 2), int))
    kept = (path / "stress/0.0.0.0").stat().st_ino
    stress = fixture_runs(pulled, tmp_path, 1)[0]
    assert_same(stress, mt.CauchyStress(stress.atoms).run(frames=stress.frames), 1e-12)
    assert (path / "stress/0.0.0.0").stat().st_ino == kept
    assert_same_results(fixture_runs(pulled, tmp_path, 1)[0], stress)
