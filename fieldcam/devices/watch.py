"""A folder that a vendor's tethering program writes photos into."""

import time
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from pathlib import Path

import cv2
import numpy as np

from fieldcam.devices.base import Deliver, Device
from fieldcam.errors import FieldcamError, InputError, PhotoError
from fieldcam.names import natural_key, printable
from fieldcam.photo.find import is_system_file
from fieldcam.photo.formats import PHOTO_SUFFIXES, can_decode, sniff
from fieldcam.photo.read import decode, read_bytes
from fieldcam.translation import N_, _

GONE = N_("The watched folder is not there. Check its drive.")
_SAMPLE_BYTES = 8192
_TOLD_S = 120
_SKETCH = (32, 32)
_ALIKE = 2
"""The mean difference, in grey levels, up to which two sketches are of one picture."""
Mark = tuple[int, int]
"""A file's size and time of change."""


@dataclass
class _Arriving:
    mark: Mark
    since: float
    order: tuple[float, int, str]


class WatchedFolder(Device):
    """Hands over each new photo once, when it is whole. Those there at the start are left alone.

    A photo is known by its content, so one that is touched, renamed or copied does not come again.
    """

    def __init__(
        self, folder: Path, deliver: Deliver, *, settle_s: float = 1.0, patience_s: float = 30
    ) -> None:
        super().__init__()
        if not folder.is_dir():
            raise InputError(_("{folder} is not a folder. Check the path.", folder=folder))
        self.folder = folder
        self.problem: str | None = None
        self.repeat: str | None = None
        """The latest file's name, if its photo had come before."""
        self.pause_s = settle_s / 4
        self._deliver, self._settle_s, self._patience_s = deliver, settle_s, patience_s
        self._done = self._look()
        self._at_start = {path: _sample(path) for path in self._done}
        self._handed_over: set[object] = set()
        self._sketches: dict[tuple[Path, datetime], np.ndarray] = {}
        self._refused: dict[Path, tuple[float, str]] = {}
        self._arriving: dict[Path, _Arriving] = {}

    def turn(self) -> None:
        if not self.folder.is_dir():
            self.problem = GONE
            return
        if self.problem == GONE:
            self.problem = None
        now, present = time.monotonic(), self._look()
        self._arriving = {path: file for path, file in self._arriving.items() if path in present}
        for path, mark in present.items():
            known = self._arriving.get(path)
            if self._done.get(path) != mark and (not known or known.mark != mark):
                order = known.order if known else (now, mark[1], natural_key(path.name))
                self._arriving[path] = _Arriving(mark, now, order)
        for path, file in sorted(self._arriving.items(), key=lambda item: item[1].order):
            # A later photo waits for an earlier one, or the two would change slots.
            if now - file.since < self._settle_s or not self._take(path, file, now):
                return

    def _take(self, path: Path, file: _Arriving, now: float) -> bool:
        """True once the file is dealt with. A pause in writing can be long, so it must decode."""
        name = printable(path.name)
        try:
            data = read_bytes(path)
            if _mark(path) != file.mark:
                return False
            signs: set[object] = {sha256(data).digest()}
            sketches = {}
            if can_decode(sniff(data)):  # A rating or a keyword changes the file, not the picture.
                photo = decode(data, name)
                signs.add((path, photo.exif.taken_at, sha256(photo.rgb.tobytes()).digest()))
                if photo.exif.taken_at:
                    sketches[path, photo.exif.taken_at] = _sketch(photo.rgb)
            turned = any(_is_turned(new, self._sketches.get(key)) for key, new in sketches.items())
            is_new = not (signs & self._handed_over or turned or self._was_there(path))
            if is_new:
                self._deliver(name, data)
            self._handed_over |= signs
            self._sketches |= sketches
            self.problem, self.repeat = self._refusals(path, now), None if is_new else name
        except PhotoError as error:
            if now - file.since < self._patience_s:
                return False
            self.problem = self._refusals(path, now, str(error))
        except FieldcamError as error:
            self.problem = str(error)
            return False
        self._done[path] = self._arriving.pop(path).mark
        return True

    def _refusals(self, path: Path, now: float, reason: str = "") -> str | None:
        """The latest files that were not taken. A good photo after one must not hide it."""
        kept = {p: it for p, it in self._refused.items() if p != path and now < it[0]}
        self._refused = kept | ({path: (now + _TOLD_S, reason)} if reason else {})
        return " ".join(said for _until, said in list(self._refused.values())[-3:]) or None

    def _was_there(self, path: Path) -> bool:
        """Whether it is an old file, touched or renamed. A copy of one was put here on purpose."""
        sample = _sample(path)
        same = (old for old, other in self._at_start.items() if sample and other == sample)
        return any(old == path or not old.exists() or old.samefile(path) for old in same)

    def _look(self) -> dict[Path, Mark]:
        return {
            path: mark
            for path in self.folder.rglob("*")
            if path.suffix.lower() in PHOTO_SUFFIXES
            and not is_system_file(path.relative_to(self.folder))
            and (mark := _mark(path))
        }


def _sketch(rgb: np.ndarray) -> np.ndarray:
    return cv2.resize(rgb, _SKETCH, interpolation=cv2.INTER_AREA)


def _is_turned(new: np.ndarray, old: np.ndarray | None) -> bool:
    """Whether a viewer has rotated the picture, or only saved it again."""
    return old is not None and any(
        np.abs(np.rot90(new, turns).astype(int) - old).mean() <= _ALIKE for turns in range(4)
    )


def _mark(path: Path) -> Mark | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _sample(path: Path) -> tuple[int, bytes] | None:
    """Enough to know a file by, since a folder may begin with too many to read whole."""
    try:
        with path.open("rb") as file:
            size, parts = path.stat().st_size, sha256()
            for start in (0, size // 2, max(0, size - _SAMPLE_BYTES)):
                file.seek(start)
                parts.update(file.read(_SAMPLE_BYTES))
    except OSError:
        return None
    return size, parts.digest()
