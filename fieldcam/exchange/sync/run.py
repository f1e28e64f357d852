"""One sync, from start to end."""

from contextlib import closing
from pathlib import Path

from fieldcam.errors import SyncError
from fieldcam.exchange.sync import targets
from fieldcam.exchange.sync.by_folder import FolderSync
from fieldcam.exchange.sync.by_network import RemoteSync
from fieldcam.exchange.sync.link import Link
from fieldcam.exchange.sync.report import Report, standing_notes
from fieldcam.progress import Progress
from fieldcam.survey import unassigned
from fieldcam.survey.measuring import jobs
from fieldcam.survey.replication import conflicts, custody, replica
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


def sync(
    survey: Survey,
    target: str | Path,
    *,
    all_photos: bool = False,
    as_lab: bool = False,
    progress: Progress | None = None,
    new: bool = False,
) -> Report:
    """Exchange what is missing with a lab's URL or a folder. It can be cut and run again.

    `new` starts a stick in the place of one that was used before and is gone.
    """
    replica.count_arrivals(survey)
    unassigned.tidy(survey)
    device, forks = survey.device, set(replica.forked_devices(survey))
    if "://" in str(target):
        with closing(Link(survey, str(target))) as link:
            report = _with_lab(survey, link, all_photos, progress)
        targets.note_use(survey, link.url)
    else:
        folder = targets.folder_named(target)
        if not new:
            targets.require_present(survey, folder)
        report = _with_folder(survey, folder, all_photos, as_lab, progress)
        targets.note_use(survey, str(folder.absolute()))
    unassigned.tidy(survey)
    report.notes += standing_notes(survey)
    if survey.device != device:
        report.notes.append(
            _("This is a clone or a restored copy. It now has its own id, and lost nothing.")
        )
    for forked in set(replica.forked_devices(survey)) - forks - {device}:
        report.notes.append(
            _("Two machines have used the id {id}. The work of both is kept.", id=forked)
        )
    report.conflicts = conflicts.count(survey)
    return report


def _with_lab(survey: Survey, link: Link, all_photos: bool, progress: Progress | None) -> Report:
    try:
        remote = RemoteSync(survey, link, progress)
        remote.pull(all_photos)
        _measure_waiting(survey)
        remote.push()
        remote.settle_up()
    except (KeyError, TypeError, AttributeError) as error:
        raise SyncError(_("That is not a lab's address. Copy its link again.")) from error
    return remote.report


def _with_folder(
    survey: Survey, folder: Path, all_photos: bool, as_lab: bool, progress: Progress | None
) -> Report:
    link = FolderSync(survey, folder, progress)
    link.pull(all_photos or as_lab)
    # After the pull, so that a new lab machine takes over the survey that it finds.
    if as_lab and custody.become_lab(survey):
        link.report.notes.append(_(custody.TAKES_OVER))
    _measure_waiting(survey)
    # Issued before the push, so that the stick holds all that the receipt names.
    receipt = custody.issue_receipt(survey) if custody.is_lab(survey) else None
    link.push()
    link.settle_up(receipt)
    return link.report


def _measure_waiting(survey: Survey) -> None:
    """A photo should leave with its figure. A whole survey's reprocessing is not waited for."""
    for shot_id in jobs.waiting(survey, 200, new_only=True):
        jobs.run(survey, shot_id)
