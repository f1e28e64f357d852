"""The values that a form's rules work with, and how each type turns into the others."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal

DAY_MS = 86_400_000
LONGEST_TEXT = 32_000
"""About what a spreadsheet's cell holds."""
_NEGLIGIBLE = 1e-12
_EPOCH = datetime(1970, 1, 1)
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?")


class UnworkableError(Exception):
    """A rule that is circular, asks for too much, or cannot be followed."""


class Moment(float):
    """Days since 1970 on the local clock, or a time's share of its day, with its written form."""

    milliseconds: int
    text: str

    def __new__(cls, milliseconds: int, text: str) -> "Moment":
        moment = super().__new__(cls, milliseconds / DAY_MS)
        moment.milliseconds, moment.text = milliseconds, text
        return moment


Scalar = str | float | bool


class Node:
    """Something that a path can reach: a question, a row of a repeat or a list, or a cell."""

    parent: "Node | None" = None
    position = 0
    """Among the rows of its repeat or list, from 1. It is 0 for anything else."""

    def children(self, tag: str) -> "list[Node]":
        return []

    def value(self) -> Scalar:
        return ""

    def is_true(self) -> bool:
        return to_bool(self.value())


Value = Scalar | list[Node]


def scalar(value: Value) -> Scalar:
    if not isinstance(value, list):
        return value
    if len(value) > 1:
        raise UnworkableError
    return value[0].value() if value else ""


def scalars(*values: Value) -> list[Scalar]:
    """With each set of nodes spread out."""
    found: list[Scalar] = []
    for value in values:
        found += [node.value() for node in value] if isinstance(value, list) else [value]
    return found


def moment_of(when: date | time, zone: tzinfo = UTC) -> Moment:
    """A date and time with an offset of its own is counted on the clock of `zone`."""
    if isinstance(when, datetime):
        local = when.astimezone(zone) if when.tzinfo else when
    elif isinstance(when, date):
        local = datetime.combine(when, time())
    else:
        local = datetime.combine(_EPOCH, when)
    since = local.replace(tzinfo=None) - _EPOCH
    return Moment(since // timedelta(milliseconds=1), when.isoformat())


def read_moment(text: str, zone: tzinfo = UTC) -> Moment | None:
    try:
        if re.match(r"\d\d:\d\d", text):
            return moment_of(time.fromisoformat(text))
        if re.match(r"\d{4}-\d\d-\d\d", text):
            return moment_of((datetime if text[10:] else date).fromisoformat(text), zone)
    except (ValueError, OverflowError):
        pass
    return None


def to_datetime(value: Value) -> datetime | None:
    days = to_number(value)
    try:
        return _EPOCH + timedelta(milliseconds=round(days * DAY_MS))
    except (ValueError, OverflowError):
        return None


def to_number(value: Value) -> float:
    """What is no number, date or time is NaN."""
    if not isinstance(value := scalar(value), str):
        return value if isinstance(value, float) else float(value)
    if _NUMBER.fullmatch(text := value.strip()):
        return float(text.replace(",", "."))
    return math.nan if (moment := read_moment(text)) is None else moment


def to_text(value: Value) -> str:
    """Numbers have up to 15 digits and no exponent. NaN is empty."""
    if isinstance(value := scalar(value), str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Moment):
        return value.text
    if not math.isfinite(value):
        return ""
    return "0" if abs(value) < _NEGLIGIBLE else f"{Decimal(f'{value:.15g}'):f}"


def to_bool(value: Value) -> bool:
    if isinstance(value, list):
        return any(node.is_true() for node in value)
    if isinstance(value, Moment | str):
        return value != ""
    return abs(value) >= _NEGLIGIBLE


def is_close(one: float, other: float) -> bool:
    """Equal, but for the last digits of binary arithmetic."""
    return math.isclose(one, other, rel_tol=2e-15, abs_tol=_NEGLIGIBLE)


def whole(number: float) -> float:
    """Without its fraction. 2.9999999999999996 is 3."""
    if not math.isfinite(number):
        return number
    return float(round(number) if is_close(number, round(number)) else math.trunc(number))


def exact(number: float) -> Decimal:
    """The decimal that was typed, in which 15.1 + 64.1 + 20.8 is 100."""
    if isinstance(number, Moment):
        return Decimal(number.milliseconds) / DAY_MS
    return Decimal(repr(number))
