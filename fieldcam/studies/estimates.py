"""From a table and its sampling design to means and areas, with every doubt put into words."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.display import percent
from fieldcam.errors import InputError
from fieldcam.names import natural_key, some
from fieldcam.stats import sampling
from fieldcam.stats.sampling import Figure, Sample
from fieldcam.studies import spellings
from fieldcam.studies.areas import SHARES, Areas, unit_of
from fieldcam.tables.columns import Columns
from fieldcam.translation import N_, _

Limits = tuple[float, float]
COVER, CHANGE, ANY = (0.0, 1.0), (-1.0, 1.0), (-math.inf, math.inf)


@dataclass(frozen=True)
class Design:
    """How the plots were drawn. The texts are columns' names. `Design()` counts all alike."""

    strata: str = ""
    weights: str = ""
    area_column: str = ""
    """Each row has its stratum's area there."""
    areas: Areas | None = None

    def __post_init__(self) -> None:
        if bool(self.weights) + bool(self.area_column) + bool(self.areas) > 1:
            raise InputError(_("Give the strata's areas in one way, or give weights, not both."))
        if not self.strata and self.areas and len(self.areas.by_name) > 1:
            raise InputError(_("Areas need strata. Name the column that holds the strata."))

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.strata, self.weights, self.area_column) if name]

    def named(self, find: Callable[[str], str]) -> "Design":
        """With the columns that `find` takes the typed names to mean."""
        typed = self.strata, self.weights, self.area_column
        strata, weights, area_column = (name and find(name) for name in typed)
        return Design(strata, weights, area_column, self.areas)


@dataclass(frozen=True, eq=False)
class Weighed:
    rows: np.ndarray
    """Those of the table that are in the sample, in its order."""
    sample: Sample
    strata: list[dict[str, Any]]
    """Each one's `stratum`, `n`, `area` and `share` of the weight."""
    unit: str | None
    """Of the areas, which the weights then are. None if there are none."""
    unsampled: list[str]
    """A warning, if some strata have an area and no plot."""


def weigh(table: Columns, design: Design, rows: np.ndarray, notes: list[str]) -> Weighed:
    """`rows` have a figure. The table's other rows show which strata there are."""
    labels = spelt_alike(table, design.strata, notes) if design.strata else [""] * len(table.lines)
    if blank := [row for row in rows.tolist() if design.strata and not labels[row]]:
        raise table.fault(design.strata, blank[0], _("It has no stratum. Give it one."))
    areas = _areas_in(table, design.area_column, labels) if design.area_column else design.areas
    used = [labels[row] for row in rows.tolist()]
    if areas and design.strata:
        meant = areas.named(used)
        if unknown := [name for name in set(used) if not areas.by_name.get(meant.get(name, ""))]:
            known = some(name for name, size in areas.by_name.items() if size)
            problem = N_("These strata have no area: {names}. There are areas for: {known}.")
            raise InputError(_(problem, names=some(unknown), known=known))
        used = [meant[name] for name in used]
    elif areas:
        used = list(areas.by_name) * len(used)
    names, strata = numbered(used)
    counts, weights = np.bincount(strata), np.ones(len(rows))
    unsampled = _unsampled(areas, names) if areas else []
    if areas:
        weights = (np.array([areas.by_name[name] for name in names]) / counts)[strata]
        notes += areas.notes + unsampled
    elif design.weights:
        weights = _weights(table, design.weights, rows, notes)
    elif design.strata:
        notes.append(_("With no areas or weights, each stratum counts by its number of plots."))
    if len(rows) > 1 and (lonely := [n for n, c in zip(names, counts, strict=True) if c == 1]):
        notes.append(
            _("These strata have one plot, so their error is a guess: {names}.", names=some(lonely))
        )
    shares = (np.bincount(strata, weights) / weights.sum()).tolist()
    about = [
        {"stratum": name, "n": n, "area": areas and areas.by_name[name], "share": share}
        for name, n, share in zip(names, counts.tolist(), shares, strict=True)
    ]
    unit = areas.unit if areas and areas.unit != SHARES else None
    return Weighed(rows, Sample(weights, strata), about, unit, unsampled)


