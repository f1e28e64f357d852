"""The folders and labs that this device has synced with, and which of them count as a backup."""

import os
import re
import sys
from pathlib import Path

from fieldcam.devices.drives import same_disk
from fieldcam.errors import InputError, SyncError
from fieldcam.exchange.sync import stick
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


def last_used(survey: Survey) -> str:
    return survey.local("sync_target")


def note_use(survey: Survey, target: str) -> None:
    if last_used(survey) != target:
        survey.set_local("sync_target", target)


def known_folders(survey: Survey) -> list[Path]:
    return [Path(key.removeprefix("folder ")).parent for key in survey.locals_starting("folder ")]


def was_used(survey: Survey, folder: Path) -> bool:
    """However its path is spelt."""
    used = filter(Path.is_absolute, [Path(last_used(survey)), *known_folders(survey)])
    roots = {os.path.realpath(stick.root_of(each)) for each in used}
    return os.path.realpath(stick.root_of(folder)) in roots


def folder_named(target: str | Path) -> Path:
    """Refuses what was surely not meant as a new folder's name."""
    text, folder = str(target), Path(target).expanduser()
    is_address = re.match(r"[\w.-]{2,}:\d+(/|$)", text)
    is_letter = sys.platform != "win32" and re.match(r"[A-Za-z]:([\\/]|$)", text)
    if not text.strip() or ((is_address or is_letter) and not folder.is_dir()):
        raise InputError(
            _("“{text}” is neither a folder here nor a link that starts with https://.", text=text)
        )
    return folder


def require_present(survey: Survey, folder: Path) -> None:
    """A mount point with no stick in it looks just like a folder that is new."""
    if not stick.is_there(folder) and was_used(survey, folder):
        raise SyncError(" ".join([gone(folder), _("To start a new one in its place, add --new.")]))


def gone(folder: Path) -> str:
    return _(
        "The stick that was at {folder} is not there now, so nothing was copied. Plug it in.",
        folder=folder,
    )


def note_folder(survey: Survey, folder: Path) -> None:
    if not survey.local(_key(folder)):
        survey.set_local(_key(folder), "used")


def note_backup(survey: Survey, folder: Path) -> None:
    if not same_disk(folder, survey.folder):
        survey.set_local("backup_place", str(folder.absolute()))
        survey.set_local("last_backup", survey.now().isoformat())


def last_backup(survey: Survey) -> tuple[str, str]:
    """When and where, or ''. Release 0.1.0 kept no place, and counted the survey's own disk."""
    place, last = survey.local("backup_place"), Path(last_used(survey))
    if not place and last.is_absolute() and stick.is_there(last) and same_disk(last, survey.folder):
        return "", ""
    return survey.local("last_backup"), place


def _key(folder: Path) -> str:
    return f"folder {stick.root_of(folder.absolute())}"
