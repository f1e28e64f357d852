"""The survey's own forms: importing them, and filling them in."""

from flask import Blueprint, flash, g, request
from werkzeug import Response

from fieldcam.protocol.forms import Words, in_language
from fieldcam.protocol.xlsform import read_xlsform
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import answers
from fieldcam.translation import _, ngettext
from fieldcam.web.server.context import done, form_seen, form_token, see, survey
from fieldcam.web.server.rendering import render_live
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("questions", __name__)


@blueprint.get("/visits/<visit_id>/forms/<form_id>")
def fill(visit_id: str, form_id: str) -> Response:
    sheet = answers.sheet(survey, visit_id, form_id)
    values = {name: standing.value for name, standing in sheet.standings.items()}

    def say(words: Words) -> str:
        return in_language(words, g.language, values)

    return render_live(
        "crew/visit/questions.html", state=load_visit(survey, visit_id), sheet=sheet, say=say
    )


@blueprint.post("/visits/<visit_id>/forms/<form_id>/<name>")
def save(visit_id: str, form_id: str, name: str) -> Response:
    if "photo" in request.files:
        file_name, data = uploaded("photo")
        answers.answer_with_photo(
            survey, visit_id, form_id, name, data, file_name, form_token(), form_seen()
        )
    else:
        with once(survey, form_token()) as fresh:
            if fresh:
                answers.answer(survey, visit_id, form_id, name, request.form["value"])
    return done(".fill", visit_id=visit_id, form_id=form_id)


@blueprint.post("/settings/forms")
def add() -> Response:
    name, data = uploaded("file")
    form, left_out = read_xlsform(data, name)
    answers.add_form(survey, form)
    flash(
        ngettext(
            "{title} has {n} question.", "{title} has {n} questions.", form.size, title=form.title
        )
    )
    if left_out:  # A cookie carries this, so it must be short.
        more = " …" if len("; ".join(left_out)) > 2000 else ""
        flash(_("Left out: {things}", things="; ".join(left_out)[:2000] + more), "error")
    return see("settings.show")


@blueprint.post("/settings/forms/<key>/retire")
def retire(key: str) -> Response:
    answers.retire_form(survey, key)
    return see("settings.show")
