"""`fieldcam stats`."""

import click

from fieldcam.cli.accuracy import check_accuracy, compare_raster, make_grid
from fieldcam.cli.audit import report_audit, report_classes
from fieldcam.cli.estimates import change_command, estimate_command
from fieldcam.cli.models import compare, fit_mixed

_OF_A_SURVEY = (estimate_command, change_command, report_audit, report_classes)
_OF_A_MAP = (check_accuracy, compare_raster, make_grid)


@click.group("stats", commands=[*_OF_A_SURVEY, *_OF_A_MAP, fit_mixed, compare])
def command() -> None:
    """Estimates, change, accuracy, and what explains cover."""
