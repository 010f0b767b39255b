import multiprocessing
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import MDAnalysis as mda
import peers
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster

from mdakit_tensors import data
from mdakit_tensors.cli.main import main


@pytest.fixture(scope="session")
def reference_data():
    """Inputs and outputs of TensorCalculator and SOP-GPU, which their licences keep out of here."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TENSORS_REFERENCE_DATA", default))
    if not (folder / "ww").is_dir():
        pytest.skip("TensorCalculator's example files are absent; set TENSORS_REFERENCE_DATA")
    return folder


@pytest.fixture
def ww(reference_data):
    folder = reference_data / "ww"
    return mda.Universe(str(folder / "ww1.top"), str(folder / "ww1_1_pull_T300K.dcd"))


@pytest.fixture
def pulled():
    return data.universe()


@pytest.fixture(
    params=[
        {"backend": "serial", "n_parts": 3},
        {"backend": "multiprocessing", "n_workers": 2},
        {"backend": "multiprocessing", "n_workers": 3, "n_parts": 5},
        {"backend": "dask", "n_workers": 2},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def backend(request):
    return request.param


@pytest.fixture
def tensors(tmp_path, monkeypatch):
    """Runs the command in an empty folder, and checks whether it succeeds."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, ok=True):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert (result.exit_code == 0) == ok, result.output
        return result.output

    return run


@pytest.fixture
def example(tmp_path):
    """The bundled example, as u.pdb, u.top and u.dcd in the test's folder."""
    for path in (data.STRUCTURE, data.TOPOLOGY, data.TRAJECTORY):
        shutil.copy(path, tmp_path / f"u{Path(path).suffix}")
    return tmp_path


@pytest.fixture(scope="module")
def in_ovito():
    peers.installed("ovito")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        yield lambda function, *arguments: process.submit(function, *arguments).result()


@pytest.fixture(scope="module")
def client():
    """A real Dask cluster of two worker processes, on the loopback interface."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
