"""Auditing the classifier: one point at a time, with no sight of the machine's answer."""

import io
import threading
from functools import lru_cache
from pathlib import Path

import numpy as np
from flask import Blueprint, flash, make_response, render_template, request, send_file
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.names import printable
from fieldcam.photo.loupe import loupe
from fieldcam.photo.overlay import to_jpeg
from fieldcam.photo.read import decode
from fieldcam.progress import Progress
from fieldcam.reporting import classes
from fieldcam.reporting.plots import Plots
from fieldcam.reporting.sections import Section
from fieldcam.studies import audit
from fieldcam.survey.lab import audit_classes, audit_results, audits, campaigns
from fieldcam.survey.lab.audit_draw import Scope
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import plots
from fieldcam.translation import _
from fieldcam.web.lab.analyses import launch
from fieldcam.web.server.context import current_survey, done, form_token, see, survey, wants_json

blueprint = Blueprint("audit", __name__, url_prefix="/audits")
_decoding = threading.Lock()


@blueprint.get("")
def index() -> str:
    listed = audits.listed(survey)
    kept = [row for row in listed if row["kind"] == "points" and not row["deleted"]]
    last = next(filter(None, map(audit_classes.own, kept)), [])
    offered = {
        "photos": 20,
        "points": 20,
        "own_classes": bool(kept and kept[0]["classes"]),
        "vegetation": "\n".join(each.name for each in last if each.vegetation),
        "other": "\n".join(each.name for each in last if not each.vegetation),
    }
    return render_template(
        "lab/audits.html",
        audits=listed,
        typed=request.form or offered,
        campaigns=campaigns.listed(survey),
    )


@blueprint.post("")
def start() -> Response:
    form = request.form
    photos, points = (form.get(name, 0, int) for name in ("photos", "points"))
    lists = form.get("vegetation", ""), form.get("other", "")
    try:
        audit_id = audits.start(
            survey,
            request.form["view"],
            photos,
            points,
            form_token(),
            per_plot=bool(form.get("per_plot")),
            scope=Scope(campaigns.period(survey, form.get("campaign")), "unfinished" in form),
            classes=audit_classes.typed(*lists) if "own_classes" in form else (),
        )
    except InputError as error:
        if not any(lists) or wants_json():
            raise
        flash(str(error), "error")  # A redirect would lose the classes that were typed.
        return make_response(index(), 422)
    return see(".ask", audit_id=audit_id)


@blueprint.post("/<audit_id>/photos")
def add_photos(audit_id: str) -> Response:
    with once(survey, form_token()) as fresh:
        if fresh:
            added = audits.add_photos(survey, audit_id, request.form.get("photos", 0, int))
            flash(_("Photos added: {n}.", n=added))
    return see(".ask", audit_id=audit_id)


@blueprint.post("/masks")
def start_with_masks() -> Response:
    masks = ((printable(f.filename or ""), f.read()) for f in request.files.getlist("masks"))
    audit_id, problems = audits.start_with_masks(survey, request.form["view"], masks, form_token())
    if problems:
        flash(" ".join([_("Masks not taken: {n}.", n=len(problems)), *problems[:5]]), "error")
    return report(audit_id)


@blueprint.get("/<audit_id>")
def ask(audit_id: str) -> str | dict[str, object]:
    found, points = survey.get("audits", audit_id), audits.points_of(survey, audit_id)
    here = [point for point in points if not point["absent"]]
    waiting = next((n for n, point in enumerate(here) if point["label"] is None), len(here))
    at = min(max(request.args.get("at", waiting, int), 0), len(here))
    numbers = audit_classes.numbers(found)
    answers = [[p["id"], numbers.get((p["label"], p["class_name"]))] for p in here]
    if wants_json():
        return {"answers": answers}
    return render_template(
        "lab/audit.html",
        audit=found,
        points=points,
        at=at,
        point=here[at] if at < len(here) else None,
        absent=len(points) - len(here),
        classes=audit_classes.of(found),
        answers=answers,
    )


@blueprint.post("/<audit_id>/points/<point_id>")
def answer(audit_id: str, point_id: str) -> Response:
    """An answer that is `blind` was given with no sight of another device's, and yields to it."""
    name = request.form.get("class")
    label = None if name else request.form["label"]
    with once(survey, form_token()) as fresh:
        if fresh and "blind" in request.form and audits.is_anothers(survey, point_id):
            return make_response({"saved": True, "taken": True})
        if fresh:
            audits.label(survey, point_id, None if label == "none" else label, name)
    return done(".ask", audit_id=audit_id)


@blueprint.get("/<audit_id>/cover")
def cover(audit_id: str) -> str:
    found, covers, problem = survey.get("audits", audit_id), None, ""
    with survey.snapshot():
        sample = Plots(survey)
        try:
            covers = _covers(sample, found)
        except InputError as error:
            problem = str(error)
        return render_template(
            "lab/audit_cover.html",
            audit=found,
            covers=covers,
            problem=problem,
            columns=sample.groupings,
            chosen={"by": request.args.get("by", "land_use")},
        )


@blueprint.get("/<audit_id>/<any(survey, groups, plots, points):name>.<any(csv, svg):kind>")
def download(audit_id: str, name: str, kind: str) -> Response:
    found = survey.get("audits", audit_id)
    with survey.snapshot():
        section = (
            Section("", tables=[classes.points(survey, found)])
            if name == "points"
            else _covers(Plots(survey), found).section()
        )
    content = io.BytesIO(section.file(name := f"classes-{found['view']}-{name}", kind))
    return send_file(content, as_attachment=True, download_name=f"{name}.{kind}")


def _covers(sample: Plots, found: Row) -> classes.Covers:
    by = request.args.get("by", "land_use")
    return classes.covers(sample, found, classes.as_drawn(sample, found), by=by)


@blueprint.get("/points/<point_id>/<any(near, around):reach>.jpg")
def picture(point_id: str, reach: str) -> Response:
    point = survey.get("audit_points", point_id)
    photo = survey.get("audit_photos", point["audit_photo_id"])
    result = survey.get("results", photo["result_id"])
    # It takes more of a plant to name it than to see that it is one.
    wider = 10 if survey.get("audits", photo["audit_id"])["classes"] else 5
    with _decoding:
        rgb = _pixels(current_survey(), result["photo_id"])
    span = max(40, min(rgb.shape[:2]) // 30) * (1 if reach == "near" else wider)
    return Response(to_jpeg(loupe(rgb, point["x"], point["y"], span), 93), mimetype="image/jpeg")


@lru_cache(maxsize=2)
def _pixels(opened: Survey, photo_id: str) -> np.ndarray:
    """A photo's points follow one another, so it is decoded once, even as the next one loads."""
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
