"""Deformation and stress of groups of atoms (Zhang, Jasa, Gazonas, Jérusalem and Negahban 2015)."""

import warnings
from collections.abc import Callable
from itertools import chain
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup
from numpy.typing import ArrayLike

from .. import mechanics
from ..engines.carried import model_of
from ..field.groups import Groups, bonds_within, checked_atoms, named_parts
from ..forcefields.base import ForceField, Terms
from ..forcefields.sop import SOP
from ..kernels.box import Configuration
from ..kernels.flips import unflipped
from ..kernels.groups import add_group_forces
from ..kernels.jit import Array
from ..kernels.neighbors import Partners
from ..units import KJ_PER_KCAL, stress_factor
from .group_shapes import VOLUME_NAMES, GroupShapes, member_masses
from .inputs import Binding, bind
from .measure import TENSOR, Measure, Options, Output
from .motion import MotionChoice
from .reference import FIRST_FRAME, Reference
from .undefined import configuration_of
from .volumes import VolumeChoice, given_volumes
from .work import Work

Masses = str | ArrayLike | None


def _check_one_order(groups: Any, sites: Groups) -> None:
    """An array of just the groups' atoms could follow the groups' order, or the Universe's."""
    listed = np.concatenate([part.ix for part in named_parts(groups)[2]])
    first_mentions = np.sort(np.unique(listed, return_index=True)[1])
    if not np.array_equal(listed[first_mentions], sites.atoms.ix):
        raise ValueError(
            "the groups' atoms are not in the Universe's order, so that of the reference's rows is not "
            "known; give the positions of all the Universe's atoms"
        )


def _in_given_order(atoms: AtomGroup, *parts: Any) -> AtomGroup:
    """The atoms, or a part that has them all: a force field of just these follows the user's order."""
    whole = (
        part for part in parts if isinstance(part, AtomGroup) and part.isunique and len(part) == len(atoms)
    )
    return next(whole, atoms)


class GroupDeformation(Measure):
    """The deformation gradient of each group, ``F = (Σ m ρ ⊗ P)(Σ m P ⊗ P)⁻¹``, and its Green strain.

    ρ and P are positions from the group's centre of mass, now and in the reference, with the group
    made whole across the boundary. F is undefined for a group that is flat in the reference.

    Parameters
    ----------
    groups
        An AtomGroup, a list or dict of them, a ResidueGroup or a SegmentGroup. They may overlap.
    reference, ref_frame
        As for :class:`DeformationGradient`. A reference has the Universe's atoms, or the groups'.
    masses
        "equal", or one for each atom of the Universe. By default the topology's, but equal for a
        SOP model, whose file may hold anything there.

    Attributes
    ----------
    results.gradient, results.strain
        Shape (frames, groups, 3, 3).

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> atoms = data.universe().atoms
    >>> mt.GroupDeformation({"hairpin": atoms[:17], "helix": atoms[22:34]}).run(step=100).field
    <Field: deformation gradient, 3×3, 2 groups, 5 frames>
    """

    def __init__(
        self,
        groups: Any,
        reference: Any = None,
        *,
        ref_frame: int = FIRST_FRAME,
        masses: Masses = None,
        **options: Unpack[Options],
    ) -> None:
        sites = Groups.of(groups)
        model = model_of(sites.atoms.universe)
        super().__init__(sites, model, **options)
        self._outputs = {
            "gradient": Output(TENSOR, "", "deformation gradient"),
            "strain": Output(TENSOR, "", "Green strain"),
        }
        weights = member_masses(sites, masses, model is not None)
        self._bodies = GroupShapes(sites, weights, None, self._axes)
        given = groups if isinstance(groups, AtomGroup) else self.atoms
        count = None if reference is None else len(getattr(reference, "atoms", reference))
        has_own_order = isinstance(groups, AtomGroup) or hasattr(reference, "atoms")
        if count == len(given) < len(given.universe.atoms) and not has_own_order:
            _check_one_order(groups, sites)
        if count == len(given) < len(self._bodies.indices):  # it lacks the rest of the molecules
            self._bodies = GroupShapes(sites, weights, self.atoms.ix[bonds_within(self.atoms)], self._axes)
        self._reference = Reference.of(reference, ref_frame, None, given, self._bodies.indices, self._axes)

    def _connect(self, work: Work) -> Callable[..., None]:
        bodies, then = self._bodies, self._reference.fixed
        assert then is not None
        coordinates = work.coordinates(bodies.indices, self._axes)
        with np.errstate(invalid="ignore"):
            before, filling = bodies.offsets(then), bodies.filling_the_box(then)
            moments = bodies.second_moments(before)
        solid = np.isfinite(moments).all(axis=(1, 2))
        inverse = np.full_like(moments, np.nan)
        inverse[solid] = np.linalg.inv(moments[solid])

        @np.errstate(invalid="ignore")
        def measure(gradient: Array, strain: Array) -> None:
            now = coordinates.now
            after = bodies.offsets(now)
            if filling.any():
                after = bodies.following(after, unflipped(now, then).box, before, then.box, filling)
            gradient[:] = (
                np.eye(3) + bodies.outer_sum(bodies.weights[:, None] * (after - before), before) @ inverse
            )
            gradient[~np.isfinite(gradient).all(axis=(1, 2))] = np.nan
            strain[:] = mechanics.finite_strain(gradient)

        return measure

    def _explain(self, ts: Any, column: int) -> str:
        return "it is flat in the reference (it needs four atoms out of one plane), or has NaN coordinates"


