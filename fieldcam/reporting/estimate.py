"""A figure's mean over the whole survey and by group, and which plots are behind it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import some
from fieldcam.protocol.layout import VIEWS
from fieldcam.reporting import correcting, layers
from fieldcam.reporting.correcting import Audits
from fieldcam.reporting.plots import DESIGN, REASONS, Filter, Plots
from fieldcam.studies import estimates
from fieldcam.studies.estimates import ANY, COVER, Design, Weighed
from fieldcam.survey.lab import campaigns, whole
from fieldcam.survey.lab.campaigns import Period
from fieldcam.survey.lab.whole import Visit
from fieldcam.survey.storage import stations
from fieldcam.translation import N_, _

Rows = list[dict[str, Any]]
PRECISION = 0.02
"""The margin of cover that is aimed at, unless another is asked for."""
_MISFITS = N_(
    "Plots with photos that were not measured for their own lens: {n} ({names}). Those figures do "
    "not compare with others, and are left out of a change. Check each visit's fisheye or 360° "
    "camera, on its summary."
)
_SHORT = N_(
    "Plots with stations that were marked as open sky, and have no fisheye photo: {n} ({names}). "
    "This figure leaves those stations out, so the plots seem denser than they are."
)


class NoPlotsError(InputError):
    """Every plot was left out."""


@dataclass(eq=False)
class Estimated:
    plots: Plots
    response: str
    wanted: Filter
    design: Design
    picked: list[Visit | None]
    weighed: Weighed
    values: np.ndarray
    """For each plot of the sample."""
    left_out: dict[str, list[int]]
    notes: list[str]
    audits: Audits | None = None
    _made: dict[tuple[str, ...], Rows] = field(default_factory=dict)

    @property
    def visits(self) -> list[Visit]:
        return [visit for row in self.weighed.rows.tolist() if (visit := self.picked[row])]

    @property
    def whole(self) -> dict[str, Any]:
        return self.by()[0]

    def correct(self) -> None:
        """From now on, each row has its `corrected` figures too."""
        about = self.plots, self.visits, self.response, self.weighed, self.values, self.notes
        self.audits = correcting.audits_of(*about)
        self._made.clear()

    def by(self, *columns: str) -> Rows:
        """A row for each value of a column. For two columns, `group` is a pair."""
        if columns not in self._made:
            each = [
                self.plots.labels(n, self.picked, self.weighed.rows, self.notes) for n in columns
            ]
            labels = list(zip(*each, strict=True)) if len(each) > 1 else next(iter(each), None)
            limits = COVER if layers.is_cover(self.response) else ANY
            self._made[columns] = rows = estimates.estimates(
                self.weighed, self.values, labels, limits
            )
            if self.audits and len(columns) < 2:
                self.audits.apply(rows, labels)
                note = _("A group with under three audited plots has no corrected figure.")
                self.notes += [note] * (
                    note not in self.notes and not all(r["corrected"] for r in rows)
                )
                self.notes += [n for n in correcting.frail(rows) if n not in self.notes]
        return self._made[columns]


def estimate(plots: Plots, response: str, wanted: Filter, asked: Design | None = None) -> Estimated:
    """Each plot counts once, with its latest visit that passes the filter."""
    response, notes = plots.find(response), list[str]()
    design = plots.design(asked, notes)
    picked, left_out = plots.pick(wanted)
    values = plots.numbers(response, picked)
    for row in np.nonzero(np.isnan(values))[0].tolist():
        if picked[row]:
            left_out.setdefault("no_figure", []).append(row)
    doubts = lens_doubts(plots, response, ((row, v) for row, v in enumerate(picked) if v))
    if not len(rows := np.nonzero(~np.isnan(values))[0]):
        causes = [*counted(left_out), *doubts]
        raise NoPlotsError(" ".join([_("No plot has this figure yet."), *causes]))
    weighed = plots.weigh(design, picked, rows, notes)
    found = Estimated(
        plots, response, wanted, design, picked, weighed, values[rows], left_out, notes
    )
    notes[:0] = [
        *layers.mixed(found.visits, response),
        *counted(left_out),
        *doubts,
        *_doubts(found),
    ]
    return found


def counted(left_out: Mapping[str, Sequence[int]]) -> list[str]:
    return [
        _("Plots left out: {n}. {reason}.", n=len(left_out[reason]), reason=_(REASONS[reason]))
        for reason in REASONS
        if left_out.get(reason)
    ]


def unsettled(plots: Plots, rows: Sequence[int], visits: Sequence[Visit]) -> list[str]:
    """What is still waiting under Review, and bears on some plots' figures."""
    notes = []
    keys = Counter(plots.rows[row]["code_key"] for row in rows)
    if twins := {plots.codes[row] for row in rows if keys[plots.rows[row]["code_key"]] > 1}:
        notes.append(
            _("These plots count twice. Merge them under Review: {names}.", names=some(twins))
        )
    disputed = whole.disputed(plots.survey)
    if any(name == DESIGN or name.startswith(campaigns.PREFIX) for name in disputed):
        notes.append(
            _("Two devices set the sampling design or a campaign differently. See Review.")
        )
    if unsure := {
        visit.plot_id for visit in visits if visit.id in disputed or visit.plot_id in disputed
    }:
        notes.append(_("Plots on which two devices differ: {n}. See Review.", n=len(unsure)))
    if crowded := sum(visit.crowded for visit in visits):
        notes.append(_("Slots with two photos, of which one counts: {n}. See Review.", n=crowded))
    if flagged := sum(visit.flagged for visit in visits):
        notes.append(_("Flagged photos that count, and that nobody has checked: {n}.", n=flagged))
    return notes


