"""Forces, pe/atom and stress/atom against LAMMPS on the same coordinates."""

import numpy as np
import pytest
from lammps_engine import SHARE, Engine, lammps
from lammps_files import TILTED, UPRIGHT, write_system
from systems import assert_close

import mdakit_tensors as mt

RHODO = SHARE / "bench" / "data.rhodo"
RHODO_SCRIPT = """units real
atom_style full
bond_style harmonic
angle_style charmm
dihedral_style {dihedral}
improper_style harmonic
pair_style {pair}
special_bonds {special}
read_data {data}
"""


@pytest.fixture
def start():
    engines = []
    yield lambda script: engines.append(Engine(script)) or engines[-1]
    for engine in engines:
        engine.lmp.close()


def ours(universe, forcefield, terms=None):
    """Energy and virial through the analyses, and forces from the force field."""
    atoms, ts = universe.atoms, universe.trajectory.ts
    energy = mt.AtomicEnergy(atoms, forcefield, terms=terms, unit="kcal/mol")
    stress = mt.CauchyStress(atoms, forcefield, terms=terms, volume=1, unit="kcal/mol/A^3")
    mt.Together(energy, stress).run()
    box = ts.data["exact_box"] if all(forcefield.default_axes) else None
    forces = forcefield.evaluate(ts.data["exact_positions"], box, terms=terms, unit="kcal/mol").forces
    return energy.results.energy[0], stress.results.stress[0], forces


def assert_agree(actual, expected, tolerance=1e-5):
    for one, other in zip(actual, expected, strict=True):
        assert_close(one, other, tolerance)


def rows_of(data, section):
    return [row.split() for row in data.read_text().split(section)[1].split("\n\n")[1].splitlines()]


def compare_term_by_term(engine, data, script):
    """LAMMPS gives one term's forces as what is lost when that term is switched off."""
    universe, forcefield = mt.lammps_universe(data), mt.ForceField.from_lammps(data, script)
    total = engine.evaluate()
    assert_agree(ours(universe, forcefield), total)
    switches = {
        "bond": "bond_coeff * 0 1",
        "angle": "angle_coeff * 0 90 0 1",
        "dihedral": "\n".join(
            f"dihedral_coeff {r[0]} 0 1 0 {r[4]}" for r in rows_of(data, "Dihedral Coeffs")
        ),
        "improper": "improper_coeff * 0 0",
        **({"cmap": "unfix map"} if "cmap" in script.read_text() else {}),
        **({"coulomb": "set atom * charge 0"} if "coul" in script.read_text() else {}),
    }
    for term, switch in switches.items():
        engine.run(switch)
        rest = engine.evaluate()
        assert_agree(ours(universe, forcefield, term), [a - b for a, b in zip(total, rest, strict=True)])
        total = rest
    assert_agree(ours(universe, forcefield, "lj"), total)


def rhodopsin(folder, pair, extra=""):
    """For lj/cut, a copy without the 1-4 coefficients and weights that only CHARMM styles take."""
    data, special = RHODO, "charmm"
    if "charmm" not in pair:
        data, special, text = folder / "rhodo.data", "amber", RHODO.read_text()
        for section, change in (
            ("Pair Coeffs", lambda r: r[:3]),
            ("Dihedral Coeffs", lambda r: [*r[:4], "0"]),
        ):
            rows = rows_of(RHODO, section)
            old, new = ("\n".join(" ".join(f(row)) for row in rows) for f in (list, change))
            text = text.replace(old, new)
        data.write_text(text)
    dihedral = "charmmfsw" if "fsw" in pair else "charmm"
    (folder / "in").write_text(
        RHODO_SCRIPT.format(pair=pair, dihedral=dihedral, special=special, data=data) + extra
    )
    return data, folder / "in"


@pytest.mark.parametrize(
    "pair",
    ["lj/charmm/coul/charmm 8 10", "lj/charmmfsw/coul/charmmfsh 8 10", "lj/cut 9", "lj/cut/coul/cut 8 9"],
)
def test_rhodopsin(start, tmp_path, pair):
    data, script = rhodopsin(tmp_path, pair)
    compare_term_by_term(start(script), data, script)


