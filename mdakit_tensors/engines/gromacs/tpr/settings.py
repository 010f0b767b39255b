"""The run's settings in a .tpr file, under the names and in the units that an .mdp file has."""

from typing import Any

import numpy as np

from .stream import Stream

Settings = dict[str, Any]

_MODIFIERS = "potential-shift potential-shift none potential-switch exact-cutoff force-switch"
_CHOICES = {
    "pbc": "xyz no xy screw",
    "integrator": "md steep cg bd sd2 nm l-bfgs tpi tpic sd md-vv md-vv-avek mimic",
    "cutoff-scheme": "Verlet group",
    "coulombtype": "cut-off reaction-field generalized-reaction-field PME Ewald P3M-AD Poisson switch shift "
    "user generalized-born reaction-field-nec encad-shift PME-user PME-switch PME-user-switch "
    "reaction-field-zero FMM",
    "coulomb-modifier": _MODIFIERS,
    "vdwtype": "cut-off switch shift user encad-shift PME",
    "vdw-modifier": _MODIFIERS,
    "DispCorr": "no EnerPres Ener AllEnerPres AllEner",
    "ewald-geometry": "3d 3dc",
    "tcoupl": "no berendsen nose-hoover yes andersen andersen-massive v-rescale",
}
_EXTERNAL_PULL = 5
_DEEPEST_TREE = 32


