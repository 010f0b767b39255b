"""Error bars, arithmetic and comparisons of Fields."""

import json
import pickle

import MDAnalysis as mda
import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from systems import correlated, plain_universe

import mdakit_tensors as mt
from mdakit_tensors import data

pytestmark = pytest.mark.filterwarnings("ignore::mdakit_tensors.ShortRunWarning")


def field_of(values, name="stress", atoms=None):
    atoms = mda.Universe.empty(values.shape[1]).atoms if atoms is None else atoms
    return mt.Field(values, np.arange(len(values)), np.arange(len(values)), atoms, name, "MPa")


@pytest.mark.parametrize(("memory", "n_frames"), [(0, 40), (0, 300), (0.5, 1000), (0.9, 3000), (0.97, 10000)])
def test_the_interval_covers_the_truth(memory, n_frames):
    field = field_of(correlated(n_frames, 2000, memory))
    assert 0.93 < np.mean(np.abs(field.mean().values) < 1.96 * field.sem().values) < 0.97


def test_the_interval_of_a_run_that_keeps_its_mean(backend):
    noise = 0.02 * correlated(2400, 900, 0.6).reshape(-1, 300, 3)
    cell = np.array(list(np.ndindex(10, 10, 3))) * 3.0
    atoms = plain_universe(cell + noise).atoms
    kept, every = (mt.DeformationGradient(atoms, cell, cutoff=4.5, keep=keep) for keep in ("mean", "frames"))
    mean = kept.run(**backend).field
    assert 0.93 < np.mean(np.abs(mean.values - np.eye(3)) < 1.96 * mean.sem().values) < 0.97
    blocks = every.run().field.component("xy").values.reshape(48, 50, -1).mean(axis=1)
    assert np.median(
        mean.component("xy").sem().values / (blocks.std(axis=0, ddof=1) / np.sqrt(48))
    ) == pytest.approx(1)


def test_a_short_run_is_told_of():
    with pytest.warns(mt.ShortRunWarning):
        field_of(correlated(200, 50, 0.98)).sem()


def test_errors_follow_what_is_made_of_a_mean(pulled):
    frames, kept = (mt.CauchyStress(pulled.atoms, keep=keep).run(stop=192) for keep in ("frames", "mean"))
    groups = {"ends": pulled.atoms[[70, 0]], "helix": pulled.atoms[22:34]}
    right = frames.field.by(groups, "volume").normal([1, 1, 0])
    late = pickle.loads(pickle.dumps(frames.field.mean())).normal([1, 1, 0]).by("segments").sem()
    np.testing.assert_allclose(late.values, frames.field.normal([1, 1, 0]).by("segments").sem().values)
    for name in ("mean", "std", "sem"):
        after = getattr(frames.field.mean().normal([1, 1, 0]).by(groups, "volume"), name)()
        np.testing.assert_allclose(after.values, getattr(right, name)().values)
    np.testing.assert_allclose(right.std().values[0], right.values.std(axis=0))
    weighted, exact = (
        one.by("segments", "volume").hydrostatic().mean() for one in (kept.field, frames.field)
    )
    assert weighted.values == pytest.approx(exact.values, rel=0.01)
    np.testing.assert_allclose(
        kept.field.component("xy").to("bar").std().values, 10 * frames.field.component("xy").std().values
    )
    for wrong in (
        kept.field.normal([1, 0, 0]).std,
        kept.fields["stress_std"].von_mises,
        lambda: right.sem() - right.sem(),
    ):
        with pytest.raises(ValueError, match="spread"):
            wrong()


def test_a_stored_mean_says_what_it_cannot_give(pulled, tmp_path):
    mt.CauchyStress(pulled.atoms, keep="mean", store=tmp_path / "s.zarr").run(stop=9)
    mean = mt.read(tmp_path / "s.zarr")
    with pytest.warns(UserWarning, match="mean values by mean volumes"):
        mean.by("segments", "volume")
    with pytest.raises(ValueError, match="no block means"):
        mean.sem()


def test_the_error_of_a_nonlinear_value_of_the_mean():
    values = correlated(1000, 9 * 400, 0.5).reshape(1000, 400, 3, 3) + np.diag([2.0, 0, 0])
    mises = field_of(values + values.swapaxes(2, 3)).mean().von_mises()
    assert np.mean(mises.sem().values) == pytest.approx(mises.values.std(), rel=0.1)


