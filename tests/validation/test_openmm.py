"""Energy, forces and the summed virial against OpenMM's Reference platform."""

import bz2
import copy
import warnings
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import peers
import pytest
from MDAnalysis.lib.mdamath import triclinic_vectors
from MDAnalysisTests import datafiles
from systems import assert_close

import mdakit_tensors as mt

openmm, app, unit = (peers.module(name) for name in ("openmm", "openmm.app", "openmm.unit"))
BUNDLED = Path(app.__file__).parent / "data"
FLEXIBLE = {"constraints": None, "rigidWater": False}
TERMS_OF = {
    "HarmonicBondForce": "bond",
    "HarmonicAngleForce": "angle",
    "CustomAngleForce": "angle",
    "PeriodicTorsionForce": "dihedral",
    "RBTorsionForce": "dihedral",
    "CustomTorsionForce": "improper",
    "CMAPTorsionForce": "cmap",
    "NonbondedForce": "coulomb",
    "CustomNonbondedForce": "lj",
}

pytestmark = pytest.mark.filterwarnings("ignore:.*holds none of the run's settings")


def split_by_term(system, bonds):
    """A copy with one force group for each of our terms. ``bonds`` tell Urey-Bradley springs apart."""
    system = copy.deepcopy(system)
    groups = {term: k for k, term in enumerate(mt.forcefields.molecular.MolecularForceField.terms)}
    for force in system.getForces():
        kind, twin = type(force).__name__, None
        if kind == "NonbondedForce":
            force.setUseDispersionCorrection(False)
            twin = copy.deepcopy(force), "lj"
            for k in range(force.getNumParticles()):
                charge, sigma, epsilon = force.getParticleParameters(k)
                force.setParticleParameters(k, charge, sigma, 0)
                twin[0].setParticleParameters(k, 0, sigma, epsilon)
            for k in range(force.getNumExceptions()):
                i, j, charges, sigma, epsilon = force.getExceptionParameters(k)
                force.setExceptionParameters(k, i, j, charges, sigma, 0)
                twin[0].setExceptionParameters(k, i, j, 0, sigma, epsilon)
        elif kind == "HarmonicBondForce" and bonds is not None:
            twin = copy.deepcopy(force), "angle"
            for k in range(force.getNumBonds()):
                i, j, length, _ = force.getBondParameters(k)
                (twin[0] if frozenset((i, j)) in bonds else force).setBondParameters(k, i, j, length, 0)
        elif kind == "CustomNonbondedForce":
            force.setUseLongRangeCorrection(False)
        quartic = kind == "CustomBondForce" and "r0" in force.getEnergyFunction()
        force.setForceGroup(groups["bond" if quartic else TERMS_OF.get(kind, "lj")])
        if twin:
            twin[0].setForceGroup(groups[twin[1]])
            system.addForce(twin[0])
    return system, groups


def reference(system, cell):
    if cell is not None:
        system.setDefaultPeriodicBoxVectors(*app.internal.unitcell.reducePeriodicBoxVectors(cell / 10))
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference")
    )

    def evaluate(x, groups=-1):
        context.setPositions(x / 10)
        context.computeVirtualSites()
        state = context.getState(getEnergy=True, getForces=True, getPositions=True, groups=groups)
        return (
            state.getPotentialEnergy()._value,
            state.getForces(True)._value / 10,
            state.getPositions(True)._value * 10,
        )

    return context, evaluate


def compare(forcefield, system, x, cell=None, bonds=None, expected_terms=5):
    system, groups = split_by_term(system, bonds)
    context, evaluate = reference(system, cell)
    x = evaluate(x, 0)[2]
    if cell is not None:
        cell = context.getState().getPeriodicBoxVectors(True)._value * 10
    real = [not system.isVirtualSite(k) for k in range(len(x))]
    parts = {term: evaluate(x, {group})[:2] for term, group in groups.items() if term != "tail"}
    assert sum(energy != 0 for energy, _ in parts.values()) >= expected_terms
    parts[tuple(term for term in groups if term != "tail")] = [
        sum(values) for values in zip(*parts.values(), strict=True)
    ]
    for term, (energy, forces) in parts.items():
        ours = forcefield.evaluate(x, cell, terms=term)
        assert ours.energy.sum() == pytest.approx(energy, rel=1e-5), term
        assert_close(ours.forces[real], forces[real], 1e-5)


