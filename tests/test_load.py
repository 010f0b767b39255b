"""``load`` tells a run's files apart by content."""

import itertools
import shutil

import numpy as np
import pytest
from lammps_files import write_system
from MDAnalysisTests import datafiles
from systems import assert_same_results

import mdakit_tensors as mt
from mdakit_tensors import data


def test_files_come_in_any_order_under_any_name(tmp_path, pulled):
    files = [
        shutil.copy(path, tmp_path / name)
        for path, name in ((data.TOPOLOGY, "a"), (data.TRAJECTORY, "b.xtc"))
    ]
    for order in itertools.permutations(files):
        assert_same_results(*(mt.CauchyStress(u.atoms).run(stop=3) for u in (mt.load(*order), pulled)))
    joined = mt.load(files[1], files[0], data.STRUCTURE)
    assert len(joined.trajectory) == 501
    np.testing.assert_array_equal(joined.trajectory[499].positions, pulled.trajectory[499].positions)
    for order in itertools.permutations(write_system(tmp_path)):
        assert "LJ switched from 8 to 10" in repr(mt.ForceField.of(mt.load(*order)))


def test_settings_and_another_files_force_field_reach_strain_too(pulled):
    model = mt.SOP.from_file(data.TOPOLOGY, pairs_cutoff=8)
    expected = mt.GreenStrain(pulled.atoms, forcefield=model).run(step=200)
    for universe in (
        mt.load(data.TOPOLOGY, data.TRAJECTORY, pairs_cutoff=8),
        mt.load(data.STRUCTURE, data.TRAJECTORY, forcefield=data.TOPOLOGY, pairs_cutoff=8),
    ):
        assert_same_results(mt.GreenStrain(universe.atoms).run(step=200), expected)


def test_strain_needs_no_force_field():
    universe = mt.load(datafiles.DCD, datafiles.PSF)
    assert mt.GreenStrain(universe.select_atoms("name CA"), cutoff=10).run(stop=2).n_frames == 2
    pytest.importorskip("openmm")
    with pytest.raises(ValueError, match="parameter files"):
        mt.CauchyStress(universe.atoms)


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        ((), {}, "no file names the atoms"),
        ((data.TRAJECTORY,), {}, "is a trajectory"),
        (("absent.tpr",), {}, "absent.tpr"),
        (([data.TOPOLOGY],), {}, "paths of files"),
        ((data.STRUCTURE,), {"forcefield": data.STRUCTURE}, "holds no force field"),
        ((data.TOPOLOGY,), {"script": data.STRUCTURE}, "script is for a force field of .*LAMMPS"),
        ((datafiles.AUX_EDR_TPR, data.TRAJECTORY), {}, "has 76 atoms.*33,876.*water too"),
    ],
)
def test_what_is_no_run_gets_a_clear_error(files, settings, message):
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        mt.load(*files, **settings)
