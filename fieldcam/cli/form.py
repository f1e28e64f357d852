"""`fieldcam form`."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.protocol.xlsform import read_xlsform
from fieldcam.survey.visits.answers import add_form


@click.group("form")
def command() -> None:
    """The survey's own questions."""


@command.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@common.data_option
@common.json_option
def import_command(file: Path, data: Path | None, as_json: bool) -> None:
    """Ask an XLSForm's questions on every visit."""
    with common.reading(file) as content:
        form, left_out = read_xlsform(content, file.name)
    with common.opened(data, writing=True) as survey:
        add_form(survey, form)
    for line in left_out:
        common.warn(f"Left out: {line}")
    if as_json:
        common.print_json({"form": form.key, "questions": form.size, "unsupported": left_out})
    else:
        click.echo(f"{form.title}: {form.size} questions, {len(left_out)} things left out.")
