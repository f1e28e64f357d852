"""Fields that two devices set differently, and columns that must come from the same side."""

import json
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from fieldcam.errors import InputError
from fieldcam.protocol.fields import PLOT_FIELDS, VISIT_FIELDS
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.changes import CELLS, CREATE, Change
from fieldcam.survey.storage.database import Database, Row

_MEASURES = {f.text_column: f for f in (PLOT_FIELDS | VISIT_FIELDS).values() if f.number_column}
# Columns that are logged together, in this order, and settled together under the first of them.
_TOGETHER = (
    *((typed, field.number_column or "") for typed, field in _MEASURES.items()),
    ("value", "typed", "photo_id"),
    ("station", "view"),
    ("label", "class_name"),
)
FOLLOWERS = {name for names in _TOGETHER for name in names[1:]}
# These follow from other columns, or either value will do.
_SELF_SETTLING = (
    "result_id", "automatic_result_id", "kept_flags", "position_source", "position_accuracy_m",
    "position_fixes", "approval", "approved_by", "typed", "photo_id", "drawn_from", "per_plot",
)  # fmt: skip
LAB_TERM = "lab_term"
"""A setting that no person settles: whichever value is in use names the lab."""


def group(field: str, record: Row) -> list[str]:
    names = next((names for names in _TOGETHER if field in names), (field,))
    return [name for name in names if name in record]


def note(survey: Database, history: list[Change]) -> None:
    """Work out which of a record's fields wait for a person."""
    key = [history[0].table_name, history[0].record_id]
    survey.db.execute("DELETE FROM disputes WHERE table_name = ? AND record_id = ?", key)
    fields = {change.field for change in history} - {CREATE, *_SELF_SETTLING}
    disputed = {field for field in fields if _is_open(changes.standing(history, field))}
    for field in disputed if key[1] != LAB_TERM else ():
        lead = group(field, survey.get(*key))[0]
        if field == lead or not (lead in disputed or lead in _MEASURES):
            survey.db.execute("INSERT INTO disputes VALUES (?, ?, ?)", [*key, field])


def side(history: list[Change], chosen: Change, record: Row) -> Row:
    """The columns of a group, as the edit that made one change left them."""
    values = {chosen.field: chosen.value_of(chosen.field)}
    if chosen.field == CELLS:
        return {CELLS: changes.joined_cells([record[CELLS], values[CELLS]])}
    if chosen.field in _MEASURES:
        return values | number(chosen.field, values[chosen.field])
    names, following, last = group(chosen.field, record), {c.previous: c for c in history}, chosen
    for name in names[names.index(chosen.field) + 1 :]:
        if last.id in following and following[last.id].field == name:
            last = following[last.id]
            values[name] = last.value_of(name)
    return values


def align(survey: Database, history: list[Change]) -> None:
    """After a merge, make each group's columns those of the side whose first column is in use."""
    table, record_id = history[0].table_name, history[0].record_id
    edited = {change.field for change in history}
    for lead, *others in (names for names in _TOGETHER if names[0] in edited):
        sides = [changes.standing(history, name) for name in (lead, *others)]
        if max(map(len, sides)) > 1:
            record = survey.get(table, record_id)
            for name, value in side(history, sides[0][-1], record).items():
                if not _same(record[name], value):
                    contest(survey, table, record_id, name, value)


def contest(
    survey: Database,
    table: str,
    record_id: str,
    field: str,
    value: object,
    author: str = "",
    seen: Sequence[str] = (),
) -> None:
    """Put a value in use, replacing no edit but those `seen`, so that a person must choose."""
    history = changes.of_record(survey, table, record_id)
    first = [change.id for change in history if change.field == CREATE] + list(seen)
    changes.put(
        survey, table, record_id, field, value, replaces=first, by=author or changes.AUTOMATIC
    )
    note(survey, changes.of_record(survey, table, record_id))


def contest_unseen(
    survey: Database, table: str, record_id: str, field: str, value: object, known: Collection[Any]
) -> bool:
    """Contest others' edits whose values the author has not `known`. Returns if there were any."""
    sides = changes.standing(changes.of_record(survey, table, record_id), field)
    harmless, author = (None, "", value, *known), changes.author.get()
    seen = [
        c.id
        for c in sides
        if c.field == CREATE
        or c.value_of(field) in harmless
        or (c.device, c.author) == (survey.device, author)
    ]
    if unseen := len(seen) < len(sides):
        contest(survey, table, record_id, field, value, author, seen)
    return unseen


def fields_of(survey: Database, table: str, record_id: str) -> list[str]:
    """Those that wait for a person."""
    sql = "SELECT field FROM disputes WHERE table_name = ? AND record_id = ?"
    return [row["field"] for row in survey.rows(sql, table, record_id)]


def disputed_cells(one: Change, sides: list[Change]) -> dict[str, str]:
    """Those of one side's cells that another side has with another text."""
    own, *others = (json.loads(each.value_of(CELLS) or "{}") for each in (one, *sides))
    return {h: text for h, text in own.items() if any(o.get(h, text) != text for o in others)}


def _is_open(sides: list[Change]) -> bool:
    """A visit that followed a merge by itself is shown too, though nobody disagrees."""
    if sides[0].field == CELLS:
        return any(disputed_cells(each, sides) for each in sides)
    followed = all(c.field == "plot_id" and c.author == changes.AUTOMATIC for c in sides)
    # 19.5 and 19°30' are the same answer.
    return followed or not all(_same(_meaning(c), _meaning(sides[0])) for c in sides[1:])


def _meaning(change: Change) -> Any:
    value = change.value_of(change.field)
    return next(iter(number(change.field, value).values()), value)


def number(column: str, typed: str | None) -> Row:
    """The number that goes with a typed measure. For any other column, nothing."""
    with suppress(InputError, KeyError):
        read = _MEASURES[column].columns(typed or "")
        return {name: value for name, value in read.items() if name != column}
    return {}


def _same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12)
    return one == other
