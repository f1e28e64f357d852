"""A report's charts and map as SVG. They need no library, and no style sheet to open them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np

from fieldcam.tables.readable import SHOWN, Table
from fieldcam.tables.write import NOT_XML
from fieldcam.translation import _

MOST_BARS = 60
_INK, _FAINT, _BAR, _CORRECTED = "#101410", "#ccd3cc", "#8fcb9c", "#0a3f86"
_RAMP = ("#fbf7d5", "#cde79f", "#7cc47a", "#237a3c", "#073f22")
_KM_A_DEGREE = 111.2


@dataclass(frozen=True)
class Chart:
    """Bars from 0 to each group's mean, with its interval, and under it the corrected one."""

    table: Table
    kind: str
    """As a `Heading` has it."""

    @cached_property
    def bars(self) -> list[Mapping[str, Any]]:
        return [row for row in self.table.rows if row["mean"] is not None][:MOST_BARS]

    @cached_property
    def ticks(self) -> list[tuple[float, str]]:
        if self.kind == "cover":
            return [(step / 4, f"{25 * step}%") for step in range(5)]
        ends = [bar[key] or 0 for bar in self.bars for key in ("mean", "low", "high")]
        scale = 100 if self.kind == "change" else 1
        low, high = min([0, *ends]), max([0, *ends])
        low, high = (low, high) if scale * (high - low) > 1e-6 else (-1 / scale, 1 / scale)
        step = round_step((high - low) / 4)
        marks = range(math.floor(low / step), math.ceil(high / step) + 1)
        return [(n * step, f"{n * step * scale:g}".replace("-", "−")) for n in marks]

    def at(self, value: float) -> float:
        """How far along the axis, from 0 to 1."""
        return (value - self.ticks[0][0]) / (self.ticks[-1][0] - self.ticks[0][0])

    def shown(self, value: float | None) -> str:
        return SHOWN[self.kind](value)

    def svg(self) -> bytes:
        labels = [f"{_cut(bar['group'])} ({bar['n']})" for bar in self.bars]
        corrected = any(bar.get("corrected_mean") is not None for bar in self.bars)
        left, pitch = 24 + 8 * max(map(len, labels), default=0), 40 if corrected else 28
        foot = 44 + pitch * len(self.bars)

        def x(value: float) -> float:
            return left + 400 * self.at(value)

        def whiskers(low: float | None, high: float | None, y: float, colour: str) -> str:
            if low is None or high is None:
                return ""
            path = f"M{x(low):.1f} {y - 4}v8m0-4H{x(high):.1f}m0-4v8"
            return _tag("path", d=path, fill="none", stroke=colour, stroke_width=1.5)

        parts = []
        for value, label in self.ticks:
            colour = _FAINT if value else _INK
            parts.append(_tag("path", d=f"M{x(value):.1f} 40V{foot}", stroke=colour))
            parts.append(_text(x(value), foot + 18, label, "middle"))
        for number, (bar, label) in enumerate(zip(self.bars, labels, strict=True)):
            y, ends = 56 + pitch * number, sorted([x(0), x(bar["mean"])])
            parts += [
                _text(left - 10, y + 5, label, "end"),
                _tag("rect", x=ends[0], y=y - 9, width=ends[1] - ends[0], height=18, fill=_BAR),
                whiskers(bar["low"], bar["high"], y, _INK),
                _text(left + 470, y + 5, self.shown(bar["mean"]), "end"),
            ]
            if (mean := bar.get("corrected_mean")) is not None:
                parts += [
                    whiskers(bar["corrected_low"], bar["corrected_high"], y + 17, _CORRECTED),
                    _tag("circle", cx=x(mean), cy=y + 17, r=4, fill=_CORRECTED),
                    _text(left + 470, y + 21, self.shown(mean), "end", fill=_CORRECTED),
                ]
        keys = [_("Means with 95% intervals. The number of plots is in brackets.")]
        keys += [_("Blue: with the classifier's error taken out.")] * corrected
        keys += [_("Changes are in percentage points.")] * (self.kind == "change")
        if more := len(self.table.rows) - len(self.bars):
            keys.append(_("More rows are in the CSV: {n}.", n=more))
        parts += [_text(12, foot + 44 + 18 * n, key, font_size=12) for n, key in enumerate(keys)]
        return _document(self.table.title, left + 484, foot + 40 + 18 * len(keys), parts)


