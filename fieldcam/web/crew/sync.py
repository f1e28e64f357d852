"""The Sync page."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass
from pathlib import Path

from flask import Blueprint, current_app, flash, render_template, request
from werkzeug import Response

from fieldcam.errors import FieldcamError, InputError
from fieldcam.exchange.sync import by_folder
from fieldcam.exchange.sync.link import known_labs
from fieldcam.exchange.sync.report import Report
from fieldcam.exchange.sync.run import sync
from fieldcam.survey import tablets
from fieldcam.survey.replication import conflicts, custody, holdings
from fieldcam.translation import _
from fieldcam.web.server.context import current_survey, see, survey
from fieldcam.web.server.equipment import equipment
from fieldcam.web.server.rendering import render_live

blueprint = Blueprint("sync", __name__, url_prefix="/sync")

_STICKS = ("media/*/*", "media/*", "run/media/*/*", "mnt/*", "Volumes/*")


@dataclass
class Run:
    """A sync in the background, which outlives the page that began it."""

    done: int = 0
    total: int = 0
    report: Report | None = None
    error: str | None = None

    @property
    def busy(self) -> bool:
        return not (self.report or self.error)

    def advance(self, done: int, total: int) -> None:
        self.done, self.total = done, total

    def work(self, task: Callable[[], Report]) -> None:
        try:
            self.report = task()
        except FieldcamError as error:
            self.error = str(error)
        finally:
            if self.busy:
                self.error = _(
                    "fieldcam failed on this request. What was saved before is safe. Try again."
                )


@blueprint.get("")
def show() -> Response:
    sticks = [str(path) for where in _STICKS for path in Path("/").glob(where) if path.is_mount()]
    return render_live(
        "crew/sync.html",
        run=current_app.config.get("SYNC_RUN"),
        targets=list(
            dict.fromkeys(filter(None, [survey.local("sync_target"), *known_labs(survey), *sticks]))
        ),
        is_lab=custody.is_lab(survey),
        has_lab=bool(custody.lab_id(survey)),
        heard=custody.hears_from_lab(survey),
        unconfirmed=custody.unconfirmed_count(survey),
        absent=holdings.absent_count(survey),
        conflicts=conflicts.count(survey),
        freeable=custody.tally(custody.freeable(survey)),
    )


@blueprint.post("")
def start() -> Response:
    target, store, run = request.form["target"].strip(), current_survey(), Run()
    all_photos, only_backup = "all_photos" in request.form, "backup" in request.form
    if not Path(target).is_absolute() and (only_backup or "://" not in target):
        raise InputError(_("Give the lab's link, or a folder's whole path."))
    if getattr(current_app.config.get("SYNC_RUN"), "busy", False):
        return see(".show")

    def task() -> Report:
        if only_backup:
            return by_folder.backup(store, target, run.advance)
        report = sync(store, target, all_photos=all_photos, progress=run.advance)
        store.set_local("sync_target", target.partition("#")[0] if "://" in target else target)
        return report

    current_app.config["SYNC_RUN"] = run
    threading.Thread(target=copy_context().run, args=(run.work, task), daemon=True).start()
    return see(".show")


@blueprint.post("/lab")
def become_lab() -> Response:
    custody.become_lab(survey)
    return see(".show")


@blueprint.post("/invite")
def invite() -> str:
    custody.become_lab(survey)
    authority = equipment().authority
    base = f"https://{request.host}" if authority else request.host_url
    link = tablets.crew_link(
        survey, request.form["name"], base, authority.fingerprint if authority else None
    )
    return render_template("crew/invite.html", link=link, secure=bool(authority))


@blueprint.post("/free")
def free() -> Response:
    count, _size = custody.free_space(survey)
    flash(_("Copies deleted from this device: {n}.", n=count))
    return see(".show")
