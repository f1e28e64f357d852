"""Laying out line charts, which the `curves` macro draws."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

LEFT, RIGHT, TOP, FOOT = 80, 740, 15, 250


def curves(lines: Mapping[str, Sequence[tuple[str, float | None]]]) -> dict[str, Any] | None:
    """Each line is pairs of an ISO date and a value. None if there is nothing to draw."""
    known = {
        name: [(date.fromisoformat(day).toordinal(), v) for day, v in line if v is not None]
        for name, line in lines.items()
    }
    pairs = [pair for line in known.values() for pair in line]
    if not pairs:
        return None
    (first, low), (last, high) = np.min(pairs, axis=0), np.max(pairs, axis=0)
    step = next(s for s in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, np.inf) if high - low < 5 * s)
    step = min(step, max(1, high - low))
    levels = np.arange(np.floor(low / step), np.floor(high / step) + 2) * step

    def x(day: float) -> float:
        share = (day - first) / (last - first) if last > first else 0.5
        return round(LEFT + share * (RIGHT - LEFT), 1)

    def y(value: float) -> float:
        return round(float(np.interp(value, levels[[0, -1]], (FOOT, TOP))), 1)

    days = np.unique(np.linspace(first, last, 4).round()).astype(int).tolist()
    return {
        "lines": {name: [(x(day), y(v)) for day, v in line] for name, line in known.items()},
        "levels": [(y(level), f"{level:.3g}") for level in levels],
        "days": [(x(day), date.fromordinal(day).isoformat()) for day in days],
    }
