"""Make the bundled example: pull ubiquitin (PDB entry 1UBQ) apart in a SOP simulation.

OpenMM runs Langevin dynamics at 300 K. One spring holds the N terminus, and another draws the C
terminus along x at a constant speed. Needs the `test` and `openmm` extras, and takes a few minutes.
"""

from pathlib import Path

import MDAnalysis as mda
import MDAnalysisTests.data
import numpy as np
import openmm
from scipy.spatial.transform import Rotation

import mdakit_tensors as mt
from mdakit_tensors import data
from mdakit_tensors.io.labels import Labels
from mdakit_tensors.io.pdb import PDBWriter

FRAMES, STEPS_PER_FRAME, STEP_PS = 500, 2000, 0.05
PULL_NM, SPRING = 21.5, 40.0  # kJ/(mol nm²)
KCAL, NM = 4.184, 0.1


def load_structure():
    """1UBQ with its N terminus at the origin and its C terminus on the x axis."""
    entry = Path(MDAnalysisTests.data.__path__[0], "1ubq-less-optional.mmtf")
    protein = mda.Universe(str(entry)).select_atoms("protein")
    protein.universe.add_TopologyAttr("chainIDs", ["A"] * len(protein.universe.atoms))
    first, last = mt.alpha_carbons(protein).positions[[0, -1]]
    turn = Rotation.align_vectors([1, 0, 0], last - first)[0]
    protein.positions = turn.apply(protein.positions - first).round(3)
    return protein


def build_system(model):
    top, constants = model.topology, model.constants
    system = openmm.System()
    for mass in top.masses:
        system.addParticle(mass)

    stiffness, limit = constants.kspring_cov * KCAL / NM**2, constants.R_limit * NM
    bonds = openmm.CustomBondForce(f"-{stiffness * limit**2 / 2}*log(1-((r-r0)/{limit})^2)")
    bonds.addPerBondParameter("r0")
    for (i, j), length in zip(top.bonds.tolist(), top.bond_lengths, strict=True):
        bonds.addBond(i, j, [length * NM])

    contacts = openmm.CustomBondForce("depth*((r0/r)^12-2*(r0/r)^6)")
    contacts.addPerBondParameter("r0")
    contacts.addPerBondParameter("depth")
    rows = zip(top.contacts.tolist(), top.contact_lengths, top.contact_depths, strict=True)
    for (i, j), length, depth in rows:
        contacts.addBond(i, j, [length * NM, depth * KCAL])

    repulsion = openmm.CustomNonbondedForce(f"{constants.el * KCAL}*({constants.a * NM}/r)^6")
    repulsion.setNonbondedMethod(repulsion.CutoffNonPeriodic)
    repulsion.setCutoffDistance(constants.pairs_cutoff * NM)
    for _ in top.masses:
        repulsion.addParticle([])
    for i, j in [*top.bonds.tolist(), *top.contacts.tolist()]:
        repulsion.addExclusion(i, j)

    springs = openmm.CustomExternalForce(f"{SPRING / 2}*((x-moving*anchor)^2+y^2+z^2)")
    springs.addGlobalParameter("anchor", 0.0)
    springs.addPerParticleParameter("moving")
    springs.addParticle(0, [0])
    springs.addParticle(model.n_atoms - 1, [1])
    for force in (bonds, contacts, repulsion, springs):
        system.addForce(force)
    return system


def simulate(model, start):
    integrator = openmm.LangevinMiddleIntegrator(300, 0.1, STEP_PS)
    integrator.setRandomNumberSeed(1987)
    platform = openmm.Platform.getPlatformByName("CPU")
    context = openmm.Context(build_system(model), integrator, platform, {"Threads": "1"})
    context.setPositions(start * NM)
    context.setVelocitiesToTemperature(300, 1987)
    yield start
    for anchor in np.linspace(0, PULL_NM, FRAMES - 1) + start[-1, 0] * NM:
        context.setParameter("anchor", anchor)
        integrator.step(STEPS_PER_FRAME)
        state = context.getState(getPositions=True)
        yield state.getPositions(asNumpy=True).value_in_unit(openmm.unit.angstrom)


def main():
    protein = load_structure()
    model = mt.SOP.from_structure(protein, side_chain_cutoff=5.2)
    model.write(data.TOPOLOGY)
    start = mt.alpha_carbons(protein).positions.astype(np.float64)
    credit = "C-alpha atoms of PDB entry 1UBQ (Vijay-Kumar, Bugg and Cook, 1987), turned to lie along x"
    beads = mda.Universe(data.TOPOLOGY, start).atoms
    with open(data.STRUCTURE, "wb") as stream:
        writer = PDBWriter(
            stream, data.STRUCTURE, Labels.of(beads), model.topology.bonds, [credit], "standard"
        )
        writer.write(start[None], np.tile([1.0, 0.0, 0.0], (1, len(start), 1)))
        writer.finish()
    timing = {"dt": STEP_PS * STEPS_PER_FRAME, "remarks": "Ubiquitin pulled apart in a SOP model"}
    with mda.Writer(data.TRAJECTORY, len(beads), **timing) as trajectory:
        for positions in simulate(model, start):
            beads.positions = positions
            trajectory.write(beads)


if __name__ == "__main__":
    main()
