"""The guide: one step at a time through a plot's photos."""

from typing import Any

from flask import Blueprint, abort, get_template_attribute, make_response, request, url_for
from werkzeug import Response

from fieldcam.display import percent
from fieldcam.protocol.guide import directions
from fieldcam.protocol.layout import VIEWS, Layout, Slot
from fieldcam.protocol.optics import setup
from fieldcam.protocol.sun import sun_advice, sun_position
from fieldcam.survey import demo
from fieldcam.survey.measuring import corrections, fisheye_edits
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.state import VisitState, load_visit
from fieldcam.survey.visits import actions, guides, locating, plots, shots, station_notes
from fieldcam.translation import N_, _
from fieldcam.web.crew import cluster
from fieldcam.web.server.context import done, form_seen, form_token, survey, wants_json
from fieldcam.web.server.rendering import render_live
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("capture", __name__, url_prefix="/visits/<visit_id>")

_UNDO_WORDS = {
    "photo": N_("Undo photo {slot}"),
    "skip": N_("Undo skip of {slot}"),
    "observe": N_("Undo 0% at {slot}"),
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
    guides.join(survey, visit_id)
    with survey.snapshot():
        state = load_visit(survey, visit_id)
        if state.is_cluster:
            return cluster.guide(state)
        slot, action = guides.position(survey, state), actions.last(survey, visit_id)
        last, own = guides.last_slot(survey, state), actions.own_takes(survey, state)
        others = guides.others(survey, state)
        theirs = actions.filled_by_others(survey, visit_id, action) if others else set()
        crowns, notes = guides.crowns(survey, state), station_notes.of_visit(survey, state)
    layout, camera = state.protocol.layout, state.protocol.camera
    place = locating.position_of(state.visit) or locating.position_of(state.plot)
    sun = place and sun_position(place.latitude, place.longitude, survey.now())
    setups = {view: setup(camera, view, crowns["crown_height_m"]) for view in VIEWS}
    reach = (
        None
        if state.protocol.fisheye
        else camera.half_diagonal_deg(setups["zenith"].focal_length_mm)
    )
    declination = settings.declination_deg(survey)
    visits = plots.visits_of(survey, state.plot["id"])
    begun = plots.unfinished(visits)
    taken: dict[str, list[str]] = {}
    for shot in state.takes:
        if shot.state == "current":
            taken.setdefault(shot.slot.key, []).append(shot.id)
    return render_live(
        "crew/visit/capture.html",
        state=state,
        slot=slot,
        position={
            "slot": slot and slot.key,
            "last": last and last.key,
            "saved": _saved(state, action),
            "others": [each.key for each in others],
            "filled": [each.key for each in state.shots],
            "photos": [shot.slot.key for shot in state.photos],
            "skipped": [each.key for each in state.having("skipped")],
            "taken": taken,
            "crowns": crowns["crown_height_typed"] or "",
            "notes": notes,
        },
        own=own,
        beside=slot and _nearest_on_line(layout, slot, theirs),
        newer=begun if begun and begun["id"] != visit_id else None,
        directions=slot and directions(layout, slot.station, last and last.station, declination),
        setups=setups,
        sun=sun and {view: sun_advice(sun, view, reach, declination) for view in VIEWS},
        declination=declination,
        unchecked=fisheye_edits.circle_to_check(survey, state),
        action=action,
        undo_label=action and _undo_label(action),
        skip_reasons=_SKIP_REASONS,
        is_revisit=len(visits) > 1,
    )


def _saved(state: VisitState, action: actions.Action | None) -> tuple[str, str, int] | None:
    """What this tablet last filled. A zero that has met a photo does not count as one."""
    if not action or not action.fills or (action.kind != "photo" and action.slot in state.crowded):
        return None
    return action.kind, action.slot.key, len(action.slots)


def _nearest_on_line(layout: Layout, slot: Slot, among: set[Slot]) -> Slot | None:
    line = layout.around(slot, "line")
    found = (each for each in line if each in among)
    return min(found, key=lambda each: abs(line.index(each) - line.index(slot)), default=None)


def _undo_label(action: actions.Action) -> str:
    label = _(_UNDO_WORDS[action.kind], slot=action.slot.label)
    more = len(action.slots) - 1 if action.fills else 0
    return _("{undo}, and {n} more", undo=label, n=more) if more else label


@blueprint.get("/steps.json")
def steps(visit_id: str) -> dict[str, object]:
    """Every step's words ahead of time, so that the guide can go on without the server."""
    state, declination = load_visit(survey, visit_id), settings.declination_deg(survey)
    layout, camera = state.protocol.layout, state.protocol.camera
    how, limit = (
        get_template_attribute("crew/visit/guide_parts.html", name) for name in ("how", "limit")
    )
    names = [station.name for station in layout.stations]
    heights = range(0 if state.protocol.fisheye else 121)
    ups = [setup(camera, "zenith", halves / 2) for halves in heights]
    before = plots.visited_before(survey, state)
    return {
        "slots": [
            {"key": slot.key, "label": slot.label, **slot._asdict()} for slot in layout.slots
        ],
        "lines": layout.lines,
        "ways": {
            to: {at or "": directions(layout, to, at, declination) for at in (None, *names)}
            for to in names
        },
        "crowns": [how(each, camera) for each in ups],
        "limits": [limit(each) for each in ups],
        "before": _pictures(load_visit(survey, before), layout) if before else {},
    }


def _pictures(earlier: VisitState, layout: Layout) -> dict[str, tuple[str, str]]:
    """An earlier visit's photo of each slot with its caption, where the station has not moved."""
    same = {s.name for s in earlier.protocol.layout.stations if s in layout.stations}
    return {
        shot.slot.key: (
            url_for("photo.picture", size="small", record_id=shot.photo_id),
            f"{shot.slot.label} · {earlier.visit['date']} · {percent(shot.cover)}",
        )
        for shot in earlier.photos
        if shot.station in same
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
    is_round = slot.view == "zenith" and load_visit(survey, visit_id).protocol.fisheye
    data = demo.synthetic_fisheye() if is_round else demo.synthetic_photo(slot.view)
    shots.add_photo(survey, visit_id, slot, data, "synthetic.jpg")
    return _onward(visit_id)


@blueprint.post("/skip")
def skip(visit_id: str) -> Response:
    reason = next(filter(str.strip, request.form.getlist("reason")), "")
    shots.skip(survey, visit_id, _slot(visit_id), reason, **_extent())
    return _onward(visit_id)


@blueprint.post("/observe")
def observe(visit_id: str) -> Response:
    shots.observe(survey, visit_id, _slot(visit_id), **_extent())
    return _onward(visit_id)


def _extent() -> dict[str, Any]:
    return {"scope": request.form.get("scope", "slot"), "token": form_token(), "seen": form_seen()}


@blueprint.post("/note")
def note(visit_id: str) -> Response:
    with once(survey, form_token()) as fresh:
        if fresh:
            form = request.form
            station_notes.write(survey, visit_id, form["station"], form["note"], form.get("was"))
    return _onward(visit_id)


@blueprint.post("/keep")
def keep_all(visit_id: str) -> Response:
    """Only the flags that the page showed, each given as `SHOT:FLAG`."""
    shown = request.form["flags"].split()
    with survey.transaction():
        for shot in load_visit(survey, visit_id).photos:
            if flags := [flag for flag in shot.open_flags if f"{shot.id}:{flag}" in shown]:
                corrections.keep(survey, shot.id, flags)
    return done("summary.visit", visit_id=visit_id)


@blueprint.post("/jump")
def jump(visit_id: str) -> Response:
    survey.get("visits", visit_id)
    with once(survey, form_token()) as fresh:
        if fresh:
            guides.jump(survey, visit_id, _slot(visit_id) if request.form["slot"] else None)
    return _onward(visit_id)


@blueprint.post("/undo")
def undo(visit_id: str) -> Response:
    shots.undo(survey, visit_id, request.form.get("action", 0, int))
    return _onward(visit_id)


@blueprint.post("/crowns")
def crowns(visit_id: str) -> Response:
    with once(survey, form_token()) as fresh:
        if fresh:
            plots.set_crowns(survey, visit_id, request.form["crown_height"])
    return _onward(visit_id)


def _slot(visit_id: str) -> Slot:
    return load_visit(survey, visit_id).protocol.layout.slot(request.form["slot"])


def _onward(visit_id: str) -> Response:
    return done(".guide", visit_id=visit_id)
