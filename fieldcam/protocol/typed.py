"""Numbers and dates as people type them. What could mean two things is asked about."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from typing import Any

from fieldcam.errors import InputError
from fieldcam.translation import _

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-"))
_FEET = 0.3048
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_DIRECTION_WORDS = {
    "N": "north|norte|nor",
    "S": "south|sur|sud",
    "W": "west|oeste",
    "E": "east|este",
}


def readable(parse: Callable[[str], Any], texts: Iterable[str]) -> list[Any]:
    """What `parse` makes of each text that it does not refuse."""
    found = []
    for text in texts:
        with suppress(InputError):
            found.append(parse(text))
    return found


def tidy(text: str) -> str:
    """Plain digits, spaces and minus signs."""
    text = text.replace("º", "°").replace("˚", "°").replace("´", "'")
    text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())


def parse_number(text: str, *, thousands: bool = True) -> float:
    """A decimal point or comma. Without `thousands`, 2,450 is not asked about: it is 2.45."""
    plain = tidy(text)
    if thousands:
        if re.fullmatch(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}", plain):
            raise InputError(
                _(
                    "“{text}” could be {large} or {small}. Type it without a thousands separator.",
                    text=plain,
                    large=re.sub("[.,]", "", plain),
                    small=f"{float(plain.replace(',', '.')):g}",
                )
            )
        grouped = re.fullmatch(
            r"[-+]?[0-9]{1,3}([ .,'])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?", plain
        )
        if grouped and not re.match(r"[-+]?0", plain):
            plain = plain.replace(grouped[1], "")
    if len(plain) > 40 or not re.fullmatch(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)", plain):
        raise InputError(_("“{text}” is not a number. Type digits, such as 12.5.", text=text))
    return float(plain.replace(",", "."))


def within(value: float, low: float, high: float, unit: str = "") -> float:
    if not low <= value <= high:
        raise InputError(
            _(
                "It must be from {low} to {high}, not {value}.",
                low=f"{low:g}",
                high=f"{high:g}{unit}",
                value=f"{value:g}",
            )
        )
    return value


def parse_metres(text: str, low: float, high: float) -> float:
    """A length in metres, or in feet if it says so."""
    number, unit = _split_unit(text, r"m\.?|msnm|m ?a\.?s\.?l\.?|metres|meters|metros|ft|feet")
    value = parse_number(number, thousands=high >= 1000)
    return within(value * _FEET if unit in ("ft", "feet") else value, low, high, " m")


def parse_slope(text: str) -> float:
    """Degrees, from degrees or from a grade such as 30%."""
    number, unit = _split_unit(text, "°|deg|%")
    value = parse_number(number, thousands=False)
    if unit == "%":
        return math.degrees(math.atan(within(value, 0, 1000, "%") / 100))
    return within(value, 0, 90, "°")


def parse_bearing(text: str) -> float:
    """Degrees from north, from degrees or a compass point in English or Spanish."""
    letters = re.sub(r"[ -]", "", compass_letters(tidy(text))).upper().replace("O", "W")
    points = _COMPASS.split()
    if letters in points:
        return 22.5 * points.index(letters)
    number, _unit = _split_unit(text, "°|deg")
    if re.search(r"[^\W\d]", number):
        raise InputError(_("“{text}” is not a direction. Type degrees, or N, NE, E…", text=text))
    return within(parse_number(number, thousands=False), 0, 360, "°") % 360


def parse_declination(text: str) -> float:
    """Degrees east, from 7.5, -7,5, 7.5 W, E 7° or 7°30' O. Nothing typed is 0."""
    plain = compass_letters(tidy(text)).upper().replace("O", "W")
    number = r"[0-9]*[.,]?[0-9]+"
    found = re.fullmatch(
        rf"([EW]?) ?([-+]?) ?({number})(?: ?°(?: ?({number}) ?['′’]?)?)? ?([EW]?)",
        plain[:40] or "0",
    )
    if not found or len(plain) > 40 or (found[1] and found[5]):
        raise InputError(_("“{text}” is not a declination. Type it as 7.5 E or 7.5 W.", text=text))
    side, sign = found[1] or found[5], found[2]
    if (side, sign) in (("E", "-"), ("W", "+")):
        raise InputError(_("The sign and the letter disagree. Keep one of them."))
    degrees, minutes = (parse_number(part or "0", thousands=False) for part in found.group(3, 4))
    if minutes >= 60:
        raise InputError(_("Minutes and seconds must be below 60."))
    size = round(within(degrees + minutes / 60, 0, 180, "°"), 3)
    return -size if size and (side == "W" or sign == "-") else size


def compass_letters(text: str) -> str:
    """Shorten north, norte and the like to their letter."""
    for letter, words in _DIRECTION_WORDS.items():
        text = re.sub(words, letter, text, flags=re.IGNORECASE)
    return text


def parse_date(text: str) -> date:
    """Year first, or year last where day and month cannot be confused."""
    found = re.fullmatch(r"([0-9]{1,4})[-/. ]([0-9]{1,2})[-/. ]([0-9]{1,4})", tidy(text))
    readings = set()
    if found:
        a, b, c = map(int, found.groups())
        for year, month, day in [(a, b, c), (c, b, a), (c, a, b)]:
            try:
                if 1900 <= year <= 2200:
                    readings.add(date(year, month, day))
            except ValueError:
                continue
    if len(readings) > 1:
        first, second = sorted(readings)
        raise InputError(
            _("“{text}” could be {a} or {b}. Type the year first.", text=text, a=first, b=second)
        )
    if not readings:
        raise InputError(_("“{text}” is not a date. Type it as 2026-03-31.", text=text))
    return readings.pop()


def _split_unit(text: str, units: str) -> tuple[str, str]:
    found = re.fullmatch(rf"(.*?) ?({units})?", tidy(text).lower())
    assert found
    return found[1], found[2] or ""
