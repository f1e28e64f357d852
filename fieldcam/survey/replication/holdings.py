"""Which of the survey's photos are on this device, and taking in more."""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from fieldcam.errors import SyncError
from fieldcam.files import make_folder, sync_folder
from fieldcam.photo.formats import SUFFIXES
from fieldcam.photo.read import MAX_BYTES
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.changes import Change
from fieldcam.survey.storage.folder import require_room, storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_, _

ID = r"[0-9a-f]{64}"
Photos = dict[str, str]
"""Each photo's format, by its id."""
_NAMED = 10
LOST = N_(
    "Originals that are damaged or missing on this device: {n}. Each sync asks for a good copy, "
    "and “fieldcam check” names them."
)
_NOT_LOST = "NOT EXISTS (SELECT 1 FROM absent WHERE photo_id = held.photo_id)"
_USES = """SELECT photo_id AS id FROM shots UNION ALL SELECT raw_photo_id FROM shots
UNION ALL SELECT photo_id FROM answers UNION ALL SELECT photo_id FROM frames
UNION ALL SELECT photo_id FROM cluster_photos UNION ALL SELECT photo_id FROM cluster_results
UNION ALL SELECT mask_id FROM audit_photos"""


def checked(photos: object) -> Photos:
    """A list of photos from outside. Both parts of an entry go into a file name."""
    if not isinstance(photos, dict) or not all(
        re.fullmatch(ID, id) and isinstance(kind, str) and kind in SUFFIXES
        for id, kind in photos.items()
    ):
        raise SyncError(_("The list of photos that arrived is damaged."))
    return photos


def absent(survey: Survey, *, own_only: bool = False) -> Photos:
    """Photos with a record but no file here. `own_only` is those taken here, and not freed."""
    sql = f"SELECT id, format FROM absent JOIN photos ON id = photo_id {'WHERE own' * own_only}"
    return {row["id"]: row["format"] for row in survey.rows(sql)}


def held(survey: Survey, ids: Iterable[str]) -> Photos:
    rows = survey.rows(
        "SELECT id, format FROM held JOIN photos ON id = photo_id"
        f" WHERE photo_id IN (SELECT value FROM json_each(?)) AND {_NOT_LOST}",
        json.dumps(list(ids)),
    )
    return {row["id"]: row["format"] for row in rows}


def held_since(survey: Survey, mark: int, *, own_only: bool) -> tuple[Photos, int]:
    """The photos that came after a mark, and the next mark."""
    sql = f"SELECT * FROM held JOIN photos ON id = photo_id WHERE number > ? AND {_NOT_LOST}"
    rows = survey.rows(sql, mark)
    photos = {row["id"]: row["format"] for row in rows if row["own"] or not own_only}
    return photos, max((row["number"] for row in rows), default=mark)


def lost(survey: Survey) -> Photos:
    """Photos that should be here, and whose file was found damaged or missing."""
    rows = survey.rows(
        "SELECT id, format FROM absent CROSS JOIN held USING (photo_id)"
        " CROSS JOIN photos ON id = photo_id WHERE absent.own"
    )
    return {row["id"]: row["format"] for row in rows}


def in_use(survey: Survey, ids: Collection[str]) -> set[str]:
    """Those of some photos that have a place in the survey, or once had one."""
    if not ids:
        return set()
    rows = survey.rows(
        f"""SELECT id FROM ({_USES} UNION ALL SELECT json_extract(value, '$') FROM changes
            WHERE field = 'photo_id' AND record_id IN (SELECT id FROM answers))
        WHERE id IN (SELECT value FROM json_each(?))""",
        json.dumps(list(ids)),
    )
    return {row["id"] for row in rows}


def is_own(survey: Survey, change: Change) -> bool:
    return change.device in f"{survey.device} {survey.local('former_devices')}".split()


def note_records(survey: Survey, creations: Iterable[Change]) -> None:
    """A photo's record counts as absent until its verified file is in the store."""
    for change in creations:
        if not held(survey, [change.record_id]):
            values = [change.record_id, is_own(survey, change)]
            survey.db.execute("INSERT OR IGNORE INTO absent VALUES (?, ?)", values)
    settle(survey)


