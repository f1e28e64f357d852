"""The guide: one step at a time through a plot's photos."""

from datetime import UTC, datetime

from flask import Blueprint, abort, make_response, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.protocol.guide import describe_step
from fieldcam.protocol.layout import Slot
from fieldcam.survey import demo, plots, shots
from fieldcam.survey.state import load_visit
from fieldcam.web.context import form_token, see, survey, wants_json
from fieldcam.web.rendering import render_live
from fieldcam.words import N_, _

blueprint = Blueprint("capture", __name__, url_prefix="/visits/<visit_id>")

_UNDO_WORDS = {
    "photo": N_("Undo photo {slot}"),
    "skip": N_("Undo skip of {slot}"),
    "move": N_("Undo move to {slot}"),
    "remove": N_("Undo removal of {slot}"),
    "restore": N_("Undo change of {slot}"),
}
_SKIP_REASONS = (
    N_("Cannot be reached"),
    N_("Not safe"),
    N_("Sun in the frame"),
    N_("Camera failed"),
)


@blueprint.get("/capture")
def guide(visit_id: str) -> Response:
    with survey.snapshot():
        state = load_visit(survey, visit_id)
        slot, action = shots.position(survey, state), shots.last_action(survey, visit_id)
        stood_at = shots.last_station(survey, state)
    place = (state.plot["latitude_deg"], state.plot["longitude_deg"])
    step = slot and describe_step(
        state.protocol,
        slot,
        stood_at=stood_at,
        crown_height_m=state.visit["crown_height_m"],
        place=None if None in place else place,
        now=datetime.now(UTC),
    )
    undone = action and state.protocol.layout.slot(action["slot"]).label
    return render_live(
        "capture.html",
        state=state,
        step=step,
        action=action,
        undo_label=action and _(_UNDO_WORDS[action["kind"]], slot=undone),
        skip_reasons=_SKIP_REASONS,
    )


@blueprint.post("/photos")
def upload(visit_id: str) -> Response:
    """The answer goes out only once the photo is on the disk and in the database."""
    file = request.files.get("photo")
    if file is None or not file.filename:
        raise InputError(_("No photo came with the form. Choose one."))
    slot = _slot(visit_id)
    added = shots.add_photo(survey, visit_id, slot, file.read(), file.filename, token=form_token())
    if wants_json():
        return make_response({"shot": added.shot_id, "new": added.new}, 201 if added.new else 200)
    return _onward(visit_id)


@blueprint.post("/synthetic")
def synthetic(visit_id: str) -> Response:
    if not demo.is_demo(survey):
        abort(404)
    slot = _slot(visit_id)
    shots.add_photo(survey, visit_id, slot, demo.synthetic_photo(slot.view), "synthetic.jpg")
    return _onward(visit_id)


@blueprint.post("/skip")
def skip(visit_id: str) -> Response:
    reason = next(filter(str.strip, request.form.getlist("reason")), "")
    shots.skip(survey, visit_id, _slot(visit_id), reason, token=form_token())
    return _onward(visit_id)


@blueprint.post("/jump")
def jump(visit_id: str) -> Response:
    survey.get("visits", visit_id)
    shots.jump(survey, visit_id, _slot(visit_id) if request.form["slot"] else None)
    return _onward(visit_id)


@blueprint.post("/undo")
def undo(visit_id: str) -> Response:
    shots.undo(survey, visit_id, request.form.get("action", 0, int))
    return _onward(visit_id)


@blueprint.post("/crowns")
def crowns(visit_id: str) -> Response:
    plots.answer(survey, "visits", visit_id, {"crown_height": request.form["crown_height"]})
    return _onward(visit_id)


def _slot(visit_id: str) -> Slot:
    return load_visit(survey, visit_id).protocol.layout.slot(request.form["slot"])


def _onward(visit_id: str) -> Response:
    return make_response({"saved": True}) if wants_json() else see(".guide", visit_id=visit_id)
