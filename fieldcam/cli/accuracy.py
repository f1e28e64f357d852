"""`fieldcam stats accuracy`, `raster` and `grid`."""

from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common, sampling
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.reporting import ground_truth
from fieldcam.reporting.plots import Filter
from fieldcam.studies import accuracy, accuracy_report, agreement, plot_raster, recoding, validation
from fieldcam.studies.areas import read_areas
from fieldcam.survey.lab import campaigns
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.tables.write import csv_bytes


@click.command("accuracy")
@click.argument("file", type=common.PATH)
@click.option("--points", type=common.PATH, help="For a raster: a table of x, y and reference.")
@click.option("--plots", is_flag=True, help="For a raster: check it against the survey's plots.")
@click.option("--areas", type=common.PATH, help="A table of class and area, to adjust by.")
@click.option("--map-areas", is_flag=True, help="For a raster: adjust by its own classes' areas.")
@click.option("--recode", multiple=True, help="Merge or rename classes, as Carex,Typha=Wetland.")
@click.option("--finished", is_flag=True, help="Take cover only from finished visits.")
@sampling.visit_options
@common.data_option
@common.encoding_option
@common.report_option
@common.json_option
def check_accuracy(
    file: Path,
    points: Path | None,
    plots: bool,
    areas: Path | None,
    map_areas: bool,
    recode: tuple[str, ...],
    campaign: str | None,
    approved: bool,
    finished: bool,
    data: Path | None,
    encoding: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """The confusion matrix of a table of reference and predicted classes, or of a class raster."""
    rules, sizes = recoding.parse(recode), None
    if (campaign or approved or finished) and not plots:
        raise click.UsageError("--campaign, --approved and --finished go with --plots.")
    with common.reading(file) as content:
        is_raster = validation.is_raster(content)
        if is_raster != bool(points) + plots:
            raise click.UsageError("Give a table of pairs, or a GeoTIFF with --points or --plots.")
        if map_areas and (areas or not is_raster):
            raise click.UsageError("--map-areas is for a GeoTIFF, in place of --areas.")
        if not is_raster:
            matrix, notes = accuracy.read_pairs(content, encoding)
    if areas:
        with common.reading(areas) as content:
            sizes = read_areas(content, encoding)
    if points:
        with common.reading(points) as content:
            table = validation.read_points(content, encoding)
            matrix, notes = validation.against_points(file, table)
    rows: list[dict[str, Any]] = []
    if plots:
        with common.opened(data) as survey:
            wanted = Filter(campaigns.period(survey, campaign), approved, not finished)
            truth, said = ground_truth.located_plots(survey, wanted)
        matrix, notes, rows = validation.against_plots(file, truth, rules)
        notes = said + notes
    if is_raster:
        found = validation.assess(file, matrix, notes, rules, sizes, own_areas=map_areas)
    else:
        found = accuracy.assess(matrix, notes, rules, sizes)
    with common.reporting(out, found.notes) as findings:
        if findings:
            accuracy_report.report(findings, found, rows)
    if as_json:
        return common.print_json(
            found.figures | {"warnings": found.notes} | ({"plots": rows} if plots else {})
        )
    common.print_tables(found.matrix.rows())
    for each in accuracy_report.tables(found):
        click.echo(each.title)
        common.print_tables(each.shown())
    click.echo("\n".join(accuracy_report.verdicts(found)))
    if is_raster and not (areas or map_areas):
        click.echo("--map-areas takes them from the raster.")


@click.command("raster")
@click.argument("file", type=common.PATH)
@click.option("--response", required=True, help="The plots' column, such as overstory or lai.")
@click.option(
    "--unit", type=click.Choice(plot_raster.UNITS), help="The raster's. Default: guessed."
)
@click.option(
    "--response-unit", type=click.Choice(agreement.UNITS), help="Of a form's or plan's column."
)
@click.option("--band", help="Its number or name. Default: 1.")
@click.option("--scale", type=common.Between(-1e9, 1e9), help="Multiply stored values by this.")
@click.option("--offset", type=common.Between(-1e9, 1e9), help="Then add this.")
@click.option(
    "--valid",
    callback=common.parsed(plot_raster.parse_range),
    help="Stored values that are data, as 0:100.",
)
@click.option("--crs", help="The raster's, in place of its own.")
@click.option("--radius", type=common.Between(0.1, 1000), help="In metres. Default: the plot's.")
@sampling.filter_options
@common.data_option
@common.report_option
@common.json_option
def compare_raster(
    file: Path,
    response: str,
    response_unit: str | None,
    radius: float | None,
    campaign: str | None,
    approved: bool,
    unfinished: bool,
    data: Path | None,
    out: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Compare the survey's plots with a GeoTIFF of cover, LAI or NDVI, over each plot's circle."""
    with common.opened(data) as survey:
        wanted = Filter(campaigns.period(survey, campaign), approved, unfinished)
        truth = ground_truth.measured_plots(survey, response, wanted, response_unit, radius)
    with common.progress_bar("plot") as advance:
        found = plot_raster.compare(file, truth, plot_raster.Reading(**reading), advance)
    with common.reporting(out, found["warnings"]) as findings:
        if findings:
            plot_raster.report(findings, found, truth.words)
    if as_json:
        return common.print_json(found)
    common.print_tables(plot_raster.plot_table(found, truth.words).shown())
    click.echo("\n".join(plot_raster.verdicts(found)))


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
