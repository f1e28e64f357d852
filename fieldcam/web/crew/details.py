"""A visit's form and its history, and deleting a visit or a plot."""

from dataclasses import dataclass, replace

from flask import Blueprint, abort, flash, make_response, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.protocol import utm
from fieldcam.protocol.coordinates import show_latitude, show_longitude
from fieldcam.protocol.fields import LABELS, SKIES, Field
from fieldcam.protocol.positions import SOURCES
from fieldcam.protocol.typed import readable
from fieldcam.survey.storage import disputes, settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.state import land_use_of, load_visit
from fieldcam.survey.visits import history, listing, locating, plots
from fieldcam.translation import N_, _
from fieldcam.web.server import stale
from fieldcam.web.server.context import form_known, form_token, see, survey, was_changed

blueprint = Blueprint("details", __name__)

_TABLE_OF = {name: table for table, fields in plots.FIELDS.items() for name in fields}
_UTM = Field("utm", N_("Or UTM"), N_("Zone, easting and northing on WGS 84: 14N 486000 2148000"))
_POSITION = ("latitude", "longitude", "utm")


@dataclass(frozen=True)
class Answer:
    """One box of the form."""

    field: Field
    typed: str
    stored: str
    read_as: str | None = None
    error: str | None = None
    disputed: bool = False


@blueprint.route("/visits/<visit_id>/details", methods=["GET", "POST"])
def form(visit_id: str) -> Response:
    answers = {name: _take(visit_id, name) for name in (*_TABLE_OF, "utm")}
    # One box can fill the others.
    answers |= {name: _stored(visit_id, name) for name in _POSITION if not answers[name].error}
    failed = any(answer.error for answer in answers.values())
    state = load_visit(survey, visit_id)
    stray = locating.stray(survey, state.plot, state.visit)
    if request.method == "POST" and not failed and not (stray and stray.signs and _moved()):
        unfinished = state.is_cluster or state.next_open()
        return see("capture.guide" if unfinished else "summary.visit", visit_id=visit_id)
    page = render_template(
        "crew/visit/details.html",
        state=state,
        answers=answers,
        failed=failed,
        stray=stray,
        is_revisit=state.visit["number"] > 1,
        alike=plots.lookalikes(survey, state.plot["code"]),
        too_new=plots.from_a_later_visit(survey, state.visit),
        sources=SOURCES,
        off_plan_m=locating.off_plan_m(state.plot, state.visit),
        photos_located=bool(locating.from_photos(survey, visit_id)),
        choices={
            "land_use": {
                code: f"{code} · {name}" if name else code
                for code, name in settings.land_uses(survey).items()
            },
            "sky": {code: _(name) for code, name in SKIES.items()},
        },
        suggestions=listing.recent_answers(survey),
    )
    return make_response(page, 422 if failed else 200)


@blueprint.post("/visits/<visit_id>/details/<name>")
def save_field(visit_id: str, name: str) -> dict[str, object]:
    if name not in (*_TABLE_OF, "utm"):
        abort(404)
    with once(survey, form_token()) as fresh:
        if fresh:
            _store(visit_id, name, request.form["value"], form_known())
    answer, also, boxes = _stored(visit_id, name), {}, {}
    if _is_utm(name, request.form["value"]):  # The box keeps it, and must not count as changed.
        answer = replace(answer, stored=request.form["value"])
    for other in (_stored(visit_id, other) for other in _POSITION if name in _POSITION):
        is_filled = other.field is _UTM or _is_utm(name, request.form["value"])
        if other.field.name != name and is_filled:
            boxes[other.field.name] = other.stored
            also[f"{other.field.name}-state"] = _state(other)
    if name in ("code", *_POSITION):
        plot, visit = _record(visit_id, "plots"), _record(visit_id, "visits")
        also["plot-doubts"] = render_template(
            "crew/visit/plot_doubts.html",
            stray=locating.stray(survey, plot, visit),
            alike=plots.lookalikes(survey, plot["code"]),
        )
    elif _TABLE_OF[name] == "visits":
        too_new = plots.from_a_later_visit(survey, survey.get("visits", visit_id))
        also["visit-doubts"] = render_template("crew/visit/visit_doubts.html", too_new=too_new)
    return {"state": _state(answer, just_saved=True), "also": also, "boxes": boxes}