def test_arithmetic_slices_selections_and_units(pulled, tmp_path):
    field = mt.CauchyStress(pulled.atoms).run(stop=20).field
    stored, values = mt.CauchyStress(pulled.atoms, store=tmp_path / "s.zarr").run(stop=20).field, field.values
    for one in (field, stored):
        np.testing.assert_allclose(
            np.asarray((np.float64(3) * one - one / 2 + -one)[10::3]), 1.5 * values[10::3]
        )
        np.testing.assert_allclose(np.asarray(one - one.mean()), values - values.mean(axis=0), atol=1e-9)
        np.testing.assert_allclose(np.asarray(one.select("resid 3-4").to("GPa")[-1]), values[-1:, 2:4] / 1000)
    assert field.by("residues").select(pulled.atoms[5:7]).groups.names == ("LYS6", "THR7")
    assert (field.mean() - field.mean()).sem().values.max() < 1e-9
    for wrong, message in (
        (field.to("bar"), "units differ"),
        (field[:3], "20 and 3"),
        (field.select("resid 1"), "different atoms"),
    ):
        with pytest.raises(ValueError, match=message):
            field - wrong


def test_two_universes_are_matched_by_residue(pulled):
    fewer = data.universe().atoms[3:]
    whole, part = (
        field_of(atoms.resids[None] * 1.0, atoms=atoms).by("residues") for atoms in (pulled.atoms, fewer)
    )
    with pytest.warns(mt.MatchWarning):
        np.testing.assert_array_equal((whole - part).values[0], [np.nan] * 3 + [0] * 73)


@pytest.mark.parametrize("replicas", [1, 6])
def test_halves_agree_and_a_planted_difference_is_found(replicas):
    whole = field_of(correlated(12000, 300, 0.8))
    runs = [whole[start : start + 6000 // replicas] for start in range(0, 12000, 6000 // replicas)]
    assert mt.compare(runs[:replicas], runs[replicas:]).significant.sum() <= 1
    planted = field_of(np.where(np.arange(300) < 10, 0.8, 0)[None], atoms=whole.atoms)
    found = mt.compare([run + planted for run in runs[:replicas]], runs[replicas:])
    assert found.significant[:10].all()
    assert found.significant.sum() <= 13
    assert found.error.values.mean() == pytest.approx(np.sqrt(2 * 9 / 6000), rel=0.1)


def test_a_plot_has_bands_labels_and_chains(pulled):
    pulled.residues[40:].segments, pulled.residues[40:].resids = (
        pulled.add_Segment(segid="B"),
        np.arange(1, 37),
    )
    field, ax = mt.AtomicEnergy(pulled.atoms).run(stop=60).field, Figure().subplots()
    field[:30].mean().plot(ax, label="early")
    field[30:].mean().plot(ax, label="late")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["early", "late"]
    assert len(ax.collections) == 2
    assert ax.xaxis.get_major_formatter()(41) == "2"
    assert "B" in [text.get_text() for text in ax.texts]


def test_the_commands(tensors, tmp_path):
    run = "stress", data.TOPOLOGY, data.TRAJECTORY
    tensors(
        *run,
        "--stop",
        96,
        "--mean",
        "--normal",
        1,
        0,
        0,
        "-o",
        "m.csv",
        "-o",
        "m.png",
        "-o",
        "m.svg",
        "-o",
        "m.tnsr",
    )
    expected = mt.CauchyStress(data.universe().atoms, keep="mean").run(stop=96).field.normal([1, 0, 0]).sem()
    np.testing.assert_allclose(pandas.read_csv("m.csv")["normal_stress_sem (MPa)"], expected.values[0])
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "m.csv.json").read_text())["analysis"] == "CauchyStress"
    tensors(*run, "--stop", 60, "-o", "a.zarr")
    tensors(*run, "--start", -60, "-o", "b.zarr")
    assert "SOP" in mt.read("a.zarr").provenance["forcefield"]
    assert "of 76 residues differ" in tensors(
        "compare", "b.zarr", "a.zarr", "--by", "residues", "--normal", 1, 0, 0, "-o", "c.csv", "-o", "c.png"
    )
    assert pandas.read_csv("c.csv")["significant"].any()
