"""Tables for people: headings in words, and cover as a percentage on screen but not in a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fieldcam.display import area, decimals, figure, percent, points
from fieldcam.tables.write import csv_bytes
from fieldcam.translation import _

SHOWN: dict[str, Callable[[Any], str]] = {
    "text": figure,
    "number": figure,
    "cover": percent,
    "change": points,
    "spread": lambda error: decimals(error and 100 * error),
    "area": area,
    "p": lambda p: "<0.0001" if p is not None and p < 1e-4 else decimals(p, 4),
}


class Heading(NamedTuple):
    key: str
    words: str
    kind: str = "number"
    """Or text, area, p, cover, change (a difference of covers) or spread (an error of either)."""

    @property
    def in_a_file(self) -> str:
        in_fractions = self.kind in ("cover", "change", "spread")
        return _("{heading} (fraction)", heading=self.words) if in_fractions else self.words

    @property
    def on_screen(self) -> str:
        in_points = self.kind in ("change", "spread")
        return _("{heading}, points", heading=self.words) if in_points else self.words


@dataclass(frozen=True)
class Table:
    """Its title and headings are already in the reader's language."""

    name: str
    """Of its file, without the ending."""
    title: str
    headings: Sequence[Heading]
    rows: Sequence[Mapping[str, Any]]

    def csv(self) -> bytes:
        names = distinct([heading.in_a_file for heading in self.headings])
        return csv_bytes(
            [
                {n: row.get(h.key) for n, h in zip(names, self.headings, strict=True)}
                for row in self.rows
            ],
            names,
        )

    def shown(self, most: int | None = None) -> list[dict[str, str]]:
        names = distinct([heading.on_screen for heading in self.headings])
        return [
            {n: SHOWN[h.kind](row.get(h.key)) for n, h in zip(names, self.headings, strict=True)}
            for row in self.rows[:most]
        ]

    def more(self, most: int) -> int:
        """How many rows `shown` leaves to the file."""
        return max(0, len(self.rows) - most)


def distinct(names: list[str]) -> list[str]:
    """A user's own name can be one of ours."""
    found: dict[str, None] = {}
    for name in names:
        while name in found:
            name += "_"
        found[name] = None
    return list(found)
