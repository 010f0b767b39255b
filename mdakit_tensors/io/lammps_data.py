"""LAMMPS data files, with every row and coefficient as it is written."""

import os
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..kernels.jit import Array
from .tables import numeric_table, positions_of_ids, whole_numbers
from .text import FilePath, Place, number_hint, quoted, read_lines

# For each kind of term: its section, the header's word for its count, and the atoms in one.
TERM_SECTIONS = {
    "bond": ("bonds", "bonds", 2),
    "angle": ("angles", "angles", 3),
    "dihedral": ("dihedrals", "dihedrals", 4),
    "improper": ("impropers", "impropers", 4),
    "cmap": ("cmap", "crossterms", 5),
}
# The class 2 styles' further sections, each with its kind of term and its keyword in a script.
CROSS_TERMS = {
    "bondbond": ("angle", "bb"),
    "bondangle": ("angle", "ba"),
    "middlebondtorsion": ("dihedral", "mbt"),
    "endbondtorsion": ("dihedral", "ebt"),
    "angletorsion": ("dihedral", "at"),
    "angleangletorsion": ("dihedral", "aat"),
    "bondbond13": ("dihedral", "bb13"),
    "angleangle": ("improper", "aa"),
}
_KINDS = ("bond", "angle", "dihedral", "improper")
_COEFFICIENTS = {f"{kind} coeffs": kind for kind in ("pair", "pairij", *_KINDS, *CROSS_TERMS)}
_LABELS = {f"{kind} type labels": kind for kind in ("atom", *_KINDS)}
_SECTIONS = {
    "atoms",
    "velocities",
    "masses",
    *_COEFFICIENTS,
    *_LABELS,
    *(names[0] for names in TERM_SECTIONS.values()),
}
Labels = dict[str, dict[str, int]]  # for each kind of type, the number of each label
_COUNTS = re.compile(
    r"atoms|(bond|angle|dihedral|improper|crossterm)s|"
    r"\w+ types|extra \w+ per atom|ellipsoids|lines|triangles|bodies"
)
_BOUNDS = {"xlo xhi": 2, "ylo yhi": 2, "zlo zhi": 2, "xy xz yz": 3}
_OTHER_STYLES = (  # any other comment on the heading is no hint
    "amoeba body bpm dielectric dipole dpd edpd electron ellipsoid hybrid line mdpd mesont oxdna peri rheo "
    "smd sph sphere spin tdpd template tri wavepacket"
)
ATOM_STYLES = {
    "full": ("id", "mol", "type", "q"),
    "charge": ("id", "type", "q"),
    "atomic": ("id", "type"),
    **dict.fromkeys(("molecular", "angle", "bond"), ("id", "mol", "type")),
}


@dataclass
class Section:
    place: Place
    hint: str  # the style that a comment on the heading names
    lines: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)

    def table(self, what: str) -> Array:
        return numeric_table(self.lines, self.numbers, self.place.path, what)

    def rows(self) -> list[tuple[Place, list[str]]]:
        return [
            (Place(self.place.path, n), line.split())
            for n, line in zip(self.numbers, self.lines, strict=True)
        ]

    def error(self, row: Any, cause: str) -> ValueError:
        return Place(self.place.path, self.numbers[row]).error(cause)


class TermRows(NamedTuple):
    types: Array  # from 1
    atoms: Array  # positions among the sorted atoms


@dataclass(frozen=True)
class DataFile:
    """Atoms are sorted by ID, and their positions unwrapped where the file has image flags."""

    path: str
    units: str | None  # if the title names them, as write_data's does
    cell: Array
    ids: Array
    molecules: Array
    types: Array
    charges: Array
    positions: Array
    velocities: Array | None
    masses: dict[int, float]
    n_types: dict[str, int]
    terms: dict[str, TermRows]
    coefficients: dict[str, Section]
    unread: list[Section]  # sections of other styles, whose hint is their heading
    labels: Labels
    has_molecules: bool
    images: Array | None


def _split(path: FilePath) -> tuple[str, dict[str, list[float]], dict[str, Section], list[Section]]:
    title, header, unread = "", {}, []
    sections: dict[str, Section] = {}
    section = None
    for place, text in read_lines(path):
        line, _, comment = text.partition("#")
        if place.line == 1:
            title = text
        elif not (line := line.strip()):
            continue
        elif line[0].isalpha() and not (section and any(word[0] in "+-.0123456789" for word in line.split())):
            name = " ".join(line.lower().split())
            if name in sections:
                raise place.error(f"the {line} section appears twice")
            section = Section(place, (comment.split() or [""])[0].lower() if name in _SECTIONS else line)
            if name in _SECTIONS:
                sections[name] = section
            elif not re.fullmatch(r"[a-z0-9 ]+", name):
                raise place.error(f"cannot read {quoted(line)}: expected a section's heading")
            else:
                unread.append(section)
        elif section is not None:
            section.lines.append(line)
            section.numbers.append(place.line)
        else:
            words = line.lower().split()
            count = next((k for k, word in enumerate(words) if word[0].isalpha()), len(words))
            name = " ".join(words[count:])
            if not (_BOUNDS.get(name) == count or (count == 1 and _COUNTS.fullmatch(name))):
                raise place.error(f"cannot read the header line {quoted(line)}{number_hint(line)}")
            convert = place.number if name in _BOUNDS else place.integer
            header[name] = [convert(word, f"the value of '{name}'") for word in words[:count]]
    return title, header, sections, unread


