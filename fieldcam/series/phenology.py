"""The dates of green-up and senescence, from a curve of greenness (Richardson et al. 2018)."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from fieldcam.translation import N_, _

PHASES = {"green_up": N_("Green-up"), "senescence": N_("Senescence")}
SHARES = (0.1, 0.25, 0.5)
COLUMNS = "region", "phase", "share", "date", "day_of_year", "earliest", "latest", "gcc", "gap_days"
_FEWEST, _REACH_DAYS, _REST_DAYS, _GAP_DAYS = 8, 8, 14, 10
_MOST_SNOW, _PAUSE_DAYS = 0.15, 21
_LEAST_RISE = 0.015
"""In GCC. A camera's white balance alone can move it by 0.01."""
_CUT_SHORT = N_(
    "{phase} near {date} runs past an end of the series, or into snow, so it has no dates."
)
_ODD = N_(
    "{phase} near {date} jumps, or rests on the way. Snow, mowing or a change of the camera's "
    "settings can do that, so check its dates against the curve."
)
_GREY = 0.335
_AS_GREY = N_(
    "The curve rests at the GCC of snow, and no day is marked as snowy. If there was snow, "
    "green-up is too early and senescence too late."
)
Row = dict[str, Any]
Curve = Sequence[tuple[date, float, float]]
"""For each day, a region's GCC and the share of it that is snow or water."""
SNOW = "snow_or_water_share"


def of_regions(curves: Mapping[str, Curve]) -> tuple[list[Row], list[str]]:
    rows, notes = list[Row](), list[str]()
    for name, values in curves.items():
        # A lake or the sky is there on every day.
        usual = np.quantile([snow for _day, _gcc, snow in values] or [0], 0.2)
        clear = [(day, gcc) for day, gcc, snow in values if snow <= usual + _MOST_SNOW]
        own, more = transitions(clear, unmarked=not any(snow for _day, _gcc, snow in values))
        if snowy := len(values) - len(clear):
            more.append(_("Days left out of the dates for snow, ice or water: {n}.", n=snowy))
        rows += [{"region": name, **row} for row in own]
        notes += [f"{name}: {note}" if len(curves) > 1 else note for note in more]
    return rows, notes


def draw(curves: Mapping[str, Curve], rows: Sequence[Row], figure: Any) -> None:
    figure.set_size_inches(8, 4.8)
    axes = figure.subplots()
    for name, values in curves.items():
        days, gcc = [each[0] for each in values], [each[1] for each in values]
        axes.plot(days, gcc, ".", label=name[:30] or "GCC")
    for phase, marker in zip(PHASES, "^v", strict=True):
        own = [row for row in rows if row["phase"] == phase]
        days = [date.fromisoformat(row["date"]) for row in own]
        axes.plot(days, [row["gcc"] for row in own], marker, color="black", label=_(PHASES[phase]))
    axes.set_ylabel("GCC")
    axes.tick_params(axis="x", labelrotation=30)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)


def transitions(
    values: Sequence[tuple[date, float]], *, unmarked: bool = False
) -> tuple[list[Row], list[str]]:
    """From one GCC a day: a row for each share of each rise and fall, and warnings.

    `unmarked` says that no day was marked as snowy, so snow may be among them.
    """
    if len(values) < _FEWEST:
        return [], [_("Dates need at least {n} days, spread over a season.", n=_FEWEST)]
    from scipy.signal import find_peaks

    days, gcc = np.array(sorted((day.toordinal(), value) for day, value in values)).T
    every = np.arange(days[0], days[-1] + 1)
    daily = np.interp(every, days, gcc)
    days, curve, noise = _smoothed(days, gcc, every)
    least = max(_LEAST_RISE, 4 * noise, 0.3 * np.ptp(curve))
    # A series may end at its greenest, and still hold a whole green-up.
    peaks = find_peaks(np.r_[curve.min(), curve, curve.min()], prominence=least)[0] - 1
    rows, notes, seen, is_grey = list[Row](), list[str](), set[str](), False
    for number, peak in enumerate(peaks):
        before = peaks[number - 1] if number else 0
        after = peaks[number + 1] if number + 1 < len(peaks) else len(curve) - 1
        for phase, end, step in (("green_up", before, -1), ("senescence", after, 1)):
            flank = np.arange(peak, end + step, step)
            if curve[peak] - curve[flank].min() < least:
                continue
            seen.add(phase)
            half = flank[np.argmax(curve[flank] < (curve[peak] + curve[flank].min()) / 2)]
            about = {"phase": _(PHASES[phase]), "date": _day(every[half])}
            if (foot := _foot(curve, flank)) is None:
                notes.append(_(_CUT_SHORT, **about))
                continue
            is_grey |= foot < _GREY
            found = list(_crossings(every[flank], curve[flank], foot, days, noise))
            rows += [{"phase": phase, **row} for row in found[::-step]]
            if _is_odd(curve[flank], daily[flank], foot, noise):
                notes.append(_(_ODD, **about))
    if any(row["gap_days"] > _GAP_DAYS for row in rows):
        notes.append(_("Some dates fall in long gaps between days. Go by their ranges."))
    if not seen:
        notes.append(_("Greenness has no clear rise or fall, so there are no dates."))
    elif lacking := set(PHASES) - seen:
        notes.append(_("{phase} is not in this series.", phase=_(PHASES[lacking.pop()])))
    if unmarked and is_grey:
        notes.append(_(_AS_GREY))
    return rows, notes


