"""Comparing this survey's change log with another's, and taking in what it lacks.

Each device's changes form a chain, so the ends of the chains (tips) say all that a copy holds.
A cloned device makes its chain fork, and a fork is just one more tip.
"""

import json
import re
import secrets
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from fieldcam.errors import SyncError
from fieldcam.photo.formats import SUFFIXES
from fieldcam.survey.measuring import fisheyes, jobs, results, shared_outlines
from fieldcam.survey.replication import holdings
from fieldcam.survey.storage import changes, disputes
from fieldcam.survey.storage.changes import CREATE, Change
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit, editing
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_, _

BATCH = 5000
_OVERHANG = 200
DAMAGED = N_("The records that arrived are damaged or incomplete. None of them was taken.")
_TYPES = (str, str, int, str | None, int, str, str, str, str, str, str, str)


def tips(survey: Survey) -> list[str]:
    return [row["id"] for row in survey.rows("SELECT id FROM tips ORDER BY id")]


def landmarks(survey: Survey) -> list[str]:
    """The tips, and changes ever further behind them, by which a peer finds where a fork began."""
    rows = survey.rows(
        """WITH RECURSIVE gaps(gap) AS (VALUES (1) UNION SELECT gap * 2 FROM gaps WHERE gap < 1e9)
        SELECT behind.id FROM tips CROSS JOIN changes AS tip USING (id) CROSS JOIN gaps
        CROSS JOIN changes AS behind
        ON behind.device = tip.device AND behind.sequence = tip.sequence - gap"""
    )
    return tips(survey) + [row["id"] for row in rows]


def unknown(survey: Survey, ids: Iterable[str]) -> list[str]:
    return [id for id in ids if not survey.value("SELECT 1 FROM changes WHERE id = ?", id)]


def between(survey: Survey, want: Collection[str], have: Collection[str]) -> list[str]:
    """The changes leading to `want` that one who holds `have` lacks, causes before effects."""
    rows = survey.rows(
        """WITH RECURSIVE have(id) AS MATERIALIZED (SELECT value FROM json_each(?2)),
        lacking(id, previous, step) AS (
            SELECT id, previous, step FROM changes
            WHERE id IN (SELECT value FROM json_each(?1)) AND id NOT IN have
            UNION SELECT changes.id, changes.previous, changes.step
            FROM lacking JOIN changes ON changes.id = lacking.previous WHERE changes.id NOT IN have)
        SELECT id FROM lacking ORDER BY step, id""",
        json.dumps(list(want)),
        json.dumps(list(have)),
    )
    return [row["id"] for row in rows]


def load(survey: Survey, ids: Sequence[str]) -> list[Change]:
    rows = survey.rows(
        "SELECT * FROM changes WHERE id IN (SELECT value FROM json_each(?)) ORDER BY step, id",
        json.dumps(ids),
    )
    return [Change(**row) for row in rows]


def in_batches(survey: Survey, ids: Sequence[str]) -> Iterator[list[Change]]:
    """A cut may come between two, so none ends between a typed value and its number."""
    while ids:
        ahead, end = load(survey, ids[: BATCH + _OVERHANG]), BATCH
        at = {change.id: number for number, change in enumerate(ahead)}
        for number, change in enumerate(ahead):
            if change.field in disputes.FOLLOWERS and at.get(change.previous or "", end) < end:
                end = max(end, number + 1)
        yield ahead[:end]
        ids = ids[end:]


def decode(rows: Any) -> list[Change]:
    """Changes from outside. Ids become file names, so nothing is taken on trust."""
    try:
        batch = [Change(*row) for row in rows]
        for change, row in zip(batch, rows, strict=True):
            pattern = r"[\w ]{1,200}" if change.table_name == "settings" else r"[0-9a-f]{32}"
            sound = (
                all(map(isinstance, row, _TYPES))
                and change.id == change.true_id
                and 0 < change.sequence <= change.step < 2**53
                and re.fullmatch(
                    holdings.ID if change.table_name == "photos" else pattern, change.record_id
                )
                and all(isinstance(id, str) for id in json.loads(change.replaces))
                and (change.table_name != "photos" or change.value_of("format") in SUFFIXES)
            )
            if not sound:
                raise ValueError(change.id)
    except (TypeError, ValueError, AttributeError, RecursionError) as error:
        raise SyncError(_(DAMAGED)) from error
    return batch


def photos_in(batch: Iterable[Change]) -> dict[str, str]:
    """The format of each photo that some changes bring in."""
    return {c.record_id: c.value_of("format") for c in batch if c.table_name == "photos"}


