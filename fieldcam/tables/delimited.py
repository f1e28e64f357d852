"""Splitting text into cells, so that a quote left open never takes in the rows below it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

_NUMBER = re.compile(r"\s*[-+−]?[0-9][0-9.,]*\s*")


class Split:
    """A row for each line. The further lines of a cell that has several are empty rows."""

    def __init__(self, text: str, separator: str) -> None:
        self.text, self.separator = text, separator
        self.open_quote: int | None = None
        """Once read: the first line with a stray quote. From there on, quotes are plain text."""

    def __iter__(self) -> Iterator[list[str]]:
        # One more line shows up a quote that is left open on the last.
        source, lines, line = chain(io.StringIO(self.text, newline=None), "\n"), [], 1

        def noted() -> Iterator[str]:
            for text in source:
                lines.append(text)
                yield text

        try:
            for row in csv.reader(noted(), delimiter=self.separator, skipinitialspace=True):
                if len(lines) > 1 and self._is_stray(row, lines):
                    break
                yield row
                yield from [[]] * (len(lines) - 1)
                line += len(lines)
                lines.clear()
        except csv.Error:  # A cell has grown past the module's limit.
            if len(lines) == 1:
                raise
        if lines:
            self.open_quote = line
            yield from (text.rstrip("\n").split(self.separator) for text in chain(lines, source))

    def _is_stray(self, row: list[str], lines: list[str]) -> bool:
        """Whether a quote never closes, or closes only at another stray one, as ditto marks do."""
        try:
            next(csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return True
        for column, cell in enumerate(row):
            first, *inside = (text.split(self.separator) for text in cell.split("\n"))
            others = [other for other in inside if len(other) > column]
            if inside and len(inside[-1]) == column + 1:
                others.append(inside[-1] + row[column + 1 :])
            plain = not first[0] or f"{self.separator} " in lines[0].partition('"')[0]
            if any(_alike(row[:column] + first, other, plain=plain) for other in others):
                return True
        return False


def _alike(row: list[str], other: list[str], *, plain: bool) -> bool:
    """Whether a line inside a cell is another row: by where its numbers are, or by its width.

    Unless the case is `plain`, commas that read as a sentence's do not count.
    """
    under = [b for a, b in zip(row, other, strict=False) if _NUMBER.fullmatch(a) and b.strip()]
    if min(len(row), len(other)) < 2:
        return False
    if under and all(map(_NUMBER.fullmatch, under)):
        return True
    if len(row) != len(other):
        return False
    is_spaced = any(cell.startswith(" ") for cell in other[1:])
    is_prose = is_spaced or (len(row) == 2 and not (row[1] and other[1]))
    return plain or not is_prose
