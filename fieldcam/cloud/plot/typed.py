"""A 3D plot's settings, as people type them."""

import re

from fieldcam.errors import InputError
from fieldcam.protocol.typed import parse_number
from fieldcam.translation import _


def corners(text: str) -> list[list[float]]:
    """Eight or twelve numbers. With decimal commas, spaces or semicolons separate them."""
    parts = re.findall(r"[^\s;()]+", text)
    if len(parts) not in (8, 12) or any(part.endswith(",") for part in parts):
        parts = re.findall(r"[^\s;(),]+", text)
    if len(parts) not in (8, 12):
        raise InputError(_("Type four corners, such as 0,0 3,0 3,3 0,3."))
    numbers, each = [parse_number(part, thousands=False) for part in parts], len(parts) // 4
    return [numbers[start : start + each] for start in range(0, len(parts), each)]


def months(text: str) -> tuple[int, ...]:
    """The first and the last, which may be in the next year."""
    found = re.fullmatch(r"\s*(1[0-2]|0?[1-9])\s*[-–]\s*(1[0-2]|0?[1-9])\s*", text)
    if not found:
        raise InputError(_("Type the first and last month, such as 6-9 or 12-3."))
    first, last = map(int, found.groups())
    return tuple((first + step - 1) % 12 + 1 for step in range((last - first) % 12 + 1))