def _cell(header: dict[str, list[float]], place: Place) -> Array:
    lengths = []
    for name in list(_BOUNDS)[:3]:
        low, high = header.get(name, (-0.5, 0.5))  # LAMMPS's default
        if not low < high:
            raise place.error(f"the box has no extent: {name} is {low:g} {high:g}")
        lengths.append(high - low)
    cell = np.diag(lengths)
    cell[[1, 2, 2], [0, 0, 1]] = header.get("xy xz yz", 0.0)
    return cell


def _counted(sections: dict[str, Section], name: str, count: float, place: Place) -> Section | None:
    section = sections.get(name)
    found = 0 if section is None else len(section.lines)
    if found != count:
        heading = "CMAP" if name == "cmap" else name.capitalize()
        raise (section.place if section else place).error(
            f"the header promises {count:.0f} rows in the {heading} section, but there are {found}"
        )
    return section if found else None


def _atom_columns(section: Section, style: str | None, has_bonds: bool) -> tuple[str, ...]:
    width = len(section.lines[0].split())
    by_width = {5: "atomic", 7: "full", 8: "atomic", 10: "full"} | dict.fromkeys(
        (6, 9), "molecular" * has_bonds
    )
    hint = section.hint if section.hint.split("/")[0] in (*ATOM_STYLES, *_OTHER_STYLES.split()) else ""
    style = (style or hint or by_width.get(width, "")).split("/")[0]
    if style not in ATOM_STYLES:
        cause = (
            f"atom_style {quoted(style)} is not supported"
            if style
            else f"{width} columns do not tell the atom_style"
        )
        raise section.place.error(f"{cause}; give atom_style as one of {', '.join(ATOM_STYLES)}")
    if width - len(ATOM_STYLES[style]) not in (3, 6):
        raise section.error(0, f"a row of {width} fields does not fit atom_style {style}")
    return ATOM_STYLES[style]


def _atom_positions(section: Section, ids: Array, wanted: Array) -> Array:
    positions, missing = positions_of_ids(ids, wanted)
    if missing.any():
        row, column = np.argwhere(missing)[0]
        raise section.error(row, f"atom ID {wanted[row, column]} is not in the Atoms section")
    return positions


def _term_rows(section: Section | None, kind: str, ids: Array, n_types: int) -> TermRows:
    size = TERM_SECTIONS[kind][2]
    if section is None:
        return TermRows(np.zeros(0, np.int64), np.zeros((0, size), np.int64))
    table = whole_numbers(section.table(f"the {kind}s"), section.numbers, section.place.path, "IDs and types")
    if table.shape[1] != 2 + size:
        raise section.error(0, f"a {kind} needs its number, its type and {size} atom IDs")
    wrong = (table[:, 1] < 1) | (table[:, 1] > n_types)
    if wrong.any():
        raise section.error(wrong.argmax(), f"there is no {kind} type {table[wrong.argmax(), 1]}")
    repeated = (np.diff(np.sort(table[:, 2:]), axis=1) == 0).any(axis=1)
    if repeated.any():
        raise section.error(repeated.argmax(), f"the {kind} holds one atom twice")
    return TermRows(table[:, 1], _atom_positions(section, ids, table[:, 2:]))


def _velocities(section: Section | None, ids: Array) -> Array | None:
    if section is None or not section.lines:
        return None
    table = section.table("Velocities")
    own = whole_numbers(table[:, :1], section.numbers, section.place.path, "atom IDs")
    if table.shape != (len(ids), 4) or len(np.unique(own)) != len(ids):
        raise section.place.error("the Velocities section needs an ID and three numbers for every atom")
    return table[np.argsort(_atom_positions(section, ids, own)[:, 0]), 1:]


def _masses(section: Section | None) -> dict[int, float]:
    masses = {}
    for place, words in section.rows() if section else []:
        if len(words) != 2:
            raise place.error("a row of Masses needs a type and its mass")
        masses[place.integer(words[0], "the type")] = place.number(words[1], "the mass")
    return masses


