"""The functions of ODK XForms that depend on their arguments alone."""

import base64
import hashlib
import math
import operator
import re
from collections.abc import Callable
from decimal import ROUND_HALF_DOWN, ROUND_HALF_UP, Decimal
from itertools import pairwise

from fieldcam.protocol.forms.values import (
    DAY_MS,
    LONGEST_TEXT,
    Moment,
    Node,
    Scalar,
    UnworkableError,
    Value,
    exact,
    moment_of,
    scalar,
    scalars,
    to_bool,
    to_datetime,
    to_number,
    to_text,
    whole,
)

ANY = 1000
_EQUATOR_RADIUS_M = 6_378_100  # As ODK has it.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
Function = Callable[..., Value]


def nodes_of(value: Value) -> list[Node]:
    if not isinstance(value, list):
        raise UnworkableError
    return value


def to_date(value: Value) -> Scalar:
    return moment_of(when.date()) if (when := to_datetime(value)) else ""


def to_date_time(value: Value) -> Scalar:
    return moment_of(when) if (when := to_datetime(value)) else ""


def _on_text(function: Function) -> Function:
    return lambda *values: function(*map(to_text, values))


def _on_numbers(function: Function) -> Function:
    return lambda *values: function(*map(to_number, values))


def _numbers(*values: Value) -> list[float]:
    """Empty answers are passed over."""
    return [float(n) for n in map(to_number, scalars(*values)) if not math.isnan(n)]


def _round(number: float, places: float = 0.0) -> float:
    """A half goes up, so -2.5 gives -2."""
    if not abs(places) <= 30:
        return math.nan
    scaled = Decimal(f"{number:.15g}").scaleb(int(places))
    rounded = scaled.to_integral_value(ROUND_HALF_DOWN if number < 0 else ROUND_HALF_UP)
    return float(rounded.scaleb(-int(places)))


def _join(separator: Value, *values: Value) -> str:
    between, texts = to_text(separator), [to_text(each) for each in scalars(*values)]
    if sum(map(len, texts)) + len(between) * (len(texts) - 1) > LONGEST_TEXT:
        raise UnworkableError
    return between.join(texts)


def _substr(text: Value, *ends: Value) -> str:
    start, end, *_rest = *(to_number(each) for each in ends), LONGEST_TEXT
    return "" if math.isnan(start + end) else to_text(text)[int(start) : int(end)]


def _substring(text: Value, first: Value, length: Value = float(LONGEST_TEXT)) -> str:
    """XPath's own, which counts from 1."""
    start = _round(to_number(first)) - 1
    return _substr(text, max(start, 0.0), max(start + _round(to_number(length)), 0.0))


def _before(text: str, mark: str) -> str:
    return text[: max(text.find(mark), 0)]


def _translate(text: str, old: str, new: str) -> str:
    pairs = [(ord(letter), new[at : at + 1]) for at, letter in enumerate(old)]
    return text.translate(dict(reversed(pairs)))


def _selected_at(chosen: Value, index: Value) -> str:
    names, at = to_text(chosen).split(), to_number(index)
    return names[int(at)] if 0 <= at < len(names) else ""


def _digest(text: str, algorithm: str, encoding: str = "base64") -> str:
    name = algorithm.lower().replace("-", "")
    if name not in ("md5", "sha1", "sha256", "sha384", "sha512"):
        raise UnworkableError
    digest = hashlib.new(name, text.encode(), usedforsecurity=False).digest()
    return digest.hex() if encoding.lower() == "hex" else base64.b64encode(digest).decode()


def _checklist(low: Value, high: Value, *values: Value) -> bool:
    count, most = sum(map(_is_ticked, scalars(*values))), to_number(high)
    return to_number(low) <= count and (most < 0 or count <= most)


def _weighted_checklist(low: Value, high: Value, *values: Value) -> bool:
    pairs = zip(scalars(*values[::2]), scalars(*values[1::2]), strict=True)
    total = float(sum(exact(to_number(weight)) for value, weight in pairs if _is_ticked(value)))
    return to_number(low) <= total and (to_number(high) == -1 or total <= to_number(high))


def _is_ticked(value: Scalar) -> bool:
    return to_bool(value) if math.isnan(number := to_number(value)) else number > 0


def _days(value: Value, *, of_day: bool = False) -> float:
    if not (when := to_datetime(value)):
        return math.nan
    milliseconds = moment_of(when.time() if of_day else when).milliseconds
    return Moment(milliseconds, to_text(milliseconds / DAY_MS))


def _format_date(value: Value, pattern: Value) -> str:
    if not (when := to_datetime(value)):
        return ""
    parts = {letter: when.strftime(f"%{letter}") for letter in "YymdHMS%"} | {
        "n": str(when.month),
        "b": _MONTHS[when.month - 1],
        "e": str(when.day),
        "a": _WEEKDAYS[when.weekday()],
        "h": str(when.hour),
        "3": f"{when.microsecond // 1000:03}",
        "W": str(when.isocalendar().week),
    }
    return re.sub("%(.)", lambda found: parts.get(found[1], found[0]), to_text(pattern))


