"""Runs that keep their results on disk, or keep only their mean."""

import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
import xarray
from MDAnalysis import transformations
from systems import SIX, assert_close, assert_same_results, fcc, files_in, plain_universe, random_chain

import mdakit_tensors as mt
from mdakit_tensors.field.lazy import LazyFrames
from mdakit_tensors.running.stores.collectors import StoreSender

FIXTURES = Path(__file__).parent / "fixtures"


def test_a_stored_run_equals_one_in_memory(pulled, tmp_path, backend):
    def analyses(**options):
        groups = {"first": pulled.atoms[:30], "é": pulled.atoms[20:]}
        further = (
            mt.InteractionStress(groups, pulled.atoms),
            mt.FiniteStress(pulled.atoms, kind="delph", lag=1),
        )
        return mt.Together(*(measure(pulled.atoms[::-2]) for measure in SIX), *further, **options)

    stored = analyses(store=tmp_path).run(start=5, step=7, **backend)
    for one, expected in zip(stored.analyses, analyses().run(start=5, step=7).analyses, strict=True):
        assert not isinstance(one.field.values, np.ndarray)
        assert_same_results(one, expected)
        for name, field in expected.fields.items():
            back = mt.read(one.store, name=name)
            assert repr(back) == repr(field)
            np.testing.assert_array_equal(back.values, field.values)


def test_xarray_opens_a_store_with_its_labels(pulled, tmp_path):
    stress = mt.CauchyStress(pulled.atoms, unit="GPa", store=tmp_path / "s.zarr").run(step=100)
    dataset = xarray.open_zarr(tmp_path / "s.zarr")
    assert dataset.stress.dims == ("frame", "atom", "i", "j")
    assert (dataset.stress.units, dataset.settings["unit"], dataset.format_version) == ("GPa", "GPa", 2)
    chosen = dataset.stress.sel(frame=200, atom=0, i="x", j="y")
    assert (chosen.item() if chosen.chunks is None else chosen.compute().item()) == stress.results.stress[
        2, 0, 0, 1
    ]
    assert (chosen.resname.values, chosen.resid.values, chosen.time.values) == ("MET", 1, stress.times[2])
    xarray.testing.assert_equal(stress.field.to_xarray(), dataset.stress)


