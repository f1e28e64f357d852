"""Filling in a form: its answers, and the rows of its repeats."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from fieldcam.errors import InputError, NotFoundError
from fieldcam.photo.read import decode
from fieldcam.protocol.forms.definition import MOST_ROWS, Question
from fieldcam.protocol.forms.filling import Filling, key_of
from fieldcam.protocol.forms.reading import read_value
from fieldcam.protocol.forms.standings import values_of
from fieldcam.survey.storage import changes, disputes
from fieldcam.survey.storage.changes import Change
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit, editing
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.originals import Original, storing
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import sheets
from fieldcam.survey.visits.forms import load_form
from fieldcam.survey.visits.sheets import KEPT, REMOVED, Sheet
from fieldcam.translation import _


@dataclass(frozen=True)
class Place:
    """Where in a form something was put, and when by the tablet's clock."""

    station: str = ""
    row: str = ""
    at: datetime | None = None


_PLAIN = Place()


def answer(
    survey: Survey,
    visit_id: str,
    form_id: str,
    name: str,
    typed: str,
    place: Place = _PLAIN,
    known: Collection[str] | None = None,
) -> None:
    """An answer that breaks its rule is stored, and shown and exported as a problem.

    `known` has the answers that its tablet knew of. Any other meets it as a conflict.
    """
    question = _question(survey, form_id, name)
    if question.kind == "image" and typed:
        raise InputError(_("No file came with the form. Choose one."))
    values = {"typed": typed.strip(), "value": read_value(question, typed), "photo_id": None}
    with editing(survey) as edit, _record(edit, visit_id, form_id, name, place) as record_id:
        history = changes.of_record(survey, "answers", record_id)
        unseen = [] if known is None else _unseen(history, values["value"], known)
        if unseen:
            _contest(edit, visit_id, record_id, values, unseen)
        else:
            edit.update("answers", record_id, values)


def _unseen(history: list[Change], value: str | None, known: Collection[str]) -> list[str]:
    """The ids of the changes behind each standing answer that is neither known nor this one."""
    found: list[str] = []
    following = {change.previous: change for change in history}
    for side in changes.standing(history, "value"):
        typed = following.get(side.id)
        if typed and side.field == "value" and side.value_of("value") not in ("", value):
            is_known = any(
                text.split() == (typed.value_of("typed") or "").split() for text in known
            )
            found += [] if is_known else [side.id, typed.id, following.get(typed.id, typed).id]
    return found


def _contest(
    edit: Edit, visit_id: str, record_id: str, values: Row, unseen: list[str] | None = None
) -> None:
    """Put an answer in use, beside the `unseen` ones or beside all, for a person to choose."""
    survey, by = edit.survey, changes.author.get()
    history = changes.of_record(survey, "answers", record_id)
    for column in disputes.group("value", values):
        sides = changes.standing(history, column) if unseen else []
        seen = [side.id for side in sides if side.id not in (unseen or ())]
        disputes.contest(survey, "answers", record_id, column, values[column], by, seen)
    edit.visits.add(visit_id)


def answer_with_photo(
    survey: Survey,
    visit_id: str,
    form_id: str,
    name: str,
    data: bytes,
    file_name: str,
    token: str = "",
    seen: Collection[str] | None = None,
    place: Place = _PLAIN,
) -> None:
    """`seen` has the photo that its taker knew of, or its token. Any other is not replaced."""
    if _question(survey, form_id, name).kind != "image":
        raise InputError(_("This question does not take a photo."))
    with survey.decoding:
        original = Original.of(data, decode(data, file_name))
    with storing(survey, original) as edit, once(survey, token) as fresh:
        if not fresh:
            return
        values = {"typed": file_name, "value": original.id, "photo_id": original.id}
        with _record(edit, visit_id, form_id, name, place) as record_id:
            there = survey.get("answers", record_id)["photo_id"]
            if seen is None or _was_seen(survey, there, seen):
                edit.update("answers", record_id, values)
            else:
                _contest(edit, visit_id, record_id, values)
        survey.db.execute("REPLACE INTO receipts VALUES (?)", [f"{token} {original.id}"])


def begin(survey: Survey, visit_id: str, form_id: str, place: Place = _PLAIN) -> None:
    """Record a form as it stands, with its defaults and empty lists."""
    with editing(survey) as edit, _record(edit, visit_id, form_id, "", place):
        pass


def keep_row(survey: Survey, visit_id: str, form_id: str, repeat: str, place: Place) -> None:
    """Add a row, or bring one back. The tablet makes its id, so that it can do so out of range."""
    _question(survey, form_id, repeat, is_repeat=True)
    with editing(survey) as edit, _record(edit, visit_id, form_id, repeat, place) as record_id:
        if survey.get("answers", record_id)["value"]:
            edit.update("answers", record_id, {"value": KEPT, "typed": None}, force=True)