@pytest.mark.parametrize(
    "settings",
    [
        {"after": "pair_coeff 1 3 0.3 2.9 0.2 2.4\npair_coeff 1 2 0.01 3.3"},
        {
            "cell": TILTED,
            "pair": "lj/charmm/coul/charmm/omp 5 7 6 9",
            "before": "package omp 1\npair_modify mix geometric",
        },
        {"cell": TILTED, "pair": "lj/charmmfsw/coul/charmmfsh 7 9 10", "before": "dielectric 2"},
        {"pair": "lj/charmm/coul/charmm 3 4", "special": "lj 0 0.3 0 coul 0.1 0.6 0"},
        {"pair": "lj/charmmfsw/coul/charmmfsh 2 4", "special": "lj/coul 0 0.5 0"},
        {"pair": "lj/cut/opt 8", "special": "fene", "after": "pair_coeff 2 2 0.1 2 5\npair_modify shift yes"},
        {
            "pair": "lj/cut/coul/cut 7 11",
            "special": "amber",
            "after": "pair_modify mix sixthpower\npair_coeff *2 3 0.2 3",
        },
        {
            "pair": "lj/cut/coul/cut 30",
            "special": "dreiding",
            "after": "pair_modify mix arithmetic\nneigh_modify one 9000",
        },
    ],
    ids=["nbfix", "tilted", "fsw", "special", "special-fsw", "shift", "sixthpower", "thin"],
)
def test_small_systems_with_cmap_rings_and_odd_phases(start, tmp_path, settings):
    data, script = write_system(tmp_path, **settings)
    script.write_text("package omp 1\n" + script.read_text().replace("package omp 1\n", ""))
    compare_term_by_term(start(script), data, script)


def test_an_open_box(start, tmp_path):
    data, script = write_system(tmp_path)
    engine = start(script)
    engine.run(f"write_data {tmp_path / 'plain.data'} nofix")
    text = (tmp_path / "plain.data").read_text()
    atoms = rows_of(tmp_path / "plain.data", "Atoms # full")
    whole = [[*r[:4], *(np.array(r[4:7], float) + np.array(r[7:], int) @ UPRIGHT)] for r in atoms]
    old, new = ("\n".join(" ".join(map(str, row)) for row in rows) for rows in (atoms, whole))
    lines = [
        f"-30 70 {line[-7:]}" if line.endswith("hi") else line for line in text.replace(old, new).splitlines()
    ]
    data.write_text("\n".join(line for line in lines if "crossterms" not in line).split("CMAP")[0] + "\n")
    kept = [line for line in script.read_text().splitlines() if "map" not in line]
    script.write_text("\n".join(["boundary f f f", *kept, "read_data small.data\n"]))
    compare_term_by_term(start(script), data, script)


def test_interaction_force_equals_group_group(start, tmp_path):
    data, script = rhodopsin(tmp_path, "lj/charmm/coul/charmm 8 10")
    universe, engine = mt.lammps_universe(data), start(script)
    water = universe.residues[[len(residue.atoms) == 3 for residue in universe.residues]].atoms
    protein = universe.residues[0].atoms
    for name, atoms in (("one", protein), ("two", water)):
        engine.run(f"group {name} id {' '.join(map(str, atoms.ids))}")
    engine.run("compute between one group/group two\nthermo_style custom step c_between[1]\nrun 0 post no")
    expected = engine.lmp.numpy.extract_compute("between", lammps.LMP_STYLE_GLOBAL, lammps.LMP_TYPE_VECTOR)
    force = mt.InteractionStress(protein, water, mt.ForceField.from_lammps(data, script)).run().results.force
    assert_close(force[0, 0], 4.184 * expected, 1e-9)


@pytest.mark.parametrize("cell", [UPRIGHT, TILTED], ids=["upright", "tilted"])
def test_every_form_of_dump_gives_the_same_results_and_the_kinetic_term(start, tmp_path, cell):
    data, script = write_system(tmp_path, cell=cell)
    engine, forcefield = start(script), mt.ForceField.from_lammps(data, script)
    engine.run("timestep 0.2\nfix move all nve\nrun 30 post no")
    _, virial, forces = engine.evaluate()
    kinetic = engine.evaluate("ke")[1]
    results = []
    for columns in ("xu yu zu", "x y z", "x y z ix iy iz", "xs ys zs ix iy iz", "xs ys zs", "xsu ysu zsu"):
        dump = tmp_path / "frame.txt"
        engine.run(
            f"write_dump all custom {dump} id mass type mol {columns} "
            "fx fy fz vx vy vz modify format float %.12g"
        )
        universe = mt.lammps_universe(data, dump, timestep=0.2)
        assert universe.trajectory.time == pytest.approx(0.006)
        assert_close(universe.atoms.forces, 4.184 * forces, 1e-6)
        options = {"volume": 1, "unit": "kcal/mol/A^3"}
        still, moving = (
            mt.CauchyStress(universe.atoms, forcefield, kinetic=k, **options).run() for k in (False, True)
        )
        assert_close(still.results.stress[0], virial, 1e-6)
        assert_close(moving.results.stress[0] - still.results.stress[0], kinetic, 1e-6)
        reference = mt.lammps_universe(data)
        results.append(
            (
                mt.GroupStress(universe.residues, forcefield).run().results.stress,
                mt.GroupDeformation(universe.residues, reference).run().results.gradient,
            )
        )
        if "u" in columns or "i" in columns:  # whole molecules, at the data file's origin
            assert np.abs(universe.atoms.positions - reference.atoms.positions).max() < 1
    for result in results[1:]:
        assert_agree(result, results[0], 1e-8)


