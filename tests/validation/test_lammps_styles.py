"""Each atom's energy, virial and force under every further style and unit system, and whole runs."""

import re
import shutil

import numpy as np
import pytest
from lammps_engine import SHARE, Engine
from lammps_files import TILTED, write_system
from systems import assert_close

import mdakit_tensors as mt

UNITS = {
    "real": ("kcal/mol", "kcal/mol/A^3", 1),
    "metal": ("eV", "kcal/mol/A^3", 23.060548),
    "lj": (None, None, 1),
}
PLAIN = {
    "pair": "lj/cut 6; * * 0.1 2.5",
    "bond": "harmonic; * 30 1.5",
    "angle": "harmonic; * 5 110",
    "dihedral": "harmonic; * 0.3 1 2",
    "improper": "harmonic; * 2 10",
}
CLASS2_DIHEDRAL = (
    "* {0}0.4 20 -0.3 0 0.2 70; * {0}mbt 1 -2 0.5 1.4; * {0}ebt 0.3 -0.2 0.6 1 2 -1 1.5 1.3; "
    "* {0}at 0.5 0.2 -0.3 0.1 -0.7 0.4 108 115; * {0}aat -3 105 118; * {0}bb13 4 1.45 1.55"
)
CASES = {
    "bond": [
        "fene; * 30 2.6 1 1.4",
        "morse; 1 40 2 1.5; 2 30 1.7 1.4",
        "gromos; * 40 1.5",
        "class2; * 1.5 200 -300 400",
        "hybrid harmonic morse; 1 harmonic 30 1.5; 2 morse 30 1.7 1.4",
        "hybrid fene zero; 1 fene 30 2.6 1 1.4; 2 zero",
    ],
    "angle": [
        "cosine; * 3",
        "cosine/squared; * 30 112",
        "cosine/delta; * 30 112",
        "cosine/periodic; 1 30 1 3; 2 20 -1 4",
        "fourier; * 20 0.3 0.5 -0.7",
        "quartic; * 110 40 -8 5",
        "class2; * 110 40 -8 5; * bb 4 1.5 1.4; * ba 12 7 1.45 1.55",
        "hybrid cosine class2; 1 cosine 3; 2 class2 110 40 -8 5; 2 class2 "
        "bb 4 1.5 1.4; 2 class2 ba 1 7 1.4 1.5",
    ],
    "dihedral": [
        "opls; * 1.3 -0.4 0.7 0.2",
        "fourier; 1 1 0.5 2 180; 2* 3 0.4 1 30 -0.2 2 0 0.1 3 -75",
        "multi/harmonic; * 1 -2 0.5 3 -1",
        "nharmonic; * 6 1 -2 0.5 3 -1 0.4",
        "class2; " + CLASS2_DIHEDRAL.format(""),
        "hybrid opls class2; " + CLASS2_DIHEDRAL.format("class2 ") + "; 3 opls 1 2 3 4",
    ],
    "improper": [
        "cvff; 1 2 -1 2; 2 1 1 3",
        "umbrella; 1 20 0; 2 15 40",
        "class2; * 20 8; * aa 3 -2 1.5 105 112 118",
    ],
    "pair": [
        "lj/class2/coul/cut 6 7; 1 1 0.1 2.8; 2 2 0.2 3.1 5 7; 3 3 0.05 2.2 | pair_modify shift yes",
        "lj/class2/coul/long 7; * * 0.1 2.8 | kspace_style ewald 1e-9; pair_modify table 0",
        "lj/expand 5; 1 1 0.1 2 0.3; 2 2 0.2 2.2 -0.1; 3 3 0.1 2.1 0 | pair_modify mix arithmetic shift yes",
        "morse 6; * * 0.2 1.5 2.9; 1 2 0.3 1.2 3 5 | pair_modify shift yes",
        "buck/coul/cut 6; * * 900 0.3 20",
        "born 6; * * 0.3 0.3 2.5 20 30",
        "soft 3.5; 1 1 10; 2 2 5 3; 3 3 2",
        "lj/cut/coul/debye 0.4 6 8; * * 0.1 2.5",
        "hybrid lj/cut 6 morse 5; * * lj/cut 0.1 2.5; 1 2*3 morse 0.2 1.5 2.9; 3 3 none",
        "hybrid lj/cut/coul/cut 6 buck 5; * * lj/cut/coul/cut 0.1 2.5; 1 2 buck 900 0.3 20",
        "hybrid/overlay lj/cut 6 lj/cut 4 coul/long 7; * * lj/cut 1 0.1 "
        "2.5; 1 2 lj/cut 2 0.3 2; * * coul/long"
        " | kspace_style ewald 1e-9; pair_modify table 0",
        "lj/cut/coul/cut 6; * * 0.1 2.5 | set type 1 charge 0.3; group some id 2:90; set group some type 2",
        "lj/cut/coul/cut 6; * * 0.1 2.5 | group a type 1; neigh_modify "
        "exclude molecule/intra a exclude type 2 3",
        "lj/cut/coul/long 7; * * 0.1 2.5 | displace_atoms all move 0 0 4; change_box all z delta -9 9 "
        "boundary p p f; kspace_style ewald 1e-9;"
        " kspace_modify slab 3; pair_modify table 0; write_data small.data nocoeff",
    ],
}


