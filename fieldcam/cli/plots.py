"""`fieldcam plots`."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.survey.listing import STRATA, list_plots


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
