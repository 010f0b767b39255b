"""Make the pictures in docs/images. Needs the `test` extra."""

from pathlib import Path

import matplotlib.pyplot as plt
import MDAnalysis as mda
from MDAnalysisTests.datafiles import DCD, PSF

import mdakit_tensors as mt
from mdakit_tensors import data

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def pulled_ubiquitin():
    ax = mt.CauchyStress(data.universe().atoms).run().field.normal([1, 0, 0]).rolling(10).plot()
    ax.set_title("Ubiquitin pulled apart: stress along the pull")
    ax.figure.set_size_inches(7, 3.2)
    return ax.figure


def adk_strain():
    strain = mt.GreenStrain(mda.Universe(PSF, DCD).select_atoms("name CA"), cutoff=10).run(start=-1)
    figure, (top, bottom) = plt.subplots(2, figsize=(7, 4.6), sharex=True, layout="constrained")
    strain.field.plot(top, limits=(0, 6.3)).set(title="AdK, open against closed", ylabel="Shear strain")
    strain.fields["misfit"].plot(bottom, limits=(0, 1.5)).set_title("")
    bottom.axhline(0.3, color="0.4", linestyle="--", linewidth=0.8)
    top.label_outer()
    return figure


if __name__ == "__main__":
    for draw in (pulled_ubiquitin, adk_strain):
        draw().savefig(IMAGES / f"{draw.__name__}.png", dpi=120)
