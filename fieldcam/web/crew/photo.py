"""One photo: its overlay and result, and what can be done with it."""

import json

from flask import Blueprint, abort, flash, request, send_file
from werkzeug import Response
from werkzeug.utils import secure_filename

from fieldcam.survey.measuring import (
    corrections,
    fisheyes,
    jobs,
    previews,
    results,
    shared_outlines,
)
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.state import load_shot
from fieldcam.survey.visits import shots
from fieldcam.translation import _
from fieldcam.web.server.context import see, survey
from fieldcam.web.server.rendering import render_live

blueprint = Blueprint("photo", __name__)


@blueprint.get("/shots/<shot_id>")
def show(shot_id: str) -> Response:
    state, shot = load_shot(survey, shot_id)
    result = survey.find("results", shot.result_id)
    at = state.slots.index(shot.slot)
    before = [state.shots[slot] for slot in state.slots[:at] if slot in state.shots]
    after = [state.shots[slot] for slot in state.slots[at + 1 :] if slot in state.shots]
    row = survey.get("shots", shot_id)
    fisheye = fisheyes.of_shot(survey, row) if shot.photo_id else None
    return render_live(
        "crew/visit/photo.html",
        state=state,
        shot=shot,
        file=survey.find("photos", shot.photo_id),
        parameters=json.loads(result["parameters"]) if result else {},
        others=[take for take in state.takes if take.slot == shot.slot and take != shot],
        corrections=corrections.of_shot(survey, shot_id),
        row=row,
        fisheye=fisheye,
        circles=fisheyes.kept_circles(survey, row, fisheye) if fisheye else {},
        lesson_scope=_lesson_scope(shot_id),
        shared=shared_outlines.by_scope(survey, row),
        earlier=results.uncorrected(survey, shot.photo_id, shot.view),
        previous=before[-1] if before else None,
        following=after[0] if after else None,
    )


def _lesson_scope(shot_id: str) -> str | None:
    """Whether the photo takes its examples from its visit or from the survey."""
    shot = survey.get("shots", shot_id)
    if results.recipe_for(survey, shot).lesson_id == results.own_recipe(survey, shot).lesson_id:
        return None
    return (
        "visit" if survey.get("visits", shot["visit_id"])[f"{shot['view']}_lesson_id"] else "survey"
    )


@blueprint.post("/shots/<shot_id>/move")
def move(shot_id: str) -> Response:
    state, _shot = load_shot(survey, shot_id)
    slot = state.protocol.layout.slot(request.form["slot"])
    shots.move(survey, shot_id, slot)
    flash(_("This is now {slot}.", slot=slot.label))
    return see(".show", shot_id=shot_id)


@blueprint.post("/shots/<shot_id>/remove")
def remove(shot_id: str) -> Response:
    shots.remove(survey, shot_id)
    return see(".show", shot_id=shot_id)


@blueprint.post("/shots/<shot_id>/measure")
def measure(shot_id: str) -> Response:
    if survey.get("shots", shot_id)["photo_id"]:
        jobs.queue(survey, shot_id)
    return see(".show", shot_id=shot_id)


@blueprint.get("/shots/<shot_id>/original")
def original(shot_id: str) -> Response:
    state, shot = load_shot(survey, shot_id)
    file = survey.find("photos", shot.photo_id) or abort(404)
    path = originals.existing_path(survey, file)
    name = secure_filename(f"{state.plot['code']}-{shot.station}-{shot.view}{path.suffix}")
    return send_file(path, as_attachment=True, download_name=name)


@blueprint.get("/pictures/<any(small, large):size>/<record_id>.jpg")
def picture(size: str, record_id: str) -> Response:
    jpeg = previews.picture(survey, record_id, small=size == "small")
    forever = {"Cache-Control": "private, max-age=31536000, immutable"}
    return Response(jpeg, mimetype="image/jpeg", headers=forever)