def script_for(folder, units="real", **chosen):
    slab = "slab" in chosen.get("pair", "")
    data, script = write_system(folder, "lj/cut 6", **({} if slab else {"cell": TILTED}))
    text = re.sub(r"(?s)\n\nPair Coeffs.*", "\n", data.read_text())
    data.write_text(re.sub(r"\n\nCMAP\n\n[\d \n]*\d|\n\d+ crossterms", "", text))
    lines = [
        f"units {units}",
        "atom_style full",
        "special_bonds lj 0 0.2 0.5 coul 0 0 0.8",
        "read_data small.data",
    ]
    for kind, case in (PLAIN | chosen).items():
        commands, _, further = case.partition(" | ")
        style, *rows = commands.split("; ")
        lines += [f"{kind}_style {style}", *(f"{kind}_coeff {row}" for row in rows), *further.split("; ")]
    script.write_text("\n".join(lines) + "\n")
    return data, script


def assert_as_lammps(data, script, units, tolerance=2e-6):
    with Engine(script) as engine:
        expected = engine.evaluate()
    universe, (energy_unit, stress_unit, factor) = mt.load(data, script), UNITS[units]
    energy = mt.AtomicEnergy(universe.atoms, unit=energy_unit)
    stress = mt.CauchyStress(universe.atoms, volume=1, unit=stress_unit)
    mt.Together(energy, stress).run()
    actual = energy.results.energy[0], stress.results.stress[0] / factor
    for ours, theirs in zip(actual, expected, strict=False):
        assert_close(ours, theirs, tolerance)
    # A source of all other atoms gives each atom's whole force, from the single interactions.
    if "long" not in script.read_text():
        one = universe.atoms[[5]]
        pull = mt.InteractionStress({"one": one}, universe.atoms - one, volume=1).run().results.force[0, 0]
        assert_close(pull / (factor * 4.184 if energy_unit else 1), expected[2][5], 10 * tolerance)
    ts = universe.trajectory.ts
    found = mt.ForceField.of(universe).evaluate(
        ts.data["exact_positions"], ts.data["exact_box"], unit=energy_unit
    )
    assert_close(found.forces, expected[2], tolerance)


@pytest.mark.parametrize(("kind", "case"), [(kind, case) for kind in CASES for case in CASES[kind]])
def test_each_style(tmp_path, kind, case):
    nothing = dict.fromkeys(PLAIN, "zero; *") | {"pair": "zero 6; * *"}
    assert_as_lammps(*script_for(tmp_path, **nothing | {kind: case}), "real")


@pytest.mark.parametrize("units", ["metal", "lj"])
@pytest.mark.parametrize("number", [0, 1, 2, 4, 6])
def test_other_units(tmp_path, units, number):
    chosen = {kind: cases[number % len(cases)] for kind, cases in CASES.items()}
    assert_as_lammps(*script_for(tmp_path, units, **chosen), units)


def metal(folder, pair, potentials, types=2):
    for name in potentials:
        shutil.copy(SHARE / "potentials" / name, folder)
    (folder / "in.make").write_text(
        f"units metal\nlattice fcc 3.6\nregion box block 0 4 0 4 0 "
        f"2\ncreate_box {types} box\ncreate_atoms 1 box\n"
        f"set type 1 type/fraction {types} 0.4 1\nmass * 1\ndisplace_atoms "
        f"all random 0.3 0.3 0.3 1 units box\n"
        "write_data metal.data nocoeff\n"
    )
    with Engine(folder / "in.make"):
        style, *rows = pair.split("; ")
    lines = [
        "units metal",
        "read_data metal.data",
        f"pair_style {style}",
        *(f"pair_coeff {row}" for row in rows),
    ]
    (folder / "in.metal").write_text("\n".join(lines) + "\n")
    return folder / "metal.data", folder / "in.metal"


@pytest.mark.parametrize(
    "pair",
    [
        "eam; * * Cu_u3.eam",
        "eam; 1 1 Cu_u3.eam; 2 2 Ni_smf7.eam",
        "eam/alloy; * * NiAlH_jea.eam.alloy Al Ni",
        "eam/fs; * * AlFe_mm.eam.fs Fe Al",
        "hybrid eam/alloy lj/cut 5; * * eam/alloy Cu_mishin1.eam.alloy Cu NULL; * 2 lj/cut 0.01 2.2",
    ],
)
def test_embedded_atoms(tmp_path, pair):
    assert_as_lammps(*metal(tmp_path, pair, re.findall(r"\w+\.eam[.\w]*", pair)), "metal")


RUN = """
velocity all create {kelvins} 1 loop geom
fix 1 all nvt temp {kelvins} {kelvins} {damping}
dump 1 all custom 10 run.dump id type x y z vx vy vz {more}
dump_modify 1 format float %.12g
thermo 10
thermo_style {thermo}
run 30
"""


