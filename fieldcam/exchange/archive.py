"""A zip of originals under readable names, made a photo at a time."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from fieldcam.errors import PhotoError
from fieldcam.files import whole_file
from fieldcam.photo.formats import RAW_SUFFIXES, SUFFIXES
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import contents, listing
from fieldcam.translation import _

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(data)


class Archive:
    """Iterate for the zip's bytes: `PLOT/DATE/L1-3-nadir.jpg`, for each photo in use.

    A photo that is not on this device, or is damaged, is named in `missing.txt`.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey, self.count = survey, 0
        self.missing: list[str] = []
        self.damaged: list[str] = []
        """Those among the missing that should be on this device."""
        self._taken: dict[str, str] = {}

    def __iter__(self) -> Iterator[bytes]:
        pipe = _Pipe()
        with zipfile.ZipFile(pipe, "w") as archive:
            for name, photo_id in self._files():
                try:
                    archive.writestr(name, originals.read(self._survey, photo_id))
                    self.count += 1
                except PhotoError as error:
                    self.missing.append(f"{name}: {error.reason}")
                    self.damaged += self.missing[-1:] * (error.reason == _(originals.DAMAGED))
                yield from pipe.pieces
                pipe.pieces.clear()
            if self.missing:
                archive.writestr("missing.txt", "\n".join(self.missing))
        yield from pipe.pieces

    def save(self, path: Path) -> "Archive":
        with storage_errors(path.parent), whole_file(path) as file:
            file.writelines(self)
        return self

    @property
    def warnings(self) -> list[str]:
        count = _(
            "Photos left out of the zip, and named in its missing.txt: {n}.", n=len(self.missing)
        )
        return [*self.damaged, count] if self.missing else []

    def _files(self) -> Iterator[tuple[str, str]]:
        for visit in listing.list_visits(self._survey):
            plot = self._free("", visit["code"], "", visit["plot_id"])
            folder = self._free(f"{plot}/", visit["date"] or "", "", visit["visit_id"] or "")
            for row in contents.files(self._survey, visit["visit_id"]):
                own = PurePosixPath(row["file_name"] or "").suffix.lower()
                kind = self._survey.get("photos", row["photo_id"])["format"]
                suffix = own if kind == "raw" and own in RAW_SUFFIXES else SUFFIXES[kind]
                yield (
                    self._free(f"{folder}/", row["name"], suffix, row["photo_id"]),
                    row["photo_id"],
                )

    def _free(self, parent: str, text: str, suffix: str, owner: str) -> str:
        """A name that any file system takes, and that nothing else has."""
        stem = re.sub(r'[<>:"/\\|?*\0-\x1f]', "_", text).strip(" .") or "_"
        stem = f"_{stem}" if _RESERVED.fullmatch(stem) else stem
        name, copy = f"{parent}{stem}{suffix}", 1
        while self._taken.setdefault(name.casefold(), owner) != owner:
            copy += 1
            name = f"{parent}{stem} ({copy}){suffix}"
        return name