class GroupStress(Measure):
    """The internal stress of each group, ``σ = −Σ ρ ⊗ f / V``. Tension is positive.

    f is the force from terms whose atoms all lie in the group, and ρ the position from its centre of
    mass. Constraints are such terms, and the tail is not. Under an Ewald force field, charges act by
    the plain Coulomb law inside the cutoff.

    Parameters
    ----------
    groups, masses
        As for :class:`GroupDeformation`.
    forcefield, terms, unit
        As for :class:`CauchyStress`.
    volume
        The uniform "ellipsoid" or "cuboid" with the group's second moments; its convex "hull"; or Å³
        as a number or as one for each group. A flat group has no volume, and so no stress.
    model_atoms
        The force field's atoms, where it describes neither the Universe nor just the groups: the Cα
        atoms of an all-atom run, say.

    Attributes
    ----------
    results.stress
        Shape (frames, groups, 3, 3).
    results.virial
        ``Σ ρ ⊗ f`` in kJ/mol, with the sign that Zhang et al. give it; shape (frames, groups, 3, 3).
    results.volume
        Shape (frames, groups), in Å³.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> stress = mt.GroupStress(data.universe().atoms).run(start=150, stop=240)
    >>> bool(stress.results.stress[:, 0, 0, 0].mean() > 0)  # it is pulled along x
    True
    """

    _sign, _title = -1.0, "internal stress"

    def __init__(
        self,
        groups: Any,
        forcefield: ForceField | None = None,
        *,
        terms: Terms = None,
        volume: VolumeChoice = "ellipsoid",
        unit: str = "MPa",
        masses: Masses = None,
        model_atoms: AtomGroup | None = None,
        **options: Unpack[Options],
    ) -> None:
        sites = Groups.of(groups)
        self._factor, involved = stress_factor(unit), self._involved(sites, groups)
        whole = bind(
            involved if model_atoms is None else checked_atoms(model_atoms, "model_atoms"), forcefield
        )
        if not np.isin(involved.ix, whole.indices).all():
            raise ValueError("the groups and the source must be among model_atoms")
        order = np.argsort(whole.indices)
        self.forcefield = whole.forcefield
        self.terms = self.forcefield.select_terms(terms)
        super().__init__(sites, self.forcefield, **options)
        self._binding = Binding(
            self.forcefield, whole.indices, order[np.searchsorted(whole.indices[order], sites.member_indices)]
        )
        if self.terms == {"tail"}:
            raise ValueError("the tail is no force between atoms, so it has no part in a group's stress")
        self.forcefield.check(
            configuration_of(self._trajectory.ts, whole.indices, self._axes), self.terms - {"tail"}
        )
        self._motion = MotionChoice.of(self.atoms, self._binding, self.terms, False)
        self._source = np.zeros(0, bool)
        if isinstance(volume, str) and volume not in VOLUME_NAMES:
            raise ValueError(f"unknown volume {volume!r}; choose from {', '.join(VOLUME_NAMES)}, or give Å³")
        volume = "ellipsoid" if volume is None else volume
        self._volume = volume if isinstance(volume, str) else given_volumes(volume, len(sites), "groups")
        weights = member_masses(sites, masses, isinstance(self.forcefield, SOP))
        self._bodies = GroupShapes(sites, weights, whole.indices[self.forcefield.bonds], self._axes)
        self._outputs = {
            "stress": Output(TENSOR, unit, self._title),
            "virial": Output(TENSOR, "kJ/mol"),
            "volume": Output((), "Å^3"),
        }
        now = configuration_of(self._trajectory.ts, self._bodies.indices, self._axes)
        with np.errstate(invalid="ignore"):
            filling = self._bodies.filling_the_box(now)
        if filling.any():
            warnings.warn(
                f"group {sites.names[filling.argmax()]!r} fills the periodic box, so its virial depends on "
                "where it is cut; sum CauchyStress over its atoms instead",
                stacklevel=2,
            )

    def _involved(self, sites: Groups, given: Any) -> AtomGroup:
        return _in_given_order(sites.atoms, given)

    def _source_is_lost(self, configuration: Configuration) -> bool:
        return bool(len(self._source)) and not np.isfinite(configuration.points[self._source]).all()

    def _connect(self, work: Work) -> Callable[..., None]:
        bodies, binding = self._bodies, self._binding
        calculator = self.forcefield.calculator(binding.rows, self.terms, work.threads)
        system, own = (work.coordinates(indices, self._axes) for indices in (binding.indices, bodies.indices))
        step = self._motion and work.motion(binding, self._axes, self._motion)
        members, marks = Partners(bodies.first, binding.rows), np.full(self.forcefield.n_atoms, -1)

        @np.errstate(invalid="ignore")
        def measure(stress: Array, virial: Array, volume: Array, force: Array | None = None) -> None:
            forces, offsets = np.zeros((len(binding.rows), 3)), bodies.offsets(own.now)
            for block in chain(
                calculator.interactions(system.now), step.motion.interactions() if step else ()
            ):
                add_group_forces(members, bodies.group_of, self._source, block[:3], marks, forces)
            sums = bodies.outer_sum(offsets, forces)
            undefined: Any = ~np.isfinite(sums).all(axis=(1, 2))
            # An atom that is nowhere is nobody's neighbour, but might have acted on any group.
            undefined |= self._source_is_lost(system.now)
            sums[undefined] = np.nan
            volume[:] = (
                bodies.volumes(offsets, self._volume) if isinstance(self._volume, str) else self._volume
            )
            virial[:], stress[:] = (
                KJ_PER_KCAL * sums,
                self._sign * self._factor * sums / volume[:, None, None],
            )
            if force is not None:
                force[:] = np.where(undefined[:, None], np.nan, KJ_PER_KCAL * bodies.summed(forces))

        return measure

    def _explain(self, ts: Any, column: int) -> str:
        offsets = self._bodies.offsets(configuration_of(ts, self._bodies.indices, self._axes))
        if not np.isfinite(self._bodies.summed(offsets)[column]).all():
            return "it has coordinates that are NaN or infinite"
        if self._source_is_lost(configuration_of(ts, self._binding.indices, self._axes)):
            return "its source has coordinates that are NaN or infinite"
        if isinstance(self._volume, str) and np.isnan(self._bodies.second_moments(offsets)[column]).any():
            return "it is flat, so it has no volume. Its virial holds, and volume= takes a number"
        return "one of its terms is singular, as for an overstretched bond or coincident atoms"


