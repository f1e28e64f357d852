"""The survey's own forms, and a visit's answers to them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from fieldcam.errors import InputError, NotFoundError
from fieldcam.photo.read import decode
from fieldcam.protocol import forms
from fieldcam.protocol.expressions import TODAY
from fieldcam.protocol.forms import Form, Question, Standing
from fieldcam.survey.storage import changes, disputes, settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit, editing
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.originals import Original, storing
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


@dataclass(frozen=True)
class Sheet:
    """One form, as filled in on one visit."""

    form_id: str
    form: Form
    typed: dict[str, str]
    values: dict[str, str]

    @cached_property
    def standings(self) -> dict[str, Standing]:
        return forms.assess(self.form, self.values)

    @property
    def problems(self) -> list[str]:
        """The questions that are required and empty, or that break their rule."""
        return [name for name, s in self.standings.items() if s.missing or s.invalid]


def add_form(survey: Survey, form: Form) -> None:
    """Ask a form on every visit. Visits begun on an earlier version of it keep that one."""
    form_id = changes.digest(form.to_json())
    with editing(survey) as edit:
        edit.create("forms", form_id, {"key": form.key, "definition": form.to_json()})
        settings.write(survey, f"form {form.key}", form_id)


def retire_form(survey: Survey, key: str) -> None:
    """Stop asking a form. Its answers stay."""
    if key in active_forms(survey):
        settings.write(survey, f"form {key}", None)


def active_forms(survey: Survey) -> dict[str, str]:
    """Form ids by key."""
    rows = survey.rows(
        "SELECT key, forms.id FROM settings JOIN forms ON value = '\"' || forms.id || '\"'"
        " WHERE settings.id GLOB 'form *' ORDER BY key"
    )
    return {row["key"]: row["id"] for row in rows}


def load_form(survey: Survey, form_id: str) -> Form:
    return forms.form_from_json(survey.get("forms", form_id)["definition"])


def every_form(survey: Survey) -> list[Form]:
    """Each version of each form, retired ones too, by key and then by age."""
    rows = survey.rows("SELECT definition FROM forms ORDER BY key, rowid")
    return [forms.form_from_json(row["definition"]) for row in rows]


def sheets(survey: Survey, visit_id: str) -> list[Sheet]:
    rows = survey.rows("SELECT * FROM answers WHERE visit_id = ? ORDER BY rowid", visit_id)
    begun = list(dict.fromkeys(row["form_id"] for row in rows))
    keys = {load_form(survey, form_id).key for form_id in begun}
    fresh = [form_id for key, form_id in active_forms(survey).items() if key not in keys]
    found = [
        _sheet(survey, visit_id, form_id, [row for row in rows if row["form_id"] == form_id])
        for form_id in begun + fresh
    ]
    return sorted(found, key=lambda sheet: sheet.form.key)


def sheet(survey: Survey, visit_id: str, form_id: str) -> Sheet:
    rows = survey.rows(
        "SELECT * FROM answers WHERE visit_id = ? AND form_id = ?", visit_id, form_id
    )
    return _sheet(survey, visit_id, form_id, rows)


def answer(survey: Survey, visit_id: str, form_id: str, name: str, typed: str) -> None:
    """An answer that breaks its rule is stored, and shown and exported as a problem."""
    question = _question(survey, form_id, name)
    if question.kind == "image" and typed:
        raise InputError(_("No file came with the form. Choose one."))
    value = forms.read_value(question, typed)
    with editing(survey) as edit:
        values = {"typed": typed.strip(), "value": value, "photo_id": None}
        edit.update("answers", _record(edit, visit_id, form_id, name), values)


def answer_with_photo(
    survey: Survey,
    visit_id: str,
    form_id: str,
    name: str,
    data: bytes,
    file_name: str,
    token: str = "",
    seen: Collection[str] | None = None,
) -> None:
    """`seen` has the photo that its taker knew of, or its token. Any other is not replaced."""
    if _question(survey, form_id, name).kind != "image":
        raise InputError(_("This question does not take a photo."))
    with survey.decoding:
        original = Original.of(data, decode(data, file_name))
    with storing(survey, original) as edit, once(survey, token) as fresh:
        if fresh:
            values = {"typed": file_name, "value": original.id, "photo_id": original.id}
            record_id = _record(edit, visit_id, form_id, name)
            if seen is None or _was_seen(
                survey, survey.get("answers", record_id)["photo_id"], seen
            ):
                edit.update("answers", record_id, values)
            else:
                for column in disputes.group("value", values):
                    by = changes.author.get()
                    disputes.contest(survey, "answers", record_id, column, values[column], by)
                edit.visits.add(visit_id)
            survey.db.execute("REPLACE INTO receipts VALUES (?)", [f"{token} {original.id}"])


def _was_seen(survey: Survey, photo_id: str | None, seen: Collection[str]) -> bool:
    sql = "SELECT 1 FROM receipts WHERE token = ?"
    by_token = (survey.value(sql, f"{token} {photo_id}") for token in seen)
    return not photo_id or photo_id in seen or any(by_token)


def _question(survey: Survey, form_id: str, name: str) -> Question:
    for question in load_form(survey, form_id).questions:
        if question.name == name and question.answerable:
            return question
    raise NotFoundError(_("There is no field “{name}”.", name=name))


def _record(edit: Edit, visit_id: str, form_id: str, name: str) -> str:
    """The id is the same on every device, so two answers to one question meet as one record."""
    keys = {
        "visit_id": edit.survey.get("visits", visit_id)["id"],
        "form_id": form_id,
        "question": name,
    }
    edit.create("answers", changes.digest(keys), keys)
    return changes.digest(keys)


def _sheet(survey: Survey, visit_id: str, form_id: str, rows: list[Row]) -> Sheet:
    form, day = load_form(survey, form_id), survey.get("visits", visit_id)["date"]
    values = {row["question"]: row["value"] or "" for row in rows} | {TODAY: day}
    log = survey.rows(
        "SELECT author, device, made_at FROM changes JOIN answers ON answers.id = record_id"
        " WHERE visit_id = ? AND form_id = ? ORDER BY step",
        visit_id,
        form_id,
    )
    if log:
        recorded = {"start": log[0]["made_at"], "end": log[-1]["made_at"], "today": day}
        recorded |= {"username": log[0]["author"], "deviceid": log[0]["device"]}
        values |= {q.name: recorded[q.kind] for q in form.questions if q.kind in recorded}
    return Sheet(form_id, form, {row["question"]: row["typed"] or "" for row in rows}, values)
