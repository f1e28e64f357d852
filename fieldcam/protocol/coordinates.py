"""Latitudes and longitudes as people type them."""

import re

from fieldcam.errors import InputError
from fieldcam.protocol.typed import compass_letters, tidy
from fieldcam.translation import _

_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_SHAPE = re.compile(
    rf"""(?P<before>[NSEWO])?\ ?(?P<sign>[-+])?\ ?
    (?P<degrees>{_NUMBER})
    (?:(?:\ ?[°:]\ ?|\ )(?P<minutes>{_NUMBER})
       (?:(?:\ ?[':]\ ?|\ )(?P<seconds>{_NUMBER})\ ?"?|\ ?')?
     |\ ?°)?
    \ ?(?P<after>[NSEWO])?""",
    re.VERBOSE,
)
_MARKS = str.maketrans({"′": "'", "’": "'", "‘": "'", "`": "'", "”": '"', "“": '"', "*": "°"})


def parse_latitude(text: str) -> float:
    """Decimal degrees north, from 19.4326, 19,4326 N, 19°25'57.4"N or N 19 25.956."""
    return _parse(text, "N", "S", 90)


def parse_longitude(text: str) -> float:
    """Decimal degrees east. O is the Spanish oeste, west."""
    return _parse(text, "E", "WO", 180)


def split_pair(text: str) -> list[str] | None:
    """The two coordinates in one cell, as they are written, and any height after them."""
    plain = tidy(text[:200]).strip("()[] ").removeprefix("geo:")
    plain = re.sub(r"(?i)^lat\w*[:= ]+(.*?)(?:lon|lng)\w*[:= ]+", r"\1", plain)
    number = r"[-+]?\d+\.\d+"
    # ODK and Kobo write latitude, longitude, altitude and accuracy.
    if re.fullmatch(rf"{number}(,? |,){number}((,? |,)-?[\d.]+(E-?\d+)?){{0,2}}", plain):
        return re.split(", | |,", plain)[:3]
    for mark in ("[;/]", ", ", "(?<=[NSns])[ ,]+", " (?=[EWO] ?\\d)", " ", ","):
        parts = [part.strip() for part in re.split(mark, plain)]
        if len(parts) == 2 and all(re.search(r"\d[.,°]|\d \d|\d{5}", part) for part in parts):
            return parts if all(_SHAPE.fullmatch(_plain(part)) for part in parts) else None
    return None


def _plain(text: str) -> str:
    plain = compass_letters(tidy(text)).translate(_MARKS).replace("''", '"')
    # In 19d25m57s the s is seconds, not south.
    return re.sub(r"(?i)d ?([0-9.,]+) ?m(?: ?([0-9.,]+) ?s)?", r"°\1'\2", plain).upper()


def _parse(text: str, positive: str, negative: str, limit: int) -> float:
    plain = _plain(text)
    found = _SHAPE.fullmatch(plain) if len(plain) < 60 else None
    if not found or (found["before"] and found["after"]):
        raise InputError(
            _(
                "“{text}” is not one coordinate. Type it as 19.4326 or as 19°25'57\" with its "
                "letter, one in each box.",
                text=text,
            )
        )
    side = found["before"] or found["after"]
    if side and side not in positive + negative:
        raise InputError(
            _("“{side}” belongs in the other box. Are the coordinates swapped?", side=side)
        )
    if side and found["sign"] == ("-" if side == positive else "+"):
        raise InputError(_("The sign and the letter disagree. Keep one of them."))
    typed = [part for part in found.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in typed]
    if not all(part.isdigit() for part in typed[:-1]):
        raise InputError(
            _("Only the last part may have decimals. Type one coordinate in each box.")
        )
    if any(part >= 60 for part in parts[1:]):
        raise InputError(_("Minutes and seconds must be below 60."))
    value = sum(part / 60**place for place, part in enumerate(parts))
    if value > limit:
        if value <= 180:
            raise InputError(_("A latitude is at most 90°. Are the coordinates swapped?"))
        raise InputError(
            _(
                "It must be at most {limit}°. UTM needs its zone, easting and northing together, "
                "such as 14N 486000 2148000.",
                limit=limit,
            )
        )
    return -value if found["sign"] == "-" or (side and side in negative) else value


def show_latitude(degrees: float) -> str:
    return f"{abs(degrees):.5f}° {_('S') if degrees < 0 else _('N')}"


def show_longitude(degrees: float) -> str:
    return f"{abs(degrees):.5f}° {_('W') if degrees < 0 else _('E')}"
