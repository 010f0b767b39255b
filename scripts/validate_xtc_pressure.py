"""The mean pressure from an XTC file alone, beside GROMACS's, for the validation page.

Give folders that each hold start.gro, topol.top and md.mdp. Every run is made anew, for 40,000 steps.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyedr

import mdakit_tensors as mt

STEPS, EVERY, DISCARDED = 40_000, 100, 50


def simulate(source, folder):
    kept = re.sub(
        r"(?m)^(nst[xvf]out|nstenergy|nstcalcenergy|nsteps)\b.*\n", "", (source / "md.mdp").read_text()
    )
    saving = "".join(f"{key} = {EVERY}\n" for key in ("nstxout", "nstxout-compressed", "nstenergy"))
    (folder / "md.mdp").write_text(f"{kept}{saving}nsteps = {STEPS}\n")
    inputs = "-c", source / "start.gro", "-p", source / "topol.top", "-maxwarn", "3"
    for command in (
        ["grompp", "-f", "md.mdp", "-o", "md.tpr", *inputs],
        ["mdrun", "-deffnm", "md", "-ntmpi", "1"],
    ):
        subprocess.run(["gmx", *command], cwd=folder, check=True, capture_output=True)


def with_error(values):
    """The standard error is from 25 blocks."""
    blocks = [block.mean() for block in np.array_split(values, 25)]
    return f"{values.mean():.1f} ± {np.std(blocks, ddof=1) / 5:.1f}"


def row(source):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulate(source, folder)
        runs = (
            mt.Pressure(mt.load(folder / "md.tpr", folder / f"md.{kind}").atoms) for kind in ("trr", "xtc")
        )
        exact, rounded = (run.run(start=DISCARDED).field.hydrostatic().values[:, 0] for run in runs)
        theirs = pyedr.edr_to_dict(str(folder / "md.edr"))["Pressure"][DISCARDED:]
    cells = with_error(theirs), with_error(rounded - theirs), with_error(rounded - exact)
    spreads = (f"{values.std():.0f}" for values in (theirs, exact - theirs, rounded - exact))
    return " | ".join(["", source.name, *cells, ", ".join(spreads), ""]).strip()


if __name__ == "__main__":
    print("| Run | GROMACS | XTC less GROMACS | Of that, rounding | s.d.: pressure, thermal mean, rounding |")
    for path in sys.argv[1:]:
        print(row(Path(path).resolve()), flush=True)