def coordinates(*files):
    universe = mda.Universe(*files)
    box = universe.dimensions
    return universe.atoms.positions.astype(float), None if box is None else triclinic_vectors(
        box, dtype=float
    )


def bundled(structure, *files, **options):
    pdb = app.PDBFile(str(structure))
    forcefield, modeller = app.ForceField(*files), app.Modeller(pdb.topology, pdb.positions)
    modeller.addExtraParticles(forcefield)
    system = forcefield.createSystem(modeller.topology, **options)
    bonds = {frozenset((a.index, b.index)) for a, b in modeller.topology.bonds()}
    cell = np.array(pdb.topology.getPeriodicBoxVectors()._value) * 10
    return system, np.array(modeller.positions.value_in_unit(unit.angstrom)), cell, bonds


def test_charmm36_with_pme_and_a_switch():
    options = {"nonbondedMethod": app.PME, "nonbondedCutoff": 0.9, "switchDistance": 0.7, **FLEXIBLE}
    system, *rest = bundled(BUNDLED / "test.pdb", "charmm36.xml", "charmm36/water.xml", **options)
    compare(mt.ForceField.from_openmm(system), system, *rest, expected_terms=7)


def test_amber14_with_four_site_water_constraints_and_a_reaction_field():
    options = {"nonbondedMethod": app.CutoffPeriodic, "nonbondedCutoff": 0.8, "constraints": app.HBonds}
    system, *rest = bundled(BUNDLED / "test.pdb", "amber14-all.xml", "amber14/tip4pew.xml", **options)
    with warnings.catch_warnings(action="error", category=UserWarning):
        forcefield = mt.ForceField.from_openmm(system)
    assert f"a tail (the System); {system.getNumConstraints()} constraints (the System)" in repr(forcefield)
    compare(forcefield, system, *rest)


def amber_system(prmtop, folder, **options):
    if prmtop.endswith(".bz2"):
        (folder / "plain.parm7").write_bytes(bz2.decompress(Path(prmtop).read_bytes()))
        prmtop = str(folder / "plain.parm7")
    return app.AmberPrmtopFile(prmtop).createSystem(**FLEXIBLE, **options)


def test_amber_without_a_box(tmp_path):
    x, _ = coordinates(datafiles.PRM, datafiles.TRJ)
    compare(mt.ForceField.from_amber(datafiles.PRM), amber_system(datafiles.PRM, tmp_path), x)


def test_amber_in_a_truncated_octahedron(tmp_path):
    system = amber_system(datafiles.PRM7, tmp_path, nonbondedMethod=app.PME)
    compare(
        mt.ForceField.from_amber(datafiles.PRM7), system, *coordinates(datafiles.PRM7, datafiles.NCDFtruncoct)
    )


@pytest.fixture(scope="module")
def peptide():
    """A solvated AMBER peptide, which ParmEd can write as a GROMACS topology."""
    return peers.module("parmed").load_file(datafiles.PRM7_ala2, datafiles.RST7_ala2)


def test_charmm_files(tmp_path):
    parmed = peers.module("parmed")
    structure = parmed.load_file(datafiles.PRM_UreyBradley)
    for atom in structure.atoms:  # the file cuts type names short, so that different ones look alike
        atom.atom_type = copy.copy(atom.atom_type)
        atom.type = atom.atom_type.name = f"T{atom.idx}"
    parameters = parmed.charmm.CharmmParameterSet.from_structure(structure)
    psf, rtf, prm = (str(tmp_path / name) for name in ("a.psf", "a.rtf", "a.prm"))
    parmed.charmm.CharmmPsfFile.from_structure(structure).write_psf(psf)
    parameters.write(top=rtf, par=prm)
    first, second = sorted({atom.type for atom in structure.atoms})[:2]
    Path(prm).write_text(
        Path(prm).read_text().replace("\nEND", f"\nNBFIX\n{first} {second} -0.4 3.1 -0.2 2.9\n\nEND")
    )
    x = relaxed(app.CharmmPsfFile(psf).createSystem(app.CharmmParameterSet(rtf, prm)))
    reader = app.CharmmPsfFile(psf, unitCellDimensions=[3, 3, 3] * unit.nanometer)
    options = {"nonbondedMethod": app.PME, "nonbondedCutoff": 1.2, "switchDistance": 1.0, **FLEXIBLE}
    system = reader.createSystem(app.CharmmParameterSet(rtf, prm), **options)
    bonds = {frozenset((bond.atom1.idx, bond.atom2.idx)) for bond in structure.bonds}
    compare(mt.ForceField.from_charmm(psf, rtf, prm), system, x, 30 * np.eye(3), bonds, expected_terms=6)


