"""NAMD's logs, CHARMM's energies, and the meaning of their files."""

import gzip
import re

import numpy as np
import peers
import pytest

import mdakit_tensors as mt

peers.module("openmm")
PSF = """PSF

       1 !NTITLE
 REMARKS two ions and a diatomic

       4 !NATOM
       1 A    1    ION  A    SOD    0.000000       22.9900           0
       2 A    2    ION  B    CLA    0.000000       35.4500           0
       3 A    3    TWO  OM   CX     0.000000       12.0110           0
       4 A    3    TWO  D    CX     0.000000       12.0110           0

       1 !NBOND: bonds
       3       4

       0 !NTHETA: angles


       0 !NPHI: dihedrals


       0 !NIMPHI: impropers


       0 !NDON: donors


       0 !NACC: acceptors


       0 !NNB

       0       0       0       0

       1       0 !NGRP
       0       0       0

"""
FILES = {
    "fix.str": "* A stream\n*\nread para card flex append\nBONDS\nCX CX "
    "100 1.0\nNBFIX\nSOD CLA -0.5 3.0 ! first\n"
    "SOD ABSENT -1 3\nEND\nRETURN\n",
    "main.prm": "BONDS\nCX CX 200 1.0\nNONBONDED nbxmod 5 -\ncutnb 14 e14fac "
    "1\nSOD 0 -0.1 1\nCLA 0 -0.1 2\nCX 0 0 1\nEND\n",
    "sys.psf": PSF,
}
CONFIG = """\
set rc 6 ;# half of it
set soft 1
structure sys.psf
paraTypeCharmm on; parameters fix.str
parameters main.prm   # the later one wins
exclude scaled1-4
cutoff [expr {2 * $rc}]
switchdist "[expr $rc + 9 / 2]"
if {$soft == 1 && ![expr 0]} {
    vdwForceSwitching on
} else { vdwForceSwitching off }
PME = yes
proc last {file} { return [exec tail -1 $file] }
firsttimestep [last run.xsc]
for {set i 0} {$i < 3} {incr i} { langevinTemp $i; run 10 }
"""
LOG = """\
Info: NAMD 2.14 for Linux-x86_64-multicore
Info: TIMESTEP               2
Info: EXCLUDE                SCALED ONE-FOUR
Info: SWITCHING ACTIVE
Info: VDW FORCE SWITCHING ACTIVE
Info: SWITCHING ON           10
Info: SWITCHING OFF          12
Info: PARTICLE MESH EWALD (PME) ACTIVE
Info: LANGEVIN DYNAMICS ACTIVE
Info: LANGEVIN TEMPERATURE   310
Info: STRUCTURE FILE         sys.psf
Info: PARAMETERS             fix.str
Info: PARAMETERS             main.prm
"""
POSITIONS = np.array([[0, 0, 0], [3, 0, 0], [0, 9, 0], [1.1, 9, 0]], float)


@pytest.fixture
def folder(tmp_path):
    for name, text in (FILES | {"run.namd": CONFIG, "run.log": LOG}).items():
        (tmp_path / name).write_text(text)
    return tmp_path


def energy(forcefield, terms, positions=POSITIONS):
    return forcefield.evaluate(positions, [40, 40, 40, 90, 90, 90], terms=terms, unit="kcal/mol").energy.sum()


def test_a_later_file_overrides_and_nbfix_holds_wherever_it_stands(folder):
    (folder / "toppar.str").write_text(
        "* Files\n*\nstream toppar/fix.str\nopen read card unit 20 name main.prm\nread para card unit 20\n"
    )
    (folder / "list.str").write_text("main.prm\nfix.str\n")
    for names, bond in (
        (["fix.str", "main.prm"], 2),
        (["main.prm", "fix.str"], 1),
        (["toppar.str"], 2),
        (["list.str"], 1),
    ):
        forcefield = mt.ForceField.of(
            mt.load(folder / "sys.psf", *(folder / name for name in names), cutoff=12)
        )
        assert [energy(forcefield, "bond"), energy(forcefield, "lj")] == pytest.approx([bond, -0.5])


