"""The answers to a survey's own forms, as columns of its tables and as tables of their own."""

from collections.abc import Iterator
from typing import NamedTuple

from fieldcam.protocol.forms.definition import Form, in_language
from fieldcam.protocol.forms.filling import key_of
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import forms, sheets
from fieldcam.survey.visits.sheets import Sheet
from fieldcam.tables.write import Column

_STATIONS = "_stations"
_NUMBERS = {"integer": "INTEGER", "decimal": "REAL", "repeat": "INTEGER"}
_PROBLEMS = "Questions that are required and empty, break their rule, or have two answers"
ROW_COLUMNS = (
    Column("row", "INTEGER", "The row's number in its list, from 1"),
    Column("parent_row", "INTEGER", "The number of the row that its list is in"),
    Column("row_id", "TEXT", "The row's id within its visit and station, which never changes"),
    Column("parent_row_id", "TEXT", "The id of the row that its list is in"),
)


class FormTable(NamedTuple):
    """A repeat, or with none, what a form asks once at each station."""

    key: str
    repeat: str
    title: str
    per_station: bool
    is_nested: bool


def tables(survey: Survey) -> dict[str, FormTable]:
    """By name: `form.repeat` or `form._stations`."""
    found: dict[str, FormTable] = {}
    for form in forms.every_form(survey):
        titles = {"": form.title} if form.per_station else {}
        for q in (question for question in form.questions if question.kind == "repeat"):
            titles[q.name] = f"{form.title}: {in_language(q.label, 'en') or q.name}"
        for repeat, title in titles.items():
            name = f"{form.key}.{repeat or _STATIONS}"
            table = FormTable(form.key, repeat, title, form.per_station, bool(form.repeats[repeat]))
            before = found.get(name, table)
            found[name] = table._replace(
                per_station=table.per_station or before.per_station,
                is_nested=table.is_nested or before.is_nested,
            )
    return found


def columns(survey: Survey, table: FormTable | None = None) -> list[Column]:
    """`form.question` for every version, and `form._problems`. With no table, a visit's."""
    found: dict[str, Column] = {}
    for form in forms.every_form(survey):
        if table and form.key != table.key:
            continue
        for q in form.level(table.repeat if table else "") if _is_in(form, table) else ():
            name, kind = f"{form.key}.{q.name}", _NUMBERS.get(q.kind, "TEXT")
            meaning = in_language(q.label, "en") or q.kind
            if q.has_value or q.kind == "repeat":
                kind = kind if found.get(name, (name, kind))[1] == kind else "TEXT"
                found[name] = Column(name, kind, meaning if q.has_value else f"Rows of: {meaning}")
        name = f"{form.key}._problems"
        found[name] = Column(name, "TEXT", _PROBLEMS)
    return list(found.values())


def of_visit(survey: Survey, visit_id: str) -> Row:
    """Two devices can begin two versions of a form. An answer that they differ on is a problem."""
    said: Row = {}
    problems: dict[str, list[str]] = {}
    every = sheets.of_visit(survey, visit_id)
    passed = sheets.skipped_stations(survey, visit_id) if any(s.station for s in every) else ()
    for sheet in every:
        own = problems.setdefault(f"{sheet.form.key}._problems", [])
        if sheet.is_begun or sheet.station not in passed:
            own += [f"{sheet.station}: {w}" if sheet.station else w for w in sheet.problems]
        for name, value in _cells(sheet, "", "").items() if not sheet.station else ():
            if said.get(name) is None:
                said[name] = value
            elif value not in (None, said[name]):
                own.append(f"{name.partition('.')[2]} (or {value})")
    return said | {name: "; ".join(own) for name, own in problems.items()}


def rows(survey: Survey, visit_id: str, table: FormTable) -> Iterator[Row]:
    for sheet in sheets.of_visit(survey, visit_id):
        if sheet.form.key != table.key or not _is_in(sheet.form, table) or not sheet.is_begun:
            continue
        problems: dict[tuple[str, str], list[str]] = {}
        for owner, where in sheet.problems_by_row():
            problems.setdefault(owner, []).append(where.rpartition(".")[2])
        for row, place in _places(sheet, table.repeat):
            wrong = {f"{table.key}._problems": "; ".join(problems.get((row, table.repeat), []))}
            cells = _cells(sheet, table.repeat, row)
            yield {"station": sheet.station or None} | place | cells | wrong


def _is_in(form: Form, table: FormTable | None) -> bool:
    """Whether this version of a form has answers for a table."""
    if table and table.repeat:
        return table.repeat in form.by_name and form.by_name[table.repeat].kind == "repeat"
    return form.per_station == bool(table)


def _places(sheet: Sheet, repeat: str) -> Iterator[tuple[str, Row]]:
    if not repeat:
        yield "", {}
    numbers: dict[str, int] = {}
    for standing in sheet.standings.values():
        spot = standing.spot
        outer = sheet.form.repeat_of(spot.question.name)
        for row in standing.rows if standing.relevant else ():
            numbers[row.key] = row.position
            if spot.question.name == repeat:
                above = {
                    "parent_row": numbers.get(key_of(spot.row, outer)),
                    "parent_row_id": spot.row,
                }
                yield row.row, {"row": row.position, "row_id": row.row} | above


def _cells(sheet: Sheet, repeat: str, row: str) -> Row:
    level = sheet.form.level(repeat) if sheet.is_begun else []
    return {
        f"{sheet.form.key}.{q.name}": sheet.standings[key_of(row, q.name)].exported
        for q in level
        if q.has_value or q.kind == "repeat"
    }