def test_a_stored_field_is_worked_through_in_blocks(pulled, tmp_path, monkeypatch):
    monkeypatch.setattr("mdakit_tensors.field.lazy.BLOCK_BYTES", 1)
    expected = mt.CauchyStress(pulled.atoms[5:]).run(step=9).field
    mt.CauchyStress(pulled.atoms[5:], store=tmp_path / "s.zarr").run(step=9)
    stored = mt.read(tmp_path / "s.zarr", pulled.atoms)
    longest, read = [0], type(stored.values).__getitem__

    def watched(array, key):
        block = read(array, key)
        longest[0] = max(longest[0], len(block) if array.ndim == 4 else 0)
        return block

    monkeypatch.setattr(type(stored.values), "__getitem__", watched)
    monkeypatch.delattr(type(stored.values), "__array__")
    for derive in (
        lambda f: f.von_mises().rolling(3),
        lambda f: f.smooth(8, "volume").component("xy"),
        lambda f: f.by("segments", "volume").principal(),
        lambda f: f.mean(),
    ):
        assert_close(derive(stored).values, derive(expected).values, 1e-13)
    lazy = stored.hydrostatic().values
    assert isinstance(lazy, LazyFrames)
    for key in (3, -1, slice(40, 2, -7), [5, 6, 2], (slice(None), 4), (Ellipsis, 2), (slice(0, 0),)):
        np.testing.assert_array_equal(lazy[key], expected.hydrostatic().values[key])
    for name in ("a.tnsr", "a.pdb", "a.csv"):
        stored.write(tmp_path / name)
        expected.write(tmp_path / "whole" / name)
        assert (tmp_path / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    stored.write(tmp_path / "copy.zarr")
    stored.plot()
    assert 0 < longest[0] <= 10 < len(stored.frames)


def test_any_field_can_be_written_as_a_store(pulled, tmp_path):
    stress, path = mt.CauchyStress(pulled.atoms).run(stop=4).field, tmp_path / "f.zarr"
    for field in (
        stress,
        stress.by("residues").principal().mean(),
        mt.Field([[0.0]], [3], [0], pulled.atoms[:1]),
    ):
        field.write(path)
        back = mt.read(path)
        assert repr(back) == repr(field)
        np.testing.assert_array_equal(back.values, field.values)
    assert [path.name for path in tmp_path.iterdir()] == ["f.zarr"]


@pytest.mark.parametrize("stored", [False, True])
def test_the_mean_leaves_out_undefined_values(tmp_path, backend, stored):
    chain = random_chain()
    frames = chain.shaken(37) + 1000
    frames[[3, 20], -1] += 9
    frames[:, 0] += 9
    atoms, store = chain.universe(tmp_path, frames).atoms, tmp_path / "m.zarr" if stored else None
    with pytest.warns(mt.UndefinedValueWarning, match="78 of 2220"):
        mean = mt.CauchyStress(atoms, keep="mean", store=store).run(**backend)
    with pytest.warns(mt.UndefinedValueWarning):
        values = mt.CauchyStress(atoms).run().results.stress[:, 2:]
    assert np.isnan(mean.results.stress[:2]).all()
    assert_close(mean.results.stress[2:], np.nanmean(values, axis=0), 1e-14)
    assert_close(mean.results.stress_std[2:], np.nanstd(values, axis=0), 1e-14)
    assert mean.results.volume_std.shape == (60,)
    field = mt.read(store) if stored else mean.field
    assert (field.values.shape, field.averaged) == ((1, 60, 3, 3), 37)


class Interrupted(Exception):
    pass


def interrupt_at(universe, frame):
    """Count the frames that are read, and fail once at this one."""
    seen = []

    def watch(ts):
        seen.append(ts.frame)
        if ts.frame == frame and seen.count(frame) == 1:
            raise Interrupted
        return ts

    universe.trajectory.add_transformations(watch)
    return seen


@pytest.mark.parametrize("keep", ["frames", "mean"])
def test_an_interrupted_run_goes_on_where_it_stopped(pulled, tmp_path, keep):
    expected = mt.GreenStrain(pulled.atoms, keep=keep).run()
    seen, path = interrupt_at(pulled, 300), tmp_path / "s.zarr"
    with pytest.raises(Interrupted):
        mt.GreenStrain(pulled.atoms, keep=keep, store=path).run()
    with pytest.raises(ValueError, match="unfinished"):
        mt.read(path)
    with pytest.raises(FileNotFoundError):
        xarray.open_zarr(path)
    for _ in range(2):  # the second time there is nothing left to do
        before = len(seen)
        assert_same_results(mt.GreenStrain(pulled.atoms, keep=keep, store=path).run(), expected)
        assert 10 not in seen[before:]
    assert 400 not in seen[before:]


def test_analyses_at_different_stages_run_together(pulled, tmp_path):
    def analyses(stored):
        atoms, path = pulled.atoms, lambda name: tmp_path / name if stored else None
        return [
            mt.AtomicEnergy(atoms, store=path("done")),
            mt.Stretch(atoms, store=path("begun")),
            mt.CauchyStress(atoms, keep="mean", store=path("mean")),
            mt.GreenStrain(atoms),
        ]

    expected = mt.Together(*analyses(False)).run().analyses
    analyses(True)[0].run()
    interrupt_at(pulled, 300)
    with pytest.raises(Interrupted):
        mt.Together(*analyses(True)[1:]).run()
    for pair in zip(mt.Together(*analyses(True)).run().analyses, expected, strict=True):
        assert_same_results(*pair)


def test_a_store_of_another_run_is_refused_and_left_alone(example):
    def universe():
        return mda.Universe(example / "u.top", example / "u.dcd")

    atoms, path, moved = universe().atoms, example / "s.zarr", universe()
    moved.trajectory.add_transformations(transformations.translate([1, 0, 0]))
    field = mt.GreenStrain(atoms, cutoff=20, store=path).run(stop=9).field
    before = files_in(path)
    for run, message in (
        (lambda: mt.GreenStrain(atoms, cutoff=21, store=path).run(stop=9), "cutoff was 20"),
        (lambda: mt.Stretch(atoms, cutoff=20, store=path).run(stop=9), "analysis was 'GreenStrain'"),
        (lambda: mt.GreenStrain(atoms[::-1], cutoff=20, store=path).run(stop=9), "other settings or atoms"),
        (
            lambda: mt.GreenStrain(atoms, atoms.positions + 1, cutoff=20, store=path).run(stop=9),
            "other settings",
        ),
        (lambda: mt.GreenStrain(atoms, cutoff=20, store=path, keep="mean").run(stop=9), "keep was"),
        (lambda: mt.GreenStrain(atoms, cutoff=20, store=path).run(stop=10), "other frames"),
        (lambda: mt.GreenStrain(moved.atoms, atoms, cutoff=20, store=path).run(stop=9), "other coordinates"),
        (lambda: mt.GreenStrain(atoms, store=example).run(), "not a store"),
        (lambda: field.write(path), "never overwritten"),
        (lambda: mt.read(path, name="stress"), "holds no 'stress'"),
    ):
        with pytest.raises(ValueError, match=message):
            run()
    content = bytearray((example / "u.dcd").read_bytes())
    content[3000] ^= 1  # one coordinate of one frame
    (example / "u.dcd").write_bytes(content)
    with pytest.raises(ValueError, match="other coordinates"):
        mt.GreenStrain(universe().atoms, cutoff=20, store=path).run(stop=9)
    assert files_in(path) == before


KILLED = """
import sys, time, mdakit_tensors as mt
from mdakit_tensors import data
def slowly(ts):
    time.sleep(0.02)
    return ts
if __name__ == "__main__":
    universe = data.universe()
    universe.trajectory.add_transformations(slowly)
    mt.CauchyStress(universe.atoms, store=sys.argv[1]).run(backend="multiprocessing", n_workers=2)
"""


def test_a_killed_process_loses_only_the_blocks_under_way(pulled, tmp_path, monkeypatch):
    path = tmp_path / "s.zarr"
    (tmp_path / "script.py").write_text(KILLED)
    with subprocess.Popen([sys.executable, "-W", "ignore", tmp_path / "script.py", path]) as process:
        while process.poll() is None and not list(path.glob("unfinished/*.npz")):
            time.sleep(0.01)
        process.kill()
    written, add = [], StoreSender.add
    monkeypatch.setattr(StoreSender, "add", lambda *call: written.append(len(call[2].times)) or add(*call))
    resumed = mt.CauchyStress(pulled.atoms, store=path).run()
    assert 0 < sum(written) < 500
    assert_same_results(resumed, mt.CauchyStress(pulled.atoms).run())


@pytest.mark.parametrize("options", [{"keep": "mean"}, {"store": "s.zarr"}], ids=["mean", "store"])
def test_memory_does_not_grow_with_the_frames(tmp_path, monkeypatch, options):
    atoms, peaks = plain_universe([fcc(16)] * 80, [57.6] * 3 + [90] * 3).atoms, []
    for stop in (20, 20, 80):
        (tmp_path / str(len(peaks))).mkdir()
        monkeypatch.chdir(tmp_path / str(len(peaks)))
        tracemalloc.start()
        mt.GreenStrain(atoms, cutoff=3, n_threads=1, **options).run(stop=stop)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_run_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("mdakit_tensors.memory.available_bytes", lambda: 10**10)
    strain = mt.GreenStrain(plain_universe([fcc(20)]).atoms, cutoff=3)
    with pytest.raises(MemoryError, match=r'30.7 GB.*store=.*keep="mean"'):
        strain.run(frames=[0] * 10_000)


def test_the_command_writes_and_reuses_a_store(tensors, example, pulled):
    for _ in range(2):
        tensors("stress", "u.top", "u.dcd", "--step", 50, "-o", "s.zarr", "-o", "s.tnsr")
    np.testing.assert_array_equal(
        mt.read(example / "s.zarr").values, mt.CauchyStress(pulled.atoms).run(step=50).field.values
    )
    assert "other frames" in tensors("stress", "u.top", "u.dcd", "-o", "s.zarr", ok=False)


def test_stores_of_format_version_1_still_open(pulled):
    """Never make these again: they stand for what users have on their disks."""
    atoms, frames = pulled.atoms[10:14], [0, 100, 200]
    stress = mt.read(FIXTURES / "stress_v1.zarr")
    assert repr(stress) == "<Field: stress (MPa), 3×3, 4 atoms, 3 frames>"
    assert (stress.frames.tolist(), stress.atoms.resnames.tolist()) == (frames, ["LYS", "THR", "ILE", "THR"])
    expected = mt.CauchyStress(atoms).run(frames=frames)
    assert_close(stress.values, expected.results.stress)
    assert_close(stress.volumes, expected.results.volume)
    assert_close(stress.times, expected.times)
    spread = mt.read(FIXTURES / "group_mean_v1.zarr", pulled.atoms, "strain_std")
    assert spread.groups.names == ("hairpin", "helix")
    strains = mt.GroupDeformation([pulled.atoms[:17], pulled.atoms[22:34]]).run(frames=frames).results.strain
    assert_close(spread.values[0], strains.std(axis=0))
