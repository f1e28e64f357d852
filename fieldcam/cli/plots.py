"""`fieldcam plots`."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.geo.degrees import read_source
from fieldcam.geo.layer_files import WhichLayerError
from fieldcam.protocol.fields import PLOT_FIELDS
from fieldcam.protocol.utm import UnknownSystemError
from fieldcam.survey.visits.listing import STRATA, list_plots
from fieldcam.survey.visits.planned import PREFIX


@click.group("plots")
def command() -> None:
    """The survey's plots."""


@command.command("list")
@common.data_option
@common.json_option
def list_command(data: Path | None, as_json: bool) -> None:
    """List the plots, with the cover at their latest visit."""
    with common.opened(data) as survey:
        plots = list_plots(survey)
    if as_json:
        common.print_json(plots)
    else:
        columns = ["code", "latitude", "longitude", "date", "photos", *STRATA]
        common.print_table(plots, columns, percents=STRATA)


@command.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--swapped",
    type=click.Choice(["swap", "keep"]),
    help="What to do with coordinates that look swapped. Default: skip them, and ask.",
)
@click.option(
    "--unsigned",
    type=click.Choice(["negate", "keep"]),
    help="What to do with coordinates that seem to lack a minus sign. Default: skip them, and ask.",
)
@click.option(
    "--crs", help="The system of x and y, such as 14N or EPSG:32614, if the file has none."
)
@click.option("--layer", help="Which layer or sheet to read, of a file with several.")
@click.option("--encoding", help="The text's encoding, such as cp1250, if the guess is wrong.")
@click.option("--dry-run", is_flag=True, help="Show what would be read, and store nothing.")
@common.data_option
@common.json_option
def import_command(
    file: Path,
    swapped: str | None,
    unsigned: str | None,
    crs: str | None,
    layer: str | None,
    encoding: str | None,
    dry_run: bool,
    data: Path | None,
    as_json: bool,
) -> None:
    """Add planned plots from CSV, xlsx, GeoJSON, GPX, KML, a GeoPackage or a zipped shapefile."""
    try:
        source = read_source(crs) if crs else None
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--crs") from error
    with common.opened(data, writing=not dry_run) as survey, survey.transaction():
        with common.reading(file) as content:
            try:
                plan = read_plan(
                    survey,
                    content,
                    swapped=swapped,
                    encoding=encoding,
                    crs=source,
                    layer=layer,
                    unsigned=unsigned,
                )
            except (UnknownSystemError, WhichLayerError) as error:
                flag = "--layer" if isinstance(error, WhichLayerError) else "--crs"
                raise InputError(f"{error} The option is {flag}.") from error
        if not dry_run:
            apply_plan(survey, plan)
    if plan.warning:
        common.warn(f"{file.name}: {plan.warning}")
    if headings := plan.other_headings:
        common.warn(f"{file.name}: These columns are kept too: {', '.join(headings)}.")
    for line in plan.notes + plan.problems:
        common.warn(f"{file.name}: {line}")
    if plan.count("swapped"):
        common.warn("Answer with --swapped swap or --swapped keep.")
    if plan.count("unsigned"):
        common.warn("Answer with --unsigned negate or --unsigned keep.")
    counts = {"added": plan.count("add"), "updated": plan.count("update"), "skipped": plan.skipped}
    if as_json:
        common.print_json(
            counts | {"problems": plan.problems, "unplaced": plan.unplaced, "notes": plan.notes}
        )
    elif dry_run:
        rows = [
            entry.answers
            | {"action": entry.action}
            | {PREFIX + heading: text.replace("\n", " ") for heading, text in entry.others.items()}
            for entry in plan.entries
        ]
        others = [PREFIX + heading for heading in plan.other_headings]
        common.print_table(rows, [*PLOT_FIELDS, "action", *others])
    else:
        click.echo("Added {added}, updated {updated}, skipped {skipped}.".format(**counts))
    if plan.problems:
        raise SystemExit(1)
