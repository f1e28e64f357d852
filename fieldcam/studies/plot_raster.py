"""Plots against a continuous raster, such as a satellite's cover or LAI, over their circles."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.display import decimals, figure, points
from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.geo import footprints, rasters
from fieldcam.geo.footprints import Located
from fieldcam.names import fold, some
from fieldcam.progress import Progress
from fieldcam.protocol.typed import parse_number
from fieldcam.studies import agreement, model_report, validation
from fieldcam.studies.agreement import FRACTION, OTHER, PERCENT
from fieldcam.tables.readable import Heading, Table
from fieldcam.translation import N_, _

INDEX = "index"
"""Such as NDVI, which is in the unit of no figure of a plot."""
UNITS = (*agreement.UNITS, INDEX)
_DIFFERENCES = ("bias", "bias_low", "bias_high", "mae", "rmse", "concordance")


@dataclass(frozen=True)
class Reading:
    """How to read the raster. What is None comes from the file."""

    band: str | None = None
    """Its number from 1, or its name."""
    unit: str | None = None
    scale: float | None = None
    offset: float | None = None
    valid: tuple[float, float] | None = None
    """The least and greatest stored value that is data."""
    crs: str | None = None


@dataclass(frozen=True)
class Truth:
    """One figure of some plots, and what was left out on the way."""

    response: str
    words: str
    unit: str
    plots: Sequence[Located]
    values: Sequence[float]
    """Covers are fractions."""
    left_out: dict[str, list[str]]
    notes: list[str]


def parse_range(text: str) -> tuple[float, float]:
    ends = re.split(r"\.\.|:", text)
    if len(ends) != 2:
        raise InputError(_("Give the least and the greatest value, as in 0:100."))
    low, high = sorted(map(parse_number, ends))
    return low, high


def compare(
    path: Path, truth: Truth, asked: Reading, progress: Progress | None = None
) -> dict[str, Any]:
    """As JSON values. Differences are the raster less the plot, and covers are fractions."""
    notes, left_out = list(truth.notes), dict(truth.left_out)
    with rasters.opened(path) as file:
        band = _band(file, asked.band, notes)
        if "complex" in file.dtypes[band - 1]:
            raise InputError(_("{name} holds complex numbers. Export a real band.", name=path.name))
        circles = footprints.circles(file, truth.plots, asked.crs)
        seen = np.zeros((len(circles), 5))
        for number, circle in enumerate(circles):
            seen[number] = _under(file, band, circle, asked.valid)
            if progress:
                progress(number + 1, len(circles))
        scale = file.scales[band - 1] if asked.scale is None else asked.scale
        offset = file.offsets[band - 1] if asked.offset is None else asked.offset
        about = f"{path.stem} {file.descriptions[band - 1] or ''} {file.units[band - 1] or ''}"
        unused = _unused_tags(file, band, asked)
        kind = np.dtype(file.dtypes[band - 1])
    means, shares, cells, lowest, highest = seen.T
    used = validation.covered(truth.plots, shares, left_out, notes)
    if not len(used):
        raise InputError(_("No plot lies on the raster's data. Check its CRS and what it covers."))
    stored = np.array([lowest[used].min(), highest[used].max()])
    if not asked.valid:
        _refuse_fill(stored, kind)
    if (scale, offset) != (1, 0):
        said = {"scale": f"{scale:g}", "offset": f"{offset:g}"}
        notes.append(_("Stored values were multiplied by {scale}, and {offset} was added.", **said))
    extremes = np.sort(stored * scale + offset)
    notes += unused
    try:
        unit = asked.unit or _guessed(about, extremes, truth.unit, notes)
        whole = 100 if unit == PERCENT else 1
        if unit in (FRACTION, PERCENT):
            _check_covers(extremes, whole, notes)
    except InputError as error:
        raise InputError(" ".join([str(error), *unused])) from error
    x, y = np.array(truth.values)[used], (means[used] * scale + offset) / whole
    found = agreement.figures(x, y, notes)
    if not (alike := unit != INDEX and (unit == OTHER) == (truth.unit == OTHER)):
        found |= dict.fromkeys(_DIFFERENCES)
    places = Counter(tuple(np.floor(circles[k].centre).tolist()) for k in used)
    if crowded := sum(count for count in places.values() if count > 1):
        notes.append(_("Plots that share a cell, and so are not independent: {n}.", n=crowded))
    plots = [
        {"code": truth.plots[k].code, "date": truth.plots[k].date, "plot": a, "raster": b}
        | {"difference": b - a if alike else None, "radius_m": truth.plots[k].radius_m}
        | {"covered": min(1.0, round(float(shares[k]), 6)), "cells": int(cells[k])}
        for k, a, b in zip(used.tolist(), x.tolist(), y.tolist(), strict=True)
    ]
    found["r2"] = found.pop("r2_marginal") and float(np.corrcoef(x, y)[0, 1] ** 2)
    del found["r2_conditional"]
    found |= {"response": truth.response, "response_unit": truth.unit, "unit": unit}
    found |= {"band": band, "scale": scale, "offset": offset}
    return found | {"plots": plots, "left_out": left_out, "warnings": notes}


def verdicts(found: dict[str, Any]) -> list[str]:
    days = sorted(plot["date"] for plot in found["plots"])
    said = [
        _(
            "Plots compared: {n}, each at its latest visit that counts. The visits are from "
            "{first} to {last}.",
            n=found["rows"],
            first=days[0],
            last=days[-1],
        )
    ]
    ends = {"bias": found["bias"], "low": found["bias_low"], "high": found["bias_high"]}
    if found["bias"] is None:
        said.append(_("The raster is not in the plots' unit, so there is no bias or RMSE."))
    elif found["unit"] == OTHER:
        said.append(
            _(
                "The raster differs from the plots by {bias} (95% interval {low} to {high}). RMSE "
                "is {rmse}.",
                rmse=figure(found["rmse"]),
                **{key: figure(value) for key, value in ends.items()},
            )
        )
    else:
        said.append(
            _(
                "The raster differs from the plots by {bias} points (95% interval {low} to "
                "{high}). RMSE is {rmse} points.",
                rmse=decimals(100 * found["rmse"], 1),
                **{key: points(value) for key, value in ends.items()},
            )
        )
    if found["slope"] is not None:
        line = model_report.equation((found["intercept"], found["slope"]), _covers(found))
        said.append(
            _(
                "With the plots as x and the raster as y, the line is {line}, and R² is {r2}.",
                line=line,
                r2=decimals(found["r2"], 3),
            )
        )
    return said


def plot_table(found: dict[str, Any], words: str) -> Table:
    own, mapped = ("cover" if cover else "number" for cover in _covers(found))
    difference = Heading("difference", _("Difference"), "change" if own == "cover" else own)
    headings = [
        Heading("code", _("Plot"), "text"),
        Heading("date", _("Date"), "text"),
        Heading("plot", words, own),
        Heading("raster", _("Raster"), mapped),
        *[difference] * (found["bias"] is not None),
        Heading("covered", _("Circle with data"), "cover"),
        Heading("cells", _("Cells")),
    ]
    return Table("plots", _("Each plot"), headings, found["plots"])


def report(out: Findings, found: dict[str, Any], words: str) -> Findings:
    figures = {k: v for k, v in found.items() if k not in ("plots", "left_out", "warnings")}
    out.summary |= figures | {"left_out": found["left_out"]}
    out.notes += found["warnings"]
    out.verdicts += verdicts(found)
    pairs = np.array([(plot["plot"], plot["raster"]) for plot in found["plots"]])
    line = None if found["slope"] is None else (found["intercept"], found["slope"])
    covers, alike = _covers(found), found["bias"] is not None
    draw = partial(
        model_report.one_to_one, pairs, words, _("Raster"), line, covers=covers, alike=alike
    )
    out.figure("one-to-one.png", draw, N_("The raster against the plots"))
    out.readable(plot_table(found, words), shown=24)
    model_report.save_table(out, "agreement.csv", [figures])
    return out


def _covers(found: dict[str, Any]) -> tuple[bool, bool]:
    return found["response_unit"] != OTHER, found["unit"] in (FRACTION, PERCENT)


def _band(file: Any, typed: str | None, notes: list[str]) -> int:
    names = {number: name or "" for number, name in enumerate(file.descriptions, 1)}
    listed = ", ".join(f"{number} {name}".strip() for number, name in list(names.items())[:30])
    if not typed:
        if sum(colour.name != "alpha" for colour in file.colorinterp) > 1:
            notes.append(_("Band 1 was used. The raster has: {names}.", names=listed))
        return 1
    found = [number for number in names if str(number) == typed] or [
        number for number, name in names.items() if fold(name) == fold(typed)
    ]
    if len(found) != 1:
        raise InputError(
            _(
                "There is no single band “{name}”. The raster has: {names}.",
                name=typed,
                names=listed,
            )
        )
    return found[0]


def _under(
    file: Any, band: int, circle: footprints.Circle, valid: tuple[float, float] | None
) -> tuple[float, ...]:
    """The mean, the share of the circle that has data, its cells, and their least and greatest."""
    total, share, count, low, high = 0.0, 0.0, 0, math.inf, -math.inf
    for values, weights in footprints.under(file, band, circle):
        if valid:
            kept = (values >= valid[0]) & (values <= valid[1])
            values, weights = values[kept], weights[kept]
        if len(values):
            total, share = total + float(values @ weights), share + float(weights.sum())
            count, low, high = count + len(values), min(low, values.min()), max(high, values.max())
    return total / (share or 1), share, count, low, high


def _unused_tags(file: Any, band: int, asked: Reading) -> list[str]:
    """Some products multiply by such a tag and others divide, so it is only named."""
    neutral = {}
    if asked.scale is None and file.scales[band - 1] == 1:
        neutral["scale_factor"] = r"1(\.0*)?"
    if asked.offset is None and file.offsets[band - 1] == 0:
        neutral["add_offset"] = r"-?0(\.0*)?"
    found = [
        f"{name[-40:]} = {value[:20]}"
        for name, value in (file.tags() | file.tags(band)).items()
        for ending, nothing in neutral.items()
        if name.lower().endswith(ending) and not re.fullmatch(nothing, value.strip())
    ]
    if not found:
        return []
    return [
        _(
            "These tags were not used: {tags}. If they apply, give them as the scale and the "
            "offset.",
            tags=some(found),
        )
    ]


def _refuse_fill(extremes: np.ndarray, kind: np.dtype) -> None:
    """Many products mark missing cells with a value that the file does not declare."""
    fills = {
        -999,
        -9999,
        9999,
        -32767,
        -32768,
        32767,
        65535,
        *(range(249, 256) if kind == np.uint8 else ()),
    }
    for value in extremes.tolist():
        if value in fills or abs(value) > 2e9:
            raise InputError(
                _(
                    "Some cells under the plots hold {value}, which looks like a mark for no data. "
                    "Give the range of valid values, under More settings or with --valid.",
                    value=f"{value:g}",
                )
            )


def _guessed(about: str, extremes: np.ndarray, plots_unit: str, notes: list[str]) -> str:
    """`about` is the file's name, and the band's name and unit."""
    words = set(re.findall(r"[a-z]+|%", fold(about)))
    if words & {"ndvi", "evi", "savi", "msavi", "ndmi", "exg"}:
        unit = INDEX
    elif words & {"%", "percent", "pct"}:
        unit = PERCENT
    elif words & {"lai", "iaf"} or (plots_unit == OTHER and not words & {"cover", "fcover", "fvc"}):
        unit = OTHER
    else:
        unit = PERCENT if extremes[1] > agreement.MOST_COVER else FRACTION
    meaning = {
        FRACTION: _("cover as a fraction"),
        PERCENT: _("cover in percent"),
        OTHER: _("a measure in the plots' unit") if plots_unit == OTHER else _("no cover"),
        INDEX: _("an index"),
    }
    notes.append(
        _(
            "The raster was assumed to hold {what}. Its cells under the plots run from {low} to "
            "{high}. If that is wrong, choose its unit.",
            what=meaning[unit],
            low=f"{extremes[0]:.4g}",
            high=f"{extremes[1]:.4g}",
        )
    )
    return unit


def _check_covers(extremes: np.ndarray, whole: int, notes: list[str]) -> None:
    """A model's output can stray a little beyond 0 and 100%."""
    low, high = extremes / whole
    if low < -0.1 or high > 1.1:
        raise InputError(
            _(
                "The cells under the plots run from {low} to {high}, which is no cover from 0 to "
                "{whole}. Choose the raster's unit, or give its scale or its valid values.",
                low=f"{extremes[0]:.5g}",
                high=f"{extremes[1]:.5g}",
                whole=whole,
            )
        )
    if low < -1e-6 or high > 1 + 1e-6:
        notes.append(
            _(
                "Some cells are a little outside 0 to 100%, and count as they are. If they mark "
                "missing data, give the range of valid values."
            )
        )
