"""The survey's own forms: importing them, and filling them in."""

from contextlib import suppress
from datetime import datetime
from typing import Any

from flask import Blueprint, abort, flash, g, jsonify, make_response, render_template, request
from werkzeug import Response

from fieldcam.protocol.forms.attachments import Attachments, file_for
from fieldcam.protocol.forms.definition import in_language
from fieldcam.protocol.forms.filling import key_of
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.clock import TOLERANCE_S, is_plausible
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import answers, forms, sheets
from fieldcam.translation import _, ngettext
from fieldcam.web.crew import sheet_state
from fieldcam.web.server.context import done, form_known, form_seen, form_token, see, survey
from fieldcam.web.server.uploads import required_streams, uploaded

blueprint = Blueprint("questions", __name__)
blueprint.add_app_template_global(sheet_state.of_form, "sheet_state")


@blueprint.app_template_filter("said")
def said(words: dict[str, str]) -> str:
    return in_language(words, g.language)


@blueprint.get("/visits/<visit_id>/forms/<form_id>")
def fill(visit_id: str, form_id: str) -> str:
    state, form = load_visit(survey, visit_id), forms.load_form(survey, form_id)
    return render_template("crew/visit/questions.html", state=state, form=form, form_id=form_id)


@blueprint.get("/visits/<visit_id>/forms/<form_id>/state.json")
def state(visit_id: str, form_id: str) -> Response:
    if request.args.get("mark") == str(changes.mark(survey)):
        return make_response("", 204)
    return jsonify(sheet_state.of_form(visit_id, form_id))


@blueprint.get("/forms/<form_id>/lists.<any(en, es):language>.json")
def lists(form_id: str, language: str) -> Response:
    """The choices that are searched. Questions that share a list are given it once."""
    found: dict[str, Any] = {}
    first: dict[tuple[str, ...], str] = {}
    for q in (each for each in forms.load_form(survey, form_id).questions if each.is_searched):
        same = first.setdefault(q.source, q.name) if q.source else q.name
        pairs = ([each.name, in_language(each.label, language) or each.name] for each in q.choices)
        found[q.name] = list(pairs) if same == q.name else same
    response = jsonify(found)
    response.headers["Cache-Control"] = "private, max-age=31536000, immutable"
    return response


@blueprint.get("/visits/<visit_id>/forms/<form_id>/<name>/offered")
def offered(visit_id: str, form_id: str, name: str) -> Response:
    """Which of a long list's choices pass its filter, by their places in the list."""
    place = _place()
    sheet = sheets.sheet(survey, visit_id, form_id, place.station)
    standing = sheet.standings.get(key_of(place.row, name)) or abort(404)
    choices = standing.spot.question.choices
    return jsonify([at for at, choice in enumerate(choices) if standing.allows(choice)])


@blueprint.post("/visits/<visit_id>/forms/<form_id>/<name>")
def save(visit_id: str, form_id: str, name: str) -> Response:
    if "photo" in request.files:
        file_name, data = uploaded("photo")
        answers.answer_with_photo(
            survey, visit_id, form_id, name, data, file_name, form_token(), form_seen(), _place()
        )
    else:
        with once(survey, form_token()) as fresh:
            if fresh:
                typed, known = request.form["value"], form_known()
                answers.answer(
                    survey, visit_id, form_id, name, typed, _place(), known and known.values()
                )
    return done(".fill", visit_id=visit_id, form_id=form_id)


@blueprint.post("/visits/<visit_id>/forms/<form_id>")
def begin(visit_id: str, form_id: str) -> Response:
    answers.begin(survey, visit_id, form_id, _place())
    return done(".fill", visit_id=visit_id, form_id=form_id)


@blueprint.post("/visits/<visit_id>/forms/<form_id>/<name>/<any(keep, remove):action>")
def row(visit_id: str, form_id: str, name: str, action: str) -> Response:
    with once(survey, form_token()) as fresh:
        if fresh and action == "keep":
            answers.keep_row(survey, visit_id, form_id, name, _place())
        elif fresh:
            answers.remove_row(survey, visit_id, form_id, name, _place(), form_known())
    return done(".fill", visit_id=visit_id, form_id=form_id)


@blueprint.post("/settings/forms")
def add() -> Response:
    names, files = zip(*required_streams("file"), strict=True)
    used = {next((n for n, name in enumerate(names) if not name.lower().endswith(".csv")), 0)}
    (own,) = used

    def find(name: str) -> bytes | None:
        at = file_for(name, [each if n != own else "" for n, each in enumerate(names)])
        used.add(own if at is None else at)
        return None if at is None else files[at].read()

    attachments = Attachments(find, lambda key: forms.in_use(survey, key))
    form, left_out = read_xlsform(files[own].read(), names[own], attachments)
    per = request.form.get("per")
    form = forms.add_form(survey, form, per == "station" if per else None)
    sentences = [
        ngettext(
            "{title} has {n} question.", "{title} has {n} questions.", form.size, title=form.title
        ),
        *[_("It is asked at each station.")] * form.per_station,
        *(_("Rows in {name}: {n}.", name=name, n=n) for name, n in form.list_sizes.items()),
        *attachments.notes,
    ]
    flash(_shortened(" ".join(sentences), 800))
    unused = (name for n, name in enumerate(names) if n not in used)
    left_out += [_("{name}: the form does not name this file", name=name) for name in unused]
    if left_out:
        flash(_("Left out: {things}", things=_shortened("; ".join(left_out), 2000)), "error")
    return see("settings.show")


@blueprint.post("/settings/forms/<key>/retire")
def retire(key: str) -> Response:
    forms.retire_form(survey, key)
    return see("settings.show")


def _shortened(text: str, longest: int) -> str:
    """A cookie carries it."""
    return text[:longest] + " …" * (len(text) > longest)


def _place() -> answers.Place:
    """An answer can wait for hours out of range, so the tablet says when it was given."""
    at = None
    with suppress(ValueError, OverflowError, OSError):
        told = datetime.fromisoformat(request.form.get("at", ""))
        is_past = told.timestamp() < survey.clock.now().timestamp() + TOLERANCE_S
        at = told if told.tzinfo and is_past and is_plausible(told.timestamp()) else None
    return answers.Place(request.values.get("station", ""), request.values.get("row", ""), at)
