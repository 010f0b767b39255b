"""Runs that are killed, cancelled and doubled at random end in the right values, or in a clear refusal."""

import multiprocessing
import os
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from systems import assert_close

import mdakit_tensors as mt
from mdakit_tensors import data
from mdakit_tensors.io.store.ownership import Writer

pytestmark = pytest.mark.skipif(os.name == "nt", reason="it forks and kills")
FACTORS, FRAMES = {"MPa": 1, "GPa": 1000}, 96
REFUSALS = ("in use by another run", "unit was")


def stress(path, unit, keep, pause=0.0):
    def slowly(ts):
        time.sleep(pause)
        return ts

    universe = data.universe()
    universe.trajectory.add_transformations(slowly)
    return mt.CauchyStress(universe.atoms, unit=unit, keep=keep, store=path)


def attempt(analysis, **backend):
    """Whether it ended. If so its values are right, and otherwise it was told why not."""
    try:
        analysis.run(stop=FRAMES, **backend)
    except mt.FormatError as error:
        assert any(refusal in str(error) for refusal in REFUSALS), error  # noqa: PT017
        return False
    assert_right(analysis.field)
    return True


def assert_right(field):
    expected = stress(None, "MPa", "mean" if field.averaged else "frames").run(stop=FRAMES).field
    assert_close(FACTORS[field.unit] * np.asarray(field.values), expected.values)


def assert_sound_and_resumable(path, keep, **backend):
    try:
        assert_right(mt.read(path))
    except (mt.FormatError, FileNotFoundError) as error:
        assert "damaged" not in str(error)  # noqa: PT017
    assert sum(attempt(stress(path, unit, keep), **backend) for unit in FACTORS) == 1
    assert not (path / "unfinished/header.json").exists()


def doomed(path, unit, keep, fate, writes):
    """A run that gets a signal just before or after one of its writes."""
    put, count = Writer.put, iter(range(10**6))

    def meet_fate():
        if next(count) == writes:
            os.kill(os.getpid(), fate)

    def fatal_put(*arguments):
        meet_fate()
        put(*arguments)
        meet_fate()

    Writer.put = fatal_put
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        attempt(stress(path, unit, keep, 0.0005))
    except KeyboardInterrupt:
        return


@pytest.mark.parametrize("seed", range(12))
def test_processes(tmp_path, seed):
    random, path, keep = np.random.default_rng(seed), tmp_path / "s.zarr", ["frames", "mean"][seed % 3 == 2]
    stress(None, "MPa", keep).run(stop=1)
    for _ in range(3):
        fates = [
            (random.choice(list(FACTORS), p=[0.75, 0.25]), random.choice([signal.SIGKILL, signal.SIGINT]))
            for _ in range(random.integers(1, 4))
        ]
        fork = multiprocessing.get_context("fork")
        runs = [
            fork.Process(target=doomed, args=(path, str(unit), keep, fate, random.integers(150)))
            for unit, fate in fates
        ]
        for run in runs:
            run.start()
        assert {run.join() or run.exitcode for run in runs} <= {0, -signal.SIGKILL}
    assert_sound_and_resumable(path, keep)


class Cancelled(Exception):
    pass


class Cancelling(mt.DistributedBackend):
    """Gives up after some tasks, while the cluster is still at work on others."""

    after = 0

    def stream(self, payload, tasks):
        outcomes = super().stream(payload, tasks)
        try:
            yield from (outcome for _, outcome in zip(range(self.after), outcomes, strict=False))
            if self.after < len(tasks):
                raise Cancelled
        finally:
            outcomes.close()


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("seed", range(6))
def test_a_cluster(client, tmp_path, seed):
    random, path, keep = np.random.default_rng(seed), tmp_path / "s.zarr", ["frames", "mean"][seed % 3 == 2]
    client.wait_for_workers(2)

    def cancelled(unit, after):
        backend = Cancelling(client)
        backend.after = after
        try:
            attempt(stress(path, unit, keep, 0.01), backend=backend)
        except Cancelled:
            return

    for round_ in range(2):
        plans = [
            (str(random.choice(list(FACTORS))), int(random.integers(1, 8)))
            for _ in range(random.integers(1, 3))
        ]
        if seed % 2 and not round_:
            victim = min(client.run(os.getpid).values())
            (killer := threading.Timer(random.uniform(0.1, 0.5), os.kill, (victim, signal.SIGKILL))).start()
        with ThreadPoolExecutor() as threads:
            list(threads.map(cancelled, *zip(*plans, strict=True)))
        if random.random() < 0.5:  # the user starts afresh, while the cancelled tasks go on
            shutil.rmtree(path)
    if seed % 2:
        killer.join()
    assert_sound_and_resumable(path, keep, **({"backend": mt.DistributedBackend(client)} if seed < 3 else {}))
    time.sleep(0.3)
    assert_right(mt.read(path))
