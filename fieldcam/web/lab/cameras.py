"""Fixed cameras: their frames, composites and season curves."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from flask import Blueprint, abort, redirect, render_template, request, url_for
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.photo.overlay import shrink, to_jpeg
from fieldcam.photo.read import TOO_LARGE, read_photo
from fieldcam.series import composites, frames, phenology, pictures, screening
from fieldcam.series.surfaces import PictureSurface
from fieldcam.survey import intake
from fieldcam.survey.lab import cameras, seasons
from fieldcam.tables.write import write_csv
from fieldcam.translation import N_, _
from fieldcam.web.server.context import (
    analyses,
    came_from,
    current_survey,
    done,
    form_token,
    see,
    survey,
)
from fieldcam.web.server.rendering import has_seen, render_live
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("cameras", __name__, url_prefix="/cameras")
EXG_RANGE = (-0.1, 0.5)
FREED = N_(
    "Some of this day's frames are not on this device, so its composite cannot be made again here. "
    "Change it at the lab, or sync with all photos."
)
_SEASON_COLUMNS = (
    "date", "region", "images", "exg", "gcc", "shifted", "unmatched", "exg_of_mean_colour", "thin",
    "left_out", phenology.SNOW,
)  # fmt: skip


@blueprint.get("")
def index() -> str:
    return render_template("lab/cameras/index.html", cameras=cameras.listed(survey))


@blueprint.post("")
def create() -> Response:
    camera_id = cameras.add_camera(survey, *_details(), form_token())
    return see(".season", camera_id=camera_id)


@blueprint.post("/<camera_id>/details")
def change(camera_id: str) -> Response:
    cameras.change_camera(survey, camera_id, *_details())
    return update(camera_id)


def _details() -> tuple[str, str, bool]:
    return request.form["name"], request.form["timezone"], "utc" in request.form


@blueprint.get("/<camera_id>")
def season(camera_id: str) -> Response:
    job = analyses().jobs.get(camera_id)
    running = bool(job and job.running)  # Read first, so that a run that ends now is polled again.
    stamp = seasons.stamp(survey, camera_id), running, request.args.get("day")
    now = {"job": job, "running": running, "timed": intake.timed_camera(survey)}
    if has_seen("stamp", stamp):
        return render_live("lab/cameras/working.html", camera={"id": camera_id}, **now)
    found = seasons.load(survey, camera_id)
    days, fresh = found.made()
    dates = sorted({str(frame["time"].date()) for frame in found.frames if frame["time"]})
    number = min(max(request.args.get("day", len(dates), int), 1), len(dates))
    date = dates[number - 1] if dates else None
    names = _region_names(found)
    used = {frame_id for day in days.values() for frame_id in day["used"]}
    reasons = [reason for day in days.values() for reason in day["left_out"].values()]
    return render_live(
        "lab/cameras/season.html",
        camera=found.camera,
        **now,
        stamp=stamp,
        deleted=cameras.is_deleted(survey, camera_id),
        seasons=_dates(found, days) if len(days) > 1 else ([], []),
        PHASES=phenology.PHASES,
        FREED=FREED,
        ENOUGH=composites.ENOUGH,
        fresh=fresh,
        dates=dates,
        number=number,
        day=days.get(date or ""),
        frames=[f for f in found.frames if f["time"] and str(f["time"].date()) == date],
        timeless=[f for f in found.frames if not f["time"] and f["keep"] != 0],
        unmatched=[date for date, day in days.items() if day["unmatched"]],
        doubts=frames.doubts(
            [(f["file_name"], f["time"], f["doubt"]) for f in found.frames if f["id"] in used]
        )
        + composites.doubts(list(days.values())),
        colourless=sum(reason in screening.COLOURLESS for reason in reasons),
        names=names,
        lines={
            name: [(date, day["regions"].get(key, {}).get("gcc")) for date, day in days.items()]
            for key, name in names.items()
        },
        REASONS=screening.REASONS,
        OVERRULED=screening.OVERRULED,
        TOO_LARGE=TOO_LARGE,
    )


def _region_names(found: seasons.Season) -> Mapping[str, str]:
    named = {region["id"]: region["name"] for region in found.regions}
    return named or {seasons.WHOLE: _("Whole frame")}


def _dates(
    found: seasons.Season, days: Mapping[str, composites.Day]
) -> tuple[list[phenology.Row], list[str]]:
    names = _region_names(found)
    return phenology.of_regions({names[k]: composites.curve_of(days.values(), k) for k in names})


@blueprint.post("/<camera_id>/<any(delete, restore):action>")
def delete(camera_id: str, action: str) -> Response:
    if action == "restore":
        cameras.set_deleted(survey, camera_id, False)
        return see(".season", camera_id=camera_id)
    if (job := analyses().jobs.get(camera_id)) and job.running:
        raise InputError(_("It is still running. Wait for it to end."))
    if intake.timed_camera(survey)[0] == camera_id:
        intake.time_series(survey, camera_id, 0)
    seasons.delete(survey, camera_id)
    return see(".index")


@blueprint.post("/<camera_id>/frames")
def receive(camera_id: str) -> Response:
    cameras.add_frame(survey, camera_id, *uploaded("photo"))
    return done(".season", camera_id=camera_id)


@blueprint.post("/<camera_id>/update")
def update(camera_id: str) -> Response:
    """Bring the composites up to date, and go back to the page that asked."""
    if any(frame["time"] for frame in seasons.load(survey, camera_id).frames):
        analyses().run(camera_id, partial(seasons.update, current_survey(), camera_id))
    return redirect(came_from() or url_for("cameras.season", camera_id=camera_id), 303)


@blueprint.post("/<camera_id>/judge")
def judge(camera_id: str) -> Response:
    """For one frame, or for a whole day."""
    rows, which = seasons.load(survey, camera_id).frames, request.form["which"]
    dates = {frame["id"]: frame["time"] and str(frame["time"].date()) for frame in rows}
    chosen = [frame_id for frame_id, date in dates.items() if which in (frame_id, date)]
    if any(f["absent"] and f["time"] and dates[f["id"]] == dates.get(which, which) for f in rows):
        raise InputError(_(FREED))
    cameras.judge(survey, chosen, {"yes": True, "no": False}.get(request.form["keep"]))
    return update(camera_id)


@blueprint.post("/<camera_id>/frames/<frame_id>/time")
def set_time(camera_id: str, frame_id: str) -> Response:
    cameras.set_time(survey, frame_id, request.form["time"].replace("T", " "))
    return update(camera_id)


@blueprint.post("/<camera_id>/interval")
def interval(camera_id: str) -> Response:
    minutes = request.form.get("minutes", -1, int)
    if not 0 <= minutes <= 1440:
        raise InputError(_("The interval must be from 1 to 1440 minutes."))
    intake.time_series(survey, camera_id, minutes)
    return see(".season", camera_id=camera_id)


def composite_of(camera_id: str, date: str) -> np.ndarray:
    """At screen size."""
    path = seasons.folder_of(survey, camera_id) / "days" / f"{date}.png"
    if not (re.fullmatch(r"[-0-9]{10}", date) and path.exists()):
        abort(404)
    with survey.decoding:
        return shrink(read_photo(path).rgb)


@blueprint.get("/<camera_id>/days/<date>/<any(composite, exg):kind>.jpg")
def day_picture(camera_id: str, date: str, kind: str) -> Response:
    rgb = composite_of(camera_id, date)
    if kind == "composite":
        return Response(to_jpeg(rgb), mimetype="image/jpeg")
    exg = PictureSurface((rgb.shape[1], rgb.shape[0]), None).read(rgb)[0]
    return Response(pictures.ramp_picture(exg, *EXG_RANGE, pictures.GREENS), mimetype="image/jpeg")


@blueprint.get("/<camera_id>/season.csv")
def table(camera_id: str) -> Response:
    found, days = _up_to_date(camera_id)
    rows = (
        {"date": date, "region": name, "images": day["images"], **day["regions"][key]}
        | {"shifted": len(day["shifted"]), "unmatched": len(day["unmatched"])}
        | {"exg_of_mean_colour": day["regions"][key]["exg"], "left_out": len(day["left_out"])}
        | {"thin": int(day["images"] < composites.ENOUGH)}
        for date, day in days.items()
        for key, name in _region_names(found).items()
        if day["composite"]
    )
    return _download("season.csv", _SEASON_COLUMNS, rows)


@blueprint.get("/<camera_id>/dates.csv")
def date_table(camera_id: str) -> Response:
    return _download("dates.csv", phenology.COLUMNS, _dates(*_up_to_date(camera_id))[0])


def _up_to_date(camera_id: str) -> tuple[seasons.Season, dict[str, composites.Day]]:
    found = seasons.load(survey, camera_id)
    days, fresh = found.made()
    if not fresh:
        raise InputError(_("The composites are out of date. Update them first."))
    return found, days


def _download(name: str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Response:
    write_csv(text := io.StringIO(), columns, rows)
    saved = {"Content-Disposition": f"attachment; filename={name}"}
    return Response(text.getvalue().encode("utf-8-sig"), mimetype="text/csv", headers=saved)
