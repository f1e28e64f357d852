"""`fieldcam sync`, `backup`, `restore` and `free`."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.exchange.sync import by_folder
from fieldcam.exchange.sync.report import Report
from fieldcam.exchange.sync.run import sync
from fieldcam.survey.replication import custody


@click.command("sync")
@click.argument("target", metavar="URL_OR_FOLDER")
@click.option("--lab", "as_lab", is_flag=True, help="This machine is the lab, from now on.")
@click.option("--all-photos", is_flag=True, help="Fetch other crews' photos too, and freed ones.")
@common.data_option
@common.json_option
def command(target: str, as_lab: bool, all_photos: bool, data: Path | None, as_json: bool) -> None:
    """Exchange records and photos with the lab, or through a folder such as a USB stick."""
    if as_lab and "://" in target:
        raise click.UsageError("--lab goes with a folder. Over a network, crews call the lab.")
    with common.opened(data, writing=True) as survey, common.progress_bar() as advance:
        report = sync(survey, target, all_photos=all_photos, as_lab=as_lab, progress=advance)
        if report.changes_received:
            common.warn_if_mixed(survey)
        if custody.hears_from_lab(survey):
            report.notes.append(
                f"Plots not yet safe at the lab: {custody.unconfirmed_count(survey)}."
            )
        elif not custody.is_lab(survey):
            report.notes.append("No lab has confirmed anything yet. At the lab, sync with --lab.")
    _print(report, as_json)


def _one_way(name: str, run: Callable[..., Report], summary: str) -> click.Command:
    @click.command(name, help=summary)
    @click.argument("place", metavar="FOLDER", type=click.Path(path_type=Path))
    @common.data_option
    @common.json_option
    def one_way(place: Path, data: Path | None, as_json: bool) -> None:
        with common.opened(data, writing=True) as survey, common.progress_bar() as advance:
            report = run(survey, place, advance)
        _print(report, as_json)

    return one_way


backup = _one_way(
    "backup", by_folder.backup, "Copy the survey to a folder, adding only what it lacks."
)
restore = _one_way(
    "restore", by_folder.restore, "Merge a backup into the survey. Nothing is undone."
)


@click.command("free")
@click.option("--yes", is_flag=True, help="Delete them. Without this, they are only counted.")
@common.data_option
@common.json_option
def free(yes: bool, data: Path | None, as_json: bool) -> None:
    """Delete this device's copies of photos that the lab has confirmed."""
    with common.opened(data, writing=yes) as survey:
        count, size = custody.free_space(survey) if yes else custody.tally(custody.freeable(survey))
    if as_json:
        common.print_json({"photos": count, "bytes": size, "deleted": yes})
    else:
        click.echo(
            f"{count} photos, {size / 1e9:.2f} GB, {'deleted' if yes else 'can go with --yes'}."
        )


def _print(report: Report, as_json: bool) -> None:
    for line in report.notes + report.problems:
        common.warn(line)
    if as_json:
        common.print_json({"sent": report.sent, "received": report.received, **asdict(report)})
    else:
        click.echo(
            "Sent {changes_sent} changes and {photos_sent} photos. Received {changes_received} "
            "changes and {photos_received} photos. Conflicts: {conflicts}.".format(**asdict(report))
        )
    if report.problems:
        raise SystemExit(1)
