"""Per-atom stress of rhodopsin, beside LAMMPS's OPENMP styles on the same cores."""

import contextlib
import ctypes
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import mdakit_tensors as mt
from mdakit_tensors.kernels.threads import available_threads

from .measuring import Row, alternating, peak_bytes

FRAMES = 12
STYLES = "units real\natom_style full\nbond_style harmonic\nangle_style charmm\ndihedral_style charmm\n"
STYLES += "improper_style harmonic\nspecial_bonds charmm\n"
CUTOFF = "pair_style lj/charmm/coul/charmm 8 10\n"
PME = "pair_style lj/charmm/coul/long 8 10\nkspace_style pppm 1e-4\n"


def import_lammps():
    with contextlib.suppress(OSError):
        ctypes.CDLL(os.path.join(sys.prefix, "lib", "libmpi.so.12"), ctypes.RTLD_GLOBAL)
    import lammps

    return lammps


def load(data, pair, **settings):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(STYLES + pair)
        return mt.ForceField.from_lammps(data, Path(folder, "in"), **settings)


def frames_of(data):
    """The box breathes, as at constant pressure, so nothing that depends on it can be kept."""
    universe, scales = mt.lammps_universe(data), 1 + 1e-4 * np.arange(FRAMES)
    boxes = np.array([[*universe.dimensions[:3] * scale, 90, 90, 90] for scale in scales])
    return universe.load_new(scales[:, None, None] * universe.atoms.positions, order="fac", dimensions=boxes)


def engine(data, pair):
    options = ["-log", "none", "-screen", "none", "-sf", "omp", "-pk", "omp", str(available_threads())]
    lmp = import_lammps().lammps(cmdargs=[*options, "-nocite"])
    lmp.commands_string(
        f"{STYLES}{pair}read_data {data}\nneighbor 0 bin\ncompute s all stress/atom NULL virial\n"
        "compute sum all reduce sum c_s[1]\nthermo_style custom step c_sum\nrun 0 post no"
    )
    return lmp


def force_errors(data, lmp, forcefield):
    """The r.m.s. errors of our forces and of LAMMPS's, in kcal/(mol Å)."""
    frame = mt.lammps_universe(data).trajectory.ts.data
    state = frame["exact_positions"], frame["exact_box"]
    exact = load(data, PME, kspace_style="pppm 1e-9").evaluate(*state, unit="kcal/mol").forces
    order = np.argsort(lmp.numpy.extract_atom("id")[: len(exact)])
    both = forcefield.evaluate(*state, unit="kcal/mol").forces, lmp.numpy.extract_atom("f")[order]
    return [np.sqrt(np.mean(np.sum((forces - exact) ** 2, axis=1))) for forces in both]


def compare(data, name, pair, target):
    atoms, forcefield, lmp = frames_of(data).atoms, load(data, pair), engine(data, pair)
    stress, few = mt.CauchyStress(atoms, forcefield), mt.CauchyStress(atoms[:320], forcefield)
    ours, selection, theirs = alternating(stress.run, few.run, lambda: lmp.command("run 0 post no"))
    if pair == PME:
        name += " (force errors {:.1g} and {:.1g} kcal/(mol Å))".format(*force_errors(data, lmp, forcefield))
    yield Row(f"Rhodopsin stress, {name}", ours / FRAMES, "LAMMPS", theirs, target, as_speedup=True)
    yield Row("The same, for 1 % of the atoms", selection / FRAMES, "all", ours / FRAMES)


def rows():
    data = Path(import_lammps().__file__).parent / "share" / "lammps" / "bench" / "data.rhodo"
    yield from compare(data, "cutoff", CUTOFF, "3×")
    yield from compare(data, "PME", PME, "2×")
    code = f"from benchmarks.molecular import *; d = {str(data)!r}\n"
    code += "mt.CauchyStress(frames_of(d).atoms, load(d, CUTOFF)).run()"
    yield Row("Rhodopsin stress, cutoff: peak memory", peak_bytes(code), target="1,000 MB", unit="MB")
    groups = mt.GroupStress(frames_of(data).residues, load(data, CUTOFF), volume=1)
    (seconds,) = alternating(lambda: groups.run(stop=3), rounds=3)
    yield Row(f"Rhodopsin, internal stress of {len(groups.groups):,} molecules", seconds / 3)
