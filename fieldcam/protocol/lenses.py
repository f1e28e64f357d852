"""Fisheye lenses: how far from the middle of the photo each angle from the zenith falls."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.protocol.typed import parse_number, tidy
from fieldcam.tables.read import Grid, grids
from fieldcam.translation import N_, _

ANGLES = np.linspace(0, 90, 901)
_THETA = np.radians(ANGLES)
_MOST_TERMS, _MOST_ROWS = 8, 1000
_LEAST_DEG, _MOST_DEG = 75, 135
"""Of a table's last angle."""
_ANGLE = re.compile(r"ang[lu]|[cz]enit|theta|θ|deg|grad|°|winkel")
_RADIUS = re.compile(r"^r|radi|dist|pix|px|%")


def _polynomial(*coefficients: float) -> np.ndarray:
    return np.polynomial.polynomial.polyval(ANGLES / 90, [0, *coefficients])


# The three polynomials are Pekin and Macfarlane's (2009).
NAMED = {
    "equidistant": ANGLES / 90,
    "equisolid": np.sin(_THETA / 2) / np.sin(np.pi / 4),
    "stereographic": np.tan(_THETA / 2),
    "orthographic": np.sin(_THETA),
    "fc-e8": _polynomial(1.06, 0.00498, -0.0639),
    "nikkor-10.5": _polynomial(1.13, 0.00798, -0.138),
    "sigma-4.5": _polynomial(1.12, 0.00598, -0.178),
}
WORDS = {
    "equidistant": N_("Equidistant"),
    "equisolid": N_("Equisolid"),
    "stereographic": N_("Stereographic"),
    "orthographic": N_("Orthographic"),
    "fc-e8": "Nikon FC-E8",
    "nikkor-10.5": "Nikkor 10.5 mm",
    "sigma-4.5": "Sigma 4.5 mm",
}
ALWAYS_CIRCULAR = ("fc-e8", "sigma-4.5")
ALWAYS_FULL_FRAME = ("nikkor-10.5",)


@dataclass(frozen=True, eq=False)
class Lens:
    text: str
    """Its name, polynomial or table, in a form that `read_lens` reads back."""
    radii: np.ndarray
    """At each of `ANGLES`, as shares of the circle's radius."""

    def radius(self, zenith_deg: np.ndarray | float) -> np.ndarray:
        return np.interp(zenith_deg, ANGLES, self.radii)

    def edge(self, field_of_view_deg: float) -> float:
        """Where the picture ends, as a share of the circle's radius. Past 90° the lens runs on.

        At 180° it ends on the circle, as in hemispheR, even if a polynomial puts 90° short of it.
        """
        half = field_of_view_deg / 2
        slope = (self.radii[-1] - self.radii[-11]) * max(0.0, half - 90)
        return float((self.radius(half) + slope) / self.radii[-1])


@lru_cache(maxsize=32)
def read_lens(text: str) -> Lens:
    """A name, a polynomial's coefficients, radii in even steps from 0, or `angle=radius` pairs."""
    if len(text) > 30 * _MOST_ROWS:
        raise _too_long()
    plain = re.sub(r"nikon|mm|[\W_]", "", fold(text))
    if name := next((name for name in NAMED if re.sub(r"\W", "", name) == plain), None):
        return Lens(name, NAMED[name])
    if re.match(r"\s*[^\n]*\S[^\n]*\n\s*\S", text) and "=" not in text:
        return read_lens_table(text.encode())
    kind, rest = re.findall(r"^(?:(poly|tabl|poli)[a-z]* ?:? ?)?(.*)", tidy(text).lower())[0]
    rest = re.sub(r"°? ?[=:] ?", "=", rest.strip("[]() "))
    if not re.search(r"\d", rest) or re.search(r"[a-df-z]", rest):
        raise InputError(
            _(
                "There is no lens “{text}”. Use one of {names}, or give a polynomial or a table.",
                text=text[:40],
                names=", ".join(NAMED),
            )
        )
    words = split_numbers(rest)
    if all(word.count("=") == 1 for word in words):
        return _table(*zip(*(map(_number, word.split("=")) for word in words), strict=True))
    numbers = [_number(word) for word in words]
    if kind == "tabl" or (not kind and numbers[0] == 0 and numbers == sorted(numbers)):
        return _even_table(numbers)
    return _from_coefficients(numbers[numbers[0] == 0 and len(numbers) > 1 :])


def split_numbers(text: str) -> list[str]:
    """Commas part the numbers, unless something else does and they can be decimal commas."""
    words = [word for word in re.split(r",? +| ?; ?", tidy(text).strip(",; ")) if word]
    are_decimal = len(words) > 1 and "." not in text and all(w.count(",") < 2 for w in words)
    return words if are_decimal else [part for word in words for part in word.split(",")]