def settle(survey: Survey) -> list[str]:
    """Count as held each arrived file that has its record. Returns their ids."""
    rows = survey.rows(
        "SELECT id, format, own, id IN (SELECT photo_id FROM held) AS lost"
        " FROM arrivals CROSS JOIN absent USING (photo_id) CROSS JOIN photos ON id = photo_id"
    )
    here = [
        row
        for row in rows
        if originals.path_of(survey, row["id"], row["format"]).exists()
        and (not row["lost"] or originals.is_intact(survey, row["id"], row["format"]))
    ]
    if here:
        with survey.transaction():
            for row in here:
                originals.mark_held(survey, row["id"], own=row["own"])
    return [row["id"] for row in here]


def expect(survey: Survey, photos: Mapping[str, str]) -> dict[str, int]:
    """Of some photos on offer, those needed here, each with how many bytes have come already."""
    have = held(survey, photos)
    needed = {id: kind for id, kind in photos.items() if id not in have}
    lacking = [id for id, kind in needed.items() if not originals.is_intact(survey, id, kind)]
    if needed:
        with survey.transaction() as db:
            db.conn.executemany(
                "INSERT OR IGNORE INTO arrivals VALUES (?)", [[id] for id in needed]
            )
            for id in lacking:  # A bad file in its place must not pass for the one that came.
                if originals.path_of(survey, id, needed[id]).exists():
                    db.execute("INSERT OR IGNORE INTO held (photo_id, own) VALUES (?, 0)", [id])
                    db.execute("REPLACE INTO absent VALUES (?, 1)", [id])
    return {id: _size(_partial(survey, id)) for id in lacking}


def is_expected(survey: Survey, photo_id: str) -> bool:
    return bool(survey.value("SELECT 1 FROM arrivals WHERE photo_id = ?", photo_id))


def piece(survey: Survey, photo_id: str, kind: str, offset: int, size: int) -> bytes:
    """Part of an original, to send. It is empty past the end, or if the file is not here."""
    path = originals.path_of(survey, photo_id, kind)
    if not offset and not originals.is_intact(survey, photo_id, kind):
        originals.mark_lost(survey, photo_id, kind)
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        file.seek(min(offset, path.stat().st_size))
        return file.read(size)


def receive(
    survey: Survey, photo_id: str, kind: str, offset: int, chunk: bytes, last: bool
) -> bool:
    """Add a piece to a photo on its way. False if it does not fit, or the whole fails its hash."""
    checked({photo_id: kind})
    partial, path = _partial(survey, photo_id), originals.path_of(survey, photo_id, kind)
    with storage_errors(survey.folder):
        make_folder(partial.parent)
        require_room(survey.folder, len(chunk))
        if not 0 <= offset <= _size(partial) or offset + len(chunk) > MAX_BYTES:
            return False
        with partial.open("r+b" if offset else "wb") as file:
            file.seek(offset)
            file.write(chunk)
            file.truncate()
            if not last:
                return True
            os.fsync(file.fileno())
        found = originals.hash_of(partial) if offset else hashlib.sha256(chunk).hexdigest()
        if found != photo_id:
            partial.unlink(missing_ok=True)
            return False
        make_folder(path.parent)
        partial.replace(path)
        sync_folder(path.parent)
    return True


def _partial(survey: Survey, photo_id: str) -> Path:
    return survey.folder / "incoming" / f"{photo_id}.partial"


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def absent_count(survey: Survey) -> int:
    return survey.value("SELECT count(*) FROM absent")


def elsewhere_count(survey: Survey) -> int:
    """Absent but not lost: another device's, freed, or still on the way."""
    return absent_count(survey) - len(lost(survey))


def whose(survey: Survey, photo_id: str) -> str:
    """Where a photo belongs, for a message."""
    rows = survey.rows(
        "SELECT code, station, view, file_name FROM shots JOIN visits ON visits.id = visit_id"
        " JOIN plots ON plots.id = plot_id WHERE ?1 IN (photo_id, raw_photo_id)",
        photo_id,
    )
    return "; ".join("plot {code}, {station} {view}, {file_name}".format(**row) for row in rows)


def name_absent(survey: Survey) -> list[str]:
    """A line for each of the first few photos that this device has no file for."""
    missing = sorted(absent(survey).keys() - lost(survey).keys())
    lines = sorted(f"  {whose(survey, id) or id}" for id in missing[:_NAMED])
    return lines + ["  …"] * (len(missing) > _NAMED)
