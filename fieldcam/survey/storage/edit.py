"""Writing survey records: the row, its log entry and the derived figures, in one transaction."""

import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fieldcam.survey.storage import changes, deletions, disputes, index, skies
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey

_SHARING_PHOTOS = """SELECT DISTINCT other.visit_id AS id FROM changes
CROSS JOIN visits ON visits.id = record_id OR plot_id = record_id
CROSS JOIN shots ON shots.visit_id = visits.id
CROSS JOIN shots AS other ON other.photo_id = shots.photo_id AND other.rowid > shots.rowid
WHERE changes.rowid > ? AND field IN ('deleted', 'plot_id')"""
"""A photo is no repeat of one in a deleted visit, so these visits' flags may have changed."""
_WITH_SKIES = "(SELECT fisheye_n FROM visit_figures WHERE visit_id = visits.id)"


def new_id() -> str:
    return uuid.uuid4().hex


class Edit:
    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.visits: set[str] = set()
        self.plots: set[str] = set()

    def create(self, table: str, record_id: str, values: Mapping[str, Any]) -> None:
        """Add a record, unless one with this id is there already."""
        if self.survey.find(table, record_id):
            return
        row = {name: value for name, value in values.items() if value is not None}
        marks = ", ?" * len(row)
        self.survey.db.execute(
            f"INSERT INTO {table} ({', '.join(['id', *row])}) VALUES (?{marks})",
            [record_id, *row.values()],
        )
        changes.append(self.survey, table, record_id, changes.CREATE, row)
        self.touch(table, {"id": record_id, **row})

    def update(
        self,
        table: str,
        record_id: str,
        values: Mapping[str, Any],
        *,
        force: bool = False,
        merged_into: str | None = None,
        known: Mapping[str, Collection[Any]] | None = None,
    ) -> None:
        """Change the fields that differ, and log with each those that belong to it.

        `force` logs the others too, to settle a dispute. `merged_into` goes with deleting a plot.
        `known` has the values that the author saw in a field. Any other meets this as a dispute.
        """
        row = self.survey.get(table, record_id)
        differing = (field for field, value in values.items() if force or row[field] != value)
        for field in dict.fromkeys(name for f in differing for name in disputes.group(f, row)):
            value = values.get(field, row[field])
            if field == "deleted" and value and table in ("plots", "visits"):
                deletions.announce(self.survey, table, record_id, merged_into)
            if (table, field) == ("visits", "plot_id"):
                deletions.keep_land_use(self.survey, record_id, value)
            key, seen = (table, record_id, field), (known or {}).get(field)
            if seen is None or not disputes.contest_unseen(self.survey, *key, value, seen):
                changes.put(self.survey, *key, value)
                self.survey.db.execute(
                    "DELETE FROM disputes WHERE (table_name, record_id, field) = (?, ?, ?)", key
                )
            self.touch(table, row)
            self.touch(table, row | {field: value})

    def touch(self, table: str, row: Row) -> None:
        """Note whose figures a record bears on."""
        if table == "plots":
            self.plots.add(row["id"])
            self._touch_where(f"{_WITH_SKIES} AND plot_id = ?", row["id"])
        elif table == "visits":
            self.visits.add(row["id"])
            self.plots.add(row["plot_id"])
        elif table == "settings" and row["id"] == "extinction_k":
            self._touch_where("1")
        elif table == "settings" and row["id"].startswith(skies.LIGHT):
            self._touch_where(_WITH_SKIES)
        elif "visit_id" in row:
            self.visits.add(row["visit_id"])

    def _touch_where(self, condition: str, *values: object) -> None:
        found = self.survey.rows(f"SELECT id FROM visits WHERE {condition}", *values)
        self.visits.update(visit["id"] for visit in found)


@contextmanager
def editing(survey: Survey) -> Iterator[Edit]:
    with survey.transaction():
        edit, before = Edit(survey), changes.mark(survey)
        yield edit
        deletions.keep_unseen(survey, edit.visits, edit.plots)
        edit.visits.update(row["id"] for row in survey.rows(_SHARING_PHOTOS, before))
        index.refresh(survey, visits=edit.visits, plots=edit.plots)