def read_lens_table(data: bytes) -> Lens:
    """A file with the angle in degrees and the radius in any unit, or a column of radii alone."""
    tables = (_unnumbered(_upright(grid)) for grid in grids(data, None, []))
    readings = [(grid, [_numbers_in(row) for row in grid]) for grid in tables]
    grid, rows = max(readings, key=lambda reading: _sense(reading[1]), default=([], []))
    filled = [number for number, row in enumerate(rows) if row]
    if len(filled) < 3:
        raise InputError(_("A lens's table needs at least three rows of an angle and its radius."))
    body = rows[filled[0] : filled[-1] + 1]
    width = len(body[len(body) // 2] or rows[filled[-1]] or [])
    for line, row in enumerate(body, filled[0] + 1):
        if row is None or len(row) not in (0, width) or width > 2:
            problem = _("Give two numbers, the angle and its radius.")
            raise InputError(_("Line {line}: {problem}", line=line, problem=problem))
    columns = list(zip(*filter(None, body), strict=True))
    if width == 1 and columns[0][-1] == 90:
        raise InputError(_("Give two numbers, the angle and its radius."))
    if width == 1:
        return _even_table(columns[0])
    angles = _angle_column(grid[: filled[0]], *map(max, columns))
    return _table(columns[angles], columns[1 - angles])


def _upright(grid: Grid) -> Grid:
    """A table may lie across the page, with its angles in one row and its radii in the next."""
    long = [row for row in grid if len(_numbers_in(row[1:]) or ()) > 2]
    is_across = len(long) == 2 and len(long[0]) == len(long[1])
    return [list(pair) for pair in zip(*long, strict=True)] if is_across else grid


def _unnumbered(grid: Grid) -> Grid:
    """R and pandas save each row's number before it, with no heading. Angles can count up too."""
    rows = [row for row in map(_numbers_in, grid) if row]
    counts = {row[0] - number for number, row in enumerate(rows)}
    is_numbered = counts in ({0}, {1}) and all(len(row) == 3 for row in rows)
    has_no_heading = any(len(row) == 3 and not row[0].strip() and row[1].strip() for row in grid)
    if is_numbered and (has_no_heading or len(rows) < _LEAST_DEG):
        return [row[1:] if len(row) > 2 else row for row in grid]
    return grid


def _angle_column(above: Sequence[Sequence[str]], first_end: float, second_end: float) -> int:
    """By the heading, or else by where each column ends. A radius in per cent ends near 90 too."""
    for row in reversed(above):
        cells = [fold(cell).strip() for cell in row if cell.strip()]
        names = cells[0].split() if len(cells) == 1 else cells[:2]
        for column, (angle, radius) in enumerate((names, names[::-1]) if len(names) == 2 else ()):
            if _ANGLE.search(angle) and _RADIUS.search(radius) and not _ANGLE.search(radius):
                return column
    if first_end == 90 != second_end or not _LEAST_DEG <= second_end <= _MOST_DEG:
        return 0
    if second_end == 90 and not _LEAST_DEG <= first_end <= _MOST_DEG:
        return 1
    raise InputError(_("Either column could be the angle. Head them “angle” and “radius”."))


def _numbers_in(row: Sequence[str]) -> list[float] | None:
    """None for a row with words in it, unless they are a remark after two numbers."""
    numbers: list[float] = []
    for word in (part for cell in row for part in re.sub("[°%]", "", cell).split()):
        try:
            numbers.append(_number(word))
        except InputError:
            return numbers if len(numbers) == 2 and word[0].isalpha() else None
    return numbers


def _sense(rows: Sequence[list[float] | None]) -> tuple[int, int]:
    """Split at the wrong sign, rows are not numbers, or are a column that does not rise."""
    numbers = [row for row in rows if row]
    rising = (
        len(row) == len(last) <= 2 and all(a != b for a, b in zip(last, row, strict=True))
        for last, row in pairwise(numbers)
    )
    return sum(rising), sum(len(row) == 2 for row in numbers)


def _number(text: str) -> float:
    mantissa, _e, exponent = text.lower().partition("e")
    if re.fullmatch(r"[-+]?\d{1,2}", exponent):
        return parse_number(mantissa, thousands=False) * 10.0 ** int(exponent)
    return parse_number(text, thousands=False)


def _from_coefficients(terms: Sequence[float]) -> Lens:
    radii = _polynomial(*terms)
    if len(terms) > _MOST_TERMS or not 0.85 <= radii[-1] <= 1.15 or np.diff(radii).min() <= 0:
        raise InputError(
            _(
                "That polynomial is not a lens's. Give up to eight coefficients of u, u², u³…, "
                "where u is the angle over 90°. It must rise from 0 to about 1."
            )
        )
    return Lens(" ".join(["polynomial", *(f"{term:.10g}" for term in terms)]), radii)


def _even_table(radii: Sequence[float]) -> Lens:
    if radii[0] != 0:
        raise InputError(_("A list of radii starts with 0 at the zenith, and ends at 90°."))
    return _table(np.linspace(0, 90, len(radii)).tolist(), radii)


def _table(angles: Sequence[float], radii: Sequence[float]) -> Lens:
    if len(angles) > _MOST_ROWS:
        raise _too_long()
    rows = sorted({(0.0, 0.0), *zip(angles, radii, strict=True)})
    at, out = np.array(rows).T
    if len(rows) < 3 or rows[0] != (0, 0) or min(np.diff(at).min(), np.diff(out).min()) <= 0:
        raise InputError(
            _(
                "In a lens's table, the radius must start at 0 and rise with the angle. "
                "Use no thousands separator."
            )
        )
    if not _LEAST_DEG <= at[-1] <= _MOST_DEG:
        raise InputError(_("A lens's table must reach about 90°. Give its angles in degrees."))
    beyond = (out[-1] - out[-2]) / (at[-1] - at[-2]) * np.maximum(ANGLES - at[-1], 0)
    curve = np.interp(ANGLES, at, out) + beyond
    text = " ".join(["table", *(f"{angle:.10g}={radius:.10g}" for angle, radius in rows)])
    return Lens(text, curve / curve[-1])


def _too_long() -> InputError:
    return InputError(_("A lens's table has up to 1,000 rows."))