@blueprint.app_template_global()
def disputed_details(visit: Row) -> list[str]:
    """The labels of a visit's boxes that two people answered differently."""
    ids = {"plots": visit["plot_id"], "visits": visit["id"]}
    return [
        _(field.label)
        for table, record_id in ids.items()
        for column in disputes.fields_of(survey, table, record_id)
        for name, field in plots.FIELDS[table].items()
        if field.text_column == column and _TABLE_OF[name] == table
    ]


def _state(answer: Answer, *, just_saved: bool = False) -> str:
    return render_template("crew/visit/answer_state.html", answer=answer, just_saved=just_saved)


def _moved() -> bool:
    """Whether the form holds coordinates that its sender has not yet seen read back."""
    return any(map(was_changed, _POSITION))


def _take(visit_id: str, name: str) -> Answer:
    """Store a box if the user changed it. One left alone never undoes another tablet's edit."""
    typed = _lines(request.form.get(name))
    if typed is not None and typed != _lines(request.form.get(f"was-{name}")):
        try:
            _store(visit_id, name, typed)
        except InputError as error:
            answer = _stored(visit_id, name)
            message = str(error).removeprefix(f"{_(answer.field.label)}: ")
            return Answer(answer.field, typed, answer.stored, error=message)
    return _stored(visit_id, name)


def _is_utm(name: str, typed: str) -> bool:
    return name == "utm" or (name in _POSITION and bool(utm.read_position(typed)))


def _answers(name: str, typed: str) -> dict[str, str]:
    """UTM, in any of the position's boxes, gives both latitude and longitude."""
    return locating.from_utm(survey, typed) if _is_utm(name, typed) else {name: typed}


def _store(visit_id: str, name: str, typed: str, known: dict[str, str] | None = None) -> None:
    if name == "utm" and not typed.strip():
        return
    table, seen = _TABLE_OF.get(name, "plots"), None
    if known and name not in ("utm", "crown_height"):  # That is meant to change as crews walk.
        field = plots.FIELDS[table][name]
        rows = readable(lambda text: field.columns(_answers(name, text)[name]), known.values())
        seen = {field.text_column: [row[field.text_column] for row in rows]}
    plots.answer(survey, table, _record(visit_id, table)["id"], _answers(name, typed), seen)


def _stored(visit_id: str, name: str) -> Answer:
    record = _record(visit_id, _TABLE_OF.get(name, "plots"))
    if name == "utm":
        if not (fix := locating.position_of(record)):
            return Answer(_UTM, "", "")
        degrees = f"{show_latitude(fix.latitude)}, {show_longitude(fix.longitude)}"
        return Answer(_UTM, utm.show(fix), utm.show(fix), degrees)
    field = plots.FIELDS[_TABLE_OF[name]][name]
    stored = record[field.text_column] or ""
    number = record[field.number_column] if field.number_column else None
    read_as = None if number is None else field.show(number)
    disputed = field.text_column in disputes.fields_of(survey, _TABLE_OF[name], record["id"])
    return Answer(field, stored, stored, read_as, disputed=disputed)


def _lines(text: str | None) -> str | None:
    return text and text.replace("\r\n", "\n")


def _record(visit_id: str, table: str) -> Row:
    visit = survey.get("visits", visit_id)
    plot = survey.get("plots", visit["plot_id"])
    return visit | {"land_use": land_use_of(plot, visit)} if table == "visits" else plot


@blueprint.get("/visits/<visit_id>/history")
def changes(visit_id: str) -> str:
    state = load_visit(survey, visit_id)
    return render_template(
        "crew/visit/history.html",
        state=state,
        entries=history.of_visit(survey, visit_id),
        labels=LABELS,
        questions=history.questions(survey, visit_id),
        rows=history.rows(survey, visit_id),
        shots={shot.id: shot for shot in state.takes},
    )


@blueprint.post("/<any(plots, visits):table>/<record_id>/deleted")
def set_deleted(table: str, record_id: str) -> Response:
    deleted = request.form["deleted"] == "1"
    record = survey.get(table, record_id)
    with survey.transaction():
        if not deleted:
            plots.set_deleted(survey, table, record_id, False)
            flash(_("Restored."))
        elif not stale.hides_work(table, record_id):
            plots.set_deleted(survey, table, record_id, True)
            flash(_("Deleted. Nothing is erased, and it can be restored."))
    return see("summary.plot", plot_id=record.get("plot_id", record_id))
