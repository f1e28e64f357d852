"""How a form stands, in words and values for `static/sheet.js` to show."""

from collections import Counter
from typing import Any

from flask import g, url_for

from fieldcam.protocol.forms.definition import MOST_ROWS, Question, in_language
from fieldcam.protocol.forms.filling import Spot, key_of
from fieldcam.protocol.forms.standings import Standing
from fieldcam.protocol.forms.values import to_text
from fieldcam.survey.storage import changes
from fieldcam.survey.visits import sheets
from fieldcam.survey.visits.sheets import Sheet
from fieldcam.translation import _, ngettext
from fieldcam.web.server.context import current_survey


def of_form(visit_id: str, form_id: str) -> dict[str, Any]:
    survey = current_survey()
    with survey.snapshot():
        every = sheets.of_form(survey, visit_id, form_id)
        stations = [{"station": sheet.station, **_of_sheet(sheet)} for sheet in every]
        return {"mark": changes.mark(survey), "sheets": stations}


def _of_sheet(sheet: Sheet) -> dict[str, Any]:
    wrong = sheet.problems
    verdict = _("The form is complete.") if sheet.is_begun else _("Nothing is recorded yet.")
    if wrong:
        verdict = ngettext(
            "{n} answer is missing or wrong.", "{n} answers are missing or wrong.", len(wrong)
        )
    # A problem counts for each row and list that it is in: trees[2].dbh for trees[2] and trees.
    counts = Counter(where[:at] for where in wrong for at, c in enumerate(f"{where}.") if c in ".[")
    states = {key: _of_question(sheet, each, counts) for key, each in sheet.standings.items()}
    return {"begun": sheet.is_begun, "problems": len(wrong), "verdict": verdict, "states": states}


def _of_question(sheet: Sheet, standing: Standing, counts: Counter[str]) -> dict[str, Any]:
    spot, question = standing.spot, standing.spot.question
    kept = sheet.given.answers.get(spot.key, question.default)
    state: dict[str, Any] = {
        "hidden": not standing.relevant,
        "locked": standing.locked,
        "problems": counts[standing.where],
        "say": _message(sheet, standing),
    }
    for part, words in (("label", question.label), ("hint", question.hint)):
        if any("${" in text for text in words.values()):
            state[part] = standing.say(words, g.language)
    if question.answerable:
        state["typed"] = sheet.typed.get(spot.key, standing.value or kept)
    if question.kind == "image" and standing.value:
        picture = url_for("photo.picture", size="small", record_id=standing.value)
        state["photo"] = [standing.value, picture]
    if question.choice_filter != "true()" and not question.is_searched:
        state["barred"] = [at for at, c in enumerate(question.choices) if not standing.allows(c)]
    if question.kind == "repeat":
        state["wanted"] = standing.wanted
        state["rows"] = [_of_row(sheet, standing, row, counts) for row in standing.rows]
        state["removed"] = [
            {"id": row, "at": at, "typed": sheet.typed_in(question.name, row)}
            for row, at in sheet.removed(standing).items()
        ]
    return {part: value for part, value in state.items() if value}


def _of_row(sheet: Sheet, repeat: Standing, row: Spot, counts: Counter[str]) -> dict[str, Any]:
    is_back = sheet.removals.get(key_of(row.row, row.question.name)) is False
    return {"id": row.row, "problems": counts[f"{repeat.where}[{row.position}]"], "back": is_back}


def _message(sheet: Sheet, standing: Standing) -> list[str] | None:
    """A style and a sentence."""
    question, value = standing.spot.question, standing.value
    if standing.spot.key in sheet.disputed:
        return ["wrong", _("Two people answered this differently. Choose one under Lab, Review.")]
    if standing.failed and question.count:
        return ["wrong", _("A list can have up to {n} rows.", n=MOST_ROWS)]
    if standing.failed:
        return ["wrong", _("A rule cannot be worked out for this. Check it, or tell the lead.")]
    if standing.invalid and question.kind == "repeat":
        return ["wrong", _("The form asks for {n} rows. Remove the others.", n=standing.wanted)]
    if standing.invalid:
        own = standing.say(question.constraint_message, g.language)
        return ["wrong", own or _allowed(question) or _("This answer is not allowed.")]
    if standing.missing:
        return [
            "needed",
            standing.say(question.required_message, g.language) or _("This is needed."),
        ]
    if not question.has_value or not value:
        return ["", _allowed(question)] if question.steps else None
    if not question.answerable:
        labels = (
            question.by_name[n][0].label for n in question.chosen(value) if n in question.by_name
        )
        return ["computed", ", ".join(in_language(each, g.language) for each in labels) or value]
    if standing.spot.key not in sheet.typed:
        return ["", _("This is the default.")]
    is_read = question.kind in ("decimal", "geopoint")
    return ["right", _("Saved as {value}", value=value) if is_read else _("Saved.")]


def _allowed(question: Question) -> str:
    if not question.steps:
        return ""
    start, end, step = map(to_text, question.steps)
    return _("From {start} to {end}, in steps of {step}.", start=start, end=end, step=step)
