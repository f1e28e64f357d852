"""Reading an answer as it was typed."""

import re
from datetime import datetime, time

from fieldcam.errors import InputError
from fieldcam.protocol import coordinates, typed, utm
from fieldcam.protocol.fields import Field
from fieldcam.protocol.forms.definition import Question
from fieldcam.protocol.forms.values import to_text
from fieldcam.translation import _

_TEXT = Field("text", "", longest=10_000)


def read_value(question: Question, text: str) -> str:
    """An answer in XForms' own notation, from what was typed or ticked."""
    text = _TEXT.columns(text)["text"] or ""
    if not text or question.kind == "text":
        return text
    if question.kind in ("integer", "decimal"):
        number = typed.parse_number(text)
        if question.kind == "integer" and number % 1:
            raise InputError(_("Type a whole number."))
        return to_text(number)
    if question.kind == "date":
        return typed.parse_date(text).isoformat()
    if question.kind == "geopoint":
        return _geopoint(text)
    if question.kind in ("time", "datetime"):
        try:
            return (time if question.kind == "time" else datetime).fromisoformat(text).isoformat()
        except ValueError as error:
            raise InputError(_("“{text}” is not a time. Type it as 14:30.", text=text)) from error
    if not set(question.chosen(text)) <= question.by_name.keys():
        if question.is_searched:
            raise InputError(_("“{text}” is not in the list.", text=text[:100]))
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(question.by_name)))
    return text


def _geopoint(text: str) -> str:
    """Latitude and longitude, and from a GPS also altitude and accuracy. UTM is converted."""
    if utm.read_position(text):
        fix = utm.parse(text)
        return " ".join(to_text(round(degrees, 7)) for degrees in (fix.latitude, fix.longitude))
    if re.fullmatch(r"(-?\d+\.\d+ ){2}-?[\d.]+ [\d.]+", text):
        parts = text.split()
    else:
        splits = (re.split(mark, text) for mark in (";", r",\s", r"(?<=[NSns])\s", r"\s+", ","))
        parts = next((parts for parts in splits if len(parts) == 2), [])
    if not parts:
        raise InputError(_("Type the latitude, a semicolon, and the longitude."))
    place = coordinates.parse_latitude(parts[0]), coordinates.parse_longitude(parts[1])
    return " ".join([*(to_text(round(degrees, 7)) for degrees in place), *parts[2:]])