def _smoothed(
    days: np.ndarray, gcc: np.ndarray, every: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The days that were trusted, a value for every day, and the SD of a day about the curve."""
    weights, fitted, noise = np.ones(len(days)), gcc, 0.0
    for _round in range(3):
        fitted = np.array([_line_at(day, days, gcc, weights) for day in days])
        noise = 1.4826 * float(np.median(np.abs(gcc - fitted)))
        # Snow and rain make days that are far off. A bend in the curve must not pass for one.
        limit = max(6 * noise, 0.15 * np.ptp(fitted), 1e-9)
        weights = np.maximum(1 - ((gcc - fitted) / limit) ** 2, 0.01) ** 2
    trusted = (weights > 0.01) | (np.mean(weights > 0.01) < 0.5)
    return days[trusted], np.interp(every, days[trusted], fitted[trusted]), noise


def _line_at(day: float, days: np.ndarray, gcc: np.ndarray, weights: np.ndarray) -> float:
    near = slice(*np.searchsorted(days, [day - _REACH_DAYS + 0.5, day + _REACH_DAYS - 0.5]))
    apart = days[near] - day
    root = np.sqrt(weights[near] * (1 - (np.abs(apart) / _REACH_DAYS) ** 3) ** 3)
    terms = np.vander(apart, min(2, len(apart)), increasing=True)
    return float(np.linalg.lstsq(terms * root[:, None], gcc[near] * root)[0][0])


def _foot(curve: np.ndarray, flank: np.ndarray) -> float | None:
    """A flank's resting level. None unless the series shows that and the top too."""
    top, lowest = curve[flank[0]], curve[flank].min()
    beyond = len(curve) - 1 - flank[0] if flank[-1] < flank[0] else flank[0]
    at_top = np.count_nonzero(curve[flank[:_REST_DAYS]] > top - 0.1 * (top - lowest))
    if beyond < _REST_DAYS / 2 and at_top < _REST_DAYS:
        return None
    resting = curve < lowest + 0.15 * (top - lowest)
    is_inner = 0 < flank[-1] < len(curve) - 1 or len(flank) - curve[flank].argmin() > _REST_DAYS
    if is_inner or resting[flank].sum() >= _REST_DAYS:
        return float(np.median(curve[flank][resting[flank]]))
    # Where leaves come just after the snow, only the other end of the season shows the rest.
    resting[flank] = False
    foot = float(np.median(curve[resting])) if resting.sum() >= _REST_DAYS else None
    return foot if foot is not None and lowest < foot + SHARES[0] * (top - foot) else None


def _is_odd(curve: np.ndarray, daily: np.ndarray, foot: float, noise: float) -> bool:
    """Whether a flank has a second resting level, a step up from its foot, or is one jump."""
    span = curve[0] - foot
    between = np.sort(curve[(curve > foot + span / 10) & (curve < foot + span / 2)])
    pauses = between[_PAUSE_DAYS:] - between[:-_PAUSE_DAYS] < 0.05 * span
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(daily, (9, 3), "edge"), 7)
    weeks = np.median(windows, axis=1)
    higher, upper, lower = weeks[:-9], weeks[6:-3], weeks[9:]
    rise, at_foot = upper - lower, np.abs(lower - foot) < span / 10
    # Leaves come ever faster at first. When snow melts, the curve rises and then slows.
    steps = at_foot & (rise > max(0.15 * span, 4 * noise)) & (higher - upper < rise / 2)
    return bool(pauses.any() or steps.any() or (rise > 0.7 * span).any())


def _crossings(
    every: np.ndarray, flank: np.ndarray, foot: float, days: np.ndarray, noise: float
) -> Iterator[Row]:
    """`flank` runs down from a peak, forwards or backwards in time."""
    top, lowest = flank[0], flank.min()

    def passes(level: float) -> float:
        at = int(np.argmax(flank <= np.clip(level, lowest, top - 1e-9)))
        return float(np.interp(level, flank[[at, at - 1]], every[[at, at - 1]]))

    for share in SHARES:
        level = foot + share * (top - foot)
        day, ends = passes(level), [passes(level + side * noise) for side in (-1, 1)]
        after = int(np.clip(np.searchsorted(days, day), 1, len(days) - 1))
        ends += days[after - 1 : after + 1].tolist()
        yield {
            "share": share,
            "date": _day(day),
            "day_of_year": date.fromordinal(round(day)).timetuple().tm_yday,
            "earliest": _day(min(ends)),
            "latest": _day(max(ends)),
            "gcc": round(float(level), 5),
            "gap_days": int(days[after] - days[after - 1]),
        }


def _day(ordinal: float) -> str:
    return date.fromordinal(round(ordinal)).isoformat()
