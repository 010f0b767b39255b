"""What plots and views show, and Fields as tables."""

import csv
import json
import re
import sys
from dataclasses import replace

import MDAnalysis as mda
import numpy as np
import pytest
from matplotlib import pyplot
from MDAnalysisTests import datafiles

import mdakit_tensors as mt


@pytest.fixture
def stress(pulled):
    yield mt.CauchyStress(pulled.atoms).run(step=25).field
    pyplot.close("all")


def test_a_map_of_a_tensor_says_that_it_is_von_mises(stress):
    ax = stress.plot()
    (mesh,) = ax.collections
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (ns)", "Residue")
    assert mesh.colorbar.ax.get_ylabel() == "von Mises stress (MPa)"
    np.testing.assert_array_equal(mesh.get_array(), stress.von_mises().values.T)
    assert replace(stress, times=0 * stress.times).plot().get_xlabel() == "Frame"


def test_signed_values_are_centred_and_an_outlier_does_not_set_the_scale(stress):
    signed = stress.component("xx")
    signed.values[3, 4], signed.values[5, 6] = 1e9, np.nan
    (mesh,) = signed.plot().collections
    low, high = mesh.get_clim()
    assert -low == high < 1e4
    assert (mesh.cmap.name, mesh.colorbar.extend) == ("RdBu_r", "both")
    ax = signed.plot(frame=3)
    assert ax.get_ylim()[1] < 1e4
    assert [text.get_text() for text in ax.texts] == ["↑ 1e+09"]


def test_profiles_and_series(stress, pulled):
    ax = stress.hydrostatic().mean().plot()
    assert (ax.get_title(), ax.get_ylabel()) == ("Mean of 20 frames", "Hydrostatic stress (MPa)")
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), np.arange(1, 77))
    groups = (
        mt.GroupStress({"_a $x^$": pulled.atoms[:30], "b": pulled.atoms[30:]})
        .run(step=50)
        .field.component("xx")
    )
    ax = groups.plot()
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 2
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), groups.values[:, 1])
    assert [bar.get_height() for bar in groups.plot(frame=-1).patches] == groups.values[-1].tolist()


def content_of(page):
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])


def test_alpha_carbons_without_bonds_show_as_a_trace():
    atoms = mda.Universe(datafiles.PSF, datafiles.DCD).select_atoms("name CA and not resid 100-110")
    content = content_of(mt.GreenStrain(atoms, cutoff=12).run(step=50).field.view().html)
    assert content["bonds"] == [[k, k + 1] for k in range(202) if k != 98]
    assert content["title"] == "von Mises Green strain"


def test_the_view_command(tensors, example):
    tensors("stress", "u.top", "u.dcd", "--step", 100, "-o", "s.zarr", "-o", "s.tnsr")
    tensors("view", "s.zarr", "u.top", "u.dcd", "--normal", 1, 0, 0)
    assert "--name stress" in tensors("view", "s.tnsr", "u.top", "u.dcd", ok=False)
    tensors("view", "s.tnsr", "u.top", "u.dcd", "--step", 100, "--component", "xx", "-o", "t.html")
    stored, text = (content_of((example / name).read_text("utf-8")) for name in ("s.html", "t.html"))
    assert stored["positions"] == text["positions"]
    assert stored["high"] == pytest.approx(text["high"])
    assert stored["captions"][1] == "Frame 100, 10,000 ps"


def test_tables(stress, tmp_path):
    stress.atoms[1].residue.resname = '=1+1, "x"\n'
    table, array = stress.to_dataframe(), stress.to_xarray()
    expected = stress.values[2, 1, 0, 2]
    assert table.query("frame == 50 and resid == 2").stress_xz.item() == expected
    assert array.sel(frame=50, atom=1, i="x", j="z").item() == expected
    assert table.attrs["units"]["stress_xz"] == array.units == "MPa"
    stress.write(tmp_path / "s.csv", scale=1e-3)
    with open(tmp_path / "s.csv", newline="") as stream:
        row = list(csv.DictReader(stream))[2 * 76 + 1]
    assert (row["resname"], float(row["stress_xz (1000 MPa)"])) == ('\'=1+1, "x"\n', expected * 1e-3)


def test_a_missing_extra_is_named(stress, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="'tables' extra"):
        stress.to_dataframe()


def test_a_rigid_rotation_is_not_drawn_as_shear(pulled):
    turn = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
    field = mt.Field(np.tile(turn, (1, 76, 1, 1)), [0], [0.0], pulled.atoms, "gradient", "")
    ax = field.plot()
    assert ax.get_ylabel() == "von Mises Green strain"
    assert not ax.lines[0].get_ydata().any()
    with pytest.warns(UserWarning, match="counts rotation as shear"):
        field.von_mises()
    with pytest.raises(IndexError, match="a position among the Field's frames"):
        field.plot(frame=1)
