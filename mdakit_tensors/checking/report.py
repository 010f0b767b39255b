"""The outcome of a check against the engine."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Row(NamedTuple):
    """Means over the frames. ``theirs`` is None where the engine recorded nothing to compare with."""

    name: str
    unit: str
    ours: float
    theirs: float | None = None
    difference: float = 0.0
    allowed: float = 0.0

    @property
    def ok(self) -> bool:
        return bool(math.isfinite(self.ours) and self.difference <= self.allowed)

    def cells(self) -> list[str]:
        if self.theirs is None:
            return [
                f"{self.name} ({self.unit})",
                f"{self.ours:,.2f}",
                "",
                "",
                "",
                "" if self.ok else "UNDEFINED",
            ]
        numbers = (
            f"{self.ours:,.2f}",
            f"{self.theirs:,.2f}",
            f"{self.difference:,.3f}",
            f"{self.allowed:,.3f}",
        )
        return [f"{self.name} ({self.unit})", *numbers, "ok" if self.ok else "DIFFERS"]


@dataclass(frozen=True, repr=False)
class Report:
    """A table of our values beside the engine's.

    Attributes
    ----------
    rows
        Each has ``name``, ``unit``, the means ``ours`` and ``theirs``, the r.m.s. ``difference`` over
        the frames, what is ``allowed``, and ``ok``.
    """

    forcefield: str
    n_frames: int
    rows: list[Row]
    notes: list[str]

    @property
    def ok(self) -> bool:
        """Whether something was compared, and every value is defined and agrees with the engine's."""
        return all(row.ok for row in self.rows) and any(row.theirs is not None for row in self.rows)

    def _verdict(self) -> str:
        if wrong := [row.name for row in self.rows if not row.ok]:
            return f"These do not agree: {', '.join(wrong)}."
        return "Everything agrees." if self.ok else "Nothing was compared."

    def __repr__(self) -> str:
        heading = [
            f"Mean of {self.n_frames} frame{'s' * (self.n_frames != 1)}",
            "Ours",
            "Engine",
            "Difference",
            "Allowed",
            "",
        ]
        table = [heading, *(row.cells() for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), verdict]).rstrip()
            for name, *numbers, verdict in table
        ]
        return "\n".join([self.forcefield, "", *lines, "", *self.notes, self._verdict()])
