"""Ordinary runs of sander, loaded from their own files."""

import subprocess

import numpy as np
import peers
import pytest

import mdakit_tensors as mt

peers.module("openmm")
WATERS = {
    "tip3p": "source leaprc.water.tip3p\nsolvateOct m TIP3PBOX 9",
    "opc": "source leaprc.water.opc\nsolvateBox m OPCBOX 9",
    "tip5p": "source leaprc.water.tip3p\nloadAmberParams frcmod.tip5p\nWAT = TP5\nsolvateBox m TIP5PBOX 9",
    "none": "",
}
DYNAMICS = "nstlim=30, dt=0.002, ntc=2, ntf=2, ntt=3, gamma_ln=2, tempi=300, ig=1, ntpr=10, ntwx=10"


def program(folder, name, *arguments):
    done = subprocess.run(
        [peers.program(name), *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr


def sander(folder, name, settings, start="min.rst7", more=""):
    (folder / f"{name}.in").write_text(f"A run\n &cntrl\n  {settings},\n /\n{more}")
    files = {"-i": "in", "-o": "out", "-r": "rst7", "-x": "nc"}
    program(
        folder,
        "sander",
        "-O",
        "-p",
        "sys.prmtop",
        "-c",
        start,
        *(w for k, e in files.items() for w in (k, f"{name}.{e}")),
    )


def built(folder, water):
    commands = (
        f"m = sequence {{ ACE ALA SER NME }}\n{WATERS[water]}\nsaveAmberParm m sys.prmtop sys.inpcrd\nquit\n"
    )
    (folder / "leap.in").write_text(
        f"source leaprc.protein.{'ff19SB' if water == 'opc' else 'ff14SB'}\n{commands}"
    )
    program(folder, "tleap", "-f", "leap.in")
    if water == "none":
        return folder
    sander(folder, "min", "imin=1, maxcyc=30, ntc=2, ntf=2", "sys.inpcrd")
    return folder


def checked(folder, *names):
    universe = mt.load(*(folder / name for name in ("sys.prmtop", *names)))
    report = mt.check(universe, folder / "md.out")
    assert report.ok, report
    return universe, report


@pytest.mark.filterwarnings("error:.*virtual sites")
@pytest.mark.parametrize("water", ["tip3p", "opc", "tip5p"])
def test_energy_and_pressure_are_those_printed(tmp_path, water):
    sander(built(tmp_path, water), "md", f"{DYNAMICS}, ntwv=-1, ntp=1, cut=8.5, ntxo={1 + (water == 'opc')}")
    for names in (["md.nc", "md.in"], ["md.out", "md.nc"], ["md.rst7", "md.out"]):
        _, report = checked(tmp_path, *names)
        rows = {row.name: row for row in report.rows}
        assert rows["potential"].difference < 1e-4 * abs(rows["potential"].theirs)
        assert rows["molecular pressure"].difference < 20
    assert not mt.check(
        mt.load(tmp_path / "sys.prmtop", tmp_path / "md.nc", tail=False), tmp_path / "md.out"
    ).ok


def test_the_molecular_pressure_with_other_settings(tmp_path):
    ewald = " &ewald vdwmeth=0, order=6, dsum_tol=1.d-6 /\n"
    sander(built(tmp_path, "tip3p"), "md", "nstlim=6, tempi=300, ntpr=1, ntwx=2, ntwv=-1, ntp=1", more=ewald)
    universe, report = checked(tmp_path, "md.nc", "md.in")
    assert "no tail (md.in); no constraints (md.in)" in report.forcefield
    printed = [
        line.split()[-1] for line in (tmp_path / "md.out").read_text().splitlines() if "PRESS =" in line
    ]
    ours = mt.Pressure(universe.atoms, molecular=True).run(stop=2).results.pressure
    np.testing.assert_allclose(
        np.trace(ours, axis1=1, axis2=2) / 3, np.array(printed, float)[[3, 5]], atol=20
    )


def test_a_trajectory_without_velocities_is_compared_loosely(tmp_path):
    sander(built(tmp_path, "tip3p"), "md", f"{DYNAMICS}, ntp=1")
    assert "one step before" in str(checked(tmp_path, "md.nc", "md.out")[1])


def test_vacuum_and_implicit_solvent(tmp_path):
    folder = built(tmp_path, "none")
    sander(folder, "md", f"{DYNAMICS}, ntwv=-1, igb=6, cut=9", "sys.inpcrd")
    checked(folder, "md.nc", "md.in")
    sander(folder, "md", f"{DYNAMICS}, igb=1", "sys.inpcrd")
    for name in ("md.in", "md.out"):
        universe = mt.load(folder / "sys.prmtop", folder / "md.nc", folder / name)
        with pytest.raises(ValueError, match=rf"{name}, line \d+: igb=1 means implicit solvent"):
            mt.CauchyStress(universe.atoms)
        assert np.isfinite(mt.GreenStrain(universe.atoms, cutoff=9).run().results.strain).all()
    with pytest.warns(UserWarning, match="has no box.*implicit solvent"):
        mt.ForceField.from_amber(folder / "sys.prmtop")


@pytest.mark.parametrize("name", ["ff14sb_oct", "ff19sb_opc", "tip5p", "mg1264", "lipid21", "chamber"])
@pytest.mark.filterwarnings("error:.*virtual sites")
def test_longer_runs(reference_data, name):
    names = ("sys.inpcrd", "sp.out") if name == "chamber" else ("md.nc", "md.out")
    report = mt.check(mt.load(*(reference_data / "amber" / name / file for file in ("sys.prmtop", *names))))
    assert report.ok, report