def _points(*values: Value) -> list[tuple[float, float]]:
    """Latitudes and longitudes, in radians."""
    parts = (part.split() for value in scalars(*values) for part in to_text(value).split(";"))
    pairs = (part[:2] for part in parts if part)
    return [(math.radians(float(north)), math.radians(float(east))) for north, east in pairs]


def _distance(*values: Value) -> float:
    if len(values) > 1 and not all(_points(value) for value in values):
        return math.nan
    total = 0.0
    for (a, x), (b, y) in pairwise(_points(*values)):
        half = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin((y - x) / 2) ** 2
        total += 2 * _EQUATOR_RADIUS_M * math.asin(math.sqrt(min(half, 1)))
    return total


def _area(value: Value) -> float:
    ring = _points(value)
    flat = [
        (math.remainder(east - ring[0][1], math.tau) * math.cos(north), north - ring[0][0])
        for north, east in ring + ring[:1]
    ]
    return abs(sum(x * v - u * y for (x, y), (u, v) in pairwise(flat))) / 2 * _EQUATOR_RADIUS_M**2


def _geofence(point: Value, shape: Value) -> bool:
    ring, inside = _points(shape), False
    for north, east in _points(point)[:1]:
        for (a, x), (b, y) in pairwise(ring + ring[:1]):
            inside ^= (a > north) != (b > north) and east < x + (north - a) * (y - x) / (b - a)
    return inside


# The fewest and most arguments, and the function.
FUNCTIONS: dict[str, tuple[int, int, Function]] = {
    "true": (0, 0, lambda: True),
    "false": (0, 0, lambda: False),
    "not": (1, 1, lambda value: not to_bool(value)),
    "boolean": (1, 1, to_bool),
    "boolean-from-string": (1, 1, _on_text(lambda text: text.lower() in ("true", "1"))),
    "coalesce": (2, ANY, lambda *values: next((scalar(v) for v in values if to_text(v)), "")),
    "depend": (1, ANY, lambda first, *_others: first),
    "checklist": (2, ANY, _checklist),
    "weighted-checklist": (2, ANY, _weighted_checklist),
    "selected": (2, 2, _on_text(lambda text, one: one.strip() in (*text.split(), text or None))),
    "selected-at": (2, 2, _selected_at),
    "count-selected": (1, 1, _on_text(lambda chosen: float(len(chosen.split())))),
    "string": (0, 1, to_text),
    "concat": (1, ANY, lambda *values: _join("", *values)),
    "join": (1, ANY, _join),
    "substr": (2, 3, _substr),
    "substring": (2, 3, _substring),
    "substring-before": (2, 2, _on_text(_before)),
    "substring-after": (2, 2, _on_text(lambda text, at: text.partition(at)[2] if at else text)),
    "translate": (3, 3, _on_text(_translate)),
    "string-length": (0, 1, _on_text(lambda text: float(len(text)))),
    "normalize-space": (0, 1, _on_text(lambda text: " ".join(text.split()))),
    "contains": (2, 2, _on_text(operator.contains)),
    "starts-with": (2, 2, _on_text(str.startswith)),
    "ends-with": (2, 2, _on_text(str.endswith)),
    "digest": (2, 3, _on_text(_digest)),
    "base64-decode": (1, 1, _on_text(lambda text: base64.b64decode(text).decode())),
    "number": (0, 1, _on_numbers(float)),
    "int": (1, 1, _on_numbers(whole)),
    "round": (1, 2, _on_numbers(_round)),
    "floor": (1, 1, _on_numbers(lambda number: float(math.floor(_round(number, 12))))),
    "ceiling": (1, 1, _on_numbers(lambda number: float(math.ceil(_round(number, 12))))),
    "abs": (1, 1, _on_numbers(abs)),
    "pi": (0, 0, lambda: math.pi),
    "pow": (2, 2, _on_numbers(math.pow)),
    "atan2": (2, 2, _on_numbers(math.atan2)),
    "exp10": (1, 1, _on_numbers(lambda power: math.pow(10, power))),
    **{
        name: (1, 1, _on_numbers(getattr(math, name)))
        for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
    },
    "min": (1, ANY, lambda *values: min(_numbers(*values), default=math.nan)),
    "max": (1, ANY, lambda *values: max(_numbers(*values), default=math.nan)),
    "sum": (1, ANY, lambda *values: float(sum(map(exact, _numbers(*values))))),
    "count": (1, 1, lambda value: float(len(nodes_of(value)))),
    "count-non-empty": (1, 1, lambda value: float(sum(to_text(v) != "" for v in scalars(value)))),
    "date": (1, 1, to_date),
    "date-time": (1, 1, to_date_time),
    "decimal-date-time": (1, 1, _days),
    "decimal-time": (1, 1, lambda value: _days(value, of_day=True)),
    "format-date": (2, 2, _format_date),
    "format-date-time": (2, 2, _format_date),
    "distance": (1, ANY, _distance),
    "area": (1, 1, _area),
    "enclosed-area": (1, 1, _area),
    "geofence": (2, 2, _geofence),
}
