"""The batches of changes that this device has seen on sticks, and need not read again."""

import json
from collections.abc import Iterable

from fieldcam.survey.replication import replica
from fieldcam.survey.storage.survey import Survey

Links = dict[str, tuple[list[str], list[str]]]
"""For each batch's name: the batches that it builds on, and its tips."""


def remembered(survey: Survey, names: Iterable[str]) -> Links:
    rows = survey.rows(
        "SELECT * FROM batches WHERE name IN (SELECT value FROM json_each(?))"
        " AND json_valid(links)",
        json.dumps(list(names)),
    )
    return {row["name"]: tuple(json.loads(row["links"])) for row in rows}


def remember(survey: Survey, batches: Links) -> None:
    """A batch is remembered only once all its changes are here."""
    known = remembered(survey, batches)
    rows = [
        (name, json.dumps(links))
        for name, links in batches.items()
        if name not in known and not replica.unknown(survey, links[1])
    ]
    if rows:
        with survey.transaction() as db:
            db.conn.executemany("REPLACE INTO batches VALUES (?, ?)", rows)
