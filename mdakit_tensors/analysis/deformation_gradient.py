"""Per-atom deformation gradient."""

from .bases.fit import FitMeasure


class DeformationGradient(FitMeasure):
    """The matrix F that best maps each atom's neighbourhood from the reference to the frame.

    It is the weighted least-squares solution of ``r_ij = F R_ij``, with ``F[a, b] = ∂x_a/∂X_b``.

    Parameters
    ----------
    atoms
        The atoms to report.
    reference
        A Universe, AtomGroup or array, with as many atoms as ``atoms`` or as their Universe. It is
        copied now. By default, frame ``ref_frame`` of the trajectory.
    match
        How a reference's atoms are matched: by "residue" (chain, number and name), by "sequence", or by
        "order". "auto" keeps their order if their labels allow. An atom with no match is NaN.
    ref_frame
        The reference's frame. Unless it is given, a Universe or AtomGroup is taken as it stands.
    lag
        Compare each frame with the one this many frames before it; NaN where there is none.
    cutoff
        Neighbours are the members of ``atoms`` within this distance in Å. Without it, they are the
        SOP model's bonds, native contacts, and repulsive pairs in the frame.
    neighbors
        Whether the cutoff applies in the "reference" or the "current" frame.
    weights
        With a cutoff: "uniform", "spline", or a function of an array of distances in Å. Without
        one: three numbers, for covalent, native and repulsive pairs.
    affine
        Remove the box's own deformation first.
    dimensions
        2 ignores z, for monolayers and flat systems. Then ``F[2, 2]`` is 1.
    forcefield
        The SOP model, if the Universe did not bring it.
    max_misfit, max_condition
        Report F as NaN where ``results.misfit`` or ``results.condition`` is above this.
    inverse
        Fit the map from the frame to the reference instead, with the same neighbours.

    Attributes
    ----------
    results.gradient
        Shape (frames, atoms, 3, 3).
    results.d2min
        The fit's weighted sum of squared residuals in Å², shape (frames, atoms).
    results.misfit
        ``√(D²min / Σ w R²)``, shape (frames, atoms): the part of the neighbours' motion that F does
        not describe, relative to their distance. Above about 0.3 they have slid or torn apart, and
        F is not a strain of any material.
    results.condition
        ``√(tr D tr D⁻¹)/3``, shape (frames, atoms): 1 where the neighbours spread evenly in all
        directions, and large where they are nearly flat, so that noise passes for strain.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> fit = mt.DeformationGradient(data.universe().atoms).run(stop=1)
    >>> fit.results.gradient[0, 0].diagonal().tolist()  # the first frame is the reference
    [1.0, 1.0, 1.0]
    """
