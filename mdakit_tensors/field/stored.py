"""Fields in a Zarr store."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from MDAnalysis import AtomGroup

from ..io.labels import Labels
from ..io.zarr_store import Store
from ..kernels.jit import Array
from ..kernels.neighbors import Partners
from .core import Field
from .groups import Groups, matching_atoms
from .lazy import block_length, blocks
from .tables import atom_columns, attributes, dimensions_and_coordinates, variable_name

_LABELS = {"id": "serials", "name": "names", "resname": "resnames", "resid": "resids", "segid": "segments"}
_FURTHER_LABELS = {"chain": "chains", "icode": "icodes", "element": "elements"}


def begin_store(
    store: Store, fields: Mapping[str, Field], n_frames: int, chunk: int, header: dict[str, Any]
) -> None:
    """Lay out an empty store for Fields like these, of which the first is the main one."""
    main = next(iter(fields.values()))
    described = {
        "variables": list(fields),
        "level": main.level,
        "dimensions": main.dimensions,
        "periodic": main.periodic,
        "averaged": main.averaged,
    }
    store.begin(described | header)
    coordinates: dict[str, tuple[str, Array]] = {}
    for key, field in fields.items():
        dimensions, own = dimensions_and_coordinates(field)
        details = {
            "name": field.name,
            "components": field.components,
            "coordinates": " ".join(name for name in own if name not in dimensions),
        }
        store.add_variable(
            key, (n_frames, *field.values.shape[1:]), chunk, dimensions, attributes(field) | details
        )
        coordinates |= own
    labels = Labels.of(main.atoms).columns()
    further = {
        name: labels[column] for name, column in _FURTHER_LABELS.items() if (labels[column] != "").any()
    }
    coordinates |= {name: ("atom", column) for name, column in (atom_columns(main.atoms) | further).items()}
    if main.groups is not None:
        first, index = main.groups.members
        coordinates |= {"group_size": ("group", np.diff(first)), "group_members": ("member", index)}
    for name, (dimension, values) in coordinates.items():
        if dimension != "frame":
            store.add_coordinate(name, dimension, values)


def finish_store(store: Store, frames: Array, times: Array, **header: Any) -> None:
    store.add_coordinate("frame", "frame", np.asarray(frames, dtype=np.int64))
    store.add_coordinate("time", "frame", times)
    store.finish(**header)


def write_zarr(field: Field, path: Path) -> None:
    target, key = Store(path), variable_name(field)
    if not target.is_vacant and "fingerprint" in target.header():
        raise target.error("it holds the results of a run, which are never overwritten; choose another name")
    fields = {key: field}
    if field.volumes is not None and key != "volume":
        fields["volume"] = Field(
            field.volumes, field.frames, field.times, field.atoms, "volume", "Å^3", groups=field.groups
        )
    chunk = max(min(block_length(field.values), len(field.frames)), 1)
    with target.drafted() as store:
        begin_store(store, fields, len(field.frames), chunk, {"frames_known": field.frames_known})
        for name, one in fields.items():
            for part, block in blocks(one.values):
                store.write(name, part.start, block)
        finish_store(store, field.frames, field.times)


def read_zarr(path: Path, atoms: AtomGroup | None, name: str | None) -> Field:
    store = Store(path)
    arrays, header = store.arrays(), store.header()
    keys = header["variables"]
    key = name if name in keys else keys[0]
    values, indices = arrays[key], arrays["atom"][:]
    stored_name = values.attrs["name"]
    if name not in (None, *keys, stored_name) and stored_name is not None:
        raise store.error(f"it holds no {name!r}, only {', '.join(keys)}")
    if atoms is None:
        columns = {
            column: arrays[label][:]
            for label, column in (_LABELS | _FURTHER_LABELS).items()
            if label in arrays
        }
        atoms = Labels.create(len(indices), **columns).atoms()
    elif len(indices) < len(atoms.atoms) == len(atoms.universe.atoms) > indices.max():
        atoms = atoms.universe.atoms[indices]  # the store knows its selection
    atoms, groups = matching_atoms(atoms, len(indices), path), None
    if header["level"] != "atoms":
        members = Partners(np.cumsum([0, *arrays["group_size"][:]]), arrays["group_members"][:])
        groups = Groups(atoms, tuple(arrays["group"][:].tolist()), members, header["level"])
    return Field(
        values,
        arrays["frame"][:],
        arrays["time"][:],
        atoms,
        stored_name or name,
        values.attrs.get("units"),
        title=values.attrs["long_name"] if stored_name else None,
        components=tuple(values.attrs["components"]),
        groups=groups,
        volumes=arrays["volume"] if "volume" in keys else None,
        dimensions=header["dimensions"],
        periodic=header["periodic"] and tuple(header["periodic"]),
        averaged=header["averaged"],
        frames_known=header.get("frames_known", True),
    )