def relaxed(system):
    """Coordinates for a topology that comes without any."""
    context, _ = reference(system, None)
    random, n = np.random.default_rng(0), system.getNumParticles()
    context.setPositions(np.cumsum(random.normal(0, 0.1, (n, 3)), axis=0))
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=300)
    return context.getState(getPositions=True).getPositions(True)._value * 10 + random.normal(0, 0.05, (n, 3))


@pytest.mark.parametrize("rule", ["lorentz", "geometric"])
def test_gromacs_files_with_ryckaert_bellemans_torsions(tmp_path, peptide, rule):
    top = tmp_path / "peptide.top"
    peptide.save(str(top))
    text = top.read_text().replace(
        "[ dihedrals ]\n", "[ dihedrals ]\n1 5 7 11 3 1.1 -2.3 0.4 3.0 -0.7 0.9\n", 1
    )
    if rule == "geometric":
        text = text.replace("1               2               yes", "1 3 yes")
        assert "1 3 yes" in text
    top.write_text(text)
    reader = app.GromacsTopFile(str(top), unitCellDimensions=peptide.box[:3] / 10 * unit.nanometer)
    system = reader.createSystem(app.PME, 0.9, switchDistance=0.8, **FLEXIBLE)
    forcefield = mt.ForceField.from_gromacs(top, cutoff=9, switch=8, constraints="none")
    compare(forcefield, system, peptide.coordinates, np.diag(peptide.box[:3]))


def test_gromacs_features_that_openmm_passes_over(tmp_path, peptide):
    top, stated = tmp_path / "peptide.top", {"cutoff": 10, "tail": False, "vdw_modifier": "none"}
    peptide.save(str(top))
    with warnings.catch_warnings(action="error", category=UserWarning):
        mt.ForceField.from_gromacs(top, **stated)
    top.write_text(top.read_text().replace("[ pairs ]", "[ position_restraints ]\n1 1 9 9 9\n[ pairs ]", 1))
    with pytest.warns(UserWarning, match="position_restraints are no part"):
        mt.ForceField.from_gromacs(top, **stated)
    top.write_text(top.read_text() + "[ intermolecular_interactions ]\n[ bonds ]\n1 30 6 0.3 100\n")
    with pytest.raises(ValueError, match="intermolecular_interactions"):
        mt.ForceField.from_gromacs(top)


def test_a_gromos_topology():
    reader = app.GromacsTopFile(datafiles.GMX_TOP, includeDir=datafiles.GMX_DIR)
    system = reader.createSystem(**FLEXIBLE)
    forcefield = mt.ForceField.from_gromacs(
        datafiles.GMX_TOP, include_dir=datafiles.GMX_DIR, method="none", constraints="none"
    )
    compare(forcefield, system, relaxed(system), expected_terms=6)


def small_water_box(model):
    forcefield = app.ForceField(f"{model}.xml" if model == "tip5p" else f"amber14/{model}.xml")
    modeller = app.Modeller(app.Topology(), [])
    modeller.addSolvent(
        forcefield,
        model,
        boxVectors=[openmm.Vec3(*row) for row in ((2.0, 0, 0), (0.3, 2.1, 0), (-0.2, 0.4, 2.0))],
    )
    return forcefield, modeller


