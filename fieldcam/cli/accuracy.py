"""`fieldcam stats accuracy`, `grid` and `audit`."""

from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.photo.find import find_photos
from fieldcam.photo.read import read_bytes
from fieldcam.protocol.layout import VIEWS
from fieldcam.studies import accuracy, audit, validation
from fieldcam.survey.lab import audit_results, audits
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.visits.listing import located_plots
from fieldcam.tables.write import csv_bytes


@click.command("accuracy")
@click.argument("file", type=common.PATH)
@click.option("--points", type=common.PATH, help="For a raster: a table of x, y and reference.")
@click.option("--plots", is_flag=True, help="For a raster: check it against the survey's plots.")
@common.data_option
@common.encoding_option
@common.report_option
@common.json_option
def check_accuracy(
    file: Path,
    points: Path | None,
    plots: bool,
    data: Path | None,
    encoding: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """The confusion matrix of a table of reference and predicted classes, or of a class raster."""
    with common.reading(file) as content:
        is_raster = validation.is_raster(content)
        if is_raster != bool(points) + plots:
            raise click.UsageError("Give a table of pairs, or a GeoTIFF with --points or --plots.")
        if not is_raster:
            found, notes = accuracy.read_pairs(content, encoding)
    if points:
        with common.reading(points) as content:
            found, notes = validation.against_points(
                file, validation.read_points(content, encoding)
            )
    rows: list[dict[str, Any]] = []
    if plots:
        with common.opened(data) as survey:
            found, notes, rows = validation.against_plots(file, located_plots(survey))
    with common.reporting(out, notes) as findings:
        if findings:
            accuracy.report(findings, found, notes, rows)
    if as_json:
        return common.print_json(
            found.summary() | {"warnings": notes} | ({"plots": rows} if plots else {})
        )
    common.print_tables(found.rows(), accuracy.class_rows(found))
    click.echo(accuracy.verdict(found))


@click.command("grid")
@click.argument("raster", type=common.PATH)
@click.option("--spacing", type=common.Between(0.01, 1e5), default=50.0, help="In metres.")
@click.option("--out", type=common.FILE, required=True, help="A CSV file.")
@common.json_option
def make_grid(raster: Path, spacing: float, out: Path, as_json: bool) -> None:
    """Write a regular grid of validation points over a class raster, for labelling."""
    if out.exists():
        raise InputError(f"{out} exists, and may hold labels. Choose another name.")
    rows = validation.grid(raster, spacing)
    with storage_errors(out.parent), whole_file(out) as file:
        file.write(csv_bytes(rows))
    if as_json:
        return common.print_json({"file": str(out), "points": len(rows)})
    click.echo(f"{len(rows)} points are in {out}. Fill in its reference column.")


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
