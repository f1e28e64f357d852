"""`fieldcam export`."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.exchange import form_tables
from fieldcam.exchange.archive import Archive
from fieldcam.exchange.export import TABLES, doubts, export


class _Table(click.Choice[str]):
    """A form's tables have a dot in their names, and only the survey knows them."""

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return value if "." in value else super().convert(value, param, ctx)


@click.command("export")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--table",
    type=_Table(TABLES),
    default="plots",
    show_default=True,
    help="A row for each plot (its latest visit), visit, photo, exported column, or row of "
    "a form's repeat (FORM.REPEAT).",
)
@common.data_option
@common.json_option
def command(file: Path, table: str, data: Path | None, as_json: bool) -> None:
    """Write the survey's figures as CSV, xlsx, GeoJSON or GeoPackage, or its photos as a zip."""
    with common.opened(data) as survey:
        archive = Archive(survey)
        try:
            is_zip = file.suffix.lower() == ".zip"
            rows = archive.save(file).count if is_zip else export(survey, file, table)
        except InputError as error:
            raise click.UsageError(str(error)) from error
        common.warn_if_mixed(survey)
        for note in doubts(survey, table):
            common.warn(note)
        if is_zip and table != "plots":
            common.warn(
                f"A zip holds the photos only. For --table {table}, export a .csv or .xlsx."
            )
        if table in ("plots", "visits") and not is_zip and (own := form_tables.tables(survey)):
            common.warn(
                f"The forms' lists are tables of their own: --table {', --table '.join(own)}"
            )
    for line in archive.warnings:
        common.warn(line)
    if as_json:
        left_out = {"missing": archive.missing} if archive.missing else {}
        common.print_json({"file": str(file), "rows": rows, **left_out})
    else:
        click.echo(f"Wrote {rows} rows to {file.resolve()}")
    if archive.damaged:
        raise SystemExit(1)
