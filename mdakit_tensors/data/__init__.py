"""The bundled example: ubiquitin, pulled apart along x in a SOP simulation.

The structure is the Cα atoms of PDB entry 1UBQ (S. Vijay-Kumar, C. E. Bugg and W. J. Cook,
J. Mol. Biol. 194, 531, 1987), which is in the public domain. ``scripts/make_example.py`` in the
source repository builds the model and runs the simulation.
"""

from pathlib import Path

from MDAnalysis import Universe

_FOLDER = Path(__file__).parent

STRUCTURE = str(_FOLDER / "ubiquitin.pdb")
TOPOLOGY = str(_FOLDER / "ubiquitin.top")
TRAJECTORY = str(_FOLDER / "ubiquitin_pull.dcd")


def universe() -> Universe:
    """The 76 beads and their 500 frames, of which the first is the crystal structure."""
    return Universe(TOPOLOGY, TRAJECTORY)
