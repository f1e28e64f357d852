"""`fieldcam process`."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.cover.methods import METHODS
from fieldcam.protocol.layout import VIEWS
from fieldcam.survey.measuring.processing import process


@click.command("process")
@click.option("--view", type=click.Choice(VIEWS, case_sensitive=False), help="Default: both.")
@click.option("--method", help="Make this the survey's method for the view.")
@click.option("--again", is_flag=True, help="Include photos that are up to date.")
@click.option(
    "--scheduler", metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers."
)
@common.jobs_option
@common.data_option
@common.json_option
def command(
    view: str | None,
    method: str | None,
    again: bool,
    scheduler: str | None,
    jobs: int | None,
    data: Path | None,
    as_json: bool,
) -> None:
    """Measure the survey's photos again, keeping earlier results and corrections."""
    if method:
        views = [m.view for m in METHODS if m.key == method.lower()]
        if not view and len(views) != 1:
            raise click.UsageError(f"Say with --view which photos are to get {method}.")
        view = common.chosen_method(view or views[0], method).view
    with common.opened(data, writing=True) as survey, common.progress_bar() as advance:
        done = process(
            survey, view, method, again=again, scheduler=scheduler, workers=jobs, progress=advance
        )
    for failure in done.failures:
        common.warn(failure)
    if as_json:
        common.print_json({"processed": done.processed, "failed": len(done.failures)})
    else:
        click.echo(f"{done.processed} photos measured, {len(done.failures)} failed.")
    if done.failures:
        raise SystemExit(1)