@pytest.mark.parametrize(
    "case", ["protein", "reaction field", "four-site water", "five-site water", "charged"]
)
def test_the_virial_is_the_derivative_of_openmms_energy_under_strain(case):
    if case == "protein":  # no cutoff, so that no pair crosses one
        pdb = app.PDBFile(str(BUNDLED / "test.pdb"))
        modeller = app.Modeller(pdb.topology, pdb.positions)
        modeller.delete(
            [residue for residue in pdb.topology.residues() if residue.name in ("HOH", "CL", "Cl")]
        )
        system, cell = app.ForceField("charmm36.xml").createSystem(modeller.topology, **FLEXIBLE), None
    else:
        forcefield, modeller = small_water_box(
            {"four-site water": "tip4pew", "five-site water": "tip5p"}.get(case, "tip3p")
        )
        method = app.CutoffPeriodic if case == "reaction field" else app.PME
        system = forcefield.createSystem(modeller.topology, method, 0.9, switchDistance=0.7, **FLEXIBLE)
        cell = np.array(modeller.topology.getPeriodicBoxVectors()._value) * 10
        (pairs,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
        pairs.setUseDispersionCorrection(False)
        pairs.setPMEParameters(4.6, 48, 48, 48)
        if case == "charged":
            pairs.setParticleParameters(0, 2.0, *pairs.getParticleParameters(0)[1:])
    context, evaluate = reference(system, cell)
    x = evaluate(np.array(modeller.positions.value_in_unit(unit.angstrom)))[2]
    virial = mt.ForceField.from_openmm(system).evaluate(x, cell).virial.sum(axis=0)
    derivative, step = np.zeros((3, 3)), 1e-7
    for a, b in zip(*np.triu_indices(3), strict=True):
        for sign in (1, -1):
            gradient = np.eye(3)
            gradient[a, b] += sign * step
            if cell is not None:
                context.setPeriodicBoxVectors(*cell @ gradient.T / 10)
            derivative[a, b] += sign * evaluate(x @ gradient.T)[0] / (2 * step)
    assert_close(np.triu(virial), derivative, 1e-5)


@pytest.mark.parametrize("switch", [None, 0.7])
def test_the_tail_is_openmms_dispersion_correction(switch):
    forcefield, modeller = small_water_box("tip3p")
    system = forcefield.createSystem(modeller.topology, app.PME, 0.9, switchDistance=switch)
    cell, x = (
        np.array(modeller.topology.getPeriodicBoxVectors()._value) * 10,
        np.array(modeller.positions._value) * 10,
    )
    ours = mt.ForceField.from_openmm(system).evaluate(x, cell, terms="tail")
    corrected = reference(system, cell)[1](x)[0]
    (pairs,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    pairs.setUseDispersionCorrection(False)
    expected = corrected - reference(system, cell)[1](x)[0]
    assert ours.energy.sum() == pytest.approx(expected, rel=1e-6)
    assert not ours.energy[1::3].any()  # hydrogens have no dispersion
    # Without a switch, the cutoff's step holds as much again, and exerts no force.
    assert ours.virial.sum(axis=0)[0, 0] == pytest.approx(-expected * (1 if switch else 2), rel=2e-3)


def test_constraint_forces_are_those_of_openmms_leap_frog():
    forcefield, modeller = small_water_box("tip4pew")
    system = forcefield.createSystem(modeller.topology, app.PME, 0.9, removeCMMotion=False)
    integrator = openmm.VerletIntegrator(0.002)
    integrator.setConstraintTolerance(1e-10)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(modeller.positions)
    context.setVelocitiesToTemperature(300, 1)
    states = []
    for steps in (5, 1):
        integrator.step(steps)
        states.append(context.getState(getPositions=True, getVelocities=True, getForces=True))
    x, v, f = (
        getattr(states[0], f"get{name}")(True)._value for name in ("Positions", "Velocities", "Forces")
    )
    universe = mda.Universe.empty(len(x))
    box = mda.lib.mdamath.triclinic_box(*10 * states[0].getPeriodicBoxVectors(True)._value)
    universe.load_new(10 * x[None], velocities=10 * v[None], dimensions=box)
    masses = np.array([system.getParticleMass(k)._value for k in range(len(x))])[:, None]
    held = np.where(masses > 0, masses * (states[1].getVelocities(True)._value - v) / 0.002 - f, 0)
    for settings in ({}, {"timestep": 0.002}):
        ours = mt.ForceField.from_openmm(system, **settings)
        stress = mt.CauchyStress(universe.atoms, ours, terms="constraint", volume=1, unit="kJ/mol/A^3").run()
        expected = -np.einsum("mia,mib->mab", x.reshape(-1, 4, 3), held.reshape(-1, 4, 3))
        assert_close(stress.results.stress.reshape(-1, 4, 3, 3).sum(axis=1), expected, 1e-4)


def test_forces_that_cannot_be_translated_are_named():
    implicit = app.AmberPrmtopFile(datafiles.PRM).createSystem(implicitSolvent=app.OBC2)
    with pytest.raises(ValueError, match=r"GBSAOBCForce.*supported$"):
        mt.ForceField.from_openmm(implicit)
    implicit.addForce(openmm.CustomBondForce("k*r^3"))
    implicit.addForce(openmm.DrudeForce())
    implicit.addForce(openmm.AmoebaMultipoleForce())
    with pytest.raises(ValueError, match=r"'k\*r\^3'.*DrudeForce.*AmoebaMultipoleForce"):
        mt.ForceField.from_openmm(implicit, ignore="GBSAOBCForce")
    names = ["GBSAOBCForce", "CustomBondForce", "DrudeForce", implicit.getNumForces() - 1]
    assert mt.ForceField.from_openmm(implicit, ignore=names).n_atoms == 252
    with pytest.raises(ValueError, match="no force 'Typo'"):
        mt.ForceField.from_openmm(implicit, ignore=["Typo"])
    implicit.setParticleMass(3, 0)
    implicit.setVirtualSite(3, openmm.LocalCoordinatesSite([0, 1], [1, 0], [-1, 1], [1, -1], [1, 0, 0]))
    with pytest.raises(ValueError, match="origin is no atom"):
        mt.ForceField.from_openmm(implicit, ignore=names)


def test_bad_settings_and_boxes():
    universe = mda.Universe(datafiles.PRM, datafiles.TRJ)
    with pytest.raises(ValueError, match="Ewald needs a box"):
        mt.CauchyStress(universe.atoms, mt.ForceField.from_amber(datafiles.PRM, method="pme"))
    for settings, message in (
        ({"cutoff": 1.0}, "in Å"),
        ({"method": "fmm"}, "unknown method"),
        ({"typo": 1}, "typo"),
    ):
        with pytest.raises(ValueError, match=message):
            mt.ForceField.from_amber(datafiles.PRM, **settings)
    with pytest.raises(ValueError, match="parameter files"):
        mt.ForceField.from_charmm(datafiles.PSF)
    with pytest.raises(ValueError, match=r"adk\.psf"):
        mt.ForceField.from_amber(datafiles.PSF)


def test_the_command_picks_its_loader(tensors, tmp_path, peptide):
    peptide.save(str(tmp_path / "gromacs.top"))
    peptide.save(str(tmp_path / "frame.gro"), precision=6)
    system = app.AmberPrmtopFile(datafiles.PRM7_ala2).createSystem(app.PME, **FLEXIBLE)
    (tmp_path / "system.xml").write_text(openmm.XmlSerializer.serialize(system))
    plain = "--set", "tail=false", "--set", "constraints=none"
    assert "AMBER" in tensors("energy", datafiles.PRM7_ala2, "frame.gro", *plain, "-o", "a.tnsr")
    assert "PME at 10 Å" in tensors("energy", "gromacs.top", "frame.gro", *plain, "-o", "b.tnsr")
    assert "OpenMM" in tensors("energy", "frame.gro", "--forcefield", "system.xml", *plain, "-o", "c.tnsr")
    assert "OpenMM" in tensors("energy", "system.xml", "frame.gro", "-o", "d.tnsr")
    amber, gromacs, xml = (mt.read(tmp_path / f"{name}.tnsr").values for name in "abc")
    np.testing.assert_array_equal(xml, amber)
    assert_close(gromacs[:, :20], amber[:, :20], 1e-5)
    (tmp_path / "i.ndx").write_text("[ peptide ]\n" + " ".join(map(str, range(1, 24))))
    assert "peptide" in tensors(
        "groups", datafiles.PRM7_ala2, "frame.gro", "--groups", "i.ndx", "--mode", "NB"
    )