def plot_map(title: str, places: np.ndarray, covers: np.ndarray) -> bytes:
    """`places` are rows of latitude and longitude. A plot whose cover is NaN is left out."""
    north, east = places[:, 0], _side_by_side(places[:, 1])
    squeeze = max(math.cos(math.radians(north.mean())), 0.05)
    spans = np.ptp(east) * squeeze, np.ptp(north)
    scale = min(500 / max(spans[0], 2e-3), 360 / max(spans[1], 2e-3))
    middle = (east.min() + east.max()) / 2, (north.min() + north.max()) / 2
    parts = [_tag("rect", x=90, y=40, width=560, height=420, fill="#f4f6f3", stroke=_INK)]
    for degrees in _marks(middle[0], 250 / scale / squeeze):
        x = 370 + (degrees - middle[0]) * scale * squeeze
        parts.append(_tag("path", d=f"M{x:.1f} 40v420", stroke=_FAINT))
        parts.append(_text(x, 478, _degrees((degrees + 180) % 360 - 180), "middle", font_size=12))
    for degrees in _marks(middle[1], 200 / scale):
        y = 250 - (degrees - middle[1]) * scale
        parts.append(_tag("path", d=f"M90 {y:.1f}h560", stroke=_FAINT))
        parts.append(_text(84, y + 4, _degrees(degrees), "end", font_size=12))
    xs, ys = 370 + (east - middle[0]) * scale * squeeze, 250 - (north - middle[1]) * scale
    steps = np.where(np.isnan(covers), -1, np.minimum(np.nan_to_num(covers) * 5, 4)).astype(int)
    radius = min(7.0, max(2.0, 90 / len(xs) ** 0.5))
    for at in np.argsort(steps >= 0, kind="stable").tolist():
        parts.append(_dot(float(xs[at]), float(ys[at]), radius, int(steps[at])))
    keys = [(step, f"{20 * step}–{20 * step + 20}%") for step in range(5)]
    for n, (step, words) in enumerate(keys + [(-1, _("Left out"))] * bool((steps < 0).any())):
        parts += [_dot(97 + 92 * n, 502, 6, step), _text(108 + 92 * n, 507, words, font_size=13)]
    km = round_step(70 / scale * _KM_A_DEGREE)
    length = km / _KM_A_DEGREE * scale
    parts.append(_tag("path", d=f"M90 526v6h{length:.1f}v-6", fill="none", stroke=_INK))
    parts.append(_text(98 + length, 534, f"{km:g} km · WGS 84", font_size=12))
    return _document(title, 670, 548, parts)


def round_step(least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(times * power for times in (1, 2, 5, 10) if times * power >= least * 0.999)


def _side_by_side(longitudes: np.ndarray) -> np.ndarray:
    """A survey across the date line is one piece."""
    return min(longitudes, longitudes % 360, key=lambda each: round(float(np.ptp(each)), 6))


def _marks(middle: float, reach: float) -> Iterable[float]:
    step = round_step(reach / 2.5)
    first, last = math.ceil((middle - reach) / step), math.floor((middle + reach) / step)
    return (n * step for n in range(first, last + 1))


def _degrees(value: float) -> str:
    return f"{round(value, 6) + 0:.9g}°".replace("-", "−")


def _dot(x: float, y: float, radius: float, step: int) -> str:
    if step < 0:
        reach = round(0.7 * radius, 1)
        path = f"M{x:.1f} {y:.1f}m-{reach}-{reach}l{2 * reach} {2 * reach}m0-{2 * reach}"
        return _tag("path", d=f"{path}l-{2 * reach} {2 * reach}", stroke="#777777")
    return _tag("circle", cx=x, cy=y, r=radius, fill=_RAMP[step], stroke=_INK, stroke_width=0.5)


def _cut(label: str) -> str:
    return label if len(label) <= 36 else f"{label[:24]}…{label[-11:]}"


def _text(x: float, y: float, words: str, anchor: str = "start", **more: object) -> str:
    return _tag("text", words, x=x, y=y, text_anchor=anchor, **more)


def _tag(name: str, words: str = "", /, **attributes: object) -> str:
    pairs = "".join(
        f' {key.replace("_", "-")}="{round(value, 1) if isinstance(value, float) else value}"'
        for key, value in attributes.items()
    )
    return f"<{name}{pairs}>{escape(NOT_XML.sub('', words))}</{name}>"


def _document(title: str, width: float, height: float, parts: Sequence[str]) -> bytes:
    width = max(width, 24 + 9 * len(title))
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 '
        f'{width} {height}" font-family="sans-serif" font-size="14" fill="{_INK}">',
        _tag("title", title),
        _tag("rect", width=width, height=height, fill="#ffffff"),
        _text(12, 24, title, font_size=16, font_weight="bold"),
        *filter(None, parts),
        "</svg>",
    ]
    return "\n".join(lines).encode()
