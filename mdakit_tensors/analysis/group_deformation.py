"""Deformation of groups of atoms (Zhang, Jasa, Gazonas, Jérusalem and Negahban 2015)."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from MDAnalysis import AtomGroup

from .. import mechanics
from ..engines.carried import model_of
from ..field.groups import Groups, bonds_within, named_parts
from ..kernels.flips import unflipped
from ..kernels.jit import Array
from ..running.measure import TENSOR, Measure, Options, Output
from ..running.steps.group_shapes import GroupShapes, Masses, member_masses
from ..running.steps.reference import FIRST_FRAME, Reference
from ..running.steps.work import Work


def _check_one_order(groups: Any, sites: Groups) -> None:
    """An array of just the groups' atoms could follow the groups' order, or the Universe's."""
    listed = np.concatenate([part.ix for part in named_parts(groups)[2]])
    first_mentions = np.sort(np.unique(listed, return_index=True)[1])
    if not np.array_equal(listed[first_mentions], sites.atoms.ix):
        raise ValueError(
            "the groups' atoms are not in the Universe's order, so that of the reference's rows is not "
            "known; give the positions of all the Universe's atoms"
        )


class GroupDeformation(Measure):
    """The deformation gradient of each group, ``F = (Σ m ρ ⊗ P)(Σ m P ⊗ P)⁻¹``, and its Green strain.

    ρ and P are positions from the group's centre of mass, now and in the reference, with the group
    made whole across the boundary. F is undefined for a group that is flat in the reference.

    Parameters
    ----------
    groups
        An AtomGroup, a list or dict of them, a ResidueGroup or a SegmentGroup. They may overlap.
    reference, ref_frame, match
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
        match: str | bool = "auto",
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
        self._reference = Reference.of(
            reference, ref_frame, None, given, self._bodies.indices, self._axes, match
        )

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"masses": self._bodies, "reference": self._reference}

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
