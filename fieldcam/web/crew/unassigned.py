"""Photos with no slot: looking at them, and taking them to a visit."""

from datetime import datetime

from flask import Blueprint, flash, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError, PhotoError
from fieldcam.exchange.exposures import exif_of
from fieldcam.exchange.staging import Staging
from fieldcam.photo.overlay import THUMBNAIL_SIDE, shrink, to_jpeg
from fieldcam.photo.read import decode, read_bytes
from fieldcam.survey import unassigned
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import clusters, listing
from fieldcam.translation import _
from fieldcam.web.server.context import see, survey

blueprint = Blueprint("unassigned", __name__, url_prefix="/unassigned")

_SHOWN = 120


@blueprint.get("")
def show() -> str:
    """The visits on offer are the latest, and the one that the link names."""
    unassigned.tidy(survey)
    visits = {
        plot["visit_id"]: f"{plot['code']} · {plot['about']}"
        for plot in listing.search(survey).plots
        if plot["visit_id"]
    }
    if chosen := request.args.get("visit"):
        state = load_visit(survey, chosen)
        visits[chosen] = f"{state.plot['code']} · {state.visit['date']}"
    times = {path: exif_of(path).time for path in unassigned.files(survey)}
    files = sorted(times, key=lambda path: times[path] or datetime.max)
    return render_template(
        "crew/unassigned.html",
        files=[(path.name, unassigned.own_name(path), times[path]) for path in files[:_SHOWN]],
        more=len(files[_SHOWN:]),
        visits=visits,
        chosen=chosen,
    )


@blueprint.get("/<name>/small.jpg")
def thumbnail(name: str) -> Response:
    with survey.decoding:
        rgb = decode(read_bytes(unassigned.find(survey, name)), name).rgb
        jpeg = to_jpeg(shrink(rgb, THUMBNAIL_SIDE))
    return Response(jpeg, mimetype="image/jpeg", headers={"Cache-Control": "private, max-age=600"})


@blueprint.post("")
def place() -> Response:
    """A file waits here until its photo is stored in the visit."""
    paths = [unassigned.find(survey, name) for name in request.form.getlist("name")]
    if not paths:
        raise InputError(_("Tick at least one photo."))
    if "put_away" in request.form:
        for path in paths:
            unassigned.put_away(survey, path)
        flash(_("They are kept in {folder}.", folder=unassigned.put_away_folder(survey)))
        return see(".show")
    state = load_visit(survey, request.form["visit"])
    for path in paths:
        name, data = unassigned.own_name(path), read_bytes(path)
        if not state.is_cluster:
            Staging(survey, state.id).add(name, data)
            continue
        try:
            clusters.add_photo(survey, state.id, clusters.load(survey, state.id).stage, name, data)
        except PhotoError as error:
            flash(str(error), "error")
    unassigned.tidy(survey)
    return see("capture.guide" if state.is_cluster else "card.review", visit_id=state.id)