def _doubts(found: Estimated) -> list[str]:
    plots, visits, rows = found.plots, found.visits, found.weighed.rows.tolist()
    notes, period = unsettled(plots, rows, visits), found.wanted.period
    passed = [
        plots.codes[row]
        for row, visit in zip(rows, visits, strict=True)
        if next(each for each in plots.visits[row] if period.holds(each.date)) is not visit
    ]
    if passed:
        notes.append(
            _(
                "Plots that count with an earlier visit, since their latest is unfinished or not "
                "approved: {n} ({names}).",
                n=len(passed),
                names=some(passed),
            )
        )
    if plots.is_a_label(found.response):
        notes.append(
            _(
                "The form does not ask for “{name}” as a number. If its values are codes, their "
                "mean has no meaning.",
                name=found.response,
            )
        )
    if unfinished := sum(not visit.finished for visit in visits):
        notes.append(_("Unfinished visits that count: {n}.", n=unfinished))
    if layers.views_of(found.response):
        counts = np.isfinite(layers.by_station(layers.stacked(visits), found.response)).sum(axis=1)
        thin = [
            plots.codes[row]
            for row, visit, count in zip(rows, visits, counts.tolist(), strict=True)
            if 2 * count < len(plots.protocols[visit.protocol_id].layout.stations)
        ]
        notes += few_stations(thin)
    return notes + several_years(period, visits)


def lens_doubts(plots: Plots, response: str, visits: Iterable[tuple[int, Visit]]) -> list[str]:
    """For some visits, each after its plot's row. It includes those that have no figure."""
    misfits, short = set[str](), set[str]()
    views = [VIEWS.index(view) for view in layers.views_of(response)]
    for row, visit in visits:
        is_sky = response in layers.STRUCTURE and plots.protocols[visit.protocol_id].fisheye
        if not (is_sky or stations.MISFIT in visit.ways):
            continue
        ways = {way for view in views for way in stations.ways_in(visit.ways)[view]}
        if any(stations.MISFIT in way for way in ways):
            misfits.add(plots.codes[row])
        if is_sky and stations.OBSERVED in ways:
            short.add(plots.codes[row])
    return [
        _(note, n=len(codes), names=some(codes))
        for note, codes in ((_MISFITS, misfits), (_SHORT, short))
        if codes
    ]


def several_years(period: Period, visits: Sequence[Visit]) -> list[str]:
    years = {visit.date[:4] for visit in visits}
    note = _(
        "These visits are of several years ({names}). Choose a campaign to keep them apart.",
        names=some(years),
    )
    return [note] * (not period.name and len(years) > 1)


def few_stations(codes: Sequence[str]) -> list[str]:
    note = _(
        "Plots that count in full with under half of their stations: {n} ({names}).",
        n=len(codes),
        names=some(codes),
    )
    return [note] * bool(codes)
