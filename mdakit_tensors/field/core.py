"""The Field class."""

import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from MDAnalysis import AtomGroup
from numpy.typing import ArrayLike

from .. import mechanics
from ..io.text import FilePath
from ..kernels.jit import Array
from .groups import Groups
from .lazy import Frames, derive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .viewer import View

SPHERICAL = ("lateral", "shear", "radial")
TENSOR_COMPONENTS = tuple(a + b for a in "xyz" for b in "xyz")
_VON_MISES_KINDS = dict.fromkeys(("stress", "virial", "pressure"), "stress") | dict.fromkeys(
    ("strain", "stretch", "gradient"), "strain"
)


@dataclass(eq=False, repr=False)
class Field:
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

    values: Frames
    frames: Array
    times: Array
    atoms: AtomGroup
    name: str | None = None
    unit: str | None = None
    _: KW_ONLY
    title: str | None = None  # where it says more than the name: "Hencky strain"
    components: tuple[str, ...] = ()  # of a triple
    groups: Groups | None = None
    volumes: Frames | None = None
    dimensions: int = 3
    periodic: tuple[bool, ...] | None = None  # None: as the trajectory says
    averaged: int = 0  # the frames in a time mean
    frames_known: bool = True
    trajectory: Any = None  # that the values came from, even if the Universe has loaded another since

    def __post_init__(self) -> None:
        if not hasattr(self.values, "shape"):
            self.values = np.asarray(self.values, dtype=np.float64)
        self.frames, self.times = np.asarray(self.frames), np.asarray(self.times, dtype=np.float64)
        expected = len(self.frames), len(self.groups or self.atoms)
        if self.values.shape[:2] != expected or self.shape not in ((), (3,), (3, 3)):
            raise ValueError(
                f"values for {expected[0]} frames of {expected[1]} {self.level} must have shape "
                f"{expected}, with (3,) or (3, 3) added for triples or tensors, not {self.values.shape}"
            )
        if self.shape == (3,) and not self.components:
            self.components = SPHERICAL

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value: (), (3,) or (3, 3)."""
        return tuple(self.values.shape[2:])

    @property
    def level(self) -> str:
        """What the values belong to: "atoms", "residues", "segments" or "groups"."""
        return self.groups.level if self.groups else "atoms"

    @property
    def quantity(self) -> str:
        """The fullest name of the values."""
        return self.title or self.name or "value"

    @property
    def label(self) -> str:
        """The quantity with its unit, as on an axis."""
        return f"{self.quantity} ({self.unit})" if self.unit else self.quantity

    @property
    def component_names(self) -> tuple[str, ...]:
        return TENSOR_COMPONENTS if self.shape == (3, 3) else self.components

    def component_unit(self, name: str) -> str | None:
        """A component's unit: lateral and shear spherical stress, I2 and I3 have their own."""
        if not self.unit:
            return self.unit
        if self.components == SPHERICAL and name != "radial":
            return f"{self.unit} Å"
        return {"I2": f"({self.unit})^2", "I3": f"({self.unit})^3"}.get(name, self.unit)

    def __repr__(self) -> str:
        n_frames, n_columns = self.values.shape[:2]
        frames = f"mean of {self.averaged} frames" if self.averaged else f"{n_frames} frames"
        kind = {(): "", (3,): f" [{', '.join(self.components)}]", (3, 3): ", 3×3"}[self.shape]
        return f"<Field: {self.label}{kind}, {n_columns} {self.level}, {frames}>"

    def _map(
        self, function: Callable[[Array], Array], name: str, components: tuple[str, ...] = ()
    ) -> "Field":
        def read(start: int, stop: int) -> Array:
            return function(np.asarray(self.values[start:stop]))

        values = derive(self.values, (self.values.shape[1], *([3] if components else [])), read)
        return replace(self, values=values, name=name, title=None, components=components)

    def _of_tensor(self, function: Callable[[Array], Array], name: str, *components: str) -> "Field":
        if self.shape != (3, 3):
            hint = f"; choose one with component(): {', '.join(self.components)}" if self.shape else ""
            raise ValueError(f"the {name} value needs a tensor, which {self.quantity} is not{hint}")
        return self._map(function, f"{name} {self.quantity}", components)

    def normal(self, n: ArrayLike) -> "Field":
        """``n·T·n``. The direction is scaled to unit length, and may be one for each atom."""
        direction = mechanics.unit_vector(n)
        return self._of_tensor(lambda tensors: mechanics.normal(tensors, direction), "normal")

    def shear(self, n: ArrayLike) -> "Field":
        """The size of the traction's part along the plane whose normal is n."""
        direction = mechanics.unit_vector(n)
        return self._of_tensor(lambda tensors: mechanics.shear(tensors, direction), "shear")

    def hydrostatic(self) -> "Field":
        """A third of the trace (half, in two dimensions). For a stress it is minus the pressure."""
        return self._of_tensor(lambda tensors: mechanics.hydrostatic(tensors, self.dimensions), "hydrostatic")

    @property
    def von_mises_kind(self) -> str:
        """Which definition of the von Mises value applies: "stress" or "strain"."""
        if self.shape == (3, 3) and self.name not in _VON_MISES_KINDS:
            raise ValueError(
                "the von Mises values of a stress and of a strain differ, and this Field does not say "
                'which it holds: read it with name="stress" or name="strain"'
            )
        return _VON_MISES_KINDS.get(self.name or "", "")

    def von_mises(self) -> "Field":
        """``√(3/2 dev T : dev T)`` of a stress, or ``√(1/2 dev T : dev T)`` of a strain."""
        kind = self.von_mises_kind
        if self.name == "gradient":
            warnings.warn(
                "the von Mises value of F counts rotation as shear; take that of a strain",
                stacklevel=2,
            )
        return self._of_tensor(
            lambda tensors: mechanics.von_mises(tensors, kind, self.dimensions), "von Mises"
        )

    def max_shear(self) -> "Field":
        """Tresca's ``(λ1 − λ3)/2``."""
        return self._of_tensor(mechanics.max_shear, "maximum shear")

    def principal(self) -> "Field":
        """The eigenvalues, as the components "largest", "middle" and "smallest"."""
        return self._of_tensor(mechanics.principal, "principal", "largest", "middle", "smallest")

    def invariants(self) -> "Field":
        """The components "I1" (the trace), "I2" and "I3" (the determinant)."""
        return self._of_tensor(
            lambda tensors: mechanics.invariants(tensors, self.dimensions), "invariants of", "I1", "I2", "I3"
        )

    def component(self, name: str) -> "Field":
        """One component: "xx", "xy" … of a tensor, or one of ``components`` of a triple."""
        names = self.component_names
        if name not in names:
            choices = f"choose from {', '.join(names)}" if names else "it is a scalar"
            raise ValueError(f"{self.quantity} has no component {name!r}; {choices}")
        index: Any = (..., *np.unravel_index(names.index(name), self.shape))
        field = self._map(lambda values: values[index], f"{name} {self.quantity.replace('invariants ', '')}")
        return replace(field, unit=self.component_unit(name))

    def smooth(self, cutoff: float, how: str = "mean") -> "Field":
        """Combine each atom's value with those of the Field's atoms within the cutoff in each frame.

        ``how`` is "mean", "sum" or "volume" (weighted by the atoms' volumes). A mean leaves out
        undefined values, and a sum that includes one is undefined.
        """
        from .averages import smooth

        return smooth(self, cutoff, how)

    def by(self, level: str, how: str = "mean") -> "Field":
        """A Field on "residues" or "segments", combined as in :meth:`smooth`."""
        from .averages import by

        return by(self, level, how)

    def mean(self) -> "Field":
        """The mean over time, leaving out undefined values.

        It is a Field of one frame, which takes its coordinates from the first.
        """
        from .averages import mean

        return mean(self)

    def rolling(self, n: int) -> "Field":
        """The mean of each frame and the n - 1 before it; at the start, of as many as there are."""
        from .averages import rolling

        return rolling(self, n)

    def write(
        self, path: FilePath, *, normal: ArrayLike | None = None, scale: float = 1.0, style: str = "standard"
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
        """
        from .export import write

        write(self, path, normal, scale, style)

    def assign(self, frame: int, *, normal: ArrayLike | None = None, scale: float = 1.0) -> None:
        """Set the atoms' ``occupancies``, ``tempfactors`` and ``charges`` as in a PDB file.

        ``frame`` is a position in ``values``, so -1 is the last. The trajectory does not move.
        """
        from .columns import assign

        assign(self, frame, normal, scale)

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each frame and atom or group. Units are in its ``attrs``."""
        from .tables import to_dataframe

        return to_dataframe(self)

    def to_xarray(self) -> Any:
        """A labelled ``xarray.DataArray``. For a Field from a store, its values stay on disk."""
        from .tables import to_xarray

        return to_xarray(self)

    def _position(self, frame: int) -> int:
        if not -len(self.frames) <= frame < len(self.frames):
            raise IndexError(
                f"frame={frame} is a position among the Field's frames, and it has {len(self.frames)}"
            )
        return frame % len(self.frames)

    def plot(self, ax: "Axes | None" = None, *, frame: int | None = None, **options: Any) -> "Axes":
        """Draw a map over residues and time, a profile of one frame or a mean, or groups over time.

        A tensor is drawn as its von Mises value, and F as that of its Green strain. ``frame`` is a
        position in ``values`` whose profile is wanted. ``limits=(low, high)`` sets the range of
        values, and ``kind`` ("map", "profile" or "series") overrides the choice of picture. Gives
        the Matplotlib axes.
        """
        from .plot import plot

        return plot(self, ax, frame, **options)

    def view(self, *, limits: tuple[float, float] | None = None) -> "View":
        """The structure in 3D, coloured by value, with a colour bar and a frame slider.

        It shows itself in a notebook, and its ``write(path)`` saves one HTML file that works offline.
        A tensor is shown as in :meth:`plot`.
        """
        from .viewer import view

        return view(self, limits)
