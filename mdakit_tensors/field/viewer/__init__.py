"""A Field on its structure in 3D: one HTML page, drawn by 3Dmol.js, that needs no network."""

import base64
import html
import json
import math
import re
import warnings
from importlib import resources
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...io.labels import Labels
from ...io.output import write_text
from ...io.text import FilePath
from ...kernels.jit import Array
from ...kernels.neighbors import pairs_within
from ..columns import on_atoms
from ..coordinates import check_coordinates, snapshots
from ..groups import bonds_within, is_coarse_grained
from ..scales import scalar_to_show, scale_for
from ..values import FieldValues

_MOST_POINTS = 1_000_000  # atoms times frames, which make a page of about 20 MB
_LONGEST_COVALENT_BOND, _LONGEST_CA_STEP = 1.9, 4.5


class View:
    """A page that shows itself in a notebook. :meth:`write` saves it; ``html`` is its text."""

    def __init__(self, page: str, summary: str) -> None:
        self.html, self._summary = page, summary

    def write(self, path: FilePath) -> None:
        """Save the page as one file, which works offline."""
        write_text(path, self.html)

    def _repr_html_(self) -> str:
        # Within a frame of its own, the page and the notebook cannot disturb each other.
        source, style = html.escape(self.html), "width:100%;height:520px;border:0"
        return f'<div><iframe sandbox="allow-scripts" srcdoc="{source}" style="{style}"></iframe></div>'

    def __repr__(self) -> str:
        return f"<View of {self._summary}>"


def _bonds(field: FieldValues, labels: Labels, positions: Array) -> Array:
    """The topology's bonds, or else a trace through the Cα atoms, or else bonds by distance."""
    if len(bonds := bonds_within(field.atoms)):
        return bonds
    if not is_coarse_grained(field.atoms):
        pairs, hydrogen = (
            pairs_within(positions, _LONGEST_COVALENT_BOND),
            np.char.startswith(labels.names, "H"),
        )
        lengths = np.linalg.norm(np.diff(positions[pairs], axis=1)[:, 0], axis=1)
        return pairs[~hydrogen[pairs].any(axis=1) | (lengths < 1.4)]
    trace = np.flatnonzero(np.isin(labels.names, ("CA", "BB", "P")))
    pairs = np.column_stack([trace[:-1], trace[1:]])
    near = np.linalg.norm(np.diff(positions[trace], axis=0), axis=1) < _LONGEST_CA_STEP
    same_chain = np.equal(*labels.segments_or_chains[pairs.T]) & np.equal(*labels.chains[pairs.T])
    return pairs[same_chain & (near | (np.diff(labels.resids[trace]) == 1))]


def _packed(values: Array) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _captions(field: FieldValues, rows: slice) -> list[str]:
    if field.averaged:
        return [f"Mean of {field.averaged} frames"]
    timed = np.isfinite(field.times).all() and np.ptp(field.times) > 0
    pairs = zip(field.frames[rows].tolist(), field.times[rows].tolist(), strict=True)
    return [f"Frame {frame}" + f", {time:,.6g} ps" * bool(timed) for frame, time in pairs]


def _content(field: FieldValues, limits: tuple[float, float] | None) -> dict[str, Any]:
    step = math.ceil(len(field.frames) / max(_MOST_POINTS // len(field.atoms), 1))
    if step > 1:
        warnings.warn(f"the view shows one frame in {step}, to keep the page small", stacklevel=4)
    rows, labels = slice(None, None, step), Labels.of(field.atoms)
    values = np.asarray(field.values[rows])
    positions = np.array([snapshot.positions for snapshot in snapshots(field, rows)])
    scale = scale_for(values, limits)
    names = zip(labels.segments_or_chains, labels.resnames, labels.resids, labels.names, strict=True)
    return {
        "title": field.label,
        "captions": _captions(field, rows),
        "atoms": [" ".join(filter(None, map(str, parts))) for parts in names],
        "bonds": _bonds(field, labels, positions[0]).tolist(),
        "coarse": is_coarse_grained(field.atoms),
        "positions": _packed(positions),
        "values": _packed(values),
        "low": scale.low,
        "high": scale.high,
        "extend": scale.extend,
        "colors": [to_hex(color) for color in colormaps[scale.colormap](np.linspace(0, 1, 129))],
    }


def view(field: FieldValues, limits: tuple[float, float] | None) -> View:
    field = on_atoms(scalar_to_show(field))
    check_coordinates(field)
    if not len(field.frames):
        raise ValueError("there are no frames to view")
    folder = resources.files(__name__)
    parts = {
        "LIBRARY": folder.joinpath("3dmol", "3Dmol-min.js").read_text("utf-8"),
        "LICENSE": html.escape(folder.joinpath("3dmol", "LICENSE").read_text("utf-8")),
        "SCRIPT": folder.joinpath("page.js").read_text("utf-8"),
        # With no "<" in it, no name can end the element or start another.
        "CONTENT": json.dumps(_content(field, limits)).replace("<", "\\u003c"),
    }
    page = re.sub(
        "@([A-Z]+)@", lambda marker: parts[marker[1]], folder.joinpath("page.html").read_text("utf-8")
    )
    return View(page, repr(field)[8:-1])
