"""`fieldcam stats`."""

import click

from fieldcam.cli.accuracy import check_accuracy, compare_raster, make_grid
from fieldcam.cli.audit import report_audit
from fieldcam.cli.models import compare, fit_mixed


@click.group(
    "stats", commands=[check_accuracy, compare_raster, make_grid, report_audit, fit_mixed, compare]
)
def command() -> None:
    """Accuracy, and what explains cover."""
