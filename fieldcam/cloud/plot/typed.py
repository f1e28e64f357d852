"""A 3D plot's settings, as people type them."""

import re

from fieldcam.errors import InputError
from fieldcam.protocol.typed import parse_number
from fieldcam.translation import _

_MOST_PLACES = 200


def corners(text: str) -> list[list[float]]:
    """Eight or twelve numbers. With decimal commas, spaces or semicolons separate them."""
    parts = re.findall(r"[^\s;()]+", text)
    if len(parts) not in (8, 12) or any(part.endswith(",") for part in parts):
        parts = re.findall(r"[^\s;(),]+", text)
    if len(parts) not in (8, 12):
        raise InputError(_("Type four corners, such as 0,0 3,0 3,3 0,3."))
    numbers, each = [parse_number(part, thousands=False) for part in parts], len(parts) // 4
    return [numbers[start : start + each] for start in range(0, len(parts), each)]


def places(text: str) -> list[list[float]]:
    """Pairs such as 0.5,1 2,1.5. With decimal commas, they are typed as 0,5 1; 2 1,5."""
    text = re.sub(r",\s+", ",", re.sub(r"\)\s*,|[()]", " ", text))
    parts = [part.split() for part in (text.split(";") if ";" in text else text.split())]
    pairs = [words[0].split(",") if len(words) == 1 else words for words in parts if words]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(_("Type each example as x,y with a space between, such as 0.5,1 2,1.5."))
    if len(pairs) > _MOST_PLACES:
        raise InputError(_("Mark at most {n} examples of a class.", n=_MOST_PLACES))
    return [[parse_number(part, thousands=False) for part in pair] for pair in pairs]


def months(text: str) -> tuple[int, ...]:
    """The first and the last, which may be in the next year."""
    found = re.fullmatch(r"\s*(1[0-2]|0?[1-9])\s*[-–]\s*(1[0-2]|0?[1-9])\s*", text)
    if not found:
        raise InputError(_("Type the first and last month, such as 6-9 or 12-3."))
    first, last = map(int, found.groups())
    return tuple((first + step - 1) % 12 + 1 for step in range((last - first) % 12 + 1))
