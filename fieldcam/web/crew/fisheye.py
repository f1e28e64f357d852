"""A visit's fisheye, a photo's circle, and the chart of its sky."""

import json

from flask import Blueprint, abort, flash, make_response, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.names import some
from fieldcam.photo.read import read_header
from fieldcam.protocol.fisheye import Circle
from fieldcam.survey.measuring import fisheye_edits, fisheyes, previews
from fieldcam.survey.storage import originals, settings
from fieldcam.survey.storage.state import load_shot, load_visit
from fieldcam.translation import N_, _
from fieldcam.web.crew import settings_form
from fieldcam.web.server.context import chosen, current_survey, see, survey
from fieldcam.web.server.roles import require_lead

blueprint = Blueprint("fisheye", __name__)

_KEPT = {
    "photo": N_("The circle is kept for this photo."),
    "visit": N_("The circle is kept for this visit."),
    "camera": N_("The circle is kept for this camera."),
}
_BOXES = {"x": N_("Centre, x"), "y": N_("Centre, y"), "radius": N_("Radius at 90°")}


@blueprint.route("/visits/<visit_id>/fisheye", methods=["GET", "POST"])
def of_visit(visit_id: str) -> Response:
    state, error = load_visit(survey, visit_id), None
    if state.is_cluster:
        abort(404)
    if request.method == "POST":
        try:
            moved = fisheye_edits.set_fisheye(survey, [visit_id], settings_form.fisheye())
            flash(_("Saved."))
            if moved:
                flash(_(fisheye_edits.OTHER_CIRCLE))
            return see("summary.visit", visit_id=visit_id)
        except InputError as refusal:
            error = refusal
    own = fisheyes.earlier(survey, visit_id)
    shown = state.protocol.fisheye or (own[-1] if own else settings.protocol(survey).fisheye)
    typed = settings_form.fisheye_values(shown, [*fisheyes.earlier(survey), *own])
    if not own and any(shot.view == "zenith" for shot in state.photos):
        typed |= {"north": "", "panorama_north": ""}  # The guide did not tell how to aim those.
    typed |= request.form.to_dict()
    page = render_template("crew/visit/fisheye.html", state=state, typed=typed, error=error)
    return make_response(page, 422 if error else 200)


@blueprint.route("/shots/<shot_id>/circle", methods=["GET", "POST"])
def circle(shot_id: str) -> Response:
    (state, shot), row, error = load_shot(survey, shot_id), survey.get("shots", shot_id), None
    setup = fisheyes.of_shot(survey, row) if shot.photo_id else None
    if not setup or setup.kind == "panorama":
        if request.method == "POST":
            flash(f"{_('Only a fisheye photo has a circle.')} {_('Not saved.')}")
        return see("photo.show", shot_id=shot_id)
    kept, posted = fisheyes.kept_circles(survey, row, setup), request.form.to_dict()
    if request.method == "POST":
        # A crew's tablet may give a camera its first circle. Changing it changes others' figures.
        if (scope := chosen("scope", fisheyes.SCOPES) or "photo") == "camera" and scope in kept:
            require_lead()
        try:
            if request.form.get("optics", setup.optics) != setup.optics:
                posted.clear()
                raise InputError(_("This visit's lens has changed. Check the circle again."))
            typed = Circle(*(_pixels(name) for name in _BOXES))
            others = fisheye_edits.set_circle(current_survey(), shot_id, scope, typed)
            flash(_(_KEPT[scope]))
            _name_the_others(others)
            return see("photo.show", shot_id=shot_id)
        except InputError as refusal:
            error = refusal
    file = survey.get("photos", row["photo_id"])
    turn = read_header(originals.read(survey, file["id"]), row["file_name"]).exif.from_sensor
    width, height = (file["width_px"], file["height_px"])[:: -1 if turn >= 5 else 1]
    result = survey.find("results", shot.result_id)
    found = json.loads(result["parameters"]).get("circle") if result else None
    start = setup.circle or found or (width / 2, height / 2, min(width, height) / 2 / setup.edge)
    page = render_template(
        "crew/visit/circle.html",
        state=state,
        shot=shot,
        file=file,
        boxes=_BOXES,
        typed={name: f"{part:g}" for name, part in zip(_BOXES, start, strict=True)} | posted,
        sensor={"width": width, "height": height, "turn": turn, "edge": setup.edge},
        setup=setup,
        kept=kept,
        kept_for=next((scope for scope in kept if not kept[scope].get("carried")), "camera"),
        error=error,
    )
    return make_response(page, 422 if error else 200)


def _name_the_others(visits: list[str]) -> None:
    if visits:
        flash(
            _(
                "Other visits that are measured again: {n} ({names}).",
                n=len(visits),
                names=some(visits),
            )
        )


def _pixels(name: str) -> float:
    return settings_form.number(name, _BOXES[name], 8, 100_000)


@blueprint.post("/shots/<shot_id>/circle/<any(photo, visit, camera):scope>/forget")
def forget(shot_id: str, scope: str) -> Response:
    _name_the_others(fisheye_edits.set_circle(current_survey(), shot_id, scope, None))
    return see("photo.show", shot_id=shot_id)


@blueprint.get("/shots/<shot_id>/sky.jpg")
def sky(shot_id: str) -> Response:
    state, shot = load_shot(survey, shot_id)
    result = survey.find("results", shot.result_id if shot.hemisphere else None) or abort(404)
    jpeg = previews.sky_chart(survey, result, state.latitude, state.light)
    return Response(jpeg, mimetype="image/jpeg")
