"""`fieldcam stats accuracy` and `grid`."""

from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.studies import accuracy, validation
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
