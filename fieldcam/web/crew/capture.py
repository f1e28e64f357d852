"""The guide: one step at a time through a plot's photos."""

from flask import Blueprint, abort, get_template_attribute, make_response, request
from werkzeug import Response

from fieldcam.protocol.guide import directions
from fieldcam.protocol.layout import VIEWS, Slot
from fieldcam.protocol.optics import setup
from fieldcam.protocol.sun import sun_advice, sun_position
from fieldcam.survey import demo
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import locating, plots, shots
from fieldcam.translation import N_, _
from fieldcam.web.crew import cluster
from fieldcam.web.server.context import done, form_seen, form_token, survey, wants_json
from fieldcam.web.server.rendering import render_live
from fieldcam.web.server.uploads import uploaded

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
        if state.is_cluster:
            return cluster.guide(state)
        slot, action = shots.position(survey, state), shots.last_action(survey, visit_id)
        stood_at = shots.last_station(survey, state)
    place = locating.position_of(state.visit) or locating.position_of(state.plot)
    sun = place and sun_position(place.latitude, place.longitude, survey.now())
    camera, crowns = state.protocol.camera, state.visit["crown_height_m"]
    setups = {view: setup(camera, view, crowns) for view in VIEWS}
    reach = camera.half_diagonal_deg(setups["zenith"].focal_length_mm)
    undone = action and state.protocol.layout.slot(action["slot"]).label
    taken: dict[str, list[str]] = {}
    for shot in state.takes:
        if shot.state == "current":
            taken.setdefault(shot.slot.key, []).append(shot.id)
    return render_live(
        "crew/visit/capture.html",
        state=state,
        slot=slot,
        stood_at=stood_at,
        taken=taken,
        directions=slot and directions(state.protocol.layout, slot.station, stood_at),
        setups=setups,
        sun=sun and {view: sun_advice(sun, view, reach) for view in VIEWS},
        action=action,
        undo_label=action and _(_UNDO_WORDS[action["kind"]], slot=undone),
        skip_reasons=_SKIP_REASONS,
    )


@blueprint.get("/steps.json")
def steps(visit_id: str) -> dict[str, object]:
    """Every step's words ahead of time, so that the guide can go on without the server."""
    protocol = load_visit(survey, visit_id).protocol
    layout, how = protocol.layout, get_template_attribute("crew/visit/guide_parts.html", "how")
    names = [station.name for station in layout.stations]
    return {
        "slots": [
            {"key": slot.key, "label": slot.label, **slot._asdict()} for slot in layout.slots
        ],
        "ways": {
            to: {at or "": directions(layout, to, at) for at in (None, *names)} for to in names
        },
        "crowns": [how(setup(protocol.camera, "zenith", halves / 2)) for halves in range(121)],
    }


@blueprint.post("/photos")
def upload(visit_id: str) -> Response:
    """The answer goes out only once the photo is on the disk and in the database."""
    name, data = uploaded("photo")
    tilt = request.form.get("tilt", -1.0, float)
    added = shots.add_photo(
        survey,
        visit_id,
        _slot(visit_id),
        data,
        name,
        token=form_token(),
        seen=form_seen(),
        tilt_deg=tilt if 0 <= tilt <= 90 else None,
    )
    if wants_json():
        return make_response({"shot": added.shot_id, "new": added.new}, 201 if added.new else 200)
    return _onward(visit_id)


@blueprint.post("/synthetic")
def synthetic(visit_id: str) -> Response:
    if not survey.is_demo:
        abort(404)
    slot = _slot(visit_id)
    shots.add_photo(survey, visit_id, slot, demo.synthetic_photo(slot.view), "synthetic.jpg")
    return _onward(visit_id)


@blueprint.post("/skip")
def skip(visit_id: str) -> Response:
    reason = next(filter(str.strip, request.form.getlist("reason")), "")
    shots.skip(survey, visit_id, _slot(visit_id), reason, token=form_token(), seen=form_seen())
    return _onward(visit_id)


@blueprint.post("/jump")
def jump(visit_id: str) -> Response:
    survey.get("visits", visit_id)
    with once(survey, form_token()) as fresh:
        if fresh:
            shots.jump(survey, visit_id, _slot(visit_id) if request.form["slot"] else None)
    return _onward(visit_id)


@blueprint.post("/undo")
def undo(visit_id: str) -> Response:
    shots.undo(survey, visit_id, request.form.get("action", 0, int))
    return _onward(visit_id)


@blueprint.post("/crowns")
def crowns(visit_id: str) -> Response:
    with once(survey, form_token()) as fresh:
        if fresh:
            plots.answer(survey, "visits", visit_id, {"crown_height": request.form["crown_height"]})
    return _onward(visit_id)


def _slot(visit_id: str) -> Slot:
    return load_visit(survey, visit_id).protocol.layout.slot(request.form["slot"])


def _onward(visit_id: str) -> Response:
    return done(".guide", visit_id=visit_id)