def _number_the_labels(sections: dict[str, Section], type_column: int) -> Labels:
    """Put numbers in place of type labels, wherever a section has them."""
    labels: Labels = {kind: {} for kind in _LABELS.values()}
    for name, kind in _LABELS.items():
        for place, words in sections[name].rows() if name in sections else ():
            if len(words) != 2 or words[1] in labels[kind]:
                raise place.error("a row of type labels needs a type and a label of its own")
            labels[kind][words[1]] = place.integer(words[0], "the type")
    uses = {"atoms": ("atom", [type_column]), "masses": ("atom", [0])}
    uses |= {"pair coeffs": ("atom", [0]), "pairij coeffs": ("atom", [0, 1])}
    uses |= {f"{kind}s": (kind, [1]) for kind in _KINDS} | {f"{kind} coeffs": (kind, [0]) for kind in _KINDS}
    uses |= {f"{name} coeffs": (kind, [0]) for name, (kind, _) in CROSS_TERMS.items()}
    for name, (kind, columns) in uses.items():
        if name in sections and (known := labels[kind]):
            sections[name].lines = [
                " ".join(
                    str(known.get(word, word)) if k in columns else word
                    for k, word in enumerate(line.split())
                )
                for line in sections[name].lines
            ]
    return labels


def read_data(path: FilePath, atom_style: str | None = None) -> DataFile:
    whole = Place(os.fspath(path))
    title, header, sections, unread = _split(path)
    counts = {name: values[0] for name, values in header.items()}
    section = _counted(sections, "atoms", counts.get("atoms", 0), whole)
    if section is None:
        raise whole.error("there are no atoms; is this a LAMMPS data file?")
    cell, names = _cell(header, whole), _atom_columns(section, atom_style, counts.get("bonds", 0) > 0)
    type_labels = _number_the_labels(sections, names.index("type"))
    table = section.table("Atoms")
    labels = [k for k, name in enumerate(names) if name != "q"] + list(range(len(names) + 3, table.shape[1]))
    whole_numbers(table[:, labels], section.numbers, whole.path, "IDs, types and image flags")
    order = np.argsort(table[:, 0], kind="stable")
    table = table[order]
    columns = dict(zip(names, table.T, strict=False))
    ids, types = columns["id"].astype(np.int64), columns["type"].astype(np.int64)
    if (repeats := np.flatnonzero(np.diff(ids) == 0)).size:
        raise section.error(order[repeats[0] + 1], f"atom ID {ids[repeats[0]]} appears twice")
    n_types = {kind: int(counts.get(f"{kind} types", 0)) for kind in ("atom", *TERM_SECTIONS)} | {
        "cmap": 2**31
    }
    if (wrong := (types < 1) | (types > n_types["atom"])).any():
        raise section.error(order[wrong.argmax()], f"there is no atom type {types[wrong.argmax()]}")
    positions, images = np.hsplit(table[:, len(names) :], [3])
    units = re.search(r"units\s*=\s*(\w+)", title, re.IGNORECASE)
    return DataFile(
        path=whole.path,
        units=units[1].lower() if units else None,
        cell=cell,
        ids=ids,
        molecules=columns.get("mol", np.ones(len(ids))).astype(np.int64),
        types=types,
        charges=columns.get("q", np.zeros(len(ids))),
        positions=positions + images @ cell if images.size else positions,
        velocities=_velocities(sections.get("velocities"), ids),
        masses=_masses(sections.get("masses")),
        n_types=n_types,
        terms={
            kind: _term_rows(_counted(sections, name, counts.get(word, 0), whole), kind, ids, n_types[kind])
            for kind, (name, word, _) in TERM_SECTIONS.items()
        },
        coefficients={kind: sections[name] for name, kind in _COEFFICIENTS.items() if name in sections},
        unread=unread,
        labels=type_labels,
        has_molecules="mol" in names,
        images=images if images.size else None,
    )


def is_data_file(path: FilePath) -> bool:
    """Whether a file's head has the lines that every data file's header has."""
    try:
        lines = zip(range(60), read_lines(path, comment="#"), strict=False)
        return any(re.fullmatch(r"\d+\s+atom\s+types", line, re.IGNORECASE) for _, (_, line) in lines)
    except ValueError:
        return False


def read_cmap(path: FilePath) -> Array:
    """The maps of a CMAP grid file, of shape (maps, φ, ψ), every 15° from −180°."""
    values = [
        place.number(word, "a CMAP value") for place, line in read_lines(path, "#") for word in line.split()
    ]
    if not values or len(values) % 24**2:
        raise Place(os.fspath(path)).error(
            f"a CMAP file holds maps of 24 × 24 values, not {len(values)} values"
        )
    return np.reshape(values, (-1, 24, 24))
