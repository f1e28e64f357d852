"""`fieldcam sync`, `backup`, `restore` and `free`."""

from dataclasses import asdict
from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.exchange.sync import backups
from fieldcam.exchange.sync.last_word import count_freeable, free_safely
from fieldcam.exchange.sync.report import Report
from fieldcam.exchange.sync.run import sync
from fieldcam.survey.replication import custody, holdings
from fieldcam.survey.storage.folder import data_folder, storage_errors
from fieldcam.survey.storage.survey import Survey

new_option = click.option(
    "--new", is_flag=True, help="Start a new stick in the place of one that was used before."
)


@click.command("sync")
@click.argument("target", metavar="URL_OR_FOLDER")
@click.option("--lab", "as_lab", is_flag=True, help="This machine is the lab, from now on.")
@click.option("--not-lab", is_flag=True, help="This machine is no longer the lab.")
@click.option("--all-photos", is_flag=True, help="Fetch other crews' photos too, and freed ones.")
@new_option
@common.data_option
@common.json_option
def command(
    target: str,
    as_lab: bool,
    not_lab: bool,
    all_photos: bool,
    new: bool,
    data: Path | None,
    as_json: bool,
) -> None:
    """Exchange records and photos with the lab, or through a folder such as a USB stick."""
    if as_lab and "://" in target:
        raise click.UsageError("--lab goes with a folder. Over a network, crews call the lab.")
    if as_lab and not_lab:
        raise click.UsageError("Give --lab or --not-lab, not both.")
    with common.opened(data, writing=True) as survey, common.progress_bar() as advance:
        if not_lab:
            custody.step_down(survey)
        report = sync(
            survey, target, all_photos=all_photos, as_lab=as_lab, progress=advance, new=new
        )
        if report.changes_received:
            common.warn_if_mixed(survey)
        if custody.is_lab(survey):
            report.notes.append(_last_verified(survey))
            if awaited := holdings.elsewhere_count(survey):
                report.notes.append(
                    f"Originals that have not reached the lab: {awaited}. "
                    "fieldcam check names them."
                )
        elif custody.hears_from_lab(survey):
            report.notes.append(
                f"Plots not yet safe at the lab: {custody.unconfirmed_count(survey)}."
            )
        elif custody.why_not_lab(survey):
            report.notes.append("To answer by command, sync with --lab or --not-lab.")
        else:
            report.notes.append("No lab has confirmed anything yet. At the lab, sync with --lab.")
    _print(report, as_json)


@click.command("backup")
@click.argument("place", metavar="FOLDER", type=common.PATH)
@new_option
@common.data_option
@common.json_option
def backup(place: Path, new: bool, data: Path | None, as_json: bool) -> None:
    """Copy the survey to a folder, adding only what it lacks."""
    with common.opened(data, writing=True) as survey, common.progress_bar() as advance:
        report = backups.backup(survey, place, advance, new=new)
    _print(report, as_json)


@click.command("restore")
@click.argument("place", metavar="[FOLDER]", type=common.PATH, required=False)
@common.data_option
@common.json_option
def restore(place: Path | None, data: Path | None, as_json: bool) -> None:
    """Merge a backup into the survey, and rebuild a damaged database. Nothing is undone."""
    common.warn(f"Survey data: {(folder := data_folder(data))}")
    with storage_errors(folder), common.progress_bar() as advance:
        report = backups.restore(folder, place, advance)
    _print(report, as_json)


@click.command("free")
@click.option("--yes", is_flag=True, help="Delete them. Without this, they are only counted.")
@common.data_option
@common.json_option
def free(yes: bool, data: Path | None, as_json: bool) -> None:
    """Delete this device's copies of photos that the lab has confirmed."""
    with common.opened(data, writing=yes) as survey, common.progress_bar() as advance:
        freed = free_safely(survey, advance) if yes else count_freeable(survey)
        for line in freed.notes + [_last_verified(survey)] * bool(freed.photos):
            common.warn(line)
    if as_json:
        common.print_json(asdict(freed) | {"deleted": yes})
    else:
        ending = "deleted" if yes else "can go with --yes"
        click.echo(f"{freed.photos} photos, {freed.bytes / 1e9:.2f} GB, {ending}.")


def _last_verified(survey: Survey) -> str:
    if when := custody.lab_verified_at(survey):
        return f"The lab last verified all its photos on {when[:10]}."
    return "The lab has not yet verified its store. Run fieldcam check or fieldcam serve there."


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
