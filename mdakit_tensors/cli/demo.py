"""``tensors demo``: analyse the bundled example."""

from pathlib import Path

import click
import numpy as np

from .. import data
from ..analysis.energy import AtomicEnergy
from ..analysis.green_strain import GreenStrain
from ..analysis.stress import CauchyStress
from ..field import Field
from ..io.output import Outputs
from ..running.together import Together

_PULL = (1, 0, 0)


def _draw(tension: Field, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4))
    figure.subplots_adjust(left=0.09, right=1.0, bottom=0.12, top=0.92)
    tension.plot(figure.subplots()).set_title("Ubiquitin pulled apart: stress along the pull")
    with Outputs() as outputs:
        figure.savefig(outputs.open(path), format="png", dpi=130)


@click.command()
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="tensors-demo",
    show_default=True,
    help="The folder for the results.",
)
def demo(folder: Path) -> None:
    """Analyse a bundled simulation of ubiquitin being pulled apart."""
    atoms = data.universe().atoms
    energy = AtomicEnergy(atoms, terms="native", unit="kcal/mol")
    stress, strain = CauchyStress(atoms), GreenStrain(atoms)
    Together(energy, stress, strain).run()
    stress.field.write(folder / "stress.tnsr")
    strain.field.write(folder / "strain.tnsr")
    stress.field.write(folder / "stress.pdb", normal=_PULL)
    tension = stress.field.normal(_PULL)
    _draw(tension.rolling(10), folder / "stress.png")

    with Outputs() as outputs:
        for path in map(Path, (data.STRUCTURE, data.TOPOLOGY, data.TRAJECTORY)):
            outputs.open(folder / path.name).write(path.read_bytes())

    contacts = energy.results.energy.sum(axis=1)
    half_lost = int(np.argmax(contacts > contacts[0] / 2))
    loaded = np.argsort(-tension.values[:half_lost].mean(axis=0))[:3]
    ends = [np.ptp(atoms.positions[[0, -1], 0]) for _ in atoms.universe.trajectory[[0, -1]]]
    click.echo(
        f"Ubiquitin (PDB 1UBQ, {len(atoms)} beads) is pulled from {ends[0]:.0f} to {ends[1]:.0f} Å "
        f"in {stress.n_frames} frames.\n"
        f"Its native contacts start at {contacts[0]:.0f} kcal/mol, and half of that is lost by frame "
        f"{half_lost}.\n"
        f"Until then, {', '.join(f'{atom.resname}{atom.resid}' for atom in atoms[loaded])} carry the most "
        "tension along the pull.\n"
        f"In {folder}: stress.png (the picture), stress.pdb (for VMD or PyMOL), stress.tnsr (MPa),\n"
        "strain.tnsr, and the ubiquitin files that they came from."
    )
