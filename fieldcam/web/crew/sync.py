"""The Sync page."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from flask import Blueprint, current_app, flash, render_template, request
from werkzeug import Response

from fieldcam.devices import drives
from fieldcam.errors import FieldcamError, InputError, StorageError
from fieldcam.exchange.sync import backups, stick, targets
from fieldcam.exchange.sync.last_word import Freed, free_safely
from fieldcam.exchange.sync.link import known_labs
from fieldcam.exchange.sync.report import Report, standing_notes
from fieldcam.exchange.sync.run import sync
from fieldcam.progress import Progress
from fieldcam.survey import tablets, unassigned
from fieldcam.survey.replication import conflicts, custody, freeing, holdings
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _
from fieldcam.web.server.context import current_survey, see, survey
from fieldcam.web.server.equipment import equipment
from fieldcam.web.server.rendering import render_live

blueprint = Blueprint("sync", __name__, url_prefix="/sync")

_starting = threading.Lock()


@dataclass
class Run:
    """A sync or a freeing in the background, which outlives the page that began it."""

    frees: bool = False
    done: int = 0
    total: int = 0
    report: Report | Freed | None = None
    error: str | None = None
    ended_at: str = ""
    last_change: int = 0

    @property
    def busy(self) -> bool:
        return not (self.report or self.error)

    def advance(self, done: int, total: int) -> None:
        self.done, self.total = done, total

    def work(self, task: Callable[[Progress], Report | Freed], store: Survey) -> None:
        try:
            with storage_errors(store.folder):
                report = task(self.advance)
                self.ended_at, self.last_change = store.now().isoformat(), changes.mark(store)
                self.report = report
        except FieldcamError as error:
            self.error = str(error)
        finally:
            if self.busy:
                self.error = _(
                    "fieldcam failed on this request. What was saved before is safe. Try again."
                )


@blueprint.get("")
def show() -> Response:
    folders = targets.known_folders(survey)
    known = [targets.last_used(survey), *known_labs(survey), *map(str, folders)]
    plugged_in = drives.plugged_in(survey.folder)
    return render_live(
        "crew/sync.html",
        run=current_app.config.get("SYNC_RUN"),
        last_change=changes.mark(survey),
        targets=list(dict.fromkeys(filter(None, known))),
        drives=[(drive, _folder_on(drive, known)) for drive in plugged_in],
        is_lab=custody.is_lab(survey),
        has_lab=bool(custody.lab_id(survey)),
        why_not_lab=custody.why_not_lab(survey),
        heard=custody.hears_from_lab(survey),
        verified_at=custody.lab_verified_at(survey),
        unconfirmed=custody.unconfirmed_count(survey),
        absent=holdings.absent_count(survey),
        conflicts=conflicts.count(survey),
        unassigned=len(unassigned.files(survey)),
        freeable=freeing.tally(freeing.freeable(survey)),
    )


def _folder_on(drive: drives.Drive, known: list[str]) -> Path:
    """The folder that was used on this drive before, or else its top."""
    used = (Path(target) for target in known if Path(target).is_relative_to(drive.path))
    return next(filter(stick.is_there, used), drive.path)


@blueprint.post("")
def start() -> Response | str:
    target, store = request.form["target"].strip(), current_survey()
    all_photos, only_backup = "all_photos" in request.form, "backup" in request.form
    with _starting:  # If this try is refused, the last one's "Sent" must not stand for it.
        if not _is_busy():
            current_app.config["SYNC_RUN"] = None
    if only_backup or "://" not in target:
        if not Path(target).is_absolute():
            raise InputError(_("Give the lab's link, or a folder's whole path."))
        if question := _ask_first(Path(target)):
            return question
    new = "new" in request.form

    def task(progress: Progress) -> Report:
        if not only_backup:
            report = sync(store, target, all_photos=all_photos, progress=progress, new=new)
            on_the_page = standing_notes(store)
            return replace(report, notes=[n for n in report.notes if n not in on_the_page])
        report = backups.backup(store, target, progress, new=new)
        targets.note_use(store, target)
        return report

    _begin(Run(), task)
    return see(".show")


def _ask_first(folder: Path) -> str | None:
    """The question to put before a sync folder is made."""
    if stick.is_there(folder):
        return None
    with storage_errors(folder):
        was_used = targets.was_used(survey, folder)
        on_own_disk = drives.same_disk(folder, survey.folder)
        if was_used and (on_own_disk or not folder.parent.is_dir()):
            raise InputError(targets.gone(folder))
        stick.Stick(folder)  # It refuses a path that could never be one.
    if "new" in request.form:
        return None
    return render_template(
        "crew/new_folder.html", folder=folder, was_used=was_used, on_own_disk=on_own_disk
    )


def _begin(run: Run, task: Callable[[Progress], Report | Freed], wait_s: float = 0) -> None:
    """A second tap, while one runs, does nothing."""
    with _starting:
        if _is_busy():
            return
        current_app.config["SYNC_RUN"] = run
    thread = threading.Thread(
        target=copy_context().run, args=(run.work, task, current_survey()), daemon=True
    )
    thread.start()
    thread.join(wait_s)


def _is_busy() -> bool:
    return getattr(current_app.config.get("SYNC_RUN"), "busy", False)


@blueprint.post("/eject")
def eject() -> Response:
    with _starting:
        if _is_busy():
            raise InputError(_("Wait until the sync has ended, and then eject the stick."))
        for drive in drives.plugged_in(survey.folder):
            if str(drive.path) == request.form["drive"]:
                try:
                    drives.eject(drive)
                    flash(_("{drive} is ejected. You can pull it out.", drive=drive.label))
                except StorageError as error:
                    flash(str(error), "error")
    return see(".show")


@blueprint.post("/lab")
def become_lab() -> Response:
    _take_over()
    return see(".show")


@blueprint.post("/not-lab")
def step_down() -> Response:
    custody.step_down(survey)
    flash(_("This machine is no longer the lab. It keeps its photos."))
    return see(".show")


@blueprint.post("/invite")
def invite() -> str:
    _take_over()
    authority = equipment().authority
    base = f"https://{request.host}" if authority else request.host_url
    link = tablets.crew_link(
        survey, request.form["name"], base, authority.fingerprint if authority else None
    )
    return render_template("crew/invite.html", link=link, secure=bool(authority))


def _take_over() -> None:
    if custody.become_lab(survey):
        flash(_(custody.TAKES_OVER))


@blueprint.post("/free")
def free() -> Response:
    _begin(Run(frees=True), partial(free_safely, current_survey()), wait_s=5)
    return see(".show")
