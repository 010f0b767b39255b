"""The two conventions of a config run. All that is particular to TensorCalculator's numbers is here."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..forcefields.sop import SOP
from ..kernels.jit import Array
from ..kernels.neighbors import pairs_within
from .config_job import Job
from .config_keys import CAUCHY, SPHERE, Kind


@dataclass(frozen=True)
class Convention:
    """The settings of a run's analyses, and what is done to their results."""

    name: str
    model: SOP
    energy_unit: str
    stress_unit: str
    center: Any
    description: str
    inverse_fit: bool = False
    factors: dict[Kind, float] = field(default_factory=dict)
    radius_factor: float = 1.0
    zero_column: bool = False

    def translated(self, kind: Kind, values: Array) -> Array:
        return values * self.factors[kind] if kind in self.factors else values

    def for_tnsr(self, kind: Kind, values: Array) -> Array:
        return np.pad(values, [(0, 0), (0, 0), (0, 1)]) if self.zero_column and kind is SPHERE else values

    def unit(self, kind: Kind, unit: str) -> str:
        return f"{1 / self.factors[kind]:g} {unit}" if kind in self.factors else unit


def _center(job: Job) -> Any:
    return None if job.config["sphereCenter"] == "centroid" else job.config["sphereCenter"]


def _standard(job: Job) -> Convention:
    energy, stress = job.config["energyUnit"], job.config["stressUnit"]
    description = (
        f"Convention: standard. Energy is in {energy} and stress in {stress} (lateral and shear spherical "
        f"stress in {stress} Å). Tension is positive, and F maps the reference to the frame.\n"
        "For TensorCalculator's numbers, add --convention tensorcalculator."
    )
    return Convention("standard", job.model, energy, stress, _center(job), description)


def _with_frozen_pairs(model: SOP, reference: Array) -> SOP:
    top, keys = model.topology, np.array([model.n_atoms, 1])
    near = pairs_within(reference, model.constants.pairs_cutoff)
    taken = np.sort(np.concatenate([top.bonds, top.contacts]), axis=1)
    return model.with_pairs(near[~np.isin(near @ keys, taken @ keys)])


def _tensorcalculator(job: Job) -> Convention:
    for key in ("energyUnit", "stressUnit"):
        if key in job.config:
            job.config.warn(f"{key} is ignored, as the tensorcalculator convention has its own units", key)
    listed = len(job.model.topology.pairs) > 0
    return Convention(
        name="tensorcalculator",
        model=job.model if listed else _with_frozen_pairs(job.model, job.reference),
        energy_unit="kcal/mol",
        stress_unit="kcal/mol/A^3",
        center=_center(job) if "sphereCenter" in job.config else (0.0, 0.0, 0.0),
        description=(
            "Convention: tensorcalculator, for TensorCalculator's numbers. Energy is in kcal/mol. Cauchy "
            "stress is 125 times, and spherical stress twice, its value in kcal/mol and Å. F maps the "
            "frame to the reference, so a stretched chain has a negative strain.\n"
            "For physical units and signs, use --convention standard."
        ),
        inverse_fit=True,
        # Its radius is twice ours, and it multiplies the Cauchy stress by 1000.
        factors={CAUCHY: 1000 / 2**3, SPHERE: 2.0},
        radius_factor=2.0,
        zero_column=True,
    )


def convention_for(job: Job, name: str | None) -> Convention:
    """The named convention, or else the config's."""
    return _standard(job) if (name or job.config["convention"]) == "standard" else _tensorcalculator(job)
