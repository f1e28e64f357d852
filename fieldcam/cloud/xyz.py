"""Points as text, one a line, with or without headings."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from fieldcam.errors import InputError
from fieldcam.tables.columns import heading_words
from fieldcam.translation import _

_LINES = 200_000
_NUMBER = re.compile(r"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)")


class XyzFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            lines = list(islice(iter(lambda: file.readline(5000), ""), 3000))
        for self.first in range(min(50, len(lines))):
            line, usual = lines[self.first].strip(), "".join(lines[self.first : self.first + 20])
            # Beside another separator, a comma between digits is a decimal one.
            self.decimal_comma = (
                bool(re.search(r'[^,\s][ \t;|]+[-+−\d"]', line)) and "." not in usual
            )
            cells = self._plain(line).split()
            if len(cells) >= 3 and all(map(_NUMBER.fullmatch, cells)):
                break
        else:
            raise InputError(
                _("It is not a point cloud. Use LAS, LAZ, PLY, or text with x y z r g b.")
            )
        self.width = len(cells)
        for number, before in enumerate(lines[: self.first], 1):  # A title, not a damaged point.
            words = self._plain(before).split()
            if len(words) == self.width and sum(bool(_NUMBER.fullmatch(w)) for w in words) > 2:
                raise _misfit(number, self.width)
        sample = self._parse(lines[self.first :], self.first)
        self.names = _headings(lines[: self.first], self.width) or _guess(sample)

    def chunks(self) -> Iterator[dict[str, np.ndarray]]:
        with self._open() as file:
            lines, done = islice(file, self.first, None), self.first
            while block := list(islice(lines, _LINES)):
                yield dict(zip(self.names, self._parse(block, done).T, strict=True))
                done += len(block)

    def _open(self) -> TextIO:
        with self.path.open("rb") as file:
            head = file.read(400)
        encoding = "utf-8-sig"
        if head.count(0) > len(head) / 5:
            encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
        return self.path.open(encoding=encoding, errors="replace")

    def _plain(self, text: str) -> str:
        text = text if text.isascii() else unicodedata.normalize("NFKC", text)
        text = text.replace(",", "." if self.decimal_comma else " ").replace("−", "-")
        for mark in ';|"\ufeff\x1a\xa0':
            text = text.replace(mark, " ")
        return text

    def _parse(self, lines: list[str], before: int) -> np.ndarray:
        plain = self._plain("".join(lines)).split("\n")
        if not any(line.strip() and not line.lstrip().startswith("#") for line in plain):
            return np.zeros((0, self.width))
        with suppress(ValueError):
            if (found := np.loadtxt(plain, ndmin=2)).shape[1] == self.width:
                return found
        rows = (line.split("#")[0].split() for line in plain)
        fits = [
            len(cells) in (0, self.width) and all(map(_NUMBER.fullmatch, cells)) for cells in rows
        ]
        raise _misfit(before + int(np.argmin(fits)) + 1, self.width)


def _misfit(line: int, width: int) -> InputError:
    return InputError(
        _("Line {line} is not {n} plain numbers, with no thousands separators.", line=line, n=width)
    )


def _headings(lines: list[str], width: int) -> list[str]:
    widths: list[int] = []
    for line in reversed(lines):
        bare = re.sub(r"\(.*?\)|\[.*?\]", "", line).strip("\ufeff/# \n")
        for separator in (r"[,;|\t]", r"\s+"):
            names = [
                heading_words(cell).replace(" ", "")
                for cell in re.split(separator, bare.rstrip(",;"))
            ]
            names = [{"easting": "x", "northing": "y", "elevation": "z"}.get(n, n) for n in names]
            if len(names) == width and {"x", "y", "z"} <= set(names):
                return names
            widths += [len(names)] * ({"x", "y", "z"} <= set(names))
    if widths:
        raise _misfit(len(lines) + 1, widths[0])
    return []


def _guess(sample: np.ndarray) -> list[str]:
    """After x y z, normals are three columns of unit length, and colour three that can be."""
    names = ["x", "y", "z", *[""] * (sample.shape[1] - 3)]
    triples = range(3, len(names) - 2)
    for at in triples:
        length = np.linalg.norm(sample[:, at : at + 3], axis=1)
        if np.mean(np.abs(length - 1) < 0.02) > 0.9 and not any(names[at : at + 3]):
            names[at : at + 3] = "nx", "ny", "nz"
    whole = ((sample == sample.round()) & (sample >= 0) & (sample <= 65535)).all(axis=0)
    shares = ((sample >= 0) & (sample <= 1)).all(axis=0) & ~whole
    free = [at for at in triples if not any(names[at : at + 3])]
    fits = [at for at in free if whole[at : at + 3].all() or shares[at : at + 3].all()]
    if len(fits) > 1:  # A constant column is opacity, or an empty intensity.
        fits = [at for at in fits if np.ptp(sample[:, at : at + 3], axis=0).all()] or fits
    if len(fits) > 1:
        raise InputError(_("Which columns are the colour? Add a first line such as: x y z i r g b"))
    for at in fits:
        names[at : at + 3] = "red", "green", "blue"
    return names
