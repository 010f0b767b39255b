"""CHARMM's parameter, topology and stream files, merged as CHARMM and NAMD merge them.

A later entry replaces an earlier one, and NBFIX holds wherever it stands.
"""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ...io.text import FilePath, Place, quoted, read_lines

# For each section: its headings, the types in a row, and the least and most numbers after them.
_SECTIONS = {
    "BONDS": (r"BONDS?", 2, 2, 2),
    "ANGLES": (r"ANGL\w*|THETAS?", 3, 2, 4),
    "DIHEDRALS": (r"DIHE\w*|PHI", 4, 3, 3),
    "IMPROPER": (r"IMPR\w*|IMPH\w*", 4, 3, 3),
    "CMAP": (r"CMAP", 8, 1, 1),
    "NONBONDED": (r"(NONB|NBON)\w*( .*)?", 1, 3, 6),
    "NBFIX": (r"NBFIX?", 2, 2, 4),
}
_HEADING = re.compile("|".join(f"(?P<{name}>{row[0]})" for name, row in _SECTIONS.items()))
_OTHER_PART = re.compile(r"(END|RETURN|READ|RESI\w*|PRES\w*|HBON\w*|ATOMS|THOLE|NBTH\w*|CUTHB)( .*)?")
_NAMED_FILE = re.compile(
    r"(?:(?:open|read) (?:.* )?name|stream) \"?([^\s\"]+)\"?(?: .*)?|(\S+\.(?:rtf|prm|str|par|inp))", re.I
)
_DEEPEST = 8
Key = tuple[str, ...]


def found_near(name: str, place: Place) -> str | None:
    """A file that another names: from that one's folder, or else right beside it."""
    folder = Path(place.path).parent
    return next(
        (str(path) for path in (folder / name, folder / Path(name).name) if os.path.isfile(path)), None
    )


def _statements(path: FilePath) -> Iterator[tuple[Place, str]]:
    text = ""
    for place, line in read_lines(path, comment="!"):
        text += " ".join(line.split())
        if text.endswith(" -"):
            text = text[:-1]
        else:
            if text and not text.startswith("*"):
                yield place, text
            text = ""


class Parameters:
    def __init__(self, paths: Sequence[FilePath]) -> None:
        self.entries: dict[str, dict[Key, list[list[str]]]] = {name: {} for name in _SECTIONS}
        self.masses: dict[str, list[str]] = {}  # by type: its number, its mass and any element
        self.options: dict[str, str] = {}
        self.names = ", ".join(os.path.basename(path) for path in paths[:4]) + ", …" * (len(paths) > 4)
        self._missing: list[tuple[Place, str]] = []
        for path in paths:
            self._read(path, 0)
        if self._missing:
            place, name = self._missing[0]
            warnings.warn(
                f"{place}: {len(self._missing)} of the files that it names "
                f"are missing, such as {quoted(name)}. "
                "Any NBFIX or override in them is left out",
                stacklevel=4,
            )

    def _read(self, path: FilePath, depth: int) -> None:
        section, last = "", None
        for place, text in _statements(path):
            line = text.upper()
            if named := _NAMED_FILE.fullmatch(text):
                self._include(named[1] or named[2], place, depth)
                section = ""
            elif line.startswith("MASS ") and len(words := line.split()) > 3:
                place.number(words[3], "the mass")
                self.masses[words[2]] = [str(place.integer(words[1], "the type's number")), *words[3:5]]
            elif heading := _HEADING.fullmatch(line):
                section, last = next(name for name in _SECTIONS if heading[name]), None
                self.options |= {
                    key[:4]: value for key, value in re.findall(r"(NBXM\w*|E14F\w*) (\S+)", line)
                }
            elif _OTHER_PART.fullmatch(line):
                section = ""
            elif section and not line.startswith("CUTNB "):
                last = self._add(section, line.split(), place, last)

    def _include(self, name: str, place: Place, depth: int) -> None:
        if depth >= _DEEPEST:
            raise place.error(f"stream files nest over {_DEEPEST} deep")
        if path := found_near(name, place):
            self._read(path, depth + 1)
        else:
            self._missing.append((place, name))

    def _add(self, section: str, words: list[str], place: Place, last: Key | None) -> Key | None:
        """Give the row's key. A map's values and a dihedral's further terms follow their first row."""
        entries, (_, size, least, most) = self.entries[section], _SECTIONS[section]
        if section == "CMAP" and last and not words[0][0].isalpha():
            entries[last].append([str(place.number(word, "a CMAP value")) for word in words])
            return last
        if len(words) < size + least:
            raise place.error(
                f"a row of {section} needs {size} types and {least} numbers, not {quoted(' '.join(words))}"
            )
        count = (
            most
            if len(words) >= size + most and re.match(r"[-+.\d]", words[size + least - (least == most)])
            else least
        )
        for word in words[size : size + count]:
            place.number(word.replace("D", "E"), f"a parameter of {section}")
        row = words[:size] + [word.replace("D", "E") for word in words[size : size + count]]
        key = (
            tuple(words[:size]) if section == "CMAP" else min(tuple(words[:size]), tuple(words[:size][::-1]))
        )
        further = entries[key] if section == "DIHEDRALS" and key == last else []
        entries[key] = [*(old for old in further if float(old[5]) != float(row[5])), row]
        return key

    def _name_of(self, kind: str | int) -> str:
        """An old PSF has the types' numbers."""
        names = (name for name, row in reversed(self.masses.items()) if int(row[0]) == kind)
        if isinstance(kind, int) and (name := next(names, None)):
            return name
        return str(kind).upper()

    def as_one_file(self, masses: Mapping[str | int, float]) -> str:
        """The entries of these types alone, each once. Their masses serve where no MASS line does."""
        names = {self._name_of(kind): kind for kind in masses}
        if lacking := [name for name in names if (name,) not in self.entries["NONBONDED"]]:
            raise ValueError(
                f"{self.names}: there are no parameters for the atom type {', '.join(lacking[:8])}; give "
                "all of the run's parameter files" + ", with its topology's MASS lines" * lacking[0].isdigit()
            )
        lines = ["ATOMS"]
        for number, (name, kind) in enumerate(names.items(), 1):
            # OpenMM tells hydrogens by this mass, which a PSF may have repartitioned.
            own = ["", str(1.008 if 0.5 < masses[kind] < 4 else masses[kind])]
            rest = " ".join(self.masses.get(name, own)[1:])
            lines.append(f"MASS {kind if isinstance(kind, int) else number} {name} {rest}")
        options = f" NBXMOD {self.options.get('NBXM', 5)} E14FAC {self.options.get('E14F', 1)}"
        for section, entries in self.entries.items():
            lines.append(section + options * (section == "NONBONDED"))
            kept = (
                rows for key, rows in entries.items() if all(name in names or name == "X" for name in key)
            )
            lines += [" ".join(row) for rows in kept for row in rows]
        return "\n".join([*lines, "END", ""])
