"""The folder `unassigned/`: photos that wait for someone to give them a place."""

import hashlib
import re
from pathlib import Path

from fieldcam.errors import NotFoundError
from fieldcam.files import make_folder, sync_folder, whole_file
from fieldcam.names import natural_key
from fieldcam.survey.replication import holdings, replica
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_HASH = re.compile(r"[0-9a-f]{8}(?=-)")
"""A name begins with this much of its file's hash, since cameras use the same names again."""


def folder(survey: Survey) -> Path:
    return survey.folder / "unassigned"


def put_away_folder(survey: Survey) -> Path:
    return folder(survey) / "put-away"


def files(survey: Survey) -> list[Path]:
    found = (path for path in folder(survey).glob("[!.]*") if path.is_file())
    return sorted(found, key=lambda path: natural_key(own_name(path)))


def find(survey: Survey, name: str) -> Path:
    for path in files(survey):
        if path.name == name:
            return path
    raise NotFoundError(_("That file is no longer waiting."))


def own_name(path: Path) -> str:
    return path.name[9:] if _HASH.match(path.name) else path.name


def safe_name(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name)[-100:].rstrip(".") or "_"


def name_for(original: Path) -> str:
    """For a file out of a photo store, whose own name is lost."""
    return f"found-{original.stem[:6]}{original.suffix}"


def keep(survey: Survey, name: str, data: bytes) -> Path:
    path = _path(survey, hashlib.sha256(data).hexdigest(), name)
    with storage_errors(path.parent), whole_file(path) as file:
        file.write(data)
    return path


def knows(survey: Survey, photo_id: str) -> bool:
    """Whether a photo has a place, waits for one here, or was put away from here."""
    same_start = folder(survey).glob(f"**/{photo_id[:8]}-*")
    return any(originals.hash_of(path) == photo_id for path in same_start) or bool(
        survey.find("photos", photo_id) and holdings.in_use(survey, [photo_id])
    )


def put_away(survey: Survey, path: Path) -> None:
    """Stop offering a photo, such as a test shot. Its file is kept."""
    with storage_errors(survey.folder):
        _move(path, put_away_folder(survey) / _path(survey, _id_of(path), own_name(path)).name)


def tidy(survey: Survey) -> None:
    """Drop the copies of photos that have found a place, here or on another device."""
    for path in (*files(survey), *put_away_folder(survey).glob("[!.]*")):
        start = _HASH.match(path.name)
        if start and not survey.value("SELECT 1 FROM photos WHERE id GLOB ?", f"{start[0]}*"):
            continue
        photo = survey.find("photos", _id_of(path))
        if photo and holdings.in_use(survey, [photo["id"]]):
            if not originals.is_intact(survey, photo["id"], photo["format"]):
                holdings.expect(survey, {photo["id"]: photo["format"]})
                holdings.receive(survey, photo["id"], photo["format"], 0, path.read_bytes(), True)
                replica.count_arrivals(survey)
            if originals.is_intact(survey, photo["id"], photo["format"]):
                path.unlink(missing_ok=True)


def take_in_strays(survey: Survey) -> int:
    """Offer the originals in the store that nothing refers to. Returns how many are new."""
    with storage_errors(survey.folder):
        # Under the write lock, no upload is between its file and its record.
        with survey.transaction():
            stored = {path.stem: path for path in originals.every_file(survey)}
            used = holdings.in_use(survey, stored)
            arriving = {row["photo_id"] for row in survey.rows("SELECT * FROM arrivals")}
        count = 0
        for name, path in stored.items():
            if name in used or name in arriving:
                continue
            photo_id = _id_of(path)
            is_new = not knows(survey, photo_id)
            if is_new or holdings.in_use(survey, [photo_id]):  # `tidy` puts a misnamed one right.
                keep(survey, name_for(path), path.read_bytes())
            if not survey.find("photos", name):
                path.unlink()
            count += is_new
        tidy(survey)
    return count


def _id_of(path: Path) -> str:
    return originals.hash_of(path) or ""


def _path(survey: Survey, photo_id: str, name: str) -> Path:
    return folder(survey) / f"{photo_id[:8]}-{safe_name(name)}"


def _move(path: Path, target: Path) -> None:
    make_folder(target.parent)
    path.replace(target)
    sync_folder(target.parent)
