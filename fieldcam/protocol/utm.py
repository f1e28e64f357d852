"""UTM on WGS 84: zones and positions as people write them, and their latitude and longitude.

The projection is Krüger's series to the third order, which is within a millimetre or two even where
a country stretches one zone over all its land.
"""

import cmath
import math
import re
from dataclasses import dataclass, replace

from fieldcam.errors import InputError
from fieldcam.protocol.positions import Fix, distance_m
from fieldcam.protocol.typed import parse_number, tidy
from fieldcam.translation import _

_N = 1 / (2 * 298.257223563 - 1)
_SCALE_M = 0.9996 * 6378137 / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_TO_GRID = (
    _N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16,
    13 * _N**2 / 48 - 3 * _N**3 / 5,
    61 * _N**3 / 240,
)
_FROM_GRID = (_N / 2 - 2 * _N**2 / 3 + 37 * _N**3 / 96, _N**2 / 48 + _N**3 / 15, 17 * _N**3 / 480)
_TO_LATITUDE = (2 * _N - 2 * _N**2 / 3 - 2 * _N**3, 7 * _N**2 / 3 - 8 * _N**3 / 5, 56 * _N**3 / 15)

_BANDS = "CDEFGHJKLMNPQRSTUVWX"
# A northing in band S, read as southern, is at 50° to 58° S. Other zones have only sea there.
_FAR_SOUTHERN_LAND = {18, 19, 20, 21, 24, 25, 42, 43, 57, 58, 59}
_NEAR_M = 1_000_000
_FILLER = r"\b(UTM|ZONE|ZONA|HUSO|WGS[ -]?(19)?84)(?![A-Z])[:=]?|[_/()]"
_ZONE = r"Z?(?P<number>[0-9]{1,2})(?:\.0+)?[ -]?(?P<side>NORTH|NORTE|SOUTH|SUR|[C-HJ-NP-X])?"
_METRES = r"(?:[0-9]{1,8}|[0-9]{1,3}(?:[.,][0-9]{3}){1,2})(?:[.,][0-9]+)?"
_GAP = r"(?: ?[,;] ?| )"
_PAIRS = [
    rf"(?:[EX][:= ]*)?(?P<east>{_METRES})(?: ?M)?(?: ?E)?{_GAP}"
    rf"(?:[NY][:= ]*)?(?P<north>{_METRES})(?: ?M)?(?: ?N)?",
    rf"[NY][:= ]*(?P<north>{_METRES})(?: ?M)?{_GAP}[EX][:= ]*(?P<east>{_METRES})(?: ?M)?",
    rf"(?P<north>{_METRES}) ?M? ?N{_GAP}(?P<east>{_METRES}) ?M? ?E",
]
_POSITIONS = [
    re.compile(shape)
    for pair in _PAIRS
    for shape in (f"{_ZONE}{_GAP}{pair}", f"{pair}{_GAP}{_ZONE}")
]


class UnknownSystemError(InputError):
    """Coordinates that cannot be placed until someone names their system."""


class SwappedError(InputError):
    """An easting and a northing that are possible only the other way round."""


@dataclass(frozen=True)
class Zone:
    number: int
    south: bool | None = None
    """None if it was not said, or only by an S, which is also a band in the north."""
    band: str = ""

    def __str__(self) -> str:
        if self.band or self.south is None:
            return f"{self.number}{self.band}"
        side = _("south") if self.south else _("north")
        return f"{self.number} {side}"


def to_degrees(zone: Zone, easting: float, northing: float) -> Fix:
    grid = complex(northing - 1e7 * bool(zone.south), easting - 5e5) / _SCALE_M
    round_earth = grid - _series(_FROM_GRID, grid)
    conformal = math.asin(math.sin(round_earth.real) / math.cosh(round_earth.imag))
    east = math.degrees(math.atan2(math.sinh(round_earth.imag), math.cos(round_earth.real)))
    latitude = math.degrees(conformal + _series(_TO_LATITUDE, conformal).real)
    return Fix(latitude, (6 * zone.number - 3 + east) % 360 - 180)


