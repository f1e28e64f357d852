"""`fieldcam form`."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.protocol.forms.attachments import Attachments, file_for
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.visits import forms


@click.group("form")
def command() -> None:
    """The survey's own questions."""


@command.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--list",
    "lists",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A CSV that the form names, if it is not beside the form or in FORM-media.",
)
@click.option(
    "--per",
    type=click.Choice(["visit", "station"]),
    help="How often it is asked. A new form is asked once a visit, and a new version as before.",
)
@common.data_option
@common.json_option
def import_command(
    file: Path, lists: tuple[Path, ...], per: str | None, data: Path | None, as_json: bool
) -> None:
    """Ask an XLSForm's questions on every visit, or at every station."""
    beside = (folder.glob("*.*") for folder in (file.parent / f"{file.stem}-media", file.parent))
    paths = [*lists, *(path for found in beside for path in sorted(found) if path != file)]

    def find(name: str) -> bytes | None:
        if (at := file_for(name, [path.name for path in paths])) is None:
            return None
        with common.reading(paths[at]) as content:
            return content

    with common.reading(file) as content, common.opened(data, writing=True) as survey:
        attachments = Attachments(find, lambda key: forms.in_use(survey, key))
        form, left_out = read_xlsform(content, file.name, attachments)
        form = forms.add_form(survey, form, per == "station" if per else None)
    for line in [*attachments.notes, *(f"Left out: {line}" for line in left_out)]:
        common.warn(line)
    per, sizes = "station" if form.per_station else "visit", form.list_sizes
    if as_json:
        more = {"per": per, "lists": sizes, "notes": attachments.notes}
        common.print_json(
            {"form": form.key, "questions": form.size, "unsupported": left_out} | more
        )
        return
    click.echo(
        f"{form.title}: asked once a {per}. Questions: {form.size}. Left out: {len(left_out)}."
    )
    for name, size in sizes.items():
        click.echo(f"The list {name} has {size} rows.")
