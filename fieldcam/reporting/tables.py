"""Estimates and changes as tables that a person can read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from fieldcam.names import fold
from fieldcam.reporting.estimate import Rows
from fieldcam.reporting.plots import REASONS, Plots
from fieldcam.studies.estimates import Weighed, numbered
from fieldcam.tables.readable import SHOWN, Heading, Table, distinct
from fieldcam.translation import _

_MOST_CELLS = 20_000


@dataclass(frozen=True)
class Crossed(Table):
    """A file has a row for each pair of `group` and `across`, and a page has them as a grid."""

    kind: str = "cover"

    def shown(self, most: int | None = None) -> list[dict[str, str]]:
        if not self._sides:
            return super().shown(most)
        down, across = self._sides
        corner, *tops = distinct([self.headings[0].words, *across])
        top_of = dict(zip(across, tops, strict=True))
        grid = {name: {corner: name} | dict.fromkeys(tops, "–") for name in down}
        for row in self.rows:
            mean, low, high = (SHOWN[self.kind](row[key]) for key in ("mean", "low", "high"))
            interval = "" if row["low"] is None else f"\n{low} … {high}"
            grid[row["group"]][top_of[row["across"]]] = f"{mean} ({row['n']}){interval}"
        return list(grid.values())

    def more(self, most: int) -> int:
        return 0 if self._sides else super().more(most)

    @cached_property
    def _sides(self) -> tuple[list[str], list[str]] | None:
        """The last rows are of all groups, and so have every column in order."""
        down = list(dict.fromkeys(row["group"] for row in self.rows))
        across = [row["across"] for row in self.rows if row["group"] == down[-1]]
        return (down, across) if len(down) * len(across) <= _MOST_CELLS else None


def file_name(*parts: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", fold(" ".join(parts))))[:80] or "figures"


def flat(rows: Rows, whole: str = "", names: Mapping[str, str] | None = None) -> Rows:
    """Each with a label, and with its corrected figures as columns."""
    return [
        row
        | {"group": whole if row["group"] is None else row["group"] or _("Not given")}
        | {"about": (names or {}).get(row["group"])}
        | {f"corrected_{key}": value for key, value in (row.get("corrected") or {}).items()}
        for row in rows
    ]


def figures(name: str, title: str, label: str, rows: Rows, kind: str, unit: str | None) -> Table:
    """Of `flat` rows. A column that no row fills is left out."""
    return Table(name, title, _filled([Heading("group", label, "text")], rows, kind, unit), rows)


def crossed(
    name: str, title: str, labels: Sequence[str], rows: Rows, kind: str, unit: str | None
) -> Crossed:
    """A row's `group` is a pair, in which None stands for all."""
    words = {None: _("All"), "": _("Not given")}
    order = [
        {label: n for n, label in enumerate(numbered([r["group"][k] or "" for r in rows])[0])}
        for k in (0, 1)
    ]
    rows = sorted(rows, key=lambda r: [order[k].get(r["group"][k], len(rows)) for k in (0, 1)])
    down, across = (
        {label: words.get(label) or label + "_" * (label in words.values()) for label in each}
        for each in zip(*(row["group"] for row in rows), strict=True)
    )
    rows = [r | {"group": down[r["group"][0]], "across": across[r["group"][1]]} for r in rows]
    first = [Heading("group", labels[0], "text"), Heading("across", labels[1], "text")]
    return Crossed(name, title, _filled(first, rows, kind, unit), rows, kind)


def strata(name: str, weighed: Weighed) -> Table:
    headings = [Heading("stratum", _("Stratum"), "text"), Heading("n", _("Plots"))]
    headings += [Heading("area", _with_unit(_("Area"), weighed.unit), "area")] * (
        weighed.unit is not None
    )
    headings.append(Heading("share", _("Share of the whole"), "cover"))
    return Table(name, _("Strata"), headings, weighed.strata if len(weighed.strata) > 1 else [])


def left_out(name: str, title: str, plots: Plots, reasons: Mapping[str, Sequence[int]]) -> Table:
    rows = [
        {"code": plots.codes[row], "reason": _(REASONS[reason])}
        for reason in reversed(REASONS)
        for row in sorted(reasons.get(reason, ()))
    ]
    headings = [Heading("code", _("Plot"), "text"), Heading("reason", _("Reason"), "text")]
    return Table(name, title, headings, rows)


def changes(name: str, title: str, rows: Rows, kinds: tuple[str, str]) -> Table:
    """`kinds` are those of the figure and of its change."""
    headings = [
        Heading("code", _("Plot"), "text"),
        Heading("from", _("From"), "text"),
        Heading("to", _("To"), "text"),
        Heading("stations", _("Paired stations")),
        Heading("before", _("Before"), kinds[0]),
        Heading("after", _("After"), kinds[0]),
        Heading("change", _("Change"), kinds[1]),
        Heading("per_year", _("Change a year"), kinds[1]),
        *_land_uses(),
        Heading("counted", _("In the means"), "text"),
    ]
    if any(row["other_methods"] for row in rows):
        headings.append(Heading("other_methods", _("Methods that differ"), "text"))
    yes, no = _("Yes"), _("No")
    rows = [row | {"counted": yes if row["counted"] else no} for row in rows]
    return Table(name, title, headings, rows)


def transitions(name: str, title: str, rows: Rows, kind: str, unit: str | None) -> Table:
    first = [*_land_uses(), Heading("share", _("Share of the whole"), "cover")]
    return Table(name, title, _filled(first, rows, kind, unit), rows)


def _land_uses() -> list[Heading]:
    return [
        Heading("land_use_from", _("Land use before"), "text"),
        Heading("land_use_to", _("Land use after"), "text"),
    ]


def _filled(first: list[Heading], rows: Rows, kind: str, unit: str | None) -> list[Heading]:
    spread = {"cover": "spread", "change": "spread"}.get(kind, kind)
    area = _("Area gained or lost") if kind == "change" else _("Area covered")
    always = [
        Heading("n", _("Plots")),
        Heading("mean", _("Mean change") if kind == "change" else _("Mean"), kind),
        Heading("se", _("Standard error"), spread),
        Heading("low", _("Lower 95% limit"), kind),
        Heading("high", _("Upper 95% limit"), kind),
    ]
    perhaps = [
        Heading("corrected_mean", _("Corrected mean"), kind),
        Heading("corrected_se", _("Corrected standard error"), spread),
        Heading("corrected_low", _("Corrected lower limit"), kind),
        Heading("corrected_high", _("Corrected upper limit"), kind),
        Heading("corrected_audited_photos", _("Audited photos")),
        Heading("area", _with_unit(area, unit), "area"),
        Heading("area_low", _("Area's lower limit"), "area"),
        Heading("area_high", _("Area's upper limit"), "area"),
        Heading("corrected_area", _with_unit(_("Corrected area"), unit), "area"),
        Heading("corrected_area_low", _("Corrected area's lower limit"), "area"),
        Heading("corrected_area_high", _("Corrected area's upper limit"), "area"),
    ]

    def held(headings: list[Heading]) -> list[Heading]:
        return [h for h in headings if any(row.get(h.key) is not None for row in rows)]

    return first + held([Heading("about", _("Name"), "text")]) + always + held(perhaps)


def _with_unit(words: str, unit: str | None) -> str:
    return f"{words}, {unit}" if unit else words
