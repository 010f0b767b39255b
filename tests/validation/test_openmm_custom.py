"""OpenMM's custom laws, lone pairs and terms that are not periodic, against OpenMM."""

import bz2
from pathlib import Path

import numpy as np
import peers
import pytest
from MDAnalysisTests import datafiles
from systems import assert_close

import mdakit_tensors as mt
from mdakit_tensors.kernels.box import Configuration, as_points, make_box

openmm = peers.module("openmm")
app = peers.module("openmm.app")
EDGE, COUNT = 3.0, 64
SWITCH = (
    "select(step(r - on), a*off^6/(off^6-on^6)*(r^-6-off^-6)^2 - b*off^3/(off^3-on^3)*(r^-3-off^-3)^2,"
    " a*(1/r^12 - (on*off)^-6) - b*(1/r^6 - (on*off)^-3)) * step(off - r);"
    "a = 4*epsilon*sigma^12; b = 4*epsilon*sigma^6; on = 1.000000; off = 1.200000;"
)


def fluid(has_lj=True):
    random = np.random.default_rng(1)
    system, pairs = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*np.diag([EDGE] * 3))
    for k in range(COUNT):
        system.addParticle(12)
        pairs.addParticle(0.3 * (-1) ** k, 0.3 + 0.1 * (k % 3), 0.5 * has_lj)
    pairs.setNonbondedMethod(pairs.PME)
    pairs.setCutoffDistance(1.2)
    system.addForce(pairs)
    return system, pairs, 0.75 * np.array(list(np.ndindex(4, 4, 4))) + random.normal(0, 0.07, (COUNT, 3))


def custom(system, expression, **parameters):
    force = openmm.CustomNonbondedForce(expression)
    for name in parameters:
        force.addPerParticleParameter(name)
    for row in zip(*parameters.values(), strict=True):
        force.addParticle(list(map(float, row)))
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setCutoffDistance(1.2)
    system.addForce(force)
    return force


def assert_as_openmm(system, positions):
    context = openmm.Context(
        system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatformByName("Reference")
    )
    context.setPositions(positions)
    context.computeVirtualSites()
    state = context.getState(getEnergy=True, getForces=True, getPositions=True)
    forcefield, x = mt.ForceField.from_openmm(system), 10 * state.getPositions(asNumpy=True)._value
    found, real = forcefield.evaluate(x, np.diag([10 * EDGE] * 3)), forcefield.dynamics.masses > 0
    assert found.energy.sum() == pytest.approx(state.getPotentialEnergy()._value, rel=1e-5)
    assert_close(10 * found.forces[real], state.getForces(asNumpy=True)._value[real], 1e-6)
    return forcefield, x


def test_the_force_switch_however_it_is_spelled():
    system, pairs, positions = fluid(has_lj=False)
    force = custom(
        system,
        f"{SWITCH} sigma = sigma1 + sigma2; epsilon = epsilon1 * epsilon2",
        sigma=[0.2, 0.3] * 32,
        epsilon=[1, 2] * 32,
    )
    one_four = openmm.CustomBondForce(SWITCH)
    one_four.addPerBondParameter("sigma")
    one_four.addPerBondParameter("epsilon")
    for i, j in ((0, 1), (0, 5), (2, 3)):
        pairs.addException(i, j, 0.02, 1, 0)
        force.addExclusion(i, j)
        one_four.addBond(i, j, [0.6, 1.0 * (i == 0)])
    system.addForce(one_four)
    assert "force-switched from 10 to 12 Å" in repr(assert_as_openmm(system, positions)[0])


@pytest.mark.parametrize("alone", [False, True])
def test_twelve_six_four_with_its_tail(alone):
    system, _, positions = fluid(has_lj=not alone)
    force = custom(system, "1e-5/r^12 - 4e-3/r^6" * alone + "-c/r^4; c=ccoef(type1, type2)", type=[0, 1] * 32)
    force.addTabulatedFunction("ccoef", openmm.Discrete2DFunction(2, 2, [0, 0.05, 0.05, 0.02]))
    force.setUseLongRangeCorrection(True)
    assert_as_openmm(system, positions)


@pytest.mark.parametrize(
    "expression", ["e1*e2/(r^6+0.001)", "e1*e2*exp(-r)", "e1*e2/r^6*step(r-0.2)", "e1*e2/r^8"]
)
def test_a_law_that_only_looks_alike_is_refused_with_no_advice_to_drop_it(expression):
    system = fluid(has_lj=False)[0]
    custom(system, expression, e=[1] * COUNT)
    with pytest.raises(ValueError, match=r"CustomNonbondedForce.*readers make$"):
        mt.ForceField.from_openmm(system)


@pytest.mark.parametrize("periodic", [False, True])
def test_only_periodic_terms_are_wrapped(periodic):
    system, pairs, positions = fluid()
    bonds, angles = openmm.HarmonicBondForce(), openmm.HarmonicAngleForce()
    bonds.addBond(0, 3, 2.0, 100)
    angles.addAngle(0, 12, 63, 2.0, 50)
    pairs.addException(1, 49, 0.5, 0.6, 2)
    pairs.setExceptionsUsePeriodicBoundaryConditions(periodic)
    for force in (bonds, angles):
        force.setUsesPeriodicBoundaryConditions(periodic)
        system.addForce(force)
    assert_as_openmm(system, positions)


@pytest.mark.filterwarnings("error")
def test_lone_pairs():
    system, _, positions = fluid()
    frames = [([1, -1, 0], [0.3, 0, 0]), ([-1, 0, 1], [0.1, 0.2, -0.25]), ([-1, 0.5, 0.5], [-0.2, 0.1, 0.2])]
    for k, (x, at) in enumerate(frames):
        system.setParticleMass(40 + k, 0)
        parents = [16 * k, 16 * k + 1, 16 * k + 4]
        system.setVirtualSite(
            40 + k, openmm.LocalCoordinatesSite(parents, [1, 0, 0], x, [0, -1, 1], openmm.Vec3(*at))
        )
    forcefield, x = assert_as_openmm(system, positions)
    placed = Configuration(as_points(x), make_box(np.diag([10 * EDGE] * 3)))
    forcefield.sites.place(placed)
    assert_close(placed.points[:, :3], x, 1e-9)


def test_a_run_agrees_with_its_state_data(tmp_path):
    (tmp_path / "sys.prmtop").write_bytes(bz2.decompress(Path(datafiles.PRM7).read_bytes()))
    prmtop = app.AmberPrmtopFile(str(tmp_path / "sys.prmtop"))
    start = mt.load(datafiles.PRM7, datafiles.NCDFtruncoct)
    system = prmtop.createSystem(app.PME, constraints=app.HBonds, nonbondedCutoff=0.9)
    simulation = app.Simulation(prmtop.topology, system, openmm.LangevinMiddleIntegrator(300, 1, 0.002))
    simulation.context.setPositions(start.atoms.positions / 10)
    simulation.context.setPeriodicBoxVectors(
        *app.internal.unitcell.computePeriodicBoxVectors(
            *start.dimensions[:3] / 10, *np.radians(start.dimensions[3:])
        )
    )
    simulation.reporters += [
        app.DCDReporter(str(tmp_path / "run.dcd"), 4),
        app.StateDataReporter(str(tmp_path / "run.csv"), 2, step=True, potentialEnergy=True),
    ]
    simulation.step(12)
    del simulation
    (tmp_path / "system.xml").write_text(openmm.XmlSerializer.serialize(system))
    report = mt.check(mt.load(*tmp_path.iterdir()))
    assert report.ok, report
    assert report.n_frames == 2
