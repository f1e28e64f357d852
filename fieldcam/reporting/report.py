"""A survey's report: its map, estimates, change, audits and methods, as files and as one page."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.reporting import classes, correcting, document, layers, methods_text, sections
from fieldcam.reporting.change import Comparison, change
from fieldcam.reporting.correcting import NoAuditError
from fieldcam.reporting.drawing import plot_map
from fieldcam.reporting.estimate import Estimated, NoPlotsError, estimate
from fieldcam.reporting.plots import Filter, Plots
from fieldcam.reporting.sections import Section
from fieldcam.studies import audit
from fieldcam.studies.estimates import Design
from fieldcam.survey.lab import audit_errors, audit_results
from fieldcam.survey.lab.campaigns import Period
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.tables.readable import Heading, Table
from fieldcam.translation import _

DOCUMENT = "report.html"


@dataclass(frozen=True)
class Request:
    wanted: Filter = field(default_factory=Filter)
    earlier: Period = field(default_factory=Period)
    """What the change is counted from. By default, each plot's visit before."""
    design: Design | None = None
    more: Sequence[str] = ()
    """Figures to give besides the three covers."""
    by: str = "region"
    precision: float | None = None


def write(survey: Survey, asked: Request, out: Findings, progress: Progress | None = None) -> None:
    correcting.score(survey, progress)
    with survey.snapshot():
        plots = Plots(survey)
        estimated, by = _estimated(plots, asked), plots.find(asked.by)
        comparison = Comparison(asked.earlier, asked.wanted.period, asked.wanted.approved)
        changed = [
            found
            for name in (each.response for each in estimated if each.response in layers.PAIRED)
            if (found := change(plots, name, comparison, asked.design)).pairs
        ]
        precisions = [asked.precision if layers.is_cover(e.response) else None for e in estimated]
        levels = [
            sections.of_estimates(e, by, "", p) for e, p in zip(estimated, precisions, strict=True)
        ]
        changes = [sections.of_change(found) for found in changed]
        own = classes.latest(plots, asked.wanted, asked.design, "land_use")
        methods = methods_text.paragraphs(estimated, changed, classes=any(s.charts for s in own))
    used = {a.audit["id"]: a.audit for e in estimated if e.audits for a in e.audits.used}
    chapters = {
        _("Estimates"): levels,
        _("Change"): changes or [_saying(_("No plot has two visits that compare."))],
        _("Accuracy audit"): [_of_audit(survey, row) for row in used.values()]
        or [_saying(_("No audit corrects these figures, so the classifier's error is unknown."))],
    }
    chapters |= {_("Cover by class"): own} if own else {}
    drawn = _map(estimated[0])
    if drawn:
        out.drawing("map.svg", drawn, _("Map"))
    for title, chapter in chapters.items():
        out.notes += _notes(title, chapter)
        for section in chapter:
            section.save(out)
    out.text("methods.txt", methods, _("Methods"))
    out.summary |= {
        "document": DOCUMENT,
        "estimates": {found.response: found.whole for found in estimated},
        "change": {found.response: found.by()[0] for found in changed},
        "methods": methods,
    }
    name = settings.read(survey, "name") or _("Survey report")
    with whole_file(out.file(DOCUMENT)) as file:
        file.write(document.page(name, str(survey.clock.today()), drawn, chapters, methods))


def _estimated(plots: Plots, asked: Request) -> list[Estimated]:
    """A cover that no plot has is passed over, unless it was asked for."""
    found, more = [], [plots.find(name) for name in asked.more]
    for name in dict.fromkeys([layers.usual(plots.survey), *correcting.CORRECTABLE, *more]):
        with suppress(*[NoPlotsError] * (name not in more)):
            found.append(estimate(plots, name, asked.wanted, asked.design))
            with suppress(NoAuditError):
                found[-1].correct()
    return found or [estimate(plots, layers.usual(plots.survey), asked.wanted, asked.design)]


def _map(found: Estimated) -> bytes | None:
    places = np.array([(p["latitude_deg"], p["longitude_deg"]) for p in found.plots.rows], float)
    covers, placed = np.full(len(places), np.nan), np.isfinite(places).all(axis=1)
    covers[found.weighed.rows] = found.values
    if not (placed.any() and layers.is_cover(found.response)):
        return None
    title = layers.words(found.response)
    if not placed.all():
        title += " · " + _("Plots with no position: {n}", n=int((~placed).sum()))
    return plot_map(title, places[placed], covers[placed])


def _of_audit(survey: Survey, row: Row) -> Section:
    title = correcting.audit_name(row)
    try:
        found = audit.summarise(audit_results.checked(survey, row["id"])[0])
    except InputError as error:
        return Section(title, notes=[str(error)])
    headings = [
        Heading("method", _("Method"), "text"),
        Heading("agreement", _("Agreement"), "cover"),
        Heading("bias", _("Bias"), "change"),
        Heading("bias_low", _("Lower 95% limit"), "change"),
        Heading("bias_high", _("Upper 95% limit"), "change"),
        Heading("mae", _("Mean absolute error"), "spread"),
    ]
    if audit_errors.measured_since(survey, row["id"]):  # What was in use then is no longer.
        found["methods"] = [each for each in found["methods"] if each["method"] != audit.IN_USE]
    rows = [each | {"method": _(each["method"])} for each in found["methods"]]
    table = Table(f"audit-{row['view']}", title, headings, rows)
    plain = _(
        "These scores take all the audit's photos alike. A corrected estimate weighs them by the "
        "design, and takes only the visits that count, so its correction can differ."
    )
    return Section(title, [f"{title}: {' '.join(audit.verdicts(found))}", plain], tables=[table])


def _saying(sentence: str) -> Section:
    return Section("", [sentence])


def _notes(title: str, chapter: Sequence[Section]) -> list[str]:
    """Each once, after the name of what it is about."""
    about = defaultdict(list)
    for section in chapter:
        for note in section.notes:
            about[note].append(section.title)
    return [
        f"{title if len(titles) == len(chapter) else ', '.join(titles)}: {note}"
        for note, titles in about.items()
    ]
