from pathlib import Path

import MDAnalysis as mda

import mdakit_tensors as mt
from mdakit_tensors import data


def test_demo_writes_its_files_and_names_them(tensors, tmp_path):
    output = tensors("demo")
    folder = tmp_path / "tensors-demo"
    assert mt.read(folder / "stress.tnsr").values.shape == (500, 76, 3, 3)
    assert len(mda.Universe(folder / "stress.pdb").trajectory) == 500
    assert (folder / "stress.png").read_bytes().startswith(b"\x89PNG")
    assert "1UBQ" in output
    assert "tensors-demo" in output
    assert "Warning" not in output


def test_the_example_is_under_a_megabyte():
    assert sum(path.stat().st_size for path in Path(data.TOPOLOGY).parent.glob("ubiquitin*")) < 1e6
