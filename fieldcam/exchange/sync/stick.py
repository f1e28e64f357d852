"""The sync folder on a stick. Its files are written whole, and named so that FAT32 takes them.

fieldcam-sync/format.json              what this is, and for which survey
fieldcam-sync/changes/N-SIZE-HASH.gz   batches of changes, each building on earlier ones
fieldcam-sync/photos/ab/SHA256.jpg
fieldcam-sync/wanted/DEVICE.json       photos that a device asks for
fieldcam-sync/lab.json                 the lab's receipt
"""

import gzip
import hashlib
import json
import re
import secrets
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fieldcam.errors import SyncError
from fieldcam.files import make_folder, whole_file
from fieldcam.photo.formats import SUFFIXES
from fieldcam.photo.read import MAX_BYTES
from fieldcam.survey.replication import holdings, replica
from fieldcam.survey.replication.custody import Receipt
from fieldcam.survey.storage import schema
from fieldcam.survey.storage.changes import Change, digest
from fieldcam.survey.storage.database import DATABASE
from fieldcam.translation import _

NAME = "fieldcam-sync"
_BATCH_NAME = re.compile(r"\d{8}-(\d+)-([0-9a-f]{24})\.gz")
_MOST_UNPACKED = 500_000_000


@dataclass(frozen=True)
class Batch:
    after: list[str]
    """The batches that it builds on."""
    changes: list[Change]

    @property
    def tips(self) -> list[str]:
        return sorted(
            {c.id for c in self.changes} - {c.previous for c in self.changes if c.previous}
        )


def require_known_format(found: object) -> None:
    if found != schema.VERSION:
        raise SyncError(
            _(
                "The other side has format {found}, and this fieldcam has {known}. "
                "Nothing was exchanged. Upgrade the older one.",
                found=found,
                known=schema.VERSION,
            )
        )


class Stick:
    def __init__(self, folder: Path) -> None:
        """Reads what is there, and writes nothing."""
        self.root = folder if folder.name == NAME else folder / NAME
        if (folder / DATABASE).exists():
            raise SyncError(
                _("{folder} is a survey's own folder. Sync with a stick or a URL.", folder=folder)
            )
        if not folder.parent.is_dir() or folder.is_file():
            raise SyncError(_("{folder} is not a folder. Check the path.", folder=folder))
        for inner in ("changes", "photos", "wanted"):
            if (self.root / inner).is_symlink():
                raise self._damaged(self.root / inner)
        self.about: dict[str, Any] = {}
        marker = self.root / "format.json"
        if marker.exists() or any(not path.name.startswith(".") for path in self.root.glob("*")):
            about = self._json(marker)
            if about.get("program") != "fieldcam" or not isinstance(about.get("id"), str):
                raise self._damaged(marker)
            if about.get("format") not in range(1, schema.VERSION):  # Older backups still open.
                require_known_format(about.get("format"))
            self.about = about

    def label(self, identity: dict[str, object]) -> None:
        """Make the folder if it is new, and mark it with the survey once that has a lab."""
        start = {"program": "fieldcam", "format": schema.VERSION, "id": secrets.token_hex(8)}
        about = start | identity | {key: value for key, value in self.about.items() if value}
        about["format"] = schema.VERSION
        if about != self.about:
            self._write(self.root / "format.json", json.dumps(about).encode())
            self.about = about

    def batch_names(self) -> list[str]:
        names = []
        for path in sorted((self.root / "changes").glob("[!.]*.gz")):
            found = _BATCH_NAME.fullmatch(path.name.lower())
            if not found or int(found[1]) != path.stat().st_size:
                raise self._damaged(path)
            names.append(path.name)
        return names

    def read_batch(self, name: str) -> Batch:
        path = self.root / "changes" / name
        try:
            data = path.read_bytes()
            if hashlib.sha256(data).hexdigest()[:24] not in name.lower():
                raise ValueError(name)
            content = json.loads(zlib.decompressobj(31).decompress(data, _MOST_UNPACKED))
            return Batch(
                [str(earlier) for earlier in content["after"]], replica.decode(content["changes"])
            )
        except (ValueError, TypeError, KeyError, zlib.error, RecursionError, SyncError) as error:
            raise self._damaged(path) from error

    def require(self, needed: list[str], present: set[str]) -> None:
        for name in set(needed) - present:
            raise self._damaged(self.root / "changes" / name)

    def write_batch(self, number: int, batch: Batch) -> str:
        content = {"after": batch.after, "changes": batch.changes}
        data = gzip.compress(json.dumps(content).encode(), 3, mtime=0)
        name = f"{number:08}-{len(data)}-{hashlib.sha256(data).hexdigest()[:24]}.gz"
        self._write(self.root / "changes" / name, data)
        return name

    def photo_path(self, photo_id: str, kind: str) -> Path:
        return self.root / "photos" / photo_id[:2] / f"{photo_id}{SUFFIXES[kind]}"

    def read_photo(self, photo_id: str, kind: str) -> bytes | None:
        path = self.photo_path(photo_id, kind)
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return file.read(min(path.stat().st_size, MAX_BYTES))

    def write_photo(self, photo_id: str, kind: str, data: bytes) -> None:
        self._write(self.photo_path(photo_id, kind), data)

    def wanted_by_others(self, device: str) -> holdings.Photos:
        photos: holdings.Photos = {}
        for path in (self.root / "wanted").glob("[!.]*.json"):
            photos |= {} if path.stem == device else holdings.checked(self._sealed(path))
        return photos

    def ask_for(self, device: str, photos: holdings.Photos) -> None:
        path = self.root / "wanted" / f"{device}.json"
        if photos:
            self._seal(path, photos)
        else:
            path.unlink(missing_ok=True)

    def receipt(self) -> Receipt | None:
        path = self.root / "lab.json"
        if not path.exists():
            return None
        content = self._sealed(path)
        try:
            return Receipt(
                list(map(str, content["landmarks"])), holdings.checked(content["lacking"])
            )
        except (KeyError, TypeError) as error:
            raise self._damaged(path) from error

    def leave_receipt(self, receipt: Receipt) -> None:
        self._seal(self.root / "lab.json", asdict(receipt))

    def _seal(self, path: Path, content: object) -> None:
        data = json.dumps({"hash": digest(content), "content": content}).encode()
        if not path.exists() or path.read_bytes() != data:
            self._write(path, data)

    def _sealed(self, path: Path) -> Any:
        sealed = self._json(path)
        if sealed.get("hash") != digest(sealed.get("content")):
            raise self._damaged(path)
        return sealed["content"]

    def _json(self, path: Path) -> dict[str, Any]:
        try:
            return dict(json.loads(path.read_bytes()))
        except (FileNotFoundError, ValueError, TypeError, RecursionError) as error:
            raise self._damaged(path) from error

    def _write(self, path: Path, data: bytes) -> None:
        make_folder(path.parent)
        if not path.parent.resolve().is_relative_to(self.root.resolve()):
            raise self._damaged(path.parent)
        with whole_file(path) as file:
            file.write(data)

    def _damaged(self, path: Path) -> SyncError:
        return SyncError(
            _(
                "{path} is damaged, missing or not fieldcam's. Your survey is intact. "
                "Sync with another stick, or a new folder.",
                path=path,
            )
        )