def checked_run(script, data, **options):
    script.write_text(
        script.read_text() + RUN.format(**{"more": "", "damping": 1, "thermo": "multi"} | options)
    )
    Engine(script, script.with_name("log.lammps")).lmp.close()
    universe = mt.load(script.with_name("run.dump"), script.with_name("log.lammps"), script, *data)
    report = mt.check(universe)
    assert report.ok, report
    assert report.n_frames == 3
    assert {"potential", "pressure"} <= {
        row.name for row in report.rows if row.theirs is not None
    } or "one" in options.values()
    return universe


def test_a_run_of_a_metal_has_the_masses_of_its_potential(tmp_path):
    _, script = metal(tmp_path, "eam/alloy; * * NiAlH_jea.eam.alloy Al Ni", ["NiAlH_jea.eam.alloy"])
    universe = checked_run(
        script, [], kelvins=900, more="mass", thermo="custom step pe press pxx pyy pzz pxy pxz pyz"
    )
    assert sorted(set(universe.atoms.masses.round())) == [27, 59]


def test_a_polymer_melt_says_that_it_is_in_reduced_units(tmp_path, tensors):
    (script := tmp_path / "in.chain").write_text(
        f"atom_style bond\nspecial_bonds fene\nread_data {SHARE}/bench/data.chain\nbond_style fene\n"
        "bond_coeff 1 30 1.5 1 1\npair_style lj/cut 1.12\npair_modify "
        "shift yes\npair_coeff 1 1 1 1\nmass 1 2\n"
    )
    universe = checked_run(script, [], kelvins=1.0, thermo="one")
    fields = (
        mt.CauchyStress(universe.atoms[:9]).run().fields
        | mt.GreenStrain(universe.atoms[:9], cutoff=2.5).run().fields
    )
    assert [fields[name].unit for name in ("stress", "volume", "d2min")] == [
        "epsilon/sigma^3",
        "sigma^3",
        "sigma^2",
    ]
    with pytest.raises(ValueError, match="reduced units"):
        mt.Pressure(universe.atoms, unit="bar")
    assert "MPa" not in tensors("stress", script, "run.dump", "--select", "index 0:9", "-o", "s.csv")
    assert "epsilon/sigma^3" in (tmp_path / "s.csv").read_text()


@pytest.mark.parametrize(
    "pair", ["lj/class2 6; * * 0.1 2.8", "buck 6; * * 900 0.3 200", "lj/expand 6; * * 0.3 2 0.4"]
)
def test_the_tail_of_other_styles(tmp_path, pair):
    data, script = script_for(tmp_path, pair=f"{pair} | pair_modify tail yes; timestep 0.1; mass 2 30")
    universe = checked_run(script, [data], kelvins=300, damping=100, more="q mass")
    assert abs(mt.AtomicEnergy(universe.atoms, terms="tail").run().results.energy[0].sum()) > 1


def test_rhodopsin_as_it_is_shipped(tmp_path):
    shutil.copy(SHARE / "bench" / "data.rhodo", tmp_path)
    dump = (
        "dump 1 all custom 5 run.dump id x y z vx vy vz\ndump_modify 1 format float %.10g\nthermo 5\nrun 10"
    )
    (tmp_path / "in.rhodo").write_text(
        re.sub(r"(?m)^run.*", dump, (SHARE / "bench" / "in.rhodo").read_text())
    )
    Engine(tmp_path / "in.rhodo", tmp_path / "log.lammps").lmp.close()
    report = mt.check(mt.load(*tmp_path.iterdir()))
    assert report.ok, report


def test_type_labels(tmp_path):
    data, script = script_for(
        tmp_path, pair="lj/cut 6; * * 0.1 2.5; C N 0.3 2.2", bond="harmonic; C-C 30 1.5; C=O 50 1.3"
    )
    labels = "labelmap atom 1 C 2 N 3 O2\nlabelmap bond 1 C-C 2 C=O\n"
    labels += "labelmap angle 1 a 2 b\nlabelmap dihedral 1 a 2 b 3 c 4 d\nlabelmap improper 1 a 2 b\n"
    script.write_text(script.read_text().replace("pair_style", labels + "pair_style"))
    assert_as_lammps(data, script, "real")
    with Engine(script) as engine:
        engine.run(f"write_data {data} nocoeff types labels")
    script.write_text(script.read_text().replace(labels, ""))
    assert "Bond Type Labels" in data.read_text()
    assert_as_lammps(data, script, "real")


def test_a_dump_with_other_charges_is_refused_but_for_strain(tmp_path):
    data, script = script_for(tmp_path)
    with Engine(script) as engine:
        engine.run(f"set atom 5 charge 2\nwrite_dump all custom {tmp_path}/a.dump id q x y z")
    universe = mt.load(data, script, tmp_path / "a.dump")
    with pytest.raises(ValueError, match="gives atom 1 a charge of 2"):
        mt.AtomicEnergy(universe.atoms).run()
    assert np.isfinite(mt.GreenStrain(universe.atoms, cutoff=8).run().results.strain).all()