TIGHT = "pair_modify table 0\nkspace_style pppm 1e-8\nkspace_modify order 7 gewald 0.38 mesh 90 120 120\n"


def test_rhodopsin_with_long_range_electrostatics(start, tmp_path):
    data, script = rhodopsin(tmp_path, "lj/charmm/coul/long 8 10", TIGHT)
    expected, universe = start(script).evaluate(), mt.lammps_universe(data)
    results = [
        ours(
            universe,
            mt.ForceField.from_lammps(data, script, kspace_style="pppm 1e-7", kspace_modify=f"gewald {beta}"),
        )
        for beta in (0.36, 0.45)
    ]
    assert_agree(results[0], expected, 1e-4)
    assert_agree(results[1], results[0], 1e-5)


@pytest.mark.parametrize(
    ("pair", "special"),
    [
        ("lj/charmm/coul/long 7 9 10", "charmm"),
        ("lj/charmmfsw/coul/long 8 10", "charmm"),
        ("lj/cut/coul/long 9", "amber"),
    ],
)
def test_small_tilted_systems_with_an_ewald_sum(start, tmp_path, pair, special):
    after = "pair_modify table 0\nkspace_style ewald 1e-9"
    data, script = write_system(tmp_path, pair, special, after=after, cell=TILTED)
    assert_agree(
        ours(mt.lammps_universe(data), mt.ForceField.from_lammps(data, script)), start(script).evaluate()
    )


@pytest.mark.parametrize(
    "epsilon", ["$(5+-2^2)", "$(2^3^2/64)", "$(8/2/2-1-.5e0)", "$(2^-1*(1+2))", "0.&\n5", "&\n 0.5&\n "]
)
def test_arithmetic_and_continued_lines_are_read_as_lammps_reads_them(start, tmp_path, epsilon):
    data, script = write_system(tmp_path, "lj/cut 9", "amber", after=f"pair_coeff 1 1 {epsilon} 3.0")
    energy = ours(mt.lammps_universe(data), mt.ForceField.from_lammps(data, script))[0]
    assert_close(energy, start(script).evaluate()[0], 1e-5)


@pytest.mark.parametrize(
    "shake",
    ["all shake 1e-8 100 0 m 1.0 a 232", "light shake 1e-8 100 0 t 4 5 b 101 a 232"],
    ids=["by mass", "in a group"],
)
def test_the_pressure_with_shake_and_a_tail(start, tmp_path, shake):
    more = "pair_modify tail yes mix arithmetic\ngroup light molecule 200:3000\ntimestep 1.0\nmass 4 1.05\n"
    data, script = rhodopsin(tmp_path, "lj/cut/coul/cut 8", f"{more}fix held {shake}\nfix move all nve\n")
    engine = start(script)
    engine.run("compute p all pressure thermo_temp\nthermo_style custom step c_p[1] pe\nrun 4 post no")
    expected = engine.lmp.numpy.extract_compute("p", lammps.LMP_STYLE_GLOBAL, lammps.LMP_TYPE_VECTOR).copy()
    potential = engine.lmp.get_thermo("pe")
    engine.run(f"write_dump all custom {tmp_path / 'a.dump'} id xu yu zu vx vy vz modify format float %.14g")
    atoms = mt.load(tmp_path / "a.dump", script, data).atoms
    pressure, energy = mt.Pressure(atoms, unit="atm"), mt.AtomicEnergy(atoms, unit="kcal/mol")
    mt.Together(pressure, energy).run()
    np.testing.assert_allclose(
        pressure.results.pressure[0][[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]], expected, atol=1
    )
    assert energy.results.energy.sum() == pytest.approx(potential, rel=1e-6)
