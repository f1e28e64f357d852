"""`fieldcam check`."""

from pathlib import Path

import click
from tqdm import tqdm

from fieldcam.cli import common
from fieldcam.errors import StorageError
from fieldcam.survey.check import Report, check
from fieldcam.survey.replication import custody, holdings


@click.command("check")
@common.data_option
@common.json_option
def command(data: Path | None, as_json: bool) -> None:
    """Verify every photo's hash, the database and the change log."""
    awaited: list[str] = []
    try:
        with common.opened(data) as survey:
            report = check(survey, progress=lambda photos: tqdm(photos, disable=None, leave=False))
            if report.absent and custody.is_lab(survey):
                awaited = holdings.name_absent(survey)
    except StorageError as error:
        report = Report(0, [str(error)])
    for problem in report.problems:
        common.warn(problem)
    if report.absent:
        common.warn(f"{report.absent} more photos are known, but are not on this device.")
    if awaited:
        common.warn("\n".join(["The lab is still waiting for them:", *awaited]))
    if as_json:
        common.print_json(
            {
                "ok": report.ok,
                "photos": report.photos,
                "absent": report.absent,
                "problems": report.problems,
            }
        )
    else:
        click.echo(f"{report.photos} photos checked, {len(report.problems) or 'no'} problems.")
    if not report.ok:
        raise SystemExit(1)
