"""What a single cell holds: a mark for no data, a hemisphere, or a whole position."""

import re
from dataclasses import dataclass

from fieldcam.errors import InputError
from fieldcam.geo.geometry import Spot, from_text, spot_of
from fieldcam.names import fold
from fieldcam.protocol import coordinates, utm
from fieldcam.protocol.typed import compass_letters, tidy

_WORDS = re.compile(
    r"#?n[/.]?[ad]\.?|<?null>?|none|nan|-?inf|s[/.]?d\.?|no ?data|sin datos?|missing|unknown"
    r"|not recorded|desconocid[oa]|[-–—.?*]+|#(value|ref|div/0|num)!|#¡\w+!"
)
_NUMBERS = re.compile(
    r"(-9{3,}|9{4,}|-?3276[78]|65535|-214748364[78])([.,][09]+)?|-?(3[.,]40|1[.,]79)\d*e\+?30?8"
)
LEVEL = ("flat", "plano", "llano")
_OF_AN_ANGLE = re.compile(r"(-1|-99?|999)([.,]0+)?")


@dataclass(frozen=True)
class Written:
    """A position as a file has it."""

    x: str
    y: str
    z: str = ""
    zone: utm.Zone | None = None
    system: str = ""


def is_no_data(text: str, role: str = "") -> bool:
    """ArcGIS gives flat ground an aspect of -1, but an elevation of -1 is a height."""
    plain = fold(tidy(text[:60]))
    if role in ("region", "land_use"):  # NA can be the code of either.
        return bool(re.fullmatch(r"<null>|null|#n/[ad]|-9{3,}", plain))
    return bool(
        _WORDS.fullmatch(plain)
        or _NUMBERS.fullmatch(plain)
        or (role in ("slope", "aspect") and _OF_AN_ANGLE.fullmatch(plain))
        or (role == "aspect" and plain in (*LEVEL, "cenital", "zenital"))
    )


def plain_number(text: str) -> str:
    """Without a spreadsheet's scientific format."""
    if re.fullmatch(r"-?\d([.,]\d+)?[eE][-+]?\d\d?", text):
        return f"{float(text.replace(',', '.')):.9f}"
    return text


def digits(number: float, places: int = 9) -> str:
    return f"{number:.{places}f}".rstrip("0").removesuffix(".")


def sides(text: str) -> str:
    """The letters of N, oeste or N/W. Nothing if it says anything else."""
    letters = re.sub(r"[ ,/.]", "", compass_letters(text[:30])).upper().removesuffix("ERN")
    return letters.replace("O", "W") if re.fullmatch("[NS]?[EWO]?", letters) else ""


def metres(x: str, y: str) -> tuple[float, float] | None:
    """The pair as numbers, if it is too large to be degrees."""
    try:
        pair = utm.read_metres(x, y)
    except InputError:
        return None
    return pair if max(map(abs, pair)) > 360 else None


def position_in(text: str, heading: str = "") -> Written | Spot | None:
    """A `Spot` for a geometry that has no one place, and None for what is no position."""
    if geometry := from_text(text):
        return of_spot(spot, geometry[1]) if (spot := spot_of(geometry[0])) else Written("", "")
    if of_r := re.fullmatch(r"c\((-?[\d.]+), ?(-?[\d.]+)\)", text):
        return Written(of_r[1], of_r[2])
    if found := utm.read_position(text):
        return Written(digits(found[1]), digits(found[2]), zone=found[0])
    if not (parts := coordinates.split_pair(text)):
        return None
    first, second, *height = parts
    x_first = re.match(r"\W*(lo?ng?|x)", fold(heading)) or re.search("(?i)[EWO]", first)
    if not (x_first or metres(first, second)):
        first, second = second, first
    return Written(first, second, _height(float(plain_number(height[0])) if height else None))


def of_spot(spot: Spot, system: str = "") -> Written | Spot:
    if spot.kind not in ("point", "area"):
        return spot
    return Written(digits(spot.x), digits(spot.y), _height(spot.z), system=system)


def _height(z: float | None) -> str:
    """Programs write 0 when they have none. With two decimals, no point is taken for thousands."""
    return digits(z, 2) if z and abs(z) < 1e30 else ""
