"""`fieldcam stats`."""

import click

from fieldcam.cli.accuracy import check_accuracy, make_grid
from fieldcam.cli.audit import report_audit
from fieldcam.cli.estimates import change_command, estimate_command
from fieldcam.cli.models import compare, fit_mixed


@click.group("stats", commands=[check_accuracy, make_grid, report_audit, fit_mixed, compare])
def command() -> None:
    """Estimates, change, accuracy, and what explains cover."""


command.add_command(estimate_command)
command.add_command(change_command)
