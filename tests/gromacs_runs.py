"""Small runs, made with GROMACS itself."""

import subprocess

import MDAnalysis as mda
import numpy as np
import peers
import pyedr
from MDAnalysisTests import datafiles

import mdakit_tensors as mt

DYNAMICS = {
    "integrator": "md",
    "dt": 0.002,
    "nsteps": 40,
    "tcoupl": "v-rescale",
    "tc-grps": "System",
    "tau-t": 0.1,
    "ref-t": 300,
    "ld-seed": 1,
    "gen-vel": "yes",
    "gen-temp": 300,
    "gen-seed": 1,
    "pcoupl": "C-rescale",
    "tau-p": 2,
    "ref-p": 1,
    "compressibility": 4.5e-5,
    "coulombtype": "PME",
    "constraints": "h-bonds",
    **dict.fromkeys(
        ("nstxout", "nstvout", "nstfout", "nstenergy", "nstcalcenergy", "nstxout-compressed"), 20
    ),
}


def gmx(folder, *arguments, double=False, reply=""):
    command = [peers.program("gmx_d" if double else "gmx"), "-quiet", "-nobackup", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, input=reply, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]


def prepare(folder, name, settings, start="start.gro", double=False, more=()):
    (folder / f"{name}.mdp").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    files = "-f", f"{name}.mdp", "-c", start, "-r", start, "-o", f"{name}.tpr"
    gmx(folder, "grompp", *files, "-maxwarn", 9, *more, double=double)
    return folder / f"{name}.tpr"


def simulate(folder, name, settings, start="start.gro", double=False):
    """The path of the run's .tpr file, beside which are the others."""
    tpr = prepare(folder, name, settings, start, double)
    gmx(folder, "mdrun", "-deffnm", name, "-nt", 1, double=double)
    return tpr


def solvated_peptide(folder, forcefield, water, *options):
    """Seven residues of adenylate kinase in a dodecahedron, as topol.top and a minimised start.gro."""
    mda.Universe(datafiles.PDB_small).select_atoms("resid 18-24 and not name H*").write(
        folder / "peptide.pdb"
    )
    gmx(folder, "pdb2gmx", "-f", "peptide.pdb", "-ff", forcefield, "-water", water, "-ignh", *options)
    gmx(folder, "editconf", "-f", "conf.gro", "-bt", "dodecahedron", "-box", 3.2, "-o", "box.gro")
    solvent = water if water in ("tip4p", "tip5p") else "spc216"
    gmx(folder, "solvate", "-cp", "box.gro", "-cs", solvent, "-p", "topol.top", "-o", "wet.gro")
    simulate(
        folder, "start", {"integrator": "steep", "nsteps": 40, "coulombtype": "reaction-field"}, "wet.gro"
    )
    return folder


