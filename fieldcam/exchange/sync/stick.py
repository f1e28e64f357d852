"""The sync folder on a stick. Its files are written whole, and named so that FAT32 takes them.

fieldcam-sync/format.json              what this is, and for which survey
fieldcam-sync/changes/N-SIZE-HASH.gz   batches of changes, each building on earlier ones
fieldcam-sync/spare/N-SIZE-HASH.gz     a second copy of each batch
fieldcam-sync/damaged/N-SIZE-HASH.gz   batches that no copy or device could replace yet
fieldcam-sync/photos/ab/SHA256.jpg
fieldcam-sync/unassigned/SHA256-NAME   photos that have no place in the survey yet
fieldcam-sync/wanted/DEVICE.json       photos that a device asks for
fieldcam-sync/lab.json                 the lab's receipt
"""

import json
import os
import re
import secrets
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fieldcam.errors import SyncError
from fieldcam.files import make_folder, whole_file
from fieldcam.photo.formats import SUFFIXES
from fieldcam.photo.read import MAX_BYTES
from fieldcam.survey.replication import holdings
from fieldcam.survey.replication.custody import Receipt
from fieldcam.survey.storage import schema
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import DATABASE
from fieldcam.translation import _

NAME = "fieldcam-sync"
_FOLDERS = ("changes", "spare", "damaged", "photos", "unassigned", "wanted")
_KINDS = {suffix: kind for kind, suffix in SUFFIXES.items()}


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


def root_of(folder: Path) -> Path:
    return folder if folder.name == NAME else folder / NAME


def is_there(folder: Path) -> bool:
    """A stick that was pulled out can answer with any error."""
    return any(os.path.exists(root_of(folder) / n) for n in ("format.json", *_FOLDERS))  # noqa: PTH110


class Stick:
    def __init__(self, folder: Path) -> None:
        """Reads what is there, and writes nothing."""
        self.root = root_of(folder)
        if (folder / DATABASE).exists():
            raise SyncError(
                _("{folder} is a survey's own folder. Sync with a stick or a URL.", folder=folder)
            )
        if not folder.parent.is_dir() or folder.is_file():
            raise SyncError(_("{folder} is not a folder. Check the path.", folder=folder))
        self.exists = is_there(folder)
        strangers = [] if self.exists else list(self.root.glob("[!.]*"))
        for path in strangers + [self.root / n for n in _FOLDERS if (self.root / n).is_symlink()]:
            raise _foreign(path)
        self.spoiled: list[Path] = []
        """Small files that were found damaged. Each is made anew by the device that wrote it."""
        self.about = self._label() if self.exists else {}

    def label(self, identity: dict[str, object]) -> None:
        """Make the folder if it is new, and mark it with the survey once that has a lab."""
        start = {"program": "fieldcam", "format": schema.VERSION, "id": secrets.token_hex(8)}
        about = start | identity | {key: value for key, value in self.about.items() if value}
        about["format"] = schema.VERSION
        if not self.exists:
            make_folder(self.root)
        if about != self.about or self.root / "format.json" in self.spoiled:
            self.write(self.root / "format.json", json.dumps(about).encode())
            self.about, self.exists = about, True

    def photo_path(self, photo_id: str, kind: str) -> Path:
        return self.root / "photos" / photo_id[:2] / f"{photo_id}{SUFFIXES[kind]}"

    def photos(self) -> holdings.Photos:
        paths = (self.root / "photos").glob("*/*")
        named = (p for p in paths if re.fullmatch(holdings.ID, p.stem) and p.suffix in _KINDS)
        return {path.stem: _KINDS[path.suffix] for path in named}

    def unassigned(self) -> dict[str, Path]:
        """By each photo's id."""
        paths = (self.root / "unassigned").glob("*")
        return {path.name[:64]: path for path in paths if re.match(f"{holdings.ID}-", path.name)}

    def read(self, path: Path, most: int = MAX_BYTES) -> bytes | None:
        """None if the file is not there. One that cannot be read is empty, and fails its hash."""
        try:
            with path.open("rb") as file:
                return file.read(min(path.stat().st_size, most))
        except FileNotFoundError:
            return None
        except PermissionError:
            raise
        except OSError:
            return b""

    def write(self, path: Path, data: bytes) -> None:
        if not self.root.is_dir():  # Or the rest would go to the bare mount point.
            raise SyncError(
                _("{folder} has gone. Plug the stick in, and sync again.", folder=self.root)
            )
        make_folder(path.parent)
        if not path.parent.resolve().is_relative_to(self.root.resolve()):
            raise _foreign(path.parent)
        with whole_file(path) as file:
            file.write(data)

    def wanted_by_others(self, device: str) -> holdings.Photos:
        photos: holdings.Photos = {}
        for path in (self.root / "wanted").glob("[!.]*.json"):
            try:
                asked = holdings.checked(self._sealed(path))
                photos |= {} if path.stem == device else asked
            except SyncError:
                self.spoiled.append(path)
        return photos

    def ask_for(self, device: str, photos: holdings.Photos) -> None:
        path = self.root / "wanted" / f"{device}.json"
        if photos:
            self._seal(path, photos)
        else:
            path.unlink(missing_ok=True)

    def receipt(self) -> Receipt | None:
        if (path := self.root / "lab.json").exists():
            with suppress(KeyError, TypeError, AttributeError, SyncError):
                return Receipt.of(self._sealed(path))
            self.spoiled.append(path)
        return None

    def leave_receipt(self, receipt: Receipt) -> None:
        self._seal(self.root / "lab.json", asdict(receipt))

    def _label(self) -> dict[str, Any]:
        about = self._json(self.root / "format.json")
        version = about.get("format")
        if about.get("program") == "fieldcam" and isinstance(version, int) and version > 0:
            if version > schema.VERSION:  # Older backups still open.
                require_known_format(version)
            if isinstance(about.get("id"), str) and {"survey", "synthetic"} <= set(about):
                return about
        is_ours = about.get("program") == "fieldcam" or {"survey", "synthetic"} <= set(about)
        has_folders = any((self.root / name).is_dir() for name in _FOLDERS)
        if about.get("program") and not (is_ours or has_folders):
            raise _foreign(self.root / "format.json")
        self.spoiled.append(self.root / "format.json")
        return {}

    def _seal(self, path: Path, content: object) -> None:
        data = json.dumps({"hash": digest(content), "content": content}).encode()
        if self.read(path, len(data) + 1) != data:
            self.write(path, data)

    def _sealed(self, path: Path) -> Any:
        """None if it is damaged."""
        sealed = self._json(path)
        return sealed["content"] if sealed.get("hash") == digest(sealed.get("content")) else None

    def _json(self, path: Path) -> dict[str, Any]:
        with suppress(ValueError, TypeError, RecursionError):
            return dict(json.loads(self.read(path, 10 * MAX_BYTES) or b""))
        return {}


def _foreign(path: Path) -> SyncError:
    return SyncError(
        _(
            "{path} is not fieldcam's. Your survey is intact. Use another stick or folder.",
            path=path,
        )
    )
