"""An estimate or a change in sentences, charts and tables, for a page, a command or the report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fieldcam.errors import NotFoundError
from fieldcam.findings import Findings
from fieldcam.reporting import correcting, layers, tables
from fieldcam.reporting.change import Changed
from fieldcam.reporting.drawing import Chart
from fieldcam.reporting.estimate import PRECISION, Estimated, Rows
from fieldcam.reporting.tables import file_name, flat
from fieldcam.studies.estimates import plots_needed
from fieldcam.survey.storage import settings
from fieldcam.tables.readable import SHOWN, Table
from fieldcam.translation import _


@dataclass
class Section:
    title: str
    verdicts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    """Those that have no chart."""

    def file(self, name: str, kind: str) -> bytes:
        """A table as `csv`, or a chart as `svg`."""
        for chart in self.charts if kind == "svg" else ():
            if chart.table.name == name:
                return chart.svg()
        for table in self._every_table if kind == "csv" else ():
            if table.name == name:
                return table.csv()
        raise NotFoundError(_("These choices give no such table or chart."))

    def save(self, out: Findings) -> None:
        out.verdicts += [" ".join(self.verdicts)] * bool(self.verdicts)
        for chart in self.charts:
            out.drawing(f"{chart.table.name}.svg", chart.svg(), chart.table.title)
        for table in self._every_table:
            out.readable(table)

    @property
    def _every_table(self) -> list[Table]:
        return [*(chart.table for chart in self.charts), *self.tables]


def in_brief(found: Estimated, precision: float | None = None) -> Section:
    """The whole, and what would narrow its intervals. A cover has a precision by default."""
    what, kind = layers.words(found.response), layers.kinds(found.response)[0]
    said = verdicts(what, found.whole, kind, found.weighed.unit)
    if precision := precision or PRECISION * (kind == "cover"):
        said += plots_advice(plots_needed(found.weighed, found.values, precision), kind)
        if narrowing := found.audits and found.audits.narrowing(precision):
            said.append(correcting.advice(narrowing))
    return Section(what, said, found.notes)


def of_estimates(
    found: Estimated, by: str = "region", region: str = "", precision: float | None = None
) -> Section:
    """By land use, in one `region` if it is named, and `by` another column."""
    response, unit, what = found.response, found.weighed.unit, layers.words(found.response)
    kind = layers.kinds(response)[0]
    cross = found.by("land_use", "region")
    section = in_brief(found, precision)
    section.charts = charts(found, by, region)
    margins = [r | {"group": (r["group"], None)} for r in found.by("land_use")]
    margins += [r | {"group": (None, r["group"])} for r in [*found.by("region"), found.whole]]
    whole = flat([found.whole], _("All"))
    section.tables = [
        tables.figures(file_name(response, "whole"), _of_all(what), _("Group"), whole, kind, unit),
        tables.crossed(
            file_name(response, "land use by region"),
            _("{layer}, land use by region", layer=what),
            (_("Land use"), _("Region")),
            cross + margins,
            kind,
            unit,
        ),
        tables.strata(file_name(response, "strata"), found.weighed),
        _left_out(found, what, file_name(response, "left out")),
    ]
    return section


def charts(found: Estimated, by: str = "region", region: str = "") -> list[Chart]:
    """Those of `of_estimates`."""
    what, unit = layers.words(found.response), found.weighed.unit
    kind = layers.kinds(found.response)[0]
    if region:
        cross = found.by("land_use", "region")
        uses = [r | {"group": r["group"][0]} for r in cross if r["group"][1] == region]
        first = _chart(found, f"{region}: {what}", "land_use", uses, kind, unit)
    else:
        first = _chart(found, what, "land_use", found.by("land_use"), kind, unit)
    if by == "land_use":
        return [first]
    return [first, _chart(found, what, by, found.by(by), kind, unit)]


def of_change(found: Changed, by: str = "land_use") -> Section:
    kinds, (whole,) = layers.kinds(found.response), found.by()
    what = _("{layer} change", layer=layers.words(found.response))
    name, unit, section = file_name(found.response, "change"), found.unit, change_in_brief(found)
    if whole["n"]:
        section.charts.append(_chart(found, what, by, found.by(by), kinds[1], unit, name))
        rows = flat([whole], _("Change")) + flat(found.by(key="per_year"), _("Change a year"))
        pairs = _("{layer} by land use before and after", layer=what)
        section.tables += [
            tables.figures(f"{name}-whole", _of_all(what), _("Figure"), rows, kinds[1], unit),
            tables.transitions(f"{name}-transitions", pairs, found.transitions(), kinds[1], unit),
        ]
    section.tables += [
        tables.changes(f"{name}-plots", _("{layer}, each plot", layer=what), found.rows, kinds),
        _left_out(found, what, f"{name}-left-out"),
    ]
    return section


def verdicts(what: str, row: Mapping[str, Any], kind: str, unit: str | None) -> list[str]:
    said = [_("{layer}: {figure}. Plots: {n}.", layer=what, figure=_figure(row, kind), n=row["n"])]
    if "area" in row:
        said.append(_as_area(row, unit))
    if row.get("corrected"):
        said.append(
            _(
                "With the classifier's error taken out: {figure}. Audited photos: {n}.",
                figure=_figure(row["corrected"], kind),
                n=row["corrected"]["audited_photos"],
            )
        )
        said += [_as_area(row["corrected"], unit)] if "area" in row else []
    return said


def change_in_brief(found: Changed) -> Section:
    level, kind = layers.kinds(found.response)
    whole, yearly, before, after = (
        found.by(key=key)[0] for key in ("change", "per_year", "before", "after")
    )
    what = _("{layer} change", layer=layers.words(found.response))
    if not whole["n"]:
        return Section(what, [_("No plot has two visits that compare.")], found.notes)
    said = verdicts(what, whole, kind, found.unit)
    said.append(
        _(
            "At the paired stations it went from {before} to {after}.",
            before=SHOWN[level](before["mean"]),
            after=SHOWN[level](after["mean"]),
        )
    )
    said += verdicts(_("Change a year"), yearly, kind, None) if yearly["n"] else []
    return Section(what, said, found.notes)


def plots_advice(needed: Mapping[str, Any] | None, kind: str) -> list[str]:
    if not needed:
        return []
    margin = needed["precision"]
    words = _("{n} points", n=f"{100 * margin:g}") if kind != "number" else f"{margin:g}"
    if not needed["more"]:
        return [_("These plots are enough for a precision of ±{margin}.", margin=words)]
    return [
        _(
            "A precision of ±{margin} needs about {n} plots, which is {more} more.",
            margin=words,
            n=needed["plots"],
            more=needed["more"],
        )
    ]


def _as_area(row: Mapping[str, Any], unit: str | None) -> str:
    area = {"mean": row["area"], "low": row["area_low"], "high": row["area_high"]}
    return _("As an area: {figure}.", figure=_figure(area, "area", unit))


def _figure(row: Mapping[str, Any], kind: str, unit: str | None = None) -> str:
    mean, low, high = (SHOWN[kind](row[key]) for key in ("mean", "low", "high"))
    mean = _("{n} points", n=mean) if kind == "change" else f"{mean} {unit or ''}".strip()
    if row["low"] is None:
        return mean
    return _("{mean} (95% interval {low} to {high})", mean=mean, low=low, high=high)


def _chart(
    found: Estimated | Changed,
    what: str,
    column: str,
    rows: Rows,
    kind: str,
    unit: str | None,
    name: str = "",
) -> Chart:
    label = layers.column_words(column)
    title = _("{layer} by {group}", layer=what, group=layers.column_words(column, small=True))
    names = settings.land_uses(found.plots.survey) if column == "land_use" else {}
    name = file_name(name or found.response, "by", column)
    return Chart(tables.figures(name, title, label, flat(rows, "", names), kind, unit), kind)


def _of_all(what: str) -> str:
    return _("{layer}, the whole survey", layer=what)


def _left_out(found: Estimated | Changed, what: str, name: str) -> Table:
    title = _("{layer}, plots left out", layer=what)
    return tables.left_out(name, title, found.plots, found.left_out)
