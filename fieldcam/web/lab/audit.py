"""Auditing the classifier: one point at a time, with no sight of the machine's answer."""

import threading
from functools import lru_cache
from pathlib import Path

import numpy as np
from flask import Blueprint, flash, render_template, request
from werkzeug import Response

from fieldcam.findings import Findings
from fieldcam.names import printable
from fieldcam.photo.loupe import loupe
from fieldcam.photo.overlay import to_jpeg
from fieldcam.photo.read import decode
from fieldcam.progress import Progress
from fieldcam.studies import audit
from fieldcam.survey.lab import audit_results, audits
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import plots
from fieldcam.translation import _
from fieldcam.web.lab.analyses import launch
from fieldcam.web.server.context import current_survey, form_token, see, survey

blueprint = Blueprint("audit", __name__, url_prefix="/audits")
_decoding = threading.Lock()


@blueprint.get("")
def index() -> str:
    return render_template("lab/audits.html", audits=audits.listed(survey))


@blueprint.post("")
def start() -> Response:
    photos, points = (request.form.get(name, 0, int) for name in ("photos", "points"))
    audit_id = audits.start(survey, request.form["view"], photos, points, form_token())
    return see(".ask", audit_id=audit_id)


@blueprint.post("/masks")
def start_with_masks() -> Response:
    masks = ((printable(f.filename or ""), f.read()) for f in request.files.getlist("masks"))
    audit_id, problems = audits.start_with_masks(survey, request.form["view"], masks, form_token())
    if problems:
        flash(" ".join([_("Masks not taken: {n}.", n=len(problems)), *problems[:5]]), "error")
    return report(audit_id)


@blueprint.get("/<audit_id>")
def ask(audit_id: str) -> str:
    found, points = survey.get("audits", audit_id), audits.points_of(survey, audit_id)
    here = [point for point in points if not point["absent"]]
    waiting = next((n for n, point in enumerate(here) if point["label"] is None), len(here))
    at = min(max(request.args.get("at", waiting, int), 0), len(here))
    return render_template(
        "lab/audit.html",
        audit=found,
        points=points,
        at=at,
        point=here[at] if at < len(here) else None,
        absent=len(points) - len(here),
    )


@blueprint.post("/<audit_id>/points/<point_id>")
def answer(audit_id: str, point_id: str) -> Response:
    audits.label(survey, point_id, request.form["label"])
    return see(".ask", audit_id=audit_id)


@blueprint.get("/points/<point_id>/<any(near, around):reach>.jpg")
def picture(point_id: str, reach: str) -> Response:
    point = survey.get("audit_points", point_id)
    result = survey.get("results", survey.get("audit_photos", point["audit_photo_id"])["result_id"])
    with _decoding:
        rgb = _pixels(current_survey(), result["photo_id"])
    span = max(40, min(rgb.shape[:2]) // 30) * (1 if reach == "near" else 5)
    return Response(to_jpeg(loupe(rgb, point["x"], point["y"], span), 93), mimetype="image/jpeg")


@lru_cache(maxsize=1)
def _pixels(opened: Survey, photo_id: str) -> np.ndarray:
    """A photo's points follow one another, so it is decoded once."""
    return decode(originals.read(opened, photo_id), photo_id).rgb


@blueprint.post("/<audit_id>/report")
def report(audit_id: str) -> Response:
    found, opened = survey.get("audits", audit_id), current_survey()

    def work(folder: Path, progress: Progress) -> Findings:
        return audit.report(Findings(folder), *audit_results.checked(opened, audit_id, progress))

    return launch(f"{_('Accuracy audit')} · {found['view']} · {found['date']}", work)


@blueprint.post("/<audit_id>/<any(delete, restore):action>")
def delete(audit_id: str, action: str) -> Response:
    plots.set_deleted(survey, "audits", audit_id, action == "delete")
    return see(".index")