# A chain of beads with every bonded form and kind of site. Atom 9 lies on atom 1, as in a Gō model.
BEADS = """
[ defaults ]
1 2 no 1.0 0.5
[ atomtypes ]
B 72 0 A 0.40 2.0
V 0 0 V 0.25 0.5
G 0 0 V 0 0
[ nonbond_params ]
G G 1 0.55 4.0
[ moleculetype ]
chain 1
[ atoms ]
1 B 1 BEA B1 1 0.5
2 B 1 BEA B2 2 -0.5
3 B 1 BEA B3 3 0
4 B 1 BEA B4 4 0.3 54
5 B 2 BEB B5 5 0 36
6 B 2 BEB B6 6 -0.3
7 B 2 BEB B7 7 0
8 B 2 BEB B8 8 0
9 G 1 BEA G 9 0
10 V 1 BEA V2 10 0.2
11 V 1 BEA V2FD 11 -0.2
12 V 1 BEA V3 12 0.1
13 V 1 BEA V3FD 13 -0.1
14 V 2 BEB V3FAD 14 0.2
15 V 2 BEB V3OUT 15 -0.2
16 V 2 BEB V4FD 16 0.1
17 V 2 BEB V4FDN 17 -0.1
18 V 2 BEB VCOM 18 0.1
19 V 2 BEB VW 19 -0.1
[ bonds ]
1 2 1 0.40 5000
2 3 2 0.40 20000
3 4 3 0.40 100 6
4 5 4 0.40 3000 -1.5
5 6 1 0.40 5000
5 6 7 0.9 20
1 5 6 0.9 100
[ constraints ]
6 7 1 0.40
7 8 1 0.40
6 8 2 0.65
[ pairs ]
1 4 1 0.4 1.5
1 4 1 0.4 0.5
2 6 2 0.8 0.3 -0.4 0.45 1.0
[ pairs_nb ]
3 8 1 0.2 0.5 0.4 1.0
[ angles ]
1 2 3 1 110 80
2 3 4 2 110 80
3 4 5 10 110 60
4 5 6 5 110 50 0.65 300
5 6 7 6 110 1 2 60 -5 9
1 2 3 3 0.38 0.41 200
2 3 4 4 0.38 0.41 0.6 150
3 4 5 9 0.4 30
[ dihedrals ]
1 2 3 4 1 30 3 2
1 2 3 4 4 180 2 1
2 3 4 5 3 1 -2 3 1 -1 2
2 3 4 5 5 1 2 3 1
3 4 5 6 2 60 10
3 4 5 6 10 80 5
4 5 6 7 11 3 1 -1 2 0.5 -0.7
[ virtual_sites1 ]
9 1 1
[ virtual_sites2 ]
10 1 2 1 0.3
11 2 3 2 0.15
[ virtual_sites3 ]
12 2 3 4 1 0.3 0.2
13 10 3 4 2 0.4 0.12
14 5 4 3 3 110 0.15
15 6 7 8 4 0.3 0.3 1.2
[ virtual_sites4 ]
16 4 3 5 6 1 0.3 0.3 0.1
17 5 4 6 7 2 0.9 1.1 0.1
[ virtual_sitesn ]
18 2 4 5 6 7 8
19 3 1 1.0 3 2.0 5 0.5
[ exclusions ]
{exclusions}
[ system ]
beads
[ molecules ]
chain 27
[ intermolecular_interactions ]
[ bonds ]
1 20 6 1.6 40
"""
MARTINI = DYNAMICS | {
    "dt": 0.005,
    "pcoupl": "no",
    "tau-t": 1,
    "coulombtype": "reaction-field",
    "rcoulomb": 1.1,
    "rvdw": 1.1,
    "epsilon-r": 15,
    "epsilon-rf": 0,
    "constraints": "none",
    "verlet-buffer-tolerance": -1,
    "rlist": 1.4,
    "lincs-order": 8,
}


def beads(folder):
    exclusions = [" ".join(map(str, [site, *range(1, site)])) for site in range(10, 20)]
    (folder / "topol.top").write_text(BEADS.format(exclusions="\n".join(exclusions)))
    turns = np.arange(8) * np.radians(100)
    helix = np.column_stack([0.232 * np.cos(turns), 0.232 * np.sin(turns), 0.184 * np.arange(8)])
    chain = np.vstack([helix, np.tile(helix[0], (11, 1))])
    x = np.vstack([chain + np.array(corner) * [1.2, 1.2, 1.7] for corner in np.ndindex(3, 3, 3)])
    names = [line.split()[4] for line in BEADS.split("[ atoms ]")[1].split("[")[0].strip().splitlines()]
    rows = [
        f"{1:5}{'BEA':5}{names[k % 19]:>5}{k + 1:5}{a:8.3f}{b:8.3f}{c:8.3f}" for k, (a, b, c) in enumerate(x)
    ]
    (folder / "start.gro").write_text("\n".join(["beads", str(len(x)), *rows, "3.6 3.6 5.1", ""]))
    return folder


def recorded_pressure(tpr, times):
    energies = pyedr.edr_to_dict(str(tpr.with_suffix(".edr")))
    rows = [np.abs(energies["Time"] - time).argmin() for time in times]
    components = [energies[f"Pres-{a}{b}"][rows] for a in "XYZ" for b in "XYZ"]
    return np.transpose(components).reshape(-1, 3, 3), energies["Potential"][rows]


def assert_adds_up(tpr, start=1, **settings):
    """The energy, forces and pressure of the public analyses are those that GROMACS wrote."""
    universe = mt.load(tpr, tpr.with_suffix(".trr"), **settings)
    energy, pressure = mt.AtomicEnergy(universe.atoms), mt.Pressure(universe.atoms)
    stress = mt.CauchyStress(universe.atoms, kinetic=True, unit="bar")
    mt.Together(energy, pressure, stress).run(start=start)
    expected, potential = recorded_pressure(tpr, pressure.times)
    np.testing.assert_allclose(energy.results.energy.sum(axis=1), potential, rtol=1e-4)
    np.testing.assert_allclose(pressure.results.pressure, expected, rtol=0, atol=10)
    np.testing.assert_allclose(-stress.results.stress.mean(axis=1), pressure.results.pressure, atol=1e-6)
    ts = universe.trajectory[-1]
    if ts.has_forces:
        error = mt.ForceField.of(universe).evaluate(ts.positions, ts.dimensions).forces - ts.forces
        assert np.sqrt(np.mean(error**2)) < 1e-3 * np.sqrt(np.mean(ts.forces**2))
    return universe