def remove_row(
    survey: Survey,
    visit_id: str,
    form_id: str,
    repeat: str,
    place: Place,
    known: dict[str, str] | None = None,
) -> None:
    """`known` has the answers that its remover saw. While it holds any other, the row stays."""
    _question(survey, form_id, repeat, is_repeat=True)
    with editing(survey) as edit, _record(edit, visit_id, form_id, repeat, place) as record_id:
        there = Sheet(survey, visit_id, form_id, place.station).typed_in(repeat, place.row)
        seen = sheets.marks(there) & sheets.marks(there if known is None else known)
        values = {"value": REMOVED, "typed": " ".join(sorted(seen))}
        edit.update("answers", record_id, values, force=True)


def _was_seen(survey: Survey, photo_id: str | None, seen: Collection[str]) -> bool:
    sql = "SELECT 1 FROM receipts WHERE token = ?"
    by_token = (survey.value(sql, f"{token} {photo_id}") for token in seen)
    return not photo_id or photo_id in seen or any(by_token)


def _question(survey: Survey, form_id: str, name: str, *, is_repeat: bool = False) -> Question:
    question = load_form(survey, form_id).by_name.get(name)
    if not question or not (question.kind == "repeat" if is_repeat else question.answerable):
        raise NotFoundError(_("There is no field “{name}”.", name=name))
    return question


@contextmanager
def _record(edit: Edit, visit_id: str, form_id: str, name: str, place: Place) -> Iterator[str]:
    """Make a record, and the rows that it is in. After the edit, fix the new computed defaults."""
    sheet = sheets.sheet(edit.survey, visit_id, form_id, place.station)
    form, now = sheet.form, place.at or edit.survey.clock.local_now()
    rows = sheets.rows_round(form, name, place.row)
    if name and form.by_name[name].kind == "repeat":
        rows.append((place.row, name))
    ids = place.row.split(".") if place.row else []
    if len(ids) != len(rows):
        raise NotFoundError(_("There is no field “{name}”.", name=key_of(place.row, name)))
    for row_id, (row, repeat) in zip(ids, rows, strict=True):
        _make_row(edit, sheet, form.by_name[repeat], row_id, row, now)
    yield _make(edit, sheet, name, place.row, now)
    _fix_defaults(edit, replace(sheet), now)


def _make_row(
    edit: Edit, sheet: Sheet, repeat: Question, row_id: str, row: str, now: datetime
) -> None:
    if not re.fullmatch("[1-9][0-9]{0,2}|1000" if repeat.count else "[0-9a-z]{1,32}", row_id):
        raise NotFoundError(_("There is no field “{name}”.", name=key_of(row, repeat.name)))
    if not edit.survey.find("answers", changes.digest(_keys(sheet, repeat.name, row))):
        there = replace(sheet).given.rows.get(key_of(row.rpartition(".")[0], repeat.name), [])
        if len(there) >= MOST_ROWS:
            raise InputError(_("A list can have up to {n} rows.", n=MOST_ROWS))
        _make(edit, sheet, repeat.name, row, now)


def _fix_defaults(edit: Edit, sheet: Sheet, now: datetime) -> None:
    """A default keeps its first value, unless it follows other answers of its own row."""
    filling = None
    for question in sheet.form.questions:
        is_once = "once(" in question.calculation.replace(" ", "")
        if not (is_once or question.computed_default):
            continue
        filling = filling or Filling(sheet.form, replace(sheet.given, now=now))
        for spot, value in values_of(filling, question.name, but=sheet.records):
            rows = sheets.rows_round(sheet.form, question.name, spot.row)
            is_begun = all(key_of(*each) in sheet.records for each in rows)
            if value and is_begun and (is_once or spot not in filling.following):
                _make(edit, sheet, question.name, spot.row, now, value)


def _make(
    edit: Edit, sheet: Sheet, name: str, row: str, now: datetime, initial: str | None = None
) -> str:
    """The id is the same on every device, so two answers to one question meet as one record."""
    keys, offset = _keys(sheet, name, row), (now.utcoffset() or timedelta()).total_seconds()
    values = {**keys, "initial": initial, "utc_offset_s": int(offset)}
    edit.create("answers", changes.digest(keys), values)
    return changes.digest(keys)


def _keys(sheet: Sheet, name: str, row: str) -> dict[str, str]:
    place = {"station": sheet.station, "repeat_row": row}
    keys = {"visit_id": sheet.visit_id, "form_id": sheet.form_id, "question": name}
    return keys | {column: text for column, text in place.items() if text}
