"""A card sent from a browser waits here, outside the survey, until the crew confirms it."""

import hashlib
import json
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath

from fieldcam.errors import NotFoundError, PhotoError
from fieldcam.exchange.exposures import (
    PIXELS_TO_LOOK_AT,
    Look,
    Source,
    exif_of,
    look_at,
    read_sources,
)
from fieldcam.files import whole_file
from fieldcam.names import natural_key, printable
from fieldcam.photo.find import is_stray
from fieldcam.photo.overlay import THUMBNAIL_SIDE, shrink, to_jpeg
from fieldcam.photo.read import decode
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.folder import require_room, storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_SUFFIXES = (".file", ".jpg", ".json")
"""A file waits once its note is there, so that comes last."""
_exif_of = lru_cache(maxsize=4096)(exif_of)  # A waiting file's name is a hash of its content.


@dataclass(frozen=True)
class Staged:
    key: str
    source: Source
    error: str | None


class Staging:
    """The files that wait for a visit, or with no visit those of a day's card.

    They are named by a hash, never by what the browser sent.
    """

    def __init__(self, survey: Survey, visit_id: str | None = None) -> None:
        self._survey = survey
        name = "day" if visit_id is None else digest(survey.get("visits", visit_id)["id"])
        self._folder = survey.folder / "staging" / name

    def add(self, name: str, data: bytes, *, refusal: str | None = None) -> None:
        """Keep a file, or the reason it is refused: it still holds its place in the order."""
        parts = re.split(r"[/\\]", printable(name)[-255:])
        path = PurePosixPath(*(part for part in parts if part != ".."))
        name = str(path)
        if not path.name or is_stray(path, data):
            return
        thumbnail, look = b"", Look(0, None)
        try:
            if refusal is None:
                with self._survey.decoding:
                    rgb = decode(data, name, PIXELS_TO_LOOK_AT).rgb
                    thumbnail, look = to_jpeg(shrink(rgb, THUMBNAIL_SIDE)), look_at(rgb)
        except PhotoError as error:
            refusal = error.reason
        note = json.dumps({"name": name, "error": refusal, "look": look}).encode()
        require_room(self._survey.folder, 2 * len(data))
        # Two photos may share a name: some tablets call every one image.jpg.
        key = digest(name, hashlib.sha256(data).hexdigest())
        with storage_errors(self._survey.folder):
            for suffix, content in zip(_SUFFIXES, (data, thumbnail, note), strict=True):
                with whole_file(self._folder / f"{key}{suffix}") as file:
                    file.write(content)

    def files(self) -> list[Staged]:
        """The waiting exposures, in name order."""
        paths: dict[str, Path] = {}
        notes = {}
        for note_path in sorted(self._folder.glob("*.json"), key=lambda p: p.stat().st_mtime_ns):
            note = json.loads(note_path.read_bytes())
            name, copy = note["name"], 1
            while name in paths:
                copy += 1
                first = PurePosixPath(note["name"])
                name = str(first.with_stem(f"{first.stem}~{copy}"))
            paths[name], notes[name] = note_path.with_suffix(".file"), note
        staged = []
        for source in sorted(read_sources(paths, _exif_of), key=lambda s: natural_key(s.name)):
            note = notes[source.name]
            seen = replace(source, look=Look(*note.get("look", (0, None))))
            staged.append(Staged(source.path.stem, seen, note["error"]))
        return staged

    def marks(self) -> dict[str, str]:
        """What the crew has said of some files, by a name of the caller's choosing."""
        path = self._folder / "marks"
        return json.loads(path.read_bytes()) if path.exists() else {}

    def mark(self, marks: Mapping[str, str]) -> None:
        content = json.dumps({**self.marks(), **marks}).encode()
        with storage_errors(self._survey.folder), whole_file(self._folder / "marks") as file:
            file.write(content)

    def thumbnail(self, key: str) -> bytes:
        path = self._folder / f"{key}.jpg"
        if not re.fullmatch(r"[0-9a-f]{32}", key) or not path.is_file():
            raise NotFoundError(_("That file is no longer waiting."))
        return path.read_bytes()

    def drop(self, staged: Staged) -> None:
        for path in filter(None, (staged.source.path, staged.source.raw)):
            for suffix in reversed(_SUFFIXES):
                path.with_suffix(suffix).unlink(missing_ok=True)
        if not any(self._folder.glob("*.json")):
            (self._folder / "marks").unlink(missing_ok=True)

    def hand_over(self, staged: Staged, other: "Staging") -> None:
        """Let a file wait elsewhere. If that is cut short, it waits in both places."""
        with storage_errors(self._survey.folder):
            for path in filter(None, (staged.source.path, staged.source.raw)):
                for own in (path.with_suffix(suffix) for suffix in _SUFFIXES):
                    with whole_file(other._folder / own.name) as file:
                        file.write(own.read_bytes())
        self.drop(staged)

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
