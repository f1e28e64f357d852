"""`fieldcam stats audit` and `fieldcam stats classes`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common, sampling
from fieldcam.errors import InputError
from fieldcam.photo.find import find_photos
from fieldcam.photo.read import read_bytes
from fieldcam.protocol.layout import VIEWS
from fieldcam.reporting import classes
from fieldcam.reporting.plots import Plots
from fieldcam.studies import audit
from fieldcam.survey.lab import audit_results, audits, campaigns
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey


@click.command("audit")
@click.argument("audit_id", metavar="[ID]", required=False)
@click.option("--masks", type=common.FOLDER, help="Start an audit from these reference masks.")
@click.option(
    "--view", type=click.Choice(VIEWS), help="The masks' view; or report its latest audit."
)
@common.data_option
@common.report_option
@common.json_option
def report_audit(
    audit_id: str | None,
    masks: Path | None,
    view: str | None,
    data: Path | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Report an accuracy audit of the survey's photos, by default the latest."""
    problems: list[str] = []
    if masks and (audit_id or not view):
        raise click.UsageError("--masks needs --view, and takes no ID.")
    with common.opened(data, writing=True) as survey:
        if masks and view:
            files = ((path.name, read_bytes(path)) for path in find_photos(masks))
            audit_id, problems = audits.start_with_masks(survey, view, files)
        if not (fitting := _fitting(survey, audit_id, view)):
            raise InputError("There is no such audit. Start one in the app, or give --masks.")
        with common.progress_bar() as advance:
            photos, notes = audit_results.checked(survey, fitting[0]["id"], advance)
    found, notes = audit.summarise(photos), [*problems, *notes]
    with common.reporting(out, notes) as findings:
        if findings:
            audit.report(findings, photos, notes)
    if as_json:
        common.print_json({"audit": fitting[0]["id"], **found, "warnings": notes})
    else:
        in_use = [row for row in found["land_uses"] if row["method"] == audit.IN_USE]
        common.print_tables(found["methods"], in_use)
        click.echo("\n".join(audit.verdicts(found)))
    if problems:
        raise SystemExit(1)


@click.command("classes")
@click.argument("audit_id", metavar="[ID]", required=False)
@click.option("--view", type=click.Choice(VIEWS), help="Take this view's latest audit.")
@click.option("--by", default="", metavar="COLUMN", help="Also for each value of this column.")
@sampling.visit_options
@sampling.design_options
@common.data_option
@common.report_option
@common.json_option
def report_classes(
    audit_id: str | None,
    view: str | None,
    by: str,
    campaign: str | None,
    approved: bool,
    data: Path | None,
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Each class's cover from an audit's points, by default the latest audit with classes."""
    design = sampling.design_from(given)
    with common.opened(data) as survey, survey.snapshot():
        if not (fitting := [row for row in _fitting(survey, audit_id, view) if row["points"]]):
            raise InputError("There is no such audit of points. Start one in the app.")
        period = campaigns.period(survey, campaign)
        if campaign:
            fitting = classes.of_period(survey, fitting, period) or fitting
        chosen = classes.ranked([row for row in fitting if row["classes"]] or fitting)[0]
        wanted = replace(classes.as_drawn(plots := Plots(survey), chosen), approved=approved)
        if campaign:
            wanted = replace(wanted, period=period)
        found = classes.covers(plots, chosen, wanted, design, by)
        points = [classes.points(survey, chosen)] if out else []
    with common.reporting(out, found.notes) as findings:
        if findings:
            findings.summary["audit"] = chosen["id"]
            findings.notes += found.notes
            found.section().save(findings)
            findings.readable(points[0])
    if as_json:
        parts = {"survey": found.whole, "groups": found.groups, "plots": found.plots}
        about = {"audit": chosen["id"], "view": chosen["view"]}
        common.print_json(about | parts | {"warnings": found.notes})
    else:
        common.print_tables(*(table.shown() for table in reversed(found.tables())))


def _fitting(survey: Survey, audit_id: str | None, view: str | None) -> list[Row]:
    """The latest first."""
    return [
        row
        for row in audits.listed(survey)
        if row["id"].startswith(audit_id or "")
        and view in (None, row["view"])
        and not row["deleted"]
    ]