class _Reader:
    def __init__(self, stream: Stream) -> None:
        self.stream, self.version = stream, stream.version
        self.settings: Settings = {}

    def take(self, layout: str, names: str) -> None:
        """Read these fields, and keep those whose name is not a dot."""
        for name, value in zip(names.split(), self.stream.read(layout), strict=True):
            if name in _CHOICES:
                choices = _CHOICES[name].split()
                self.stream.require(0 <= value < len(choices), f"{name} has the unknown number {value}")
                value = choices[value]
            elif name != ".":
                self.stream.require(abs(value) < 1e30, f"{name} is not a number")
            self.settings[name] = value
        self.settings.pop(".", None)

    def flag(self, name: str, since: int = 0) -> bool:
        self.settings[name] = self.version >= since and self.stream.flag()
        return bool(self.settings[name])

    def skip(self, layout: str, since: int = 0, before: int = 1000) -> None:
        self.stream.skip(layout, since <= self.version < before)

    def integration(self) -> None:
        self.take("ibilli", "pbc periodic-molecules integrator nsteps init-step .")
        if self.flag("mts", 122):
            self.stream.skip("ii", self.stream.count())
        self.skip("r", 131)  # the repartitioning of masses, which the atoms have already
        self.skip("ir", 129)  # the ensemble's temperature
        self.take("ii", "nstcalcenergy cutoff-scheme")
        self.skip("iiirii" + "i" * 8)  # lists, minimisers and output
        self.take("ddrr", "tinit dt . verlet-buffer-tolerance")
        self.skip("r", 133)

    def interactions(self) -> None:
        self.take("r", "rlist")
        self.skip("r", before=108)
        self.take("iiirr", ". coulombtype coulomb-modifier . rcoulomb")
        self.take("iirrirrr", "vdwtype vdw-modifier rvdw-switch rvdw DispCorr epsilon-r epsilon-rf .")
        self.settings["implicit-solvent"] = 0
        if self.version < 113:
            self.take("iirri", ". . . . implicit-solvent")
            self.skip("rrrrrir")
        self.take("riiii", "fourierspacing fourier-nx fourier-ny fourier-nz pme-order")
        self.take("rriri", "ewald-rtol . ewald-geometry epsilon-surface .")

    def coupling(self) -> None:
        self.take("bib", "continuation tcoupl .")
        self.take("ii", ". pcoupl")
        self.skip("ii" + "r" * 19 + "i")
        self.stream.skip("rrrrrr", self.stream.count() if self.version >= 135 else 1)
        self.skip("r")

    def free_energy(self) -> None:
        stream = self.stream
        self.take("iidd", "free-energy . . .")
        n_lambdas = stream.count()
        if n_lambdas:
            stream.skip("d", 7 * n_lambdas)
            stream.skip("b", 7 * 7)
        self.skip("rirrbiiiidi")
        self.skip("irrr", 125)
        self.skip("i")
        if self.flag("simulated-tempering"):
            self.skip("irr")
            stream.skip("r", n_lambdas)
        if stream.flag():  # an expanded ensemble
            stream.skip("r", n_lambdas * (3 if self.version >= 136 else 1))
            self.skip("b" * bool(n_lambdas), before=136)
            self.skip("iiiiiiirbiiirrrbiiiirr")

    def constraints_and_flow(self) -> None:
        self.skip("iibrrirri" + "rrbir")  # restraints and minimisers
        self.take("iirirl", ". lincs-order . lincs-iter . .")
        self.settings["deform"] = bool(self.stream.array("r", 9).any())
        self.take("r", "cos-acceleration")
        self.skip("iiiirrrr")
        self.settings["adress"] = self.version < 106 and self.stream.flag()
        if self.settings["adress"]:
            self.skip("irrriirrr")
            first, _, second, _ = self.stream.read("irii")
            self.stream.skip("i", first + second)

    def pull(self) -> None:
        stream = self.stream
        n_groups, n_coordinates = stream.count(), stream.count()
        self.skip("rrbbbii")
        self.skip("i", before=109)
        self.skip("b", 114)
        for _ in range(n_groups):
            stream.skip("i", stream.count())
            stream.skip("r", stream.count())
            stream.skip("i")
        for _ in range(n_coordinates):
            if self.version < 107:
                self.skip("iiii" + "iii")
            else:
                if stream.integer() == _EXTERNAL_PULL and self.version >= 110:
                    stream.string()
                self.skip("i")
                stream.skip("i", stream.count() + 3)
                if self.version >= 124:
                    stream.string()
            self.skip("rrrrrrbrrrr")
        self.skip("bb", 116)

    def awh(self) -> None:
        n_biases = self.stream.count()
        self.skip("iliiib")
        for _ in range(n_biases):
            self.skip("iddii")
            self.skip("d", 130)
            self.skip("bd", 132)
            self.skip("d")
            n_dimensions = self.stream.count()
            self.skip("ib")
            self.skip("d", 138)
            self.stream.skip("iiddddddd", n_dimensions)

    def rotation(self) -> None:
        n_groups = self.stream.count()
        self.skip("ii")
        for _ in range(n_groups):
            self.skip("ii")
            self.stream.skip("irrr", self.stream.count())
            self.skip("r" * 11 + "iir")

    def biases(self) -> None:
        for name, since, read in (
            ("pull", 0, self.pull),
            ("awh", 112, self.awh),
            ("rotation", 0, self.rotation),
        ):
            if self.flag(name, since):
                read()
        if self.flag("IMD"):
            self.stream.skip("i", self.stream.count())

    def groups(self) -> None:
        stream, settings = self.stream, self.settings
        n_baths, _ = stream.count(), stream.integer()
        n_pushed = 0 if 123 <= self.version < 126 else stream.count()
        n_frozen, n_energy = stream.count(), stream.count()
        for name in ("nrdf", "ref-t", "tau-t"):
            settings[name] = stream.array("r", n_baths)
            stream.require(np.isfinite(settings[name]).all(), f"{name} is not a number")
        settings["freezedim"] = stream.array("i", 3 * n_frozen).reshape(-1, 3) != 0
        settings["accelerate"] = bool(stream.array("r", 3 * n_pushed).any())
        flags = stream.array("i", n_energy**2)
        settings["energygrp-excl"], settings["energygrp-table"] = (
            bool((flags & 1).any()),
            bool((flags & 2).any()),
        )
        settings["annealing"] = stream.array("i", n_baths) != 0
        stream.skip("rr", int(stream.array("i", n_baths).sum()))
        self.take("i", "nwall")
        self.skip("iriirrr")

    def old_electric_field(self) -> None:
        for axis in "xyz":
            n_static, n_varying = self.stream.count(), self.stream.count()
            self.settings[f"applied-forces/electric-field/{axis}/E0"] = self.stream.array("r", n_static).any()
            self.stream.skip("r", n_static + 2 * n_varying)

    def swapping(self) -> None:
        stream = self.stream
        if self.version < 105:
            ions, solvent, first, _, second, _ = stream.read("iiibib")
            self.skip("ii" + "r" * 7)
            stream.skip("i", ions + solvent + first + second + 4)
        else:
            for _ in range(stream.count()):
                stream.string()
                stream.skip("i", stream.count() + 2)
            self.skip("bbii" + "r" * 7)
        self.skip("rr", 104)

    def value(self, path: str, depth: int) -> None:
        stream = self.stream
        kind = chr(stream.read("c")[0] % 128)
        stream.require(depth < _DEEPEST_TREE and kind in "OAsbilfd", "a module's options cannot be read")
        if kind == "O":
            self.tree(f"{path}/", depth + 1)
        elif kind == "A":
            for _ in range(stream.count()):
                self.value(path, depth + 1)
        else:
            self.settings[path] = stream.string() if kind == "s" else stream.read(kind)[0]

    def tree(self, path: str, depth: int = 0) -> None:
        """The options of GROMACS's modules, under names such as ``applied-forces/colvars/active``."""
        for _ in range(self.stream.count()):
            self.value(path + self.stream.string(), depth)

    def modules(self) -> None:
        if self.version < 111:
            self.old_electric_field()
        self.take("i", "swapcoords")
        if self.settings["swapcoords"]:
            self.swapping()
        self.take("biri", "QMMM . . qm-groups")
        if self.settings["QMMM"]:
            self.stream.skip("i" * 9 + "brr", self.settings["qm-groups"])
        if self.version >= 111:
            self.tree("")
        if self.version >= 117:
            self.tree("internal/")


def read_settings(stream: Stream) -> Settings:
    stream.part = "settings"
    reader = _Reader(stream)
    reader.integration()
    reader.interactions()
    reader.coupling()
    reader.free_energy()
    reader.constraints_and_flow()
    reader.biases()
    reader.groups()
    reader.modules()
    return reader.settings
