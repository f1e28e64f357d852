"""Proof that nothing is lost: hashes, database integrity, orphans and the change log."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import sqlite_utils

from fieldcam.errors import DamagedError
from fieldcam.survey.replication import holdings, replica, salvage, verifying
from fieldcam.survey.storage import changes, index, originals, schema
from fieldcam.survey.storage.folder import damaged
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.storage.survey import Survey


@dataclass(frozen=True)
class Report:
    photos: int
    problems: list[str]
    absent: int = 0
    """Photos that are known but not on this device: other crews', or freed."""

    @property
    def ok(self) -> bool:
        return not self.problems


def check(survey: Survey, *, progress: Callable[[list[Any]], Iterable[Any]] = iter) -> Report:
    """Read every original and every record. It is safe while the app runs.

    It changes no record and no file. An original that fails is marked, so that syncs ask for it.
    """
    # Files are listed first: one that arrives meanwhile then has its row in the snapshot.
    files = set(originals.every_file(survey))
    with survey.snapshot():
        if damage := _damage(survey):
            return Report(0, [*damage, str(damaged(survey.folder))])
        problems = list(_unmeasured(survey))
        known = survey.rows("SELECT id, format FROM photos")
        arriving = {row["photo_id"] for row in survey.rows("SELECT * FROM arrivals")}
    if salvage.is_unfinished(survey.folder):
        problems.append("A restore was cut short. Run it again.")
    for photo_id, kind in verifying.verify_all(survey, progress).items():
        path = originals.path_of(survey, photo_id, kind)
        fault = "does not match its hash" if path.exists() else "is missing"
        problems.append(
            f"{path.relative_to(survey.folder)} ({holdings.whose(survey, photo_id)}) {fault}. "
            "Sync to fetch a good copy, add the photo again, or restore it from a backup."
        )
    files -= {originals.path_of(survey, photo["id"], photo["format"]) for photo in known}
    problems += [
        f"{path.relative_to(survey.folder)} is an orphan: no record refers to it. "
        "Run fieldcam restore, which offers it for placing."
        for path in sorted(files)
        if path.stem not in arriving
    ]
    absent = holdings.elsewhere_count(survey)
    return Report(len(known) - absent, problems, absent)


def database_is_sound(survey: Survey) -> bool:
    with survey.snapshot():
        return not _damage(survey)


def _damage(survey: Survey) -> list[str]:
    """What only a rebuilding puts right. A flipped bit can make a value of any kind."""
    try:
        if found := _integrity(survey) or list(_schema(survey)):
            return found
        return [*_log(survey), *_records(survey), *_links(survey), *_figures(survey)]
    except (DamagedError, ValueError, TypeError, LookupError) as error:
        return [f"The database cannot be read: {error.__cause__ or error}"[:200]]


def _schema(survey: Survey) -> Iterator[str]:
    with closing(sqlite_utils.Database(memory=True, execute_plugins=False)) as fresh:
        schema.migrate(fresh)
        for table in (*fresh.tables, *fresh.views):
            if survey.db[table.name].columns != table.columns:
                yield f"The columns of {table.name} are not as they should be."


def _integrity(survey: Survey) -> list[str]:
    lines = [row["integrity_check"] for row in survey.rows("PRAGMA integrity_check")]
    return [f"The database is damaged: {line}" for line in lines if line != "ok"]


def _links(survey: Survey) -> Iterator[str]:
    for row in survey.rows("PRAGMA foreign_key_check"):
        yield f"Row {row['rowid']} of {row['table']} refers to a missing row of {row['parent']}."


def _unmeasured(survey: Survey) -> Iterator[str]:
    for row in survey.rows(
        "SELECT file_name FROM shots WHERE photo_id NOTNULL AND result_id ISNULL"
        " AND state = 'current' AND id NOT IN (SELECT shot_id FROM jobs)"
        " AND photo_id NOT IN (SELECT photo_id FROM absent)"
    ):
        yield f"{row['file_name']} has no result and is not queued. Measure it from its page."


def _log(survey: Survey) -> Iterator[str]:
    for row in survey.stream(
        "SELECT *, previous ISNULL OR previous IN (SELECT id FROM changes) AS chained FROM changes"
    ):
        chained = row.pop("chained")
        name = f"Change {row['sequence']} of device {row['device']}"
        if changes.Change(**row).true_id != row["id"]:
            yield f"{name} was altered."
        if not chained:
            yield f"{name} follows one that is missing."
    ends = survey.rows("SELECT id FROM changes EXCEPT SELECT previous FROM changes ORDER BY 1")
    if [row["id"] for row in ends] != replica.tips(survey):
        yield "The list of the latest changes is wrong."


def _records(survey: Survey) -> Iterator[str]:
    """Each record must be what its changes add up to."""
    log = survey.stream("SELECT * FROM changes ORDER BY record_id, table_name, step, device, id")
    for (table, record_id), rows in groupby(log, lambda row: (row["table_name"], row["record_id"])):
        logged = changes.replay([changes.Change(**row) for row in rows])
        stored = survey.find(table, record_id)
        if stored is None:
            yield f"Record {record_id} of {table} is in the change log but not in its table."
            continue
        for field, value in stored.items():
            if field != "id" and (value != logged[field] if field in logged else value):
                yield f"The {field} of record {record_id} in {table} was changed outside fieldcam."
    for table in changes.LOGGED_TABLES:
        for row in survey.rows(
            f"SELECT id FROM {table} WHERE id NOT IN (SELECT record_id FROM changes)"
        ):
            yield f"Record {row['id']} of {table} was added outside fieldcam."


def _figures(survey: Survey) -> Iterator[str]:
    for visit in survey.rows("SELECT id FROM visits WHERE plot_id IN (SELECT id FROM plots)"):
        state = load_visit(survey, visit["id"])
        for table, row in index.rows_of(state).items():
            stored = survey.row(f"SELECT * FROM {table} WHERE visit_id = ?", state.id) or {}
            if not all(_same(stored.get(name), value) for name, value in row.items()):
                yield f"The figures of plot {state.plot['code']} do not follow from its photos."
                break


def _same(stored: object, value: object) -> bool:
    if isinstance(stored, float) and isinstance(value, float):
        return math.isclose(stored, value, abs_tol=1e-9)
    return stored == value
