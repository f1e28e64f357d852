"""Backing a survey up to a folder, and getting back all that can be had."""

import hashlib
from contextlib import suppress
from pathlib import Path

from fieldcam.errors import DamagedError, StorageError, SyncError
from fieldcam.exchange.sync import stick, targets
from fieldcam.exchange.sync.by_folder import FolderSync, lost_batch
from fieldcam.exchange.sync.report import Report, tell_of_losses
from fieldcam.progress import Progress
from fieldcam.survey import unassigned
from fieldcam.survey.check import database_is_sound
from fieldcam.survey.replication import (
    adopting,
    conflicts,
    custody,
    holdings,
    replica,
    salvage,
    verifying,
)
from fieldcam.survey.storage.folder import data_folder, storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


def backup(
    survey: Survey, folder: str | Path, progress: Progress | None = None, *, new: bool = False
) -> Report:
    """Add to a folder all that it lacks of the survey, and verify what it has."""
    folder = targets.folder_named(folder)
    if not new:
        targets.require_present(survey, folder)
    link = FolderSync(survey, folder, progress)
    link.push(whole=True)
    tell_of_losses(survey, link.report.problems)
    if absent := holdings.elsewhere_count(survey):
        link.report.notes.append(
            _("Photos that are not on this device were not copied: {n}.", n=absent)
        )
    return link.report


def restore(
    survey: Survey | str | Path, folder: str | Path | None, progress: Progress | None = None
) -> Report:
    """Merge a backup into a survey, new or in use, and mend its lost photos. Nothing is undone.

    A damaged database is set aside and rebuilt. Give the survey's folder if it does not open, and
    no backup if there is none.
    """
    source = None if folder is None else Path(folder).expanduser()
    if source:
        with storage_errors(source):
            if not stick.Stick(source).exists:
                raise SyncError(_("There is no backup in {folder}. Check the path.", folder=folder))
    if isinstance(survey, Survey):
        _set_aside_if_damaged(survey)
        return _restore(survey, source, progress)
    if not source and not data_folder(survey).is_dir():
        raise SyncError(_("There is no survey in {folder}. Check the path.", folder=survey))
    try:
        Survey(survey).close()
    except DamagedError:
        salvage.set_aside(data_folder(survey))
    with Survey(survey) as opened:
        return restore(opened, source, progress)


def _set_aside_if_damaged(survey: Survey) -> None:
    with suppress(DamagedError):
        if database_is_sound(survey):
            return
    survey.close()
    salvage.set_aside(survey.folder)


def _restore(survey: Survey, source: Path | None, progress: Progress | None) -> Report:
    rebuilding = salvage.is_unfinished(survey.folder)
    remains = salvage.remains(survey) if rebuilding else salvage.Remains()
    loose = replica.merge_what_fits(survey, remains.changes)[1]
    link = source and FolderSync(survey, source, progress)
    report = link.report if link else Report()
    verifying.verify_all(survey)
    if link:
        link.pull(all_photos=True)
    loose = replica.merge_what_fits(survey, loose + (link.loose if link else []))[1]
    rows = (
        remains.rows if loose or not remains.tips or replica.unknown(survey, remains.tips) else {}
    )
    brought, homeless = adopting.adopt(survey, loose, rows) if loose or rows else ([], 0)
    verifying.recover(survey)
    if link:
        with storage_errors(link.stick.root):
            _take_the_rest(link)
    if strays := unassigned.take_in_strays(survey):
        report.problems.append(_no_record(strays))
    if brought:
        report.notes.append(
            _(
                "These plots were pieced together from around the damage. Look them over: {codes}.",
                codes=", ".join(brought),
            )
        )
    if homeless:
        report.problems.append(
            _("Records left out, because what they belong to is lost: {n}.", n=homeless)
        )
    if rebuilding:
        report.notes += _after_rebuilding(survey, remains)
    elif not source:
        report.notes.append(_("The database is sound, so there was nothing to rebuild."))
    if custody.lab_id(survey) and not (custody.is_lab(survey) or custody.hears_from_lab(survey)):
        report.notes.append(
            _("If this machine is to be the lab, say so on the Sync page, or with sync --lab.")
        )
    tell_of_losses(survey, report.problems)
    if absent := holdings.elsewhere_count(survey):
        report.notes.append(_("Photos that the backup does not hold: {n}.", n=absent))
        report.notes += holdings.name_absent(survey)
    report.conflicts = conflicts.count(survey)
    return report


def _take_the_rest(link: FolderSync) -> None:
    """Fetch the photos that no record led to, and name what is wrong with the folder."""
    survey, report, folder = link.survey, link.report, link.stick
    absent = holdings.absent(survey)
    link.fetch({id: kind for id, kind in absent.items() if id not in link.spoiled_photos})
    replica.count_arrivals(survey)
    photos = {id: folder.photo_path(id, kind) for id, kind in folder.photos().items()}
    waiting = folder.unassigned()
    used, strays = holdings.in_use(survey, photos), 0
    for photo_id, path in (photos | waiting).items():
        if photo_id not in used and not unassigned.knows(survey, photo_id):
            data = folder.read(path) or b""
            if hashlib.sha256(data).hexdigest() != photo_id:
                report.problems.append(_("{path} is damaged, and was not used.", path=path))
                continue
            unassigned.keep(
                survey, path.name[65:] if photo_id in waiting else unassigned.name_for(path), data
            )
            report.photos_received += 1
            strays += photo_id not in waiting
    report.problems += [_no_record(strays)] * bool(strays)
    report.problems += [
        lost_batch(folder, n) for n in sorted({*link.log.lost, *link.log.set_aside()})
    ]
    report.problems += [
        _(
            "{path} is damaged or missing. Nothing is lost by that, and the next sync mends it.",
            path=path,
        )
        for path in (*link.log.faults, *folder.spoiled)
    ]
    # The next device that has these then puts them on the stick.
    if lacking := holdings.absent(survey):
        with suppress(OSError, StorageError):
            folder.ask_for(survey.device, lacking)


def _no_record(count: int) -> str:
    return _(
        "Photos found without their record: {n}. Sync first, which may bring the records back. "
        "Then place the rest under Sync → Photos with no slot.",
        n=count,
    )


def _after_rebuilding(survey: Survey, remains: salvage.Remains) -> list[str]:
    notes = [
        _(
            "The database was damaged, and has been rebuilt. The old one is kept in {folder}.",
            folder=salvage.finish(survey),
        ),
        _("It now holds {visits} visits and {photos} photos.", **salvage.counts(survey)),
    ]
    if not remains.tips or replica.unknown(survey, remains.tips):
        notes.append(_("Some of the latest work may be missing. Look over the last visits."))
    if not remains.has_settings:
        notes.append(_("Tablets must be paired again."))
    return notes
