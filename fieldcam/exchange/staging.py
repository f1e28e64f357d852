"""A card sent from a browser waits here, outside the survey, until the crew confirms it."""

import hashlib
import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from fieldcam.errors import NotFoundError, PhotoError
from fieldcam.exchange.card import Source, read_sources
from fieldcam.files import whole_file
from fieldcam.names import natural_key, printable
from fieldcam.photo.find import is_stray
from fieldcam.photo.overlay import THUMBNAIL_SIDE, shrink, to_jpeg
from fieldcam.photo.read import decode
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.folder import require_room, storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


@dataclass(frozen=True)
class Staged:
    key: str
    source: Source
    error: str | None


class Staging:
    """One visit's waiting files. They are named by a hash, never by what the browser sent."""

    def __init__(self, survey: Survey, visit_id: str) -> None:
        self._survey = survey
        self._folder = survey.folder / "staging" / digest(survey.get("visits", visit_id)["id"])

    def add(self, name: str, data: bytes, *, refusal: str | None = None) -> None:
        """Keep a file, or the reason it is refused: it still holds its place in the order."""
        parts = re.split(r"[/\\]", printable(name)[-255:])
        path = PurePosixPath(*(part for part in parts if part != ".."))
        name = str(path)
        if not path.name or is_stray(path, data):
            return
        thumbnail = b""
        try:
            if refusal is None:
                with self._survey.decoding:
                    thumbnail = to_jpeg(shrink(decode(data, name).rgb, THUMBNAIL_SIDE))
        except PhotoError as error:
            refusal = error.reason
        note = json.dumps({"name": name, "error": refusal}).encode()
        require_room(self._survey.folder, 2 * len(data))
        # Two photos may share a name: some tablets call every one image.jpg.
        key = digest(name, hashlib.sha256(data).hexdigest())
        with storage_errors(self._survey.folder):
            for suffix, content in (("file", data), ("jpg", thumbnail), ("json", note)):
                with whole_file(self._folder / f"{key}.{suffix}") as file:
                    file.write(content)

    def files(self) -> list[Staged]:
        """The waiting exposures, in name order."""
        paths: dict[str, Path] = {}
        errors = {}
        for note_path in sorted(self._folder.glob("*.json"), key=lambda p: p.stat().st_mtime_ns):
            note = json.loads(note_path.read_bytes())
            name, copy = note["name"], 1
            while name in paths:
                copy += 1
                first = PurePosixPath(note["name"])
                name = str(first.with_stem(f"{first.stem}~{copy}"))
            paths[name], errors[name] = note_path.with_suffix(".file"), note["error"]
        sources = sorted(read_sources(paths), key=lambda source: natural_key(source.name))
        return [Staged(source.path.stem, source, errors[source.name]) for source in sources]

    def thumbnail(self, key: str) -> bytes:
        path = self._folder / f"{key}.jpg"
        if not re.fullmatch(r"[0-9a-f]{32}", key) or not path.is_file():
            raise NotFoundError(_("That file is no longer waiting."))
        return path.read_bytes()

    def drop(self, staged: Staged) -> None:
        for path in filter(None, (staged.source.path, staged.source.raw)):
            for suffix in (".json", ".jpg", ".file"):
                path.with_suffix(suffix).unlink(missing_ok=True)

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
