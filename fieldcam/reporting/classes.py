"""The cover of an audit's classes, and its points, as tables for people."""

from dataclasses import replace
from typing import NamedTuple

from fieldcam.protocol.layout import VIEW_WORDS, VIEWS
from fieldcam.reporting.class_cover import ClassCover, NoLabelsError
from fieldcam.reporting.correcting import audit_name
from fieldcam.reporting.drawing import Chart
from fieldcam.reporting.estimate import Rows
from fieldcam.reporting.layers import column_words
from fieldcam.reporting.plots import Filter, Plots
from fieldcam.reporting.sections import Section
from fieldcam.studies.estimates import Design
from fieldcam.survey.lab import audit_classes, audits
from fieldcam.survey.lab.audit_draw import Scope
from fieldcam.survey.lab.campaigns import Period
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.tables.readable import Heading, Table
from fieldcam.translation import _


class Covers(NamedTuple):
    audit: Row
    by: str
    whole: Rows
    groups: Rows
    plots: Rows
    notes: list[str]

    def tables(self) -> list[Table]:
        """For the survey, by group if a column was given, and by plot."""
        about = {
            "view": _(VIEW_WORDS[self.audit["view"]]),
            "column": column_words(self.by, small=True),
        }
        group = [Heading("group", column_words(self.by), "text")]
        plot = [Heading("code", _("Plot"), "text"), Heading("date", _("Visit date"), "text")]
        plots, figures = [Heading("plots", _("Plots"))], _figures()
        parts = (
            ("survey", _("Cover by class, photos {view}", **about), figures + plots, self.whole),
            (
                "groups",
                _("Cover by class and {column}, photos {view}", **about),
                group + figures + plots,
                self.groups,
            ),
            (
                "plots",
                _("Cover by class and plot, photos {view}", **about),
                plot + figures,
                self.plots,
            ),
        )
        return [
            Table(f"classes-{self.audit['view']}-{name}", title, headings, _in_words(rows))
            for name, title, headings, rows in parts
            if rows
        ]

    def section(self) -> Section:
        """The survey's table has a chart."""
        whole, *parts = self.tables()
        bars = [{**row, "group": row["class"], "n": row["plots"]} for row in whole.rows]
        return Section(
            whole.title, [], self.notes, [Chart(replace(whole, rows=bars), "cover")], parts
        )


def latest(
    plots: Plots, wanted: Filter, design: Design | None = None, by: str = ""
) -> list[Section]:
    """Of each view's latest audit that has classes and a label that counts."""
    found = []
    listed = [row for row in audits.listed(plots.survey) if row["classes"] and not row["deleted"]]
    for view in VIEWS:
        for audit in ranked([row for row in listed if row["view"] == view]):
            try:
                found.append(covers(plots, audit, wanted, design, by).section())
                break
            except NoLabelsError as error:
                found.append(Section(audit_name(audit), notes=[str(error)]))
    return found


def of_period(survey: Survey, listed: list[Row], period: Period) -> list[Row]:
    """The audits that have a photo of those dates."""
    dates = {
        row["id"]: {p["date"] for p in audit_classes.photos(survey, row["id"])} for row in listed
    }
    return [row for row in listed if any(map(period.holds, dates[row["id"]]))]


def ranked(listed: list[Row]) -> list[Row]:
    """The latest first, but one that is being labelled waits until it has as many labels."""

    def waits(number: int) -> bool:
        own, earlier = listed[number], listed[number + 1 :]
        most = max((row["labelled"] for row in earlier), default=0)
        return own["labelled"] < min(own["points"], most)

    return [listed[number] for number in sorted(range(len(listed)), key=waits)]


def covers(
    plots: Plots, audit: Row, wanted: Filter, design: Design | None = None, by: str = ""
) -> Covers:
    found, by = ClassCover(plots, audit, wanted, design), by and plots.find(by)
    return Covers(
        audit, by, found.whole(), found.by(by) if by else [], found.by_plot(), found.notes
    )


def as_drawn(plots: Plots, audit: Row) -> Filter:
    """The visits that an audit was drawn from, so that a later revisit does not hide its photos."""
    scope, photos = Scope.of(audit), audit_classes.photos(plots.survey, audit["id"])
    until = Period(last=max([audit["date"], *(photo["date"] for photo in photos)]))
    drawn = {photo["visit_id"] for photo in photos}
    unfinished = any(v.id in drawn and not v.finished for visits in plots.visits for v in visits)
    return Filter(
        scope.period.within(until), False, scope.unfinished or unfinished, frozenset(drawn)
    )


def points(survey: Survey, audit: Row) -> Table:
    """Every point, whether or not its visit counts."""
    photos = {photo["id"]: photo for photo in audit_classes.photos(survey, audit["id"])}
    answers = [*audit_classes.of(audit), (_("Cannot tell"), None)]
    meant = dict(zip(audit_classes.numbers(audit), answers, strict=True))
    rows = []
    for point in audit_classes.signed_points(survey, audit["id"]):
        name, vegetation = meant.get((point["label"], point["class_name"]), (None, None))
        own = {"class": name, "vegetation": vegetation, "number": point["number"] + 1}
        rows.append(photos[point["audit_photo_id"]] | point | own)
    words = {
        "code": _("Plot"),
        "date": _("Visit date"),
        "station": _("Station"),
        "view": _("View"),
        "file_name": _("Photo"),
        "photo_id": "SHA-256",
        "number": _("Point"),
        "x": _("x (fraction of the width, from the left)"),
        "y": _("y (fraction of the height, from the top)"),
        "class": _("Class"),
        "vegetation": _("Vegetation"),
        "author": _("Labelled by"),
        "device": _("Device"),
        "made_at": _("Labelled at"),
    }
    headings = [Heading(key, text, "text") for key, text in words.items()]
    return Table(f"classes-{audit['view']}-points", _("Labelled points"), headings, _in_words(rows))


def _figures() -> list[Heading]:
    return [
        Heading("class", _("Class"), "text"),
        Heading("vegetation", _("Vegetation"), "text"),
        Heading("mean", _("Cover"), "cover"),
        Heading("low", _("Lower 95% limit"), "cover"),
        Heading("high", _("Upper 95% limit"), "cover"),
        Heading("hits", _("Points in the class")),
        Heading("points", _("Labelled points")),
        Heading("unsure", _("Points that could not be told")),
        Heading("unlabelled", _("Points with no label")),
        Heading("photos", _("Photos")),
    ]


def _in_words(rows: Rows) -> Rows:
    words = {True: _("Yes"), False: _("No"), None: None}
    return [row | {"vegetation": words[row["vegetation"]]} for row in rows]
