"""The history of a visit, a plot or the settings, for people to read."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fieldcam.survey.storage import changes, deletions
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import sheets


@dataclass(frozen=True)
class Entry:
    change: changes.Change
    before: Any
    after: Any


def of_visit(survey: Survey, visit_id: str) -> list[Entry]:
    """The changes to a visit, its plot, shots and answers, newest first."""
    records = [("plots", survey.get("visits", visit_id)["plot_id"]), ("visits", visit_id)]
    for table in ("shots", "answers", "cluster_notes", "station_notes"):
        rows = survey.rows(f"SELECT id FROM {table} WHERE visit_id = ?", visit_id)
        records += [(table, row["id"]) for row in rows]
    return of_records(survey, records)


def of_settings(survey: Survey) -> list[Entry]:
    names = survey.rows("SELECT id FROM settings WHERE id NOT GLOB ?", f"{deletions.NOTE}*")
    return of_records(survey, [("settings", row["id"]) for row in names])


def of_records(survey: Survey, records: Iterable[tuple[str, str]]) -> list[Entry]:
    """The changes to some records, each given by its table and id, newest first."""
    entries = [entry for record in records for entry in of_record(survey, *record)]
    return sorted(entries, key=lambda entry: entry.change.step, reverse=True)


def questions(survey: Survey, visit_id: str) -> dict[str, str]:
    """The question behind each of a visit's answers, or the station of a note, by its id."""
    notes = {
        row["id"]: row.get("question", "").partition("@")[0] or row["station"]
        for table in ("cluster_notes", "station_notes")
        for row in survey.rows(f"SELECT * FROM {table} WHERE visit_id = ?", visit_id)
    }
    every = sheets.of_visit(survey, visit_id)
    return notes | {row["id"]: s.where(row) for s in every for row in s.records.values()}


def rows(survey: Survey, visit_id: str) -> set[str]:
    """The ids of those records of answers that are rows of a repeat."""
    return {row["id"] for s in sheets.of_visit(survey, visit_id) for row in s.row_records.values()}


def of_record(survey: Survey, table: str, record_id: str) -> list[Entry]:
    """Oldest first. A creation has the whole record as its `after`."""
    log = {change.id: change for change in changes.of_record(survey, table, record_id)}
    entries = []
    for change in log.values():
        replaced = [log[old] for old in json.loads(change.replaces)]
        before = replaced[-1].value_of(change.field) if replaced else None
        entries.append(Entry(change, before, json.loads(change.value)))
    return entries
