"""Workers, stores, and memory over long runs."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import cloudpickle
import MDAnalysis as mda

import mdakit_tensors as mt

from .config import FOUR_FILES
from .measuring import Row, alternating, peak_bytes, seconds
from .systems import protofilaments, write_inputs

FRAMES = 400
OPENING = """
import tempfile, warnings, MDAnalysis as mda, mdakit_tensors as mt
warnings.simplefilter("ignore")
atoms = mda.Universe("model.top", "model.dcd").atoms
"""


def on_disk(folder):
    return mda.Universe(str(folder / "model.top"), str(folder / "model.dcd")).atoms


def workers(folder):
    from distributed import Client, LocalCluster

    stress = mt.CauchyStress(on_disk(folder), keep="mean", n_threads=1)
    stress.run(stop=4)
    frames = [k % FRAMES for k in range(int(60 * 40 / seconds(lambda: stress.run(stop=40))))]
    times = []
    for count in (1, 2):
        options = {
            "n_workers": count,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            backend = mt.DistributedBackend(client)
            stress.run(stop=8, backend=backend)
            times.append(seconds(lambda backend=backend: stress.run(frames=frames, backend=backend)))
    yield Row("Two single-threaded Dask workers", times[1], "one", times[0], "1.7×", "s", as_speedup=True)


def storing(folder):
    atoms, store = on_disk(folder), folder / "stress.zarr"

    def stored(**options):
        shutil.rmtree(store, ignore_errors=True)
        mt.CauchyStress(atoms, store=store, **options).run(stop=100)

    sizes = []
    for options in ({}, {"float32": True}, {"float32": True, "compress": True}):
        ours, in_memory = alternating(
            partial(stored, **options), lambda: mt.CauchyStress(atoms).run(stop=100), rounds=5
        )
        name = ", ".join(["Stress of 27,712 beads with `store=`", *options])
        yield Row(name, ours / 100, "in memory", in_memory / 100, "1.5")
        sizes.append(sum(path.stat().st_size for path in store.rglob("*") if path.is_file()))
        if options:
            yield Row("The same: size", sizes[-1], "plain", sizes[0], unit="MB")


def memory(folder):
    for count in (FRAMES // 10, FRAMES):
        (folder / f"{count}.conf").write_text(f"{FOUR_FILES}frameCount {count}")
    for name, code in (
        ("`store=`", OPENING + "mt.CauchyStress(atoms, store=tempfile.mkdtemp(dir='.')).run(stop={0})"),
        ('`keep="mean"`', OPENING + "mt.CauchyStress(atoms, keep='mean').run(stop={0})"),
        ("a config run", "from mdakit_tensors.cli.main import main; main(['{0}.conf'])"),
    ):
        _, short, long = (
            peak_bytes(code.format(count), cwd=folder) for count in (FRAMES // 10, FRAMES // 10, FRAMES)
        )
        yield Row(f"Ten times the frames, {name}: peak memory", long, "40 frames", short, "1.2", "MB")


def million(folder, n_frames=8):
    """What one single-threaded worker spends on a million beads."""
    universe, model = protofilaments(144, n_frames)
    universe.atoms.write(folder / "million.dcd", frames="all")
    atoms, store = universe.load_new(str(folder / "million.dcd")).atoms, folder / "million.zarr"
    stress = mt.CauchyStress(atoms, model, store=store, n_threads=1)
    shipped = (folder / "job").write_bytes(cloudpickle.dumps(stress))

    def stored(stop):
        shutil.rmtree(store, ignore_errors=True)
        stress.run(stop=stop)

    half, whole = alternating(lambda: stored(n_frames // 2), lambda: stored(n_frames), rounds=3)
    each = 2 * (whole - half) / n_frames
    yield Row(f"Stress of {len(atoms):,} beads on one thread, read and stored", each, unit="s")
    yield Row("The same: set-up", whole - n_frames * each, unit="s")
    chunks = [path for array in ("stress", "volume") for path in (store / array).iterdir()]
    yield Row("The same: stored", sum(path.stat().st_size for path in chunks) / n_frames, unit="MB")
    yield Row("The same: sent to each worker", shipped, unit="MB")
    shutil.rmtree(store)
    code = "import pathlib, pickle; pickle.loads(pathlib.Path('job').read_bytes()).run()"
    yield Row("The same: peak memory", peak_bytes(code, cwd=folder), unit="MB")


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(*protofilaments(4, FRAMES), folder)
        for case in (storing, memory, workers, million):
            yield from case(folder)
