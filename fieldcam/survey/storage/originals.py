"""The photo store. An original is named by its SHA-256, and never changed or deleted."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fieldcam.errors import NotFoundError, PhotoError, StorageError
from fieldcam.files import make_folder, whole_file
from fieldcam.photo.exif import Exif
from fieldcam.photo.formats import SUFFIXES
from fieldcam.photo.read import Photo
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit, editing
from fieldcam.survey.storage.folder import require_room
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_, _

ABSENT = N_("The original is not on this device. Sync with all photos to fetch it.")
DAMAGED = N_("The stored original is missing or damaged. Add the photo again, or restore a backup.")
UNTOLD_LOSS = "untold_loss"
"""A local value, set from the time that an original is found lost until the next receipt."""


@dataclass(frozen=True)
class Original:
    """A file's content, on its way into the store."""

    data: bytes
    format: str
    exif: Exif
    size: tuple[int, int] | None = None

    @classmethod
    def of(cls, data: bytes, photo: Photo) -> "Original":
        return cls(data, photo.format, photo.exif, photo.shape[::-1])

    @cached_property
    def id(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def row(self) -> Row:
        exif, (width, height) = self.exif, self.size or (None, None)
        return {
            "format": self.format,
            "size_bytes": len(self.data),
            "width_px": width,
            "height_px": height,
            "taken_at": exif.taken_at and exif.taken_at.isoformat(timespec="seconds"),
            "camera": exif.camera,
            "focal_length_mm": exif.focal_length_mm,
            "focal_length_35mm": exif.focal_length_35mm,
            "iso": exif.iso,
            "latitude_deg": exif.latitude,
            "longitude_deg": exif.longitude,
        }


def path_of(survey: Survey, photo_id: str, kind: str) -> Path:
    return survey.folder / "originals" / photo_id[:2] / f"{photo_id}{SUFFIXES[kind]}"


def every_file(survey: Survey) -> list[Path]:
    store = survey.folder / "originals"
    return [path for path in store.rglob("*") if path.is_file() and not path.name.startswith(".")]


def existing_path(survey: Survey, photo: Row) -> Path:
    path = path_of(survey, photo["id"], photo["format"])
    if not path.is_file():
        raise NotFoundError(_(DAMAGED))
    return path


def read(survey: Survey, photo_id: str) -> bytes:
    """An original's content, checked against its hash. One that fails is marked as lost."""
    if survey.value(
        "SELECT 1 FROM absent WHERE photo_id = ? AND photo_id NOT IN (SELECT photo_id FROM held)",
        photo_id,
    ):
        raise PhotoError(photo_id[:12], _(ABSENT))
    kind = survey.get("photos", photo_id)["format"]
    try:
        return read_file(survey, photo_id, kind)
    except PhotoError:
        with suppress(StorageError):
            mark_lost(survey, photo_id, kind)
        raise


def read_file(survey: Survey, photo_id: str, kind: str) -> bytes:
    path = path_of(survey, photo_id, kind)
    try:
        data = path.read_bytes()
    except OSError:
        data = b""
    if hashlib.sha256(data).hexdigest() != photo_id:
        raise PhotoError(path.name, _(DAMAGED))
    return data


def mark_held(survey: Survey, photo_id: str, *, own: bool) -> None:
    survey.db.execute(  # One that was lost counts as come anew, so that it is copied to sticks.
        "REPLACE INTO held (photo_id, own)"
        " SELECT photo_id, held.own FROM held JOIN absent USING (photo_id) WHERE photo_id = ?",
        [photo_id],
    )
    survey.db.execute("INSERT OR IGNORE INTO held (photo_id, own) VALUES (?, ?)", [photo_id, own])
    for table in ("absent", "arrivals"):
        survey.db.execute(f"DELETE FROM {table} WHERE photo_id = ?", [photo_id])


def mark_lost(survey: Survey, photo_id: str, kind: str) -> None:
    """A lost original is both `held` and `absent`: it should be here, and syncs ask for it.

    Its file stays where it is until a good copy replaces it.
    """
    with survey.transaction() as db:
        # Under the lock, since it may have been freed or mended meanwhile.
        if not is_intact(survey, photo_id, kind):
            sql = "INSERT OR IGNORE INTO absent SELECT photo_id, 1 FROM held WHERE photo_id = ?"
            if db.execute(sql, [photo_id]).rowcount:
                survey.set_local(UNTOLD_LOSS, "yes")


def is_intact(survey: Survey, photo_id: str, kind: str) -> bool:
    """Whether its file is in the store, and matches its hash."""
    return hash_of(path_of(survey, photo_id, kind)) == photo_id


def hash_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@contextmanager
def storing(survey: Survey, *originals: Original) -> Iterator[Edit]:
    """Put files safely on the disk, then give the edit that will refer to them.

    A row of `arrivals` is committed first. If the process dies between the rename and the last
    commit, that row tells `check` that the file is an unacknowledged upload and no orphan.
    """
    ids = [[original.id] for original in originals]
    with survey.transaction() as db:
        db.conn.executemany("INSERT OR IGNORE INTO arrivals VALUES (?)", ids)
    with editing(survey) as edit:
        for original in originals:
            _write(survey, original)
            edit.create("photos", original.id, original.row())
            mark_held(survey, original.id, own=True)
        yield edit


def _write(survey: Survey, original: Original) -> None:
    """Runs under the write lock, so whatever is in the scratch folder is from a dead process."""
    path = path_of(survey, original.id, original.format)
    if hash_of(path) == original.id:
        return
    scratch = survey.folder / "incoming"
    make_folder(scratch)
    for leftover in scratch.glob(".*.part"):
        leftover.unlink()
    require_room(survey.folder, len(original.data))
    with whole_file(path, scratch=scratch) as file:
        file.write(original.data)
