"""The change log: every edit of a survey record, in an order that needs no clock."""

import hashlib
import json
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any, NamedTuple

from fieldcam.survey.storage.database import Database, Row

LOGGED_TABLES = (
    "settings",
    "protocols",
    "plots",
    "visits",
    "photos",
    "results",
    "shots",
    "corrections",
    "lessons",
    "forms",
    "answers",
    "cameras",
    "frames",
    "regions",
    "audits",
    "audit_photos",
    "audit_points",
    "audit_results",
    "cluster_photos",
    "cluster_notes",
    "cluster_results",
    "station_notes",
)
CREATE = "*"
CELLS = "plan_columns"
"""A field of texts by heading. Two devices' edits of it are joined, heading by heading."""
AUTOMATIC = "fieldcam (automatic)"
"""The author of what fieldcam changes by itself, so that a merge hides and mixes up nothing."""

THIS_COMPUTER = "this computer"
"""The author of what is done in a browser on the server itself."""

author: ContextVar[str] = ContextVar("author", default="fieldcam")
"""Who the changes made in this context are from."""


class Change(NamedTuple):
    id: str
    device: str
    sequence: int
    previous: str | None
    step: int
    table_name: str
    record_id: str
    field: str
    value: str
    replaces: str
    author: str
    made_at: str

    @property
    def true_id(self) -> str:
        """The id that the content calls for. It chains each change to the device's last one."""
        return digest(*self[1:])

    def is_from_another_computer(self, here: str) -> bool:
        """Every server signs its own screen's edits alike, so only the device tells them apart."""
        return self.author == THIS_COMPUTER and self.device != here

    def value_of(self, field: str) -> Any:
        value = json.loads(self.value)
        return value.get(field) if self.field == CREATE else value


def digest(*parts: object) -> str:
    """An id that is the same wherever the same parts come together."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def put(
    survey: Database, table: str, record_id: str, field: str, value: object, **how: Any
) -> None:
    """Set one field of a record, and log it."""
    survey.db.execute(f"UPDATE {table} SET {field} = ? WHERE id = ?", [value, record_id])
    append(survey, table, record_id, field, value, **how)


def append(
    survey: Database,
    table: str,
    record_id: str,
    field: str,
    value: object,
    *,
    replaces: list[str] | None = None,
    by: str = "",
) -> Change:
    """Log one change. Call it in the transaction that makes the change.

    Unless told otherwise, it replaces all that stand for its field.
    """
    device = survey.device
    last = survey.row(
        "SELECT id, sequence FROM changes WHERE device = ? ORDER BY sequence DESC LIMIT 1",
        device,
    )
    if replaces is None:
        replaced = [] if field == CREATE else standing(of_record(survey, table, record_id), field)
        replaces = [old.id for old in replaced]
    change = Change(
        id="",
        device=device,
        sequence=last["sequence"] + 1 if last else 1,
        previous=last["id"] if last else None,
        step=last_step(survey) + 1,
        table_name=table,
        record_id=record_id,
        field=field,
        value=json.dumps(value, sort_keys=True, allow_nan=False),
        replaces=json.dumps(replaces),
        author=by or author.get(),
        made_at=survey.now().isoformat(timespec="seconds"),
    )
    change = change._replace(id=change.true_id)
    insert(survey, change)
    return change


def insert(survey: Database, change: Change) -> None:
    survey.db.execute(f"INSERT INTO changes VALUES ({', '.join('?' * 12)})", change)
    survey.db.execute("DELETE FROM tips WHERE id = ?", [change.previous])
    survey.db.execute("INSERT INTO tips VALUES (?)", [change.id])


def last_step(survey: Database) -> int:
    return survey.value("SELECT coalesce(max(step), 0) FROM changes")


def mark(survey: Database) -> int:
    """Grows with each change that this copy makes or receives."""
    return survey.value("SELECT coalesce(max(rowid), 0) FROM changes")


def any_since(survey: Database, then: int, ids: Iterable[str]) -> bool:
    """Whether one of some changes was not here at a `mark`."""
    return bool(
        survey.value(
            "SELECT 1 FROM json_each(?) AS asked"
            " WHERE NOT EXISTS (SELECT 1 FROM changes WHERE id = asked.value AND rowid <= ?)",
            json.dumps(list(ids)),
            then,
        )
    )


def of_record(survey: Database, table: str, record_id: str) -> list[Change]:
    """A record's changes, oldest first."""
    rows = survey.rows(
        "SELECT * FROM changes WHERE record_id = ? AND table_name = ? ORDER BY step, device, id",
        record_id,
        table,
    )
    return [Change(**row) for row in rows]


def standing(history: Iterable[Change], field: str) -> list[Change]:
    """The changes to a field that no later one replaces. The last of them gives its value."""
    relevant = [change for change in history if change.field in (field, CREATE)]
    edits = [change for change in relevant if change.field == field]
    replaced = {old for change in edits for old in json.loads(change.replaces)}
    return [change for change in edits or relevant if change.id not in replaced]


def replay(history: list[Change]) -> Row:
    """The columns that a record's changes give it. Columns never set are left out."""
    row: Row = {}
    for change in history:
        if change.field == CREATE:
            row |= json.loads(change.value)
    edits = {c.field: json.loads(c.value) for c in history if c.field != CREATE}
    if CELLS in edits and len(sides := standing(history, CELLS)) > 1:
        edits[CELLS] = joined_cells(side.value_of(CELLS) for side in sides)
    return row | edits


def joined_cells(values: Iterable[str | None]) -> str:
    """Of two texts under one heading, the later stands."""
    cells = {key: text for value in values for key, text in json.loads(value or "{}").items()}
    return json.dumps(cells, ensure_ascii=False)
