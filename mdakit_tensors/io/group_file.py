"""Named groups of atoms: a group file, or a GROMACS index."""

import os
import re
import warnings

import numpy as np
from MDAnalysis import AtomGroup, Universe

from ..kernels.jit import Array
from .tables import positions_of_ids
from .text import FilePath, Place, quoted, read_lines

_NUMERIC = re.compile(r"[\d\s+\-.,;]+")


def _entries(path: FilePath) -> tuple[dict[str, tuple[Place, list[int], list[int]]], bool]:
    """Each group's line, its numbers and their lines; and whether the file is a GROMACS index."""
    groups: dict[str, tuple[Place, list[int], list[int]]] = {}
    name, is_index, after_blank = None, False, True
    for place, whole_line in read_lines(path):
        line = re.split("[#;]", whole_line)[0].strip() if is_index or whole_line[:1] in "#;" else whole_line
        if not line:
            after_blank = after_blank or not whole_line
            continue
        is_index = is_index or (name is None and line.startswith("["))
        first = line.split()[0]
        if is_index:
            is_name = line.startswith("[")
        else:  # a name may be a number, if it stands alone after a blank line
            lone = after_blank and first == line and (name is None or bool(groups[name][1]))
            is_name = lone or not (_NUMERIC.fullmatch(first) or (first.isdecimal() and not after_blank))
        if is_name:
            name = line.partition("]")[0].strip("[ \t") if is_index else line
            if name in groups and not is_index:
                raise place.error(f"the group name {quoted(name)} is used twice")
            base, copy = name, 1
            while name in groups:  # make_ndx often repeats a name
                copy += 1
                name = f"{base} ({copy})"
            groups[name] = place, [], []
        elif name is None:
            raise place.error("expected a group's name before its atoms")
        else:
            numbers = [place.integer(word, "an atom ID") for word in line.partition("#")[0].split()]
            groups[name][1].extend(numbers)
            groups[name][2].extend([place.line] * len(numbers))
        after_blank = False
    return groups, is_index


def _own_ids(atoms: AtomGroup, path: FilePath) -> Array:
    """The numbers that the topology's file gives. MDAnalysis lowers those of a PSF or TPR file by one."""
    ids = getattr(atoms, "ids", atoms.ix + 1)
    if ids[0] != 0 or hasattr(atoms, "record_types"):  # a PDB file's serials are kept as they are
        return ids
    warnings.warn(
        f"{os.fspath(path)}: atom IDs are taken to count from 1, as in a PSF file; for this topology, "
        "MDAnalysis's atoms.ids are lower by one",
        stacklevel=3,
    )
    return ids + 1


def read_groups(path: FilePath, universe: Universe) -> dict[str, AtomGroup]:
    """The groups in a file, by name.

    A group file has a name on a line, then the topology's own atom IDs on any number of lines, and
    a blank line before the next name. A SOP model's beads count from 1, as in its PDB file. A GROMACS
    ``.ndx`` file always counts the atoms from 1.
    """
    entries, is_index = _entries(path)
    if not entries:
        raise Place(os.fspath(path)).error("there are no groups")
    atoms = universe.atoms
    ids = atoms.ix + 1 if is_index else _own_ids(atoms, path)
    order = np.argsort(ids, kind="stable")
    ambiguous = ids[order][1:][np.diff(ids[order]) == 0]
    groups = {}
    for name, (place, numbers, lines) in entries.items():
        if not numbers and is_index:  # make_ndx leaves such groups behind
            warnings.warn(f"{place}: the group {quoted(name)} is empty, and is left out", stacklevel=2)
            continue
        if not numbers:
            raise place.error(f"the group {quoted(name)} is empty")
        positions, missing = positions_of_ids(ids[order], np.array(numbers))
        for wrong, cause in ((missing, "is not in"), (np.isin(numbers, ambiguous), "names several atoms of")):
            if wrong.any():
                k = int(wrong.argmax())
                raise Place(place.path, lines[k]).error(
                    f"atom ID {numbers[k]} of {quoted(name)} {cause} the topology"
                )
        groups[name] = atoms[order[positions]]
    return groups
