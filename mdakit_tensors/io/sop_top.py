"""The SOP topology (``.top``) of SOP-GPU and TensorCalculator."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.jit import Array
from .labels import Labels, fixed_width
from .output import write_text
from .text import FilePath, Place, open_text, quoted, read_lines

_HEADER = re.compile(r"\[\s*(\w+)\s*\]")
_LAYOUTS = {"bonds": "i j 1 r0", "native": "i j 1 r0 eh", "pairs": "i j 1"}
_FIELD_COUNTS = {"bonds": (4,), "native": (3, 4, 5), "pairs": (3,)}


@dataclass(frozen=True)
class SOPTopology:
    """The content of a ``.top`` file. Pairs are arrays of shape (n, 2), counted from 0."""

    labels: Labels
    types: Array
    charges: Array
    masses: Array
    bonds: Array
    bond_lengths: Array
    contacts: Array
    contact_lengths: Array
    contact_depths: Array
    pairs: Array


def is_sop_top(path: object) -> bool:
    """Whether a file opens with ``[ atoms ]``, as no AMBER or GROMACS topology can. Never raises."""
    try:
        if not isinstance(path, str | os.PathLike) or hasattr(path, "read") or not os.path.isfile(path):
            return False
        with open_text(path) as stream:
            head = stream.read(65536)
    except (OSError, ValueError):
        return False
    lines = (line.partition(";")[0].strip().lstrip("\ufeff") for line in head.split("\n"))
    header = _HEADER.fullmatch(next(filter(None, lines), ""))
    return header is not None and header[1].lower() == "atoms"


def _read_atom(words: list[str], place: Place, expected_index: int) -> tuple[Any, ...]:
    if len(words) not in (7, 8):
        raise place.error(
            f"an atom has {len(words)} fields; expected index, type, residue number, residue name, "
            "name, chain (may be blank), charge and mass"
        )
    if place.integer(words[0], "the atom index") != expected_index:
        raise place.error(f"atoms count up from 0, so expected index {expected_index}, not {words[0]}")
    return (
        words[1],
        place.integer(words[2], "the residue number"),
        words[3],
        words[4],
        words[5] if len(words) == 8 else "",
        place.number(words[-2], "the charge"),
        place.number(words[-1], "the mass"),
    )


def _read_pair(words: list[str], place: Place, section: str) -> tuple[float, ...]:
    if len(words) not in _FIELD_COUNTS[section]:
        raise place.error(f"a row of [ {section} ] has {len(words)} fields; expected '{_LAYOUTS[section]}'")
    first, second = (place.integer(words[0], "an atom index"), place.integer(words[1], "an atom index"))
    if first == second:
        raise place.error(f"atom {first} is paired with itself")
    if words[2] != "1":
        raise place.error(f"function type {quoted(words[2])} is not supported; the SOP model has only 1")
    # Real files have contacts with neither number: one of no depth needs no length.
    length = place.number(words[3], "the length r0") if len(words) > 3 else 0.0
    depth = place.number(words[4], "the depth eh") if len(words) > 4 else 0.0
    if length < 0 or (length == 0 and (depth or section == "bonds")):
        raise place.error(f"the length r0 must be positive, not {words[3]}")
    return first, second, length, depth, place.line


def _pair_table(rows: list[tuple[float, ...]], section: str, path: str, n_atoms: int) -> Array:
    table = np.array(rows, dtype=np.float64).reshape(-1, 5)
    outside = (table[:, :2] < 0) | (table[:, :2] >= n_atoms)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        raise Place(path, int(table[row, 4])).error(
            f"atom index {table[row, column]:.0f} in [ {section} ] is out of range: "
            f"the file has {n_atoms} atoms, numbered from 0"
        )
    return table


def read_sop_top(path: FilePath) -> SOPTopology:
    name = os.fspath(path)
    atoms: list[tuple[Any, ...]] = []
    rows: dict[str, list[tuple[float, ...]]] = {section: [] for section in _LAYOUTS}
    section = ""
    for place, line in read_lines(path, comment=";"):
        if not line:
            continue
        if line[0] == "[":
            header = _HEADER.fullmatch(line)
            section = header[1].lower() if header else ""
            if section != "atoms" and section not in rows:
                raise place.error(
                    f"unknown section {quoted(line)}; a SOP topology has [ atoms ], [ bonds ], "
                    "[ native ] and [ pairs ]"
                )
        elif section == "atoms":
            atoms.append(_read_atom(line.split(), place, len(atoms)))
        elif section:
            rows[section].append(_read_pair(line.split(), place, section))
        else:
            raise place.error(f"a SOP topology starts with [ atoms ], not {quoted(line)}")
    if not atoms:
        raise Place(name).error("there are no atoms; a SOP topology needs an [ atoms ] section")
    types, resids, resnames, names, chains, charges, masses = zip(*atoms, strict=True)
    bonds, contacts, pairs = (_pair_table(rows[key], key, name, len(atoms)) for key in _LAYOUTS)
    return SOPTopology(
        labels=Labels.create(len(atoms), names=names, resnames=resnames, resids=resids, chains=chains),
        types=np.array(types),
        charges=np.array(charges),
        masses=np.array(masses),
        bonds=bonds[:, :2].astype(np.int64),
        bond_lengths=bonds[:, 2].copy(),
        contacts=contacts[:, :2].astype(np.int64),
        contact_lengths=contacts[:, 2].copy(),
        contact_depths=contacts[:, 3].copy(),
        pairs=pairs[:, :2].astype(np.int64),
    )


def _word(text: str, fallback: str) -> str:
    return fixed_width(text, 64).replace(";", "_") or fallback


def _decimal(value: float, decimals: int) -> str:
    """With the usual decimals, or with as many more as it takes to read back the same number."""
    return np.format_float_positional(value, min_digits=decimals)


def write_sop_top(path: FilePath, top: SOPTopology, comment: str) -> None:
    labels = top.labels
    lines = [f"; {comment}", "", "[ atoms ]", "; index type resid resname name chain charge mass"]
    for k in range(len(labels)):
        lines.append(
            f"{k:6d} {_word(top.types[k], 'X'):>10} {labels.resids[k]:6d} "
            f"{_word(labels.resnames[k], 'UNK'):>6} {_word(labels.names[k], 'X'):>6} "
            f"{_word(labels.chains[k], ''):>6} {_decimal(top.charges[k], 2):>10} "
            f"{_decimal(top.masses[k], 3):>10}"
        )
    sections: dict[str, tuple[Array, ...]] = {
        "bonds": (top.bonds, top.bond_lengths),
        "native": (top.contacts, top.contact_lengths, top.contact_depths),
        "pairs": (top.pairs,),
    }
    for section, (pairs, *columns) in sections.items():
        lines += ["", f"[ {section} ]", f"; {_LAYOUTS[section]}"]
        for (first, second), *numbers in zip(pairs.tolist(), *columns, strict=True):
            parameters = "".join(f" {_decimal(number, 5):>10}" for number in numbers)
            lines.append(f"{first:5d} {second:5d}     1{parameters}")
    write_text(path, "\n".join(lines) + "\n")
