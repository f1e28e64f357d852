"""The flags that say how a survey's plots were drawn, and which visits count."""

from collections.abc import Mapping
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.reporting.plots import Filter
from fieldcam.studies.areas import Areas, read_areas
from fieldcam.studies.estimates import Design
from fieldcam.survey.lab import campaigns
from fieldcam.survey.storage.survey import Survey

PERIOD = "a campaign, a year, or dates as FIRST..LAST"
design_options = common.options(
    click.option("--strata", default="", help="The column of strata. Default: the saved design."),
    click.option("--areas", type=common.PATH, help="A table of stratum and area."),
    click.option("--area-column", default="", help="Or the column with each stratum's area."),
    click.option("--weights", default="", help="Or the column with each plot's weight."),
    click.option("--unweighted", is_flag=True, help="Pass over the survey's saved design."),
    common.encoding_option,
)
approved_option = click.option("--approved", is_flag=True, help="Count approved visits only.")
visit_options = common.options(
    click.option("--campaign", help=f"Count only the visits of {PERIOD}."), approved_option
)
filter_options = common.options(
    visit_options, click.option("--unfinished", is_flag=True, help="Count unfinished visits too.")
)


def design_from(given: Mapping[str, Any]) -> Design | None:
    """None if no flag gives one."""
    areas: Areas | None = None
    if given["areas"]:
        with common.reading(given["areas"]) as content:
            areas = read_areas(content, given["encoding"])
    try:
        design = Design(given["strata"], given["weights"], given["area_column"], areas)
    except InputError as error:
        raise click.UsageError(str(error)) from error
    if given["unweighted"] and design != Design():
        raise click.UsageError("--unweighted takes no strata, areas or weights.")
    return design if given["unweighted"] or design != Design() else None


def filter_from(survey: Survey, given: Mapping[str, Any]) -> Filter:
    period = campaigns.period(survey, given["campaign"])
    return Filter(period, given["approved"], given["unfinished"])