class InteractionStress(GroupStress):
    """The stress that a source puts on each group, ``σ = +Σ ρ ⊗ f / V``. Tension is positive.

    f is the force from terms that have atoms in both the group and the source, and nowhere else.
    The tensor is not symmetric in general.

    Parameters
    ----------
    source
        An AtomGroup. Each group's own atoms are left out of it.
    groups, forcefield, terms, volume, unit, masses, model_atoms
        As for :class:`GroupStress`.

    Attributes
    ----------
    results.stress, results.virial, results.volume
        As for :class:`GroupStress`.
    results.force
        The source's total force on each group in kJ/(mol Å), shape (frames, groups, 3).
    """

    _sign, _title = 1.0, "interaction stress"

    def __init__(
        self,
        groups: Any,
        source: AtomGroup,
        forcefield: ForceField | None = None,
        *,
        terms: Terms = None,
        volume: VolumeChoice = "ellipsoid",
        unit: str = "MPa",
        masses: Masses = None,
        model_atoms: AtomGroup | None = None,
        **options: Unpack[Options],
    ) -> None:
        self.source = checked_atoms(source, "source")
        super().__init__(
            groups,
            forcefield,
            terms=terms,
            volume=volume,
            unit=unit,
            masses=masses,
            model_atoms=model_atoms,
            **options,
        )
        self._source = np.isin(self._binding.indices, self.source.ix)
        self._outputs["force"] = Output((3,), "kJ/mol/Å", components=("x", "y", "z"))

    def _involved(self, sites: Groups, given: Any) -> AtomGroup:
        if self.source.universe is not sites.atoms.universe:
            raise ValueError("the source must be atoms of the groups' Universe")
        return _in_given_order(sites.atoms | self.source, given, self.source)