def estimates(
    weighed: Weighed, values: np.ndarray, labels: Sequence[Any] | None = None, limits: Limits = ANY
) -> list[dict[str, Any]]:
    """A row for each label, or with none for the whole. Both have an entry for each of the sample.

    With areas, a cover also gets the area that it covers.
    """
    names, groups = ([None], None) if labels is None else numbered(labels)
    found = [
        {"group": name} | as_row(figure, limits)
        for name, figure in zip(names, sampling.means(weighed.sample, values, groups), strict=True)
    ]
    if weighed.unit is not None and limits != ANY:
        totals, reaches = sampling.totals(weighed.sample, values, groups), _reach(weighed, groups)
        for row, total, reach in zip(found, totals, reaches, strict=True):
            low, high = total.interval(limits[0] * reach, limits[1] * reach)
            row |= {"area": total.value, "area_se": total.se, "area_low": low, "area_high": high}
    return found


def as_row(figure: Figure, limits: Limits) -> dict[str, Any]:
    low, high = figure.interval(*limits)
    mean = min(max(figure.value, limits[0]), limits[1])
    return {"n": figure.n, "mean": mean, "se": figure.se, "low": low, "high": high}


def plots_needed(weighed: Weighed, values: np.ndarray, margin: float) -> dict[str, Any] | None:
    """For a 95% interval of ± `margin` on the whole, with new plots spread as these are."""
    (whole,) = sampling.means(weighed.sample, values)
    if (count := sampling.units_needed(whole, margin)) is None:
        return None
    return {"precision": margin, "plots": count, "more": max(0, count - whole.n)}


def numbered(labels: Sequence[Any]) -> tuple[list[Any], np.ndarray]:
    """The labels in order, and each one's number. A label is a text, or a tuple of them."""

    def order(label: Any) -> list[tuple[bool, str, str]]:
        return [(not p, natural_key(p), p) for p in ([label] if isinstance(label, str) else label)]

    names = sorted(set(labels), key=order)
    number = {name: k for k, name in enumerate(names)}
    return names, np.fromiter(map(number.__getitem__, labels), int, len(labels))


def spelt_alike(table: Columns, name: str, notes: list[str]) -> list[str]:
    cells = table.cells[name]
    meant, said = spellings.joined(spellings.alike(filter(None, cells)), spellings.look_like_codes)
    notes += [note for each in said if (note := f"{name}: {each}") not in notes]
    return [meant.get(cell, cell) for cell in cells] if meant else cells


def _reach(weighed: Weighed, groups: np.ndarray | None) -> list[float]:
    """For each group, the area of the strata that it was seen in."""
    strata = weighed.sample.strata
    sizes = np.bincount(strata, weighed.sample.weights)
    cells = np.unique(strata + len(sizes) * (0 if groups is None else groups))
    return np.bincount(cells // len(sizes), sizes[cells % len(sizes)]).tolist()


def _areas_in(table: Columns, name: str, labels: Sequence[str]) -> Areas:
    found: dict[str, float] = {}
    for row, (label, size) in enumerate(zip(labels, table.numbers(name).tolist(), strict=True)):
        if size < 0:
            raise table.fault(name, row, _("An area must be a number, 0 or more."))
        if not math.isnan(size) and not math.isclose(found.setdefault(label, size), size):
            raise table.fault(name, row, _("Another plot of its stratum has another area."))
    if not sum(found.values()):
        raise InputError(_("Every area is 0."))
    return Areas(found, SHARES if table.in_percent(name) else unit_of(name, found.values()))


def _unsampled(areas: Areas, sampled: Sequence[str]) -> list[str]:
    missed = {name: size for name, size in areas.by_name.items() if size and name not in sampled}
    note = _(
        "These strata have no plot that counts: {names}. The figures are for the other {share} of "
        "the area only.",
        names=some(missed),
        share=percent(1 - sum(missed.values()) / sum(areas.by_name.values())),
    )
    return [note] * bool(missed)


def _weights(table: Columns, name: str, rows: np.ndarray, notes: list[str]) -> np.ndarray:
    every = table.numbers(name)
    for row in rows[~(every[rows] > 0)].tolist():
        raise table.fault(name, row, _("A weight must be a number above 0."))
    if (kept := every[rows].sum() / every[every > 0].sum()) < 0.9995:
        notes.append(
            _(
                "The plots that count hold {share} of the weight. If the others are unlike them, "
                "the figures lean. Strata with areas allow for that.",
                share=percent(kept),
            )
        )
    return every[rows]