@pytest.mark.parametrize("names", [["run.namd"], ["run.log"], ["main.prm", "fix.str", "run.namd", "sys.psf"]])
def test_a_config_or_a_log_gives_the_settings_and_the_files(folder, names):
    forcefield = mt.ForceField.of(mt.load(*(folder / name for name in names)))
    assert "LJ force-switched from 10 to 12 Å" in repr(forcefield)
    assert energy(forcefield, "bond") == pytest.approx(2)
    # Inside the switch, the energy is shifted by a constant.
    assert energy(forcefield, "lj") == pytest.approx(-0.5 - 0.5 * 3**12 / 120**6 + 3**6 / 120**3, rel=1e-12)
    far, step = POSITIONS + np.outer([0, 1, 0, 0], [8, 0, 0]), np.outer([0, 1, 0, 0], [1e-4, 0, 0])
    slope = (energy(forcefield, "lj", far + step) - energy(forcefield, "lj", far - step)) / 2e-4
    force = forcefield.evaluate(far, [40, 40, 40, 90, 90, 90], terms="lj", unit="kcal/mol").forces[1, 0]
    assert force == pytest.approx(-slope, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cutoff [last x]", "line 16: cutoff cannot be known without running"),
        ("if {[file exists x]} {set rc 5}\ncutoff $rc", "cutoff cannot be known"),
        ("foreach f {a b} {switching $f}", "switching cannot be known"),
        ("source absent.tcl", "no file 'absent.tcl'"),
        ("alch on", "alch is not supported"),
        ("parameters absent.prm", "are not found, such as 'absent.prm'"),
        ("if {1} {", "never closed"),
    ],
)
def test_what_decides_the_forces_and_cannot_be_followed_is_refused(folder, line, message):
    (folder / "run.namd").write_text(f"{CONFIG}{line}\n")
    with pytest.raises(ValueError, match=message):
        mt.ForceField.from_charmm(folder / "sys.psf", namd=folder / "run.namd")


@pytest.mark.parametrize("name", ["dppc", "ubiquitin"])
def test_the_last_frame_of_a_run(reference_data, name):
    files = [path for path in (reference_data / "namd" / name).iterdir() if path.name != "LICENSE"]
    report = mt.check(mt.load(*files))
    assert report.ok, report
    assert [row.name for row in report.rows if row.theirs is not None][-2:] == ["potential", "pressure"]


@pytest.mark.filterwarnings("ignore:.*Any NBFIX")
@pytest.mark.parametrize("parameters", ["toppar.str", "namd_par_all36m_prot.prm"])
def test_charmm_gui_has_the_energies_of_charmm(reference_data, parameters):
    folder = reference_data / "namd" / "charmm_gui_tlr4"
    forcefield = mt.ForceField.from_charmm(
        folder / "step1_pdbreader.psf.gz",
        folder / parameters,
        namd=folder / "step5_production.inp",
        constraints="none",
    )
    lines = gzip.decompress((folder / "step1_pdbreader.crd.gz").read_bytes()).decode().splitlines()
    rows = [line.split() for line in lines if line[0] != "*"]
    positions = np.array([row[4:7] for row in rows[1:]], float)
    text = (folder / "charmm_energy.txt").read_text()
    (bond, angle, springs, dihedral, improper), (cmap, *_), (lj, *_) = (
        map(float, re.search(f"ENER {name}>(.*)", text)[1].split()) for name in ("INTERN", "CROSS", "EXTERN")
    )
    expected = {
        "bond": bond,
        "angle": angle + springs,
        "dihedral": dihedral,
        "improper": improper,
        "cmap": cmap,
        "lj": lj,
    }
    for term, value in expected.items():
        assert forcefield.evaluate(positions, terms=term, unit="kcal/mol").energy.sum() == pytest.approx(
            value, rel=1e-4
        )