def show(fix: Fix) -> str:
    """To the metre, in the zone of its longitude. Nothing near the poles."""
    if not -80 <= fix.latitude <= 84:
        return ""
    zone = Zone(int((fix.longitude + 180) % 360 // 6) + 1, fix.latitude < 0)
    east, sine = math.radians((fix.longitude + 180) % 6 - 3), math.sin(math.radians(fix.latitude))
    eccentricity = 2 * math.sqrt(_N) / (1 + _N)
    rise = math.sinh(math.atanh(sine) - eccentricity * math.atanh(eccentricity * sine))
    round_earth = complex(
        math.atan2(rise, math.cos(east)), math.atanh(math.sin(east) / math.hypot(1, rise))
    )
    grid = (round_earth + _series(_TO_GRID, round_earth)) * _SCALE_M
    return f"{zone} {grid.imag + 5e5:.0f} {grid.real + 1e7 * bool(zone.south):.0f}"


def _series(terms: tuple[float, ...], angle: complex) -> complex:
    return sum((term * cmath.sin(2 * n * angle) for n, term in enumerate(terms, 1)), 0j)


def read_zone(text: str) -> Zone | None:
    """From 14N, 14 Q, zone 14 south or 14."""
    found = re.fullmatch(_ZONE, _plain(text))
    return _zone(found) if found and 1 <= int(found["number"]) <= 60 else None


def read_position(text: str) -> tuple[Zone, float, float] | None:
    """Zone, easting and northing, from 14N 486000 2148000 or 486000mE 2148000mN 14Q."""
    plain = _plain(text)
    for found in filter(None, (shape.fullmatch(plain) for shape in _POSITIONS)):
        east, north = read_metres(found["east"], found["north"])
        if east > 9999 and 1 <= int(found["number"]) <= 60:
            return _zone(found), east, north
    return None


def read_metres(x: str, y: str) -> tuple[float, float]:
    """One mark is the decimal one, unless the other number shows that marks group thousands."""
    texts = [re.sub(r"(?i)^[ENXY][:= ]*|\s?m?\s?[EN]?$", "", tidy(text[:60])) for text in (x, y)]
    grouped = any(re.search(r"\d[.,]\d{3}[.,]\d|\d[ ']\d", text) for text in texts)
    numbers = []
    for text in texts:
        if re.fullmatch(r"-?\d([.,]\d+)?[eE]\+?\d\d?", text):
            numbers.append(float(text.replace(",", ".")))
        elif grouped and re.fullmatch(r"-?\d{1,3}[.,]\d{3}", text):
            numbers.append(float(re.sub("[.,]", "", text)))
        else:
            numbers.append(parse_number(text, thousands=grouped))
    return numbers[0], numbers[1]


def settled(zone: Zone, easting: float, northing: float, near: Fix | None = None) -> Zone:
    """A zone with its hemisphere, if the northing or a place known to be `near` tells which."""
    if zone.south is not None:
        return zone
    check(easting, northing)
    north, south = replace(zone, south=False), Zone(zone.number, True)
    if not _in_band(north, to_degrees(north, easting, northing)):
        return south
    for side in (north, south):
        if near and distance_m(near, to_degrees(side, easting, northing)) < _NEAR_M:
            return side
    if zone.band and zone.number not in _FAR_SOUTHERN_LAND:
        return north
    raise UnknownSystemError(
        _(
            "Zone {zone} could be north or south of the equator. Give it as “{number} north” or "
            "“{number} south”.",
            zone=zone,
            number=zone.number,
        )
    )


def check(easting: float, northing: float, *, stretched: bool = False) -> None:
    """A national system may be `stretched` beyond its zone."""
    reach = 900_000 if stretched else 400_000
    if abs(easting - 5e5) <= reach and 0 <= northing <= 1e7:
        return
    shown = {"x": f"{easting:.10g}", "y": f"{northing:.10g}"}
    if abs(northing - 5e5) <= 400_000 and 0 <= easting <= 1e7:
        raise SwappedError(_("Are easting {x} and northing {y} swapped?", **shown))
    raise InputError(_("Easting {x} and northing {y} are not in a UTM zone. Check them.", **shown))


def locate(zone: Zone, easting: float, northing: float, *, stretched: bool = False) -> Fix:
    """As `to_degrees`, for numbers that may be wrong."""
    check(easting, northing, stretched=stretched)
    fix = to_degrees(zone, easting, northing)
    if not (-80.5 <= fix.latitude <= 84.5 and _in_band(zone, fix)):
        raise InputError(
            _("Northing {y} is not in zone {zone}. Check both.", y=f"{northing:.10g}", zone=zone)
        )
    return fix


def parse(text: str, near: Fix | None = None) -> Fix:
    if not (found := read_position(text)):
        raise InputError(_("Type the zone, easting and northing, such as 14N 486000 2148000."))
    return locate(settled(*found, near), *found[1:])


def _plain(text: str) -> str:
    return " ".join(re.sub(_FILLER, " ", tidy(text[:120]).upper().replace("_", " ")).split())


def _zone(found: re.Match[str]) -> Zone:
    number, side = int(found["number"]), found["side"] or ""
    if side in ("", "S"):
        return Zone(number, None, side)
    if side == "N" or len(side) > 1:  # As a band too, N is in the north.
        return Zone(number, side[0] == "S")
    return Zone(number, side < "N", side)


def _in_band(zone: Zone, fix: Fix) -> bool:
    """With half a degree to spare, since one letter is often given to a whole survey."""
    if not zone.band:
        return True
    low = 8 * _BANDS.index(zone.band) - 80
    return low - 0.5 <= fix.latitude <= low + (12.5 if zone.band == "X" else 8.5)
