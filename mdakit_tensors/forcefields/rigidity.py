"""Bonds that are held rigid by class: by name, or as the coordinates show."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..advice import Keyword, Message
from ..kernels import listed
from ..kernels.box import Configuration, pair_vectors
from ..kernels.jit import Array
from .base import ForceField
from .constraints import Constraints
from .dynamics import GIVEN
from .listed import TermList, pair_keys
from .molecular import MolecularForceField

WATER, HYDROGEN, HEAVY = range(3)
CLASSES = {"none": (), "water": (WATER,), "h-bonds": (WATER, HYDROGEN), "all-bonds": (WATER, HYDROGEN, HEAVY)}
_CLASS_NAMES = ("water", "bonds to hydrogen", "other bonds")
_HEAVIEST_HYDROGEN = 4.6  # with repartitioned masses
_RIGID_SCATTER = 0.01  # Å. A flexible bond has 0.02 to 0.03 at 300 K, and a rigid one 0.004 in an XTC file
_WARM_ANGLE = 0.12  # kcal/mol, which is 0.4 of kT/2 at 300 K


class Sample(NamedTuple):
    """One frame of the run."""

    configuration: Configuration
    velocities: Array | None


class Candidates(NamedTuple):
    """The distances that could be held, with the class of each."""

    pairs: Array
    lengths: Array
    classes: Array
    hydrogens: Array  # a flag for each atom


def _springs(lists: Sequence[TermList]) -> list[listed.Terms]:
    return [one.terms for one in lists if one.has_lengths]


def angles_of(lists: Sequence[TermList]) -> tuple[Array, Array, Array]:
    """The atoms, the rest angles and the curvatures K of the ordinary angles."""
    parts = [(np.zeros((0, 3), np.int64), np.zeros(0), np.zeros(0))]
    for form, atoms, parameters, _ in (one.terms for one in lists):
        if form in (listed.ANGLE, listed.COSINE_ANGLE):
            stiffness, rest = parameters[parameters[:, 0] > 0, :2].T
            if form == listed.COSINE_ANGLE:
                stiffness, rest = stiffness * (1 - rest**2), np.arccos(rest)
            parts.append((atoms[parameters[:, 0] > 0], rest, stiffness))
    atoms, rests, curvatures = map(np.concatenate, zip(*parts, strict=True))
    return atoms, rests, curvatures


def _length_of(constraints: Constraints, pairs: Array) -> Array:
    """NaN for a pair that is not among the constraints."""
    keys, wanted = np.append(pair_keys(constraints.pairs), 2**63 - 1), pair_keys(pairs)
    places = np.searchsorted(keys, wanted)
    return np.where(keys[places] == wanted, np.append(constraints.lengths, 0.0)[places], np.nan)


def spans_of(arms: Constraints, triples: Array, angles: Array) -> Array:
    """The distance across each angle; NaN unless both of its arms are among these."""
    a, b = _length_of(arms, triples[:, :2]), _length_of(arms, triples[:, 1:])
    return np.sqrt(a * a + b * b - 2 * a * b * np.cos(angles))


def candidates_of(forcefield: MolecularForceField) -> Candidates:
    n, masses = forcefield.n_atoms, forcefield.dynamics.masses
    masses = np.full(n, np.inf) if masses is None else masses  # then no atom is known for a hydrogen
    known = forcefield.dynamics.constraints or Constraints.of([], [], n)
    springs = _springs(forcefield.lists)
    pairs = np.concatenate([known.pairs, *(terms.atoms for terms in springs)])
    lengths = np.concatenate([known.lengths, *(terms.parameters[:, 1] for terms in springs)])
    real = (masses[pairs] > 0).all(axis=1)
    bonds = Constraints.of(pairs[real], lengths[real], n)
    ends, others = np.concatenate([bonds.pairs, bonds.pairs[:, ::-1]]).T
    degrees, light = np.bincount(ends, minlength=n), masses < _HEAVIEST_HYDROGEN
    hydrogens = light & (degrees <= 2) & (np.bincount(ends, ~light[others], n) <= 1)
    oxygens = ~hydrogens & (degrees == 2) & (np.bincount(ends, hydrogens[others], n) == 2) & (masses < 19)
    in_water = oxygens | (np.bincount(ends, oxygens[others], n) > 0)
    # Water is a triangle, whose third side may be given as an angle.
    triples, rests, _ = angles_of(forcefield.lists)
    triples, rests = triples[oxygens[triples[:, 1]]], rests[oxygens[triples[:, 1]]]
    bonds = Constraints.of(
        np.concatenate([known.pairs, triples[:, [0, 2]], bonds.pairs]),
        np.concatenate([known.lengths, spans_of(bonds, triples, rests), bonds.lengths]),
        n,
    )
    classes = np.where(
        in_water[bonds.pairs[:, 0]], WATER, np.where(hydrogens[bonds.pairs].any(axis=1), HYDROGEN, HEAVY)
    )
    return Candidates(bonds.pairs, bonds.lengths, classes, hydrogens)


def _still_flexible(one: TermList, constraints: Constraints) -> TermList:
    """Without the springs that these constraints keep at rest, where rounding would make them pull."""
    form, atoms, parameters, _ = one.terms
    if one.has_lengths:
        return one.only(~(np.abs(_length_of(constraints, atoms) - parameters[:, 1]) < 2e-3))
    if form not in (listed.ANGLE, listed.COSINE_ANGLE):
        return one
    rests = parameters[:, 1] if form == listed.ANGLE else np.arccos(parameters[:, 1])
    spans = np.where(parameters[:, 0] != 0, spans_of(constraints, atoms, rests), parameters[:, 3])
    return one.only(~(np.abs(_length_of(constraints, atoms[:, [0, 2]]) - spans) < 2e-3))


def constrained(
    forcefield: MolecularForceField, constraints: Constraints, origin: str
) -> MolecularForceField:
    """The force field with these constraints in place of its own, and without their springs."""
    origins = {**forcefield.dynamics.origins, "constraints": origin}
    dynamics = replace(
        forcefield.dynamics, constraints=constraints or None, tell_rigid=False, origins=origins
    )
    lists = (
        [_still_flexible(one, constraints) for one in forcefield.lists] if constraints else forcefield.lists
    )
    return replace(forcefield, lists=lists, dynamics=dynamics)


def of_classes(candidates: Candidates, classes: Iterable[int], kept: Constraints | None) -> Constraints:
    """The candidates of these classes, and any constraints that are kept whatever their class."""
    chosen, n = np.isin(candidates.classes, list(classes)), len(candidates.hydrogens)
    kept = kept or Constraints.of([], [], n)
    pairs, lengths = candidates.pairs[chosen], candidates.lengths[chosen]
    return Constraints.of(np.concatenate([kept.pairs, pairs]), np.concatenate([kept.lengths, lengths]), n)


def _warm(forcefield: MolecularForceField, candidates: Candidates, samples: list[Sample]) -> list[Sample]:
    """The frames that show thermal motion. In a built or minimised one, flexible bonds are at rest too."""
    triples, rests, curvatures = angles_of(forcefield.lists)
    chosen = ~np.isin(pair_keys(triples[:, [0, 2]]), pair_keys(candidates.pairs))
    # A crystal structure's heavy atoms scatter, but the hydrogens that were added to it do not.
    if (with_hydrogen := chosen & candidates.hydrogens[triples].any(axis=1)).any():
        chosen = with_hydrogen
    if chosen.sum() < 5:
        moves = any(
            not np.array_equal(one.configuration.points, samples[0].configuration.points) for one in samples
        )
        return [one for one in samples if moves or (one.velocities is not None and one.velocities.any())]

    def mean_energy(configuration: Configuration) -> float:
        a, b = (pair_vectors(configuration, triples[chosen][:, [1, end]]) for end in (0, 2))
        angles = np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), np.einsum("ka,ka->k", a, b))
        # The median of a square of Gaussian noise is 0.455 of its mean, and a few clashes do not move it.
        return float(np.median(curvatures[chosen] * (angles - rests[chosen]) ** 2) / 0.455)

    return [one for one in samples if mean_energy(one.configuration) > _WARM_ANGLE]


def _rigid_classes(candidates: Candidates, samples: list[Sample]) -> list[int]:
    if not samples:
        return []
    lengths = np.array(
        [np.linalg.norm(pair_vectors(one.configuration, candidates.pairs), axis=1) for one in samples]
    )
    squares = (lengths - candidates.lengths) ** 2
    return [
        kind
        for kind in np.unique(candidates.classes).tolist()
        if np.median(squares[:, candidates.classes == kind].mean(axis=1)) < _RIGID_SCATTER**2
    ]


def _not_yet_held(candidates: Candidates, stated: Constraints | None) -> Candidates:
    free = np.isnan(_length_of(stated, candidates.pairs)) if stated else slice(None)
    pairs, lengths, classes, hydrogens = candidates
    return Candidates(pairs[free], lengths[free], classes[free], hydrogens)


def _warn_of_unstated_rigid_bonds(forcefield: MolecularForceField, samples: list[Sample]) -> None:
    candidates, dynamics = candidates_of(forcefield), forcefield.dynamics
    open_ones = _not_yet_held(candidates, dynamics.constraints)
    classes = _rigid_classes(open_ones, samples) and _rigid_classes(
        open_ones, _warm(forcefield, candidates, samples)
    )
    if classes := [kind for kind in classes if np.sum(open_ones.classes == kind) * len(samples) >= 20]:
        warnings.warn(
            Message(
                f"{' and '.join(_CLASS_NAMES[kind] for kind in classes)} are rigid in the trajectory, but "
                f"flexible in the force field{dynamics.origin('constraints')}, so the stress lacks their "
                "constraint forces. Give the run's own files, or pass ",
                Keyword("constraints", list(CLASSES)[1 + max(classes)], of_loader=True),
            ),
            stacklevel=2,
        )


def _with_rigid_bonds(forcefield: MolecularForceField, samples: list[Sample]) -> MolecularForceField:
    candidates, stated = candidates_of(forcefield), forcefield.dynamics.constraints
    open_ones = _not_yet_held(candidates, stated)
    warm = _warm(forcefield, candidates, samples)
    classes = _rigid_classes(open_ones, warm)
    if not warm and (doubtful := _rigid_classes(open_ones, samples)):
        warnings.warn(
            Message(
                f"{' and '.join(_CLASS_NAMES[kind] for kind in doubtful)} are at their rest lengths, but in "
                "a built or minimised structure, so they are taken as flexible; if they were rigid, pass ",
                Keyword("constraints", list(CLASSES)[1 + max(doubtful)], of_loader=True),
            ),
            stacklevel=2,
        )
    key = tuple(classes)
    if key not in forcefield.variants:
        names = ", ".join(_CLASS_NAMES[kind] for kind in classes)
        origin = f"{names}, as the coordinates show" if names else "as the coordinates show"
        if stated:
            origin = f"{forcefield.dynamics.origins['constraints']}{f'; {origin}' * bool(names)}"
        forcefield.variants[key] = constrained(forcefield, of_classes(open_ones, classes, stated), origin)
    return forcefield.variants[key]


def _with_half_step(forcefield: MolecularForceField, samples: list[Sample]) -> MolecularForceField:
    """A velocity that led to a rigid length has ``r·v = Δt v²/2``; one of the same instant has r·v = 0."""
    dynamics = forcefield.dynamics
    moving = [sample for sample in samples if sample.velocities is not None]
    if not (moving and dynamics.constraints) or dynamics.leap or dynamics.half_step is False:
        return forcefield
    (configuration, velocities), pairs = moving[-1], dynamics.constraints.pairs
    assert velocities is not None
    v = velocities[pairs[:, 1]] - velocities[pairs[:, 0]]
    along, halves = (
        np.einsum("ka,ka->k", pair_vectors(configuration, pairs), v),
        np.einsum("ka,ka->k", v, v) / 2,
    )
    step = along @ halves / (halves @ halves)
    if not (1e-4 < step < 0.1 and np.sum((along - step * halves) ** 2) < 0.25 * (along @ along)):
        return forcefield
    step = dynamics.timestep or float(f"{step:.2g}")
    if step not in forcefield.variants:
        origins = {"timestep": "as the velocities show", **dynamics.origins}
        known = replace(dynamics, timestep=step, half_step=True, origins=origins)
        forcefield.variants[step] = replace(forcefield, dynamics=known)
    return forcefield.variants[step]


def _with_sides(forcefield: MolecularForceField, sample: Sample) -> MolecularForceField:
    if (
        forcefield.sites is None
        or (sites := forcefield.sites.as_in(sample.configuration)) is forcefield.sites
    ):
        return forcefield
    return forcefield.variants.setdefault("mirrored", replace(forcefield, sites=sites))


def settled(forcefield: ForceField, read: Callable[[], list[Sample]]) -> ForceField:
    """The force field, with what its files leave open decided by the first frames of a run."""
    dynamics = forcefield.dynamics
    step_is_open = bool(dynamics.constraints) and dynamics.half_step is not False and not dynamics.leap
    if not isinstance(forcefield, MolecularForceField):
        return forcefield
    sides_are_open = forcefield.sites is not None and forcefield.sides_are_open
    is_from_files = bool(_springs(forcefield.lists)) and GIVEN not in dynamics.origin("constraints")
    if not (dynamics.tell_rigid or step_is_open or is_from_files or sides_are_open):
        return forcefield
    samples = [sample for sample in read() if np.isfinite(sample.configuration.points).all()]
    with np.errstate(all="ignore"):
        if sides_are_open and samples:
            forcefield = _with_sides(forcefield, samples[-1])
        if dynamics.tell_rigid:
            forcefield = _with_rigid_bonds(forcefield, samples)
        elif is_from_files:
            _warn_of_unstated_rigid_bonds(forcefield, samples)
        return _with_half_step(forcefield, samples)
