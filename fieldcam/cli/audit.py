"""`fieldcam stats audit`."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.photo.find import find_photos
from fieldcam.photo.read import read_bytes
from fieldcam.protocol.layout import VIEWS
from fieldcam.studies import audit
from fieldcam.survey.lab import audit_results, audits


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
        fitting = [
            row["id"]
            for row in audits.listed(survey)
            if row["id"].startswith(audit_id or "")
            and view in (None, row["view"])
            and not row["deleted"]
        ]
        if not fitting:
            raise InputError("There is no such audit. Start one in the app, or give --masks.")
        with common.progress_bar() as advance:
            photos, notes = audit_results.checked(survey, fitting[0], advance)
    found, notes = audit.summarise(photos), [*problems, *notes]
    with common.reporting(out, notes) as findings:
        if findings:
            audit.report(findings, photos, notes)
    if as_json:
        common.print_json({"audit": fitting[0], **found, "warnings": notes})
    else:
        in_use = [row for row in found["land_uses"] if row["method"] == audit.IN_USE]
        common.print_tables(found["methods"], in_use)
        click.echo("\n".join(audit.verdicts(found)))
    if problems:
        raise SystemExit(1)
