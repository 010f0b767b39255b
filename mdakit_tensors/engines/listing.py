"""The engines, in the order in which they are asked whether a file is theirs."""

from . import amber, charmm, gromacs, lammps, openmm, sop

ENGINES = (sop.ENGINE, amber.ENGINE, charmm.ENGINE, openmm.ENGINE, gromacs.ENGINE, lammps.ENGINE)
