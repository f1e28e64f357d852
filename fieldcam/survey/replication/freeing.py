"""Making room, by deleting this device's copies of the photos that the lab has confirmed."""

import json
from collections.abc import Callable, Collection

from fieldcam.errors import DiskFullError, InputError
from fieldcam.survey.replication import custody
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.folder import RESERVE_BYTES, free_bytes
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_USES = """SELECT photo_id, visit_id FROM shots UNION ALL SELECT raw_photo_id, visit_id FROM shots
UNION ALL SELECT photo_id, visit_id FROM answers
UNION ALL SELECT photo_id, visit_id FROM cluster_photos"""


def freeable(survey: Survey, lacking: Collection[str] = ()) -> list[Row]:
    """Held photos that the lab has confirmed, and that no unconfirmed plot or waiting job uses.

    A plot with a photo that the lab is `lacking` counts as unconfirmed. A fixed camera's frames are
    confirmed one by one, and it keeps the one that its regions are drawn on.
    """
    if not custody.hears_from_lab(survey):
        return []
    frames = custody.confirmed_frames(survey)
    return survey.rows(
        f"""WITH uses AS (SELECT photo_id, plot_id FROM ({_USES}) JOIN visits ON id = visit_id
            WHERE photo_id NOTNULL)
        SELECT id, format, size_bytes FROM held JOIN photos ON id = photo_id
        WHERE id IN (SELECT photo_id FROM uses UNION ALL SELECT photo_id FROM frames)
        AND id NOT IN (SELECT photo_id FROM uses WHERE plot_id IN unconfirmed OR plot_id IN (
            SELECT plot_id FROM uses WHERE photo_id IN (SELECT value FROM json_each(?1))))
        AND id NOT IN (SELECT photo_id FROM frames WHERE id IN (SELECT reference_id FROM cameras)
            OR photo_id IN (SELECT value FROM json_each(?2))
            OR (SELECT min(rowid) FROM changes WHERE record_id = frames.id) > ?3)
        AND id NOT IN (SELECT photo_id FROM jobs JOIN shots ON id = shot_id)""",
        json.dumps(list(lacking)),
        json.dumps([*lacking, *frames["but"]]),
        frames["up_to"],
    )


def free_space(survey: Survey, only: Collection[str] | None = None) -> tuple[int, int]:
    """Delete what is freeable, or `only` those among it. Returns photos and bytes."""
    if custody.is_lab(survey):
        raise InputError(_("This is the lab, and it keeps every photo."))

    def chosen() -> list[Row]:
        return [photo for photo in freeable(survey) if only is None or photo["id"] in only]

    try:
        photos = _give_up(survey, chosen)
    except DiskFullError:
        for photo in chosen():  # The database needs room before it can record anything.
            if free_bytes(survey.folder) < RESERVE_BYTES:
                _delete(survey, photo)
        photos = _give_up(survey, chosen)
    for photo in photos:
        with survey.transaction():
            # It may have been added again.
            if not survey.value("SELECT 1 FROM held WHERE photo_id = ?", photo["id"]):
                _delete(survey, photo)
    with survey.transaction() as db:
        db.conn.executemany("DELETE FROM arrivals WHERE photo_id = ?", [[p["id"]] for p in photos])
    return tally(photos)


def tally(photos: list[Row]) -> tuple[int, int]:
    return len(photos), sum(photo["size_bytes"] for photo in photos)


def _give_up(survey: Survey, chosen: Callable[[], list[Row]]) -> list[Row]:
    """With the row of `arrivals`, a file that outlives a kill is counted as held again."""
    with survey.transaction() as db:
        photos = chosen()
        ids = [[photo["id"]] for photo in photos]
        db.conn.executemany("DELETE FROM held WHERE photo_id = ?", ids)
        db.conn.executemany("REPLACE INTO absent VALUES (?, 0)", ids)
        db.conn.executemany("INSERT OR IGNORE INTO arrivals VALUES (?)", ids)
    return photos


def _delete(survey: Survey, photo: Row) -> None:
    originals.path_of(survey, photo["id"], photo["format"]).unlink(missing_ok=True)
