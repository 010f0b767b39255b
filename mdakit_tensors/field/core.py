"""The Field class."""

from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from ..io.store.chunks import Encoding
from ..io.text import FilePath
from . import averages, columns, export, tables, viewer
from . import plot as plots
from .values import FieldValues
from .viewer import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Field(FieldValues):
    """Values on atoms, or on groups of atoms, over frames. Methods return new Fields.

    Attributes
    ----------
    values
        Shape (frames, atoms) for a scalar, with (3,) added for a triple and (3, 3) for a tensor.
        For a Field from a store this is a lazy array: index it, or load it with ``numpy.asarray``.
    frames, times
        Each row's frame in the trajectory, and its time in ps.
    atoms
        The AtomGroup that the values belong to; for a Field on groups, all of their atoms.
    name
        What the values are, such as "energy", "stress" or "strain". None if that is not known.
    unit
        Their unit: empty for a pure number, and None if it is not known.
    groups
        For a Field on groups, their ``names`` and members. Otherwise None.

    Examples
    --------
    >>> import mdakit_tensors as mt
    >>> from mdakit_tensors import data
    >>> stress = mt.CauchyStress(data.universe().atoms).run(stop=5).field
    >>> stress.von_mises().mean()
    <Field: von Mises stress (MPa), 76 atoms, mean of 5 frames>
    """

    def smooth(self, cutoff: float, how: str = "mean") -> Self:
        """Combine each atom's value with those of the Field's atoms within the cutoff in each frame.

        ``how`` is "mean", "sum" or "volume" (weighted by the atoms' volumes). A mean leaves out
        undefined values, and a sum that includes one is undefined.
        """
        return averages.smooth(self, cutoff, how)

    def by(self, level: str, how: str = "mean") -> Self:
        """A Field on "residues" or "segments", combined as in :meth:`smooth`."""
        return averages.by(self, level, how)

    def mean(self) -> Self:
        """The mean over time, leaving out undefined values.

        It is a Field of one frame, which takes its coordinates from the first.
        """
        return averages.mean(self)

    def rolling(self, n: int) -> Self:
        """The mean of each frame and the n - 1 before it; at the start, of as many as there are."""
        return averages.rolling(self, n)

    def write(
        self,
        path: FilePath,
        *,
        normal: ArrayLike | None = None,
        scale: float = 1.0,
        style: str = "standard",
        compress: bool = False,
        float32: bool = False,
    ) -> None:
        """Write a ``.tnsr``, ``.pdb``, ``.csv``, ``.zarr``, ``.extxyz`` or ``.html`` file.

        It appears whole or not at all. A PDB file gets a VMD and a PyMOL script beside it.

        Parameters
        ----------
        normal
            For a tensor in a PDB file: write the normal and shear values on this plane, instead of
            I1, the largest principal value and the von Mises value.
        scale
            A factor for the values, to suit a file's few digits.
        style
            For a PDB file: "standard" has MODEL and ENDMDL records, and "vmd" ends each frame with
            END, as scripts for TensorCalculator expect.
        compress, float32
            For a store: compress it without loss, or keep single precision only.
        """
        export.write(self, path, normal, scale, style, Encoding(compress, float32))

    def assign(self, frame: int, *, normal: ArrayLike | None = None, scale: float = 1.0) -> None:
        """Set the atoms' ``occupancies``, ``tempfactors`` and ``charges`` as in a PDB file.

        ``frame`` is a position in ``values``, so -1 is the last. The trajectory does not move.
        """
        columns.assign(self, frame, normal, scale)

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each frame and atom or group. Units are in its ``attrs``."""
        return tables.to_dataframe(self)

    def to_xarray(self) -> Any:
        """A labelled ``xarray.DataArray``. For a Field from a store, its values stay on disk."""
        return tables.to_xarray(self)

    def plot(self, ax: "Axes | None" = None, *, frame: int | None = None, **options: Any) -> "Axes":
        """Draw a map over residues and time, a profile of one frame or a mean, or groups over time.

        A tensor is drawn as its von Mises value, and F as that of its Green strain. ``frame`` is a
        position in ``values`` whose profile is wanted. ``limits=(low, high)`` sets the range of
        values, and ``kind`` ("map", "profile" or "series") overrides the choice of picture. Gives
        the Matplotlib axes.
        """
        return plots.plot(self, ax, frame, **options)

    def view(self, *, limits: tuple[float, float] | None = None) -> View:
        """The structure in 3D, coloured by value, with a colour bar and a frame slider.

        It shows itself in a notebook, and its ``write(path)`` saves one HTML file that works offline.
        A tensor is shown as in :meth:`plot`.
        """
        return viewer.view(self, limits)
