"""What a script changes after it has read the data file: labels, types, charges, masses and exclusions."""

import operator
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ...forcefields.listed import pair_keys
from ...io.lammps_data import DataFile
from ...io.text import Place, quoted
from ...kernels.jit import Array
from .eam import masses_in
from .settings import Settings
from .types import type_range

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
_COMBINATIONS = {"union": operator.or_, "intersect": operator.and_, "subtract": lambda a, b: a & ~b}
_MOST_EXCLUDED = 20_000_000


def _matching(values: Array, words: list[str]) -> Array:
    if words[0] == "<>":
        return (values >= int(words[1])) & (values <= int(words[2]))
    if words[0] in _COMPARISONS:
        return _COMPARISONS[words[0]](values, int(words[1]))
    chosen = np.zeros(len(values), bool)
    for word in words:
        first, last, step = [*map(int, word.split(":")), None, None][:3]
        assert first is not None
        chosen |= (values >= first) & (values <= (last or first)) & ((values - first) % (step or 1) == 0)
    return chosen


@dataclass
class System:
    """The atoms as the script leaves them."""

    data: DataFile
    groups: dict[str, Any]  # each group's atoms, or None where it takes a run to know them
    exclusions: list[tuple[list[str], Place]] = field(default_factory=list)

    def _group(self, name: str, place: Place) -> Array:
        if self.groups.get(name) is None:
            raise place.error(
                f"it takes a run to know the atoms of {quoted(name)}; save "
                f"them with write_data, and load that "
                "without this command"
            )
        return self.groups[name]

    def _of_types(self, word: str, place: Place) -> Array:
        chosen = type_range(word, self.data, place)
        return (self.data.types > chosen.start) & (self.data.types <= chosen.stop)

    def labelmap(self, words: list[str], place: Place) -> None:
        labels = self.data.labels.get(words[0], {})
        for number, label in (
            zip(words[1::2], words[2::2], strict=False) if words[0] in self.data.labels else ()
        ):
            labels[label] = place.integer(number, "the type")

    def group(self, words: list[str], place: Place) -> None:
        name, style, *rest = [*words, ""] if len(words) < 2 else words
        columns = {"type": self.data.types, "id": self.data.ids, "molecule": self.data.molecules}
        nobody = np.zeros(len(self.data.ids), bool)
        try:
            if style in ("delete", "clear"):
                self.groups[name] = nobody
            elif style in columns:
                rest = [str(self.data.labels["atom"].get(word, word)) for word in rest]
                self.groups[name] = self.groups.get(name, nobody) | _matching(columns[style], rest)
            else:
                joined = reduce(_COMBINATIONS[style], map(self.groups.get, rest))
                self.groups[name] = self.groups.get(name, nobody) | joined
        except (KeyError, IndexError, TypeError, ValueError):
            self.groups[name] = None

    def _chosen(self, style: str, word: str, place: Place) -> Array:
        if style == "type":
            return self._of_types(word, place)
        if style not in ("atom", "mol"):
            return self._group(word if style == "group" else f"{style} {word}", place)
        values, (low, star, high) = (
            self.data.ids if style == "atom" else self.data.molecules,
            word.partition("*"),
        )
        last = high if star else low
        return (values >= place.integer(low or "0", "an ID")) & (
            values <= place.integer(last or "9" * 18, "an ID")
        )

    def set(self, words: list[str], place: Place) -> None:
        changed: dict[str, Any] = {}
        for key, word in pairwise(words[2:]):
            if name := {"charge": "charges", "type": "types", "mol": "molecules"}.get(key):
                value = type_range(word, self.data, place).stop if key == "type" else place.number(word, key)
                old = getattr(self.data, name)
                changed[name] = np.where(self._chosen(words[0], words[1], place), value, old).astype(
                    old.dtype
                )
        self.data = replace(self.data, **changed)

    def mass(self, words: list[str], place: Place) -> None:
        if len(words) != 2:
            raise place.error("mass takes a type and its mass")
        chosen = type_range(words[0], self.data, place)
        self.data.masses.update(
            dict.fromkeys(range(chosen.start + 1, chosen.stop + 1), place.number(words[1], "the mass"))
        )

    def neigh_modify(self, words: list[str], place: Place) -> None:
        for rest in (words[k + 1 :] for k, word in enumerate(words) if word == "exclude"):
            self.exclusions = [] if rest[:1] == ["none"] else [*self.exclusions, (rest, place)]

    def _excluded_sets(self, words: list[str], place: Place) -> list[tuple[Array, Array]]:
        style, first, second = [*words, "", "", ""][:3]
        if style in ("type", "group"):
            find = self._of_types if style == "type" else self._group
            return [(np.flatnonzero(find(first, place)), np.flatnonzero(find(second, place)))]
        if style != "molecule/intra":
            raise place.error(f"neigh_modify exclude {quoted(style)} is not supported")
        members = np.flatnonzero(self._group(first, place))
        members = members[np.argsort(self.data.molecules[members], kind="stable")]
        return [
            (one, one) for one in np.split(members, 1 + np.flatnonzero(np.diff(self.data.molecules[members])))
        ]

    def excluded(self) -> Array:
        """The pairs that neigh_modify leaves out, each once."""
        parts, total = [np.zeros((0, 2), np.int64)], 0
        for words, place in self.exclusions:
            for first, second in self._excluded_sets(words, place):
                if (total := total + len(first) * len(second)) > _MOST_EXCLUDED:
                    raise place.error(
                        f"neigh_modify excludes over {_MOST_EXCLUDED:,} pairs, which is the limit"
                    )
                parts.append(np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2))
        pairs = np.concatenate(parts)
        keys = np.unique(pair_keys(pairs[pairs[:, 0] != pairs[:, 1]]))
        return np.column_stack(np.divmod(keys, 2**32))


def system_of(data: DataFile, settings: Settings) -> System:
    own = replace(
        data, masses=dict(data.masses), labels={kind: dict(known) for kind, known in data.labels.items()}
    )
    system, kept = System(own, {"all": np.ones(len(data.ids), bool)}), settings.commands("pair_coeff")
    for command in (command for command in settings.changes if command.words):
        if command.name != "pair_coeff":
            getattr(system, command.name)(command.words, command.place)
        elif "eam" in " ".join(settings.single.get("pair_style", command).words) and command in kept:
            system.data.masses.update(masses_in(command, settings, system.data))
    return system