def merge(survey: Survey, batch: Sequence[Change]) -> int:
    """Take in changes, all or none, and return how many were new."""
    try:
        with editing(survey) as edit:
            survey.db.execute("PRAGMA defer_foreign_keys = ON")
            fresh = [change for change in batch if _admit(survey, change)]
            records = dict.fromkeys((change.table_name, change.record_id) for change in fresh)
            histories = [_rebuild(edit, table, record_id) for table, record_id in records]
            if any(change.device == survey.device for change in fresh):
                _take_a_new_id(survey)
            for history in histories:
                disputes.align(survey, history)
            holdings.note_records(survey, [c for c in fresh if c.table_name == "photos"])
            is_wide = any(map(bears_on_many, fresh))
            queue_unmeasured(
                survey, None if is_wide else [id for table, id in records if table == "shots"]
            )
    except (
        sqlite3.IntegrityError,
        sqlite3.ProgrammingError,
        ValueError,
        TypeError,
        LookupError,
    ) as error:
        raise SyncError(_(DAMAGED)) from error
    return len(fresh)


def merge_what_fits(survey: Survey, loose: Iterable[Change]) -> tuple[int, list[Change]]:
    """Of changes with gaps among them, take in those that build on nothing that is missing.

    Returns how many were new, and the rest in order.
    """
    fitting: dict[str, Change] = {}
    made: set[tuple[str, str]] = set()
    rest = []

    def came_before(table: str, record_id: str, step: int) -> bool:
        sql = "SELECT 1 FROM changes WHERE record_id = ? AND table_name = ? AND step < ?"
        return (table, record_id) in made or bool(survey.value(sql, record_id, table, step))

    for change in sorted(set(loose), key=lambda change: (change.step, change.id)):
        if not unknown(survey, [change.id]):
            continue
        earlier = [*filter(None, [change.previous]), *json.loads(change.replaces)]
        values = changes.replay([change])
        if not unknown(survey, (id for id in earlier if id not in fitting)) and all(
            came_before(*parent, change.step)
            for parent in parents(survey, change.table_name, values)
        ):
            fitting[change.id] = change
            made.add((change.table_name, change.record_id))
        else:
            rest.append(change)
    return merge(survey, list(fitting.values())) if fitting else 0, rest


def parents(survey: Survey, table: str, values: Row) -> list[tuple[str, str]]:
    """The table and id of each record that some columns refer to."""
    keys = survey.rows("SELECT * FROM pragma_foreign_key_list(?)", table)
    return [(key["table"], values[key["from"]]) for key in keys if values.get(key["from"])]


def bears_on_many(change: Change) -> bool:
    """Examples, outlines, circles and lenses that hold for more than one photo."""
    endings = ("_lesson_id", shared_outlines.ENDING, fisheyes.ENDING, "protocol_id")
    return change.field.endswith(endings) or change.record_id.endswith(endings)


def queue_unmeasured(survey: Survey, shot_ids: Sequence[str] | None) -> None:
    """A merge can pair one device's move or correction with another's result. Mend that."""
    where = "1" if shot_ids is None else "id IN (SELECT value FROM json_each(?))"
    values = [] if shot_ids is None else [json.dumps(shot_ids)]
    for shot in survey.rows(f"SELECT * FROM shots WHERE photo_id NOTNULL AND {where}", *values):
        if not results.is_up_to_date(survey, shot):
            jobs.queue(survey, shot["id"])


def count_arrivals(survey: Survey) -> None:
    """Photos that came after their records may still need measuring."""
    with survey.transaction():
        for photo_id in holdings.settle(survey):
            shots = survey.rows("SELECT id FROM shots WHERE photo_id = ?", photo_id)
            queue_unmeasured(survey, [shot["id"] for shot in shots])


def forked_devices(survey: Survey) -> list[str]:
    rows = survey.rows(
        "SELECT device FROM tips CROSS JOIN changes USING (id) GROUP BY device HAVING count(*) > 1"
    )
    return [row["device"] for row in rows]


def _admit(survey: Survey, change: Change) -> bool:
    if not unknown(survey, [change.id]):
        return False
    if change.table_name not in changes.LOGGED_TABLES:
        raise ValueError(change.table_name)
    if unknown(survey, [*filter(None, [change.previous]), *json.loads(change.replaces)]):
        raise LookupError(change.id)
    changes.insert(survey, change)
    return True


def _rebuild(edit: Edit, table: str, record_id: str) -> list[Change]:
    """Make a row what its changes add up to, which is the same on every device."""
    survey = edit.survey
    history = changes.of_record(survey, table, record_id)
    row: Row = changes.replay(history) | {"id": record_id}
    columns = {column["name"] for column in survey.rows(f"PRAGMA table_info({table})")}
    if not set(row) <= columns or history[0].field != CREATE:
        raise ValueError(table)
    if before := survey.find(table, record_id):
        edit.touch(table, before)
    survey.db.execute(
        f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        f" ON CONFLICT (id) DO UPDATE SET {', '.join(f'{name} = excluded.{name}' for name in row)}",
        [*row.values()],
    )
    edit.touch(table, row)
    if len(history) > 1:
        disputes.note(survey, history)
    return history


def _take_a_new_id(survey: Survey) -> None:
    """Changes under this device's id came from elsewhere: it is a clone, or a restored backup."""
    survey.set_local("former_devices", f"{survey.local('former_devices')} {survey.device}")
    survey.set_local("device", secrets.token_hex(8))
