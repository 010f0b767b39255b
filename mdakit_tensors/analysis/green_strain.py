"""Per-atom Green strain."""

from ..kernels import tensors as kernels
from ..kernels.jit import Array
from .bases.fit import FitMeasure


class GreenStrain(FitMeasure):
    """Green's strain ``E = (FᵀF − I)/2`` of each atom. Extension is positive.

    The arguments are those of :class:`DeformationGradient`.

    Attributes
    ----------
    results.strain
        Shape (frames, atoms, 3, 3).
    results.d2min, results.misfit, results.condition
        As for :class:`DeformationGradient`.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> strain = mt.GreenStrain(data.universe().atoms, cutoff=10).run(start=-1)
    >>> bool(strain.field.normal([1, 0, 0]).values.mean() > 0)  # it is pulled along x
    True
    """

    _main = "strain", "Green strain"

    def _convert(self, gradients: Array, out: Array) -> None:
        kernels.green_strain(0, len(out), gradients, out)
