"""Mending a photo: threshold, method, outlines and examples."""

import base64
import json
from typing import Any

import numpy as np
from flask import Blueprint, flash, render_template, request
from werkzeug import Response

from fieldcam.cover.methods import methods_for
from fieldcam.cover.pixels import sample
from fieldcam.cover.recipe import read_outlines, read_taps
from fieldcam.errors import InputError
from fieldcam.photo.overlay import to_png
from fieldcam.survey.measuring import corrections, results, shared_outlines
from fieldcam.survey.storage.state import load_shot
from fieldcam.translation import _
from fieldcam.web.server.context import came_from, current_survey, done, see, survey
from fieldcam.web.server.roles import require_lead

blueprint = Blueprint("mend", __name__, url_prefix="/shots/<shot_id>")

_PREVIEW_PIXELS = 1_200_000
_OUTLINE_SCOPES = ("photo", *shared_outlines.SCOPES)


@blueprint.get("/mend")
def editor(shot_id: str) -> str | Response:
    state, shot = load_shot(survey, shot_id)
    if not shot.photo_id:
        return see("photo.show", shot_id=shot_id)
    recipe = results.own_recipe(survey, survey.get("shots", shot_id))
    return render_template(
        "crew/visit/mend.html",
        state=state,
        shot=shot,
        recipe=recipe,
        camera=shared_outlines.camera_of(survey, survey.get("shots", shot_id)),
        methods=methods_for(shot.view),
    )


@blueprint.post("/mend/preview")
def preview(shot_id: str) -> dict[str, Any]:
    """The score and its histogram, from which the page shows any threshold without asking again."""
    found = corrections.preview(current_survey(), shot_id, _draft())
    score = found.classification.score
    return {
        "method": found.method,
        "score": _as_url(score),
        "left_out": None
        if found.left_out is None
        else _as_url(found.left_out.view(np.uint8) * 255),
        "threshold": found.classification.threshold,
        "histogram": found.score_counts().tolist(),
    }


@blueprint.post("/mend")
def save(shot_id: str) -> dict[str, Any]:
    if (draft := _draft()).scope == "survey" or draft.outline_scope == "camera":
        require_lead()
    corrections.save(current_survey(), shot_id, draft)
    flash(_("The correction is saved."))
    return {"next": see("photo.show", shot_id=shot_id).location}


@blueprint.post("/revert")
def revert(shot_id: str) -> Response:
    corrections.revert(survey, shot_id, request.form.get("correction") or None)
    return see("photo.show", shot_id=shot_id)


@blueprint.post("/unteach/<any(visit, survey):scope>")
def unteach(shot_id: str, scope: str) -> Response:
    shot = survey.get("shots", shot_id)
    corrections.drop_lesson(survey, scope, shot["visit_id"], shot["view"])
    return see("photo.show", shot_id=shot_id)


@blueprint.post("/unshare/<any(visit, camera):scope>")
def unshare(shot_id: str, scope: str) -> Response:
    corrections.drop_outlines(survey, shot_id, scope)
    flash(_("The outline is no longer left out, and the photos are measured again."))
    return see("photo.show", shot_id=shot_id)


@blueprint.post("/keep")
def keep(shot_id: str) -> Response:
    flags = request.form.get("flags")
    corrections.keep(survey, shot_id, None if flags is None else flags.split())
    response = done("photo.show", shot_id=shot_id)
    if response.location:
        response.location = came_from() or response.location
    return response


def _as_url(grey: np.ndarray) -> str:
    picture = to_png(sample(grey, _PREVIEW_PIXELS))
    return f"data:image/png;base64,{base64.b64encode(picture).decode()}"


def _draft() -> corrections.Draft:
    form = request.form
    try:
        outlines, taps = (json.loads(form.get(name, "[]")) for name in ("outlines", "taps"))
        threshold = int(form["threshold"]) if form.get("threshold") else None
        if not 0 <= (threshold or 0) <= 254 or form.get("scope", "photo") not in corrections.SCOPES:
            raise ValueError(threshold)
        if (outline_scope := form.get("outline_scope", "photo")) not in _OUTLINE_SCOPES:
            raise ValueError(outline_scope)
    except (ValueError, RecursionError) as error:
        raise InputError(_("The correction could not be read. Reload the page.")) from error
    return corrections.Draft(
        method=form.get("method") or None,
        threshold=threshold,
        outlines=read_outlines(outlines),
        taps=read_taps(taps),
        scope=form.get("scope", "photo"),
        outline_scope=outline_scope,
        whole_frame="whole_frame" in form,
    )
