"""LAMMPS itself, in this process."""

import contextlib
from pathlib import Path

import numpy as np
import peers

lammps = peers.lammps()
SHARE = Path(lammps.__file__).parent / "share" / "lammps"
ATM_A3 = 68568.415  # 1 kcal/mol, as LAMMPS has it


class Engine:
    def __init__(self, script, log="none"):
        self.lmp = lammps.lammps(cmdargs=["-log", str(log), "-screen", "none", "-nocite"])
        with contextlib.chdir(script.parent):
            self.lmp.file(script.name)
        self.run = self.lmp.commands_string

    def by_id(self, values):
        count = self.lmp.get_natoms()
        return np.array(values[:count])[np.argsort(self.lmp.numpy.extract_atom("id")[:count])]

    def evaluate(self, keyword=None):
        """Energy, virial (tension positive) and the total force, by atom ID."""
        self.run(
            f"compute e all pe/atom {'' if keyword in (None, 'ke') else keyword}\n"
            f"compute s all stress/atom NULL {keyword or 'virial'}\ncompute sums all reduce sum c_e c_s[1]\n"
            "thermo_style custom step c_sums[1]\nrun 0 post no"
        )
        read = self.lmp.numpy.extract_compute
        energy = self.by_id(read("e", lammps.LMP_STYLE_ATOM, lammps.LMP_TYPE_VECTOR))
        stress = self.by_id(read("s", lammps.LMP_STYLE_ATOM, lammps.LMP_TYPE_ARRAY))
        self.run("thermo_style custom step\nuncompute sums\nuncompute e\nuncompute s")
        virial = stress[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]] / self.lmp.extract_global("nktv2p")
        return np.array([energy]).ravel(), virial, self.by_id(self.lmp.numpy.extract_atom("f"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lmp.close()
