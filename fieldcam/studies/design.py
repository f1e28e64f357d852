"""Comparing layouts on stands of known cover (Salas-Aguilar et al. 2017, 2.1, 2.2 and 3.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.progress import Progress
from fieldcam.protocol.layout import Layout
from fieldcam.stats import spatial
from fieldcam.stats.intervals import margin_95
from fieldcam.studies import stands
from fieldcam.studies.stands import PATTERNS, Stand
from fieldcam.translation import _

Row = dict[str, Any]
WIDEST_M = 60
MOST_SIMULATED = 10_000
STATION_COUNTS = (3, 5, 8, 13, 21, 30, 42, 60, 100)
_FEWEST_TRIALS = 60


@dataclass(frozen=True)
class Comparison:
    designs: list[Row]
    """One row a layout and pattern."""
    plots: list[Row]
    """One row a stand."""
    precision: list[Row]
    """For each pattern and number of evenly spread stations, the error that 95% stay within."""
    examples: list[Stand]
    """For each pattern, its stand of median cover."""
    notes: list[str]


def with_own(standard: Sequence[Layout], own: Sequence[Layout]) -> list[Layout]:
    """Each layout under a name of its own. A standard one is not added again."""
    layouts = list(standard)
    for layout in (layout for layout in own if layout not in standard):
        name = layout.name
        while name in [other.name for other in layouts]:
            name += "*"
        layouts.append(replace(layout, name=name))
    if len(layouts) > 16:
        raise InputError(_("Compare up to 12 layouts of your own at a time."))
    return layouts


def simulated(count: int, seed: int, radius_m: float) -> list[Stand]:
    """`count` stands of each pattern."""
    if not 1 <= count <= MOST_SIMULATED:
        raise InputError(_("Simulate from 1 to 10,000 stands of each pattern."))
    return [
        stands.simulate(pattern, number, seed=seed, radius_m=radius_m)
        for pattern in PATTERNS
        for number in range(count)
    ]


def compare(
    plots: Sequence[Stand],
    layouts: Sequence[Layout],
    radius_m: float,
    wanted: float = 0.05,
    progress: Progress | None = None,
) -> Comparison:
    """`wanted` is the error of cover that 95% of plots should stay within."""
    # With few stands, turning the even layouts gives more trials of each.
    turns = math.ceil(_FEWEST_TRIALS / len(plots))
    groups = [np.array([station.place for station in layout.stations]) for layout in layouts]
    groups += [
        spatial.sunflower(count, radius_m) * np.exp(2j * np.pi * turn / turns)
        for count in STATION_COUNTS
        for turn in range(turns)
    ]
    places = np.concatenate(groups).view(float).reshape(-1, 2)
    rows: list[Row] = []
    photos = np.empty((len(plots), len(places)))
    for number, stand in enumerate(plots):
        ratio, pattern = stands.clark_evans(stand, radius_m)
        photos[number] = stands.photo_covers(stand, places)
        rows.append(
            {
                "plot": stand.name,
                "trees": int(np.sum(stand.inside(radius_m))),
                "clark_evans": ratio,
                "pattern": stand.made_as or pattern,
                "observed": stands.true_cover(stand, radius_m),
            }
        )
        if progress:
            progress(number + 1, len(plots))
    covers = np.split(photos, np.cumsum([len(group) for group in groups])[:-1], axis=1)
    for layout, cover in zip(layouts, covers, strict=False):
        for row, mean in zip(rows, cover.mean(axis=1).tolist(), strict=True):
            row[f"estimated {layout.name}"] = mean
    truth = np.array([row["observed"] for row in rows])
    even = np.stack([cover.mean(axis=1) for cover in covers[len(layouts) :]], axis=1)
    misses = (even - truth[:, None]).reshape(len(plots), len(STATION_COUNTS), turns)
    found = Comparison([], rows, [], [], _notes(plots, layouts, radius_m))
    patterns = np.array([row["pattern"] for row in rows])
    for pattern in (name for name in (*PATTERNS, stands.TOO_FEW) if name in patterns):
        (chosen,) = np.nonzero(patterns == pattern)
        errors = np.quantile(np.abs(misses[chosen]), 0.95, axis=(0, 2))
        found.precision.extend(
            {"pattern": pattern, "stations": count, "error_95": error}
            for count, error in zip(STATION_COUNTS, errors.tolist(), strict=True)
        )
        ratios = [rows[n]["clark_evans"] for n in chosen if rows[n]["clark_evans"] is not None]
        shared = {
            "plots": len(chosen),
            "clark_evans": float(np.mean(ratios)) if ratios else None,
            "stations_needed": stations_needed(errors, wanted),
        }
        found.designs.extend(
            {"design": layout.name, "pattern": pattern}
            | _score(layout, cover[chosen], truth[chosen], radius_m)
            | shared
            for layout, cover in zip(layouts, covers, strict=False)
        )
        found.examples.append(plots[chosen[np.argsort(truth[chosen])[len(chosen) // 2]]])
    return found


def stations_needed(errors: np.ndarray, wanted: float) -> int | None:
    """From the error at each of `STATION_COUNTS`. None if the most of them are too few."""
    (over,) = np.nonzero(errors > wanted)
    if not len(over):
        return STATION_COUNTS[0]
    last = over[-1]
    if last == len(errors) - 1:
        return None
    share = math.log(errors[last] / wanted) / math.log(errors[last] / max(errors[last + 1], 1e-9))
    fewer, more = STATION_COUNTS[last : last + 2]
    return math.ceil(fewer * (more / fewer) ** share - 1e-9)


def _score(layout: Layout, covers: np.ndarray, truth: np.ndarray, radius_m: float) -> Row:
    places, n = tuple(station.place for station in layout.stations), covers.shape[1]
    plain = covers.mean(axis=1)
    weighted = (covers @ spatial.area_weights(places, radius_m)).clip(0, 1)
    row: Row = {
        "observed": float(truth.mean()),
        "estimated": float(plain.mean()),
        "mae": float(np.abs(plain - truth).mean()),
        "cv": None,
        "estimated_weighted": float(weighted.mean()),
        "mae_weighted": float(np.abs(weighted - truth).mean()),
        **dict.fromkeys(("coverage", "coverage_weighted", "coverage_student")),
        "error_95": float(np.quantile(np.abs(plain - truth), 0.95)),
        "stations": n,
    }
    if n > 1:
        sd = covers.std(axis=1, ddof=1)
        margin = margin_95(sd, n)
        for name, (low, high) in {
            "coverage": spatial.plot_interval(plain, sd, places, radius_m, False),
            "coverage_weighted": spatial.plot_interval(weighted, sd, places, radius_m, True),
            "coverage_student": (plain - margin, plain + margin),
        }.items():
            row[name] = float(np.mean((low - 1e-9 <= truth) & (truth <= high + 1e-9)))
        if plain.any():
            row["cv"] = float(np.mean(sd[plain > 0] / plain[plain > 0]))
    return row


def _notes(plots: Sequence[Stand], layouts: Sequence[Layout], radius_m: float) -> list[str]:
    notes = [
        _(
            "{name} has stations outside the plot of {radius} m.",
            name=each.name,
            radius=f"{radius_m:.4g}",
        )
        for each in layouts
        if max(station.distance_m for station in each.stations) > radius_m + 0.05
    ]
    if plots[0].made_as:
        return [_("These stands are synthetic."), *notes]
    outside = sum(int(np.sum(~stand.inside(radius_m))) for stand in plots)
    if outside:
        notes.append(
            _("Trees outside the plot: {n}. Their crowns count where they reach in.", n=outside)
        )
    else:
        notes.append(
            _("No tree outside the plot is listed, so photos at its edge see too little cover.")
        )
    if bare := ", ".join(stand.name for stand in plots if not len(stand.dbh_cm)):
        notes.append(_("These plots have no trees: {names}.", names=bare))
    if len(plots) < 30:
        notes.append(_("With under 30 plots, coverage and the stations needed are rough."))
    return notes
