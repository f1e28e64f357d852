"""A fixed camera's frames, and when each was taken."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path, PurePath
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from fieldcam.errors import InputError, PhotoError
from fieldcam.names import printable
from fieldcam.photo.find import find_photos
from fieldcam.photo.read import read_bytes, read_header
from fieldcam.translation import N_, _

NO_TIME = N_("Neither its name nor its EXIF gives a time. Name it like cam_2026_03_31_120000.jpg.")
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"(?:[-_T .]{0,3}(\d\d)[-_:.h]?(\d\d)(?:[-_:.m]?(\d\d)\d{0,3})?(Z|_?UTC)?)?(?!\d)"
)
_HEAD_BYTES = 300_000


@dataclass(frozen=True)
class Frame:
    name: str
    path: Path
    key: str
    """Changes when the content does."""
    time: datetime | None
    """On the site's clock."""
    size: tuple[int, int] | None
    keep: bool | None = None
    """A person's verdict, which overrules the screening."""


def zone_named(name: str | None) -> tzinfo | None:
    """An IANA name such as Europe/Vienna, or an offset such as UTC-5."""
    if not name:
        return None
    offset = re.fullmatch(r"(?i)(?:utc|gmt)?\s*([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.strip())
    if offset:
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(span if offset[1] == "+" else -span)
    try:
        return ZoneInfo(name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            _("“{name}” is not a time zone. Type Europe/Vienna or UTC-5.", name=name)
        ) from None


def stamp_of(name: str, exif_time: datetime | None) -> datetime | None:
    """From the name, which people can see and mend, else from EXIF. Only UTC is marked as such."""
    for found in _STAMP.finditer(PurePath(name).name):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        try:
            stamp = datetime(
                year,
                month,
                day,
                hour if found[4] else 12,
                minute,
                second,
                tzinfo=UTC if found[7] else None,
            )
        except ValueError:
            continue
        return stamp if found[4] or not exif_time else exif_time
    return exif_time


def site_time(stamp: datetime | None, zone: tzinfo | None, clock_is_utc: bool) -> datetime | None:
    """Days are cut at the site's midnight."""
    if stamp and zone and (stamp.tzinfo or clock_is_utc):
        stamp = stamp.replace(tzinfo=UTC).astimezone(zone)
    return stamp and stamp.replace(tzinfo=None)


def frames_in(
    folder: Path, zone: tzinfo | None, clock_is_utc: bool, *, beside: Path
) -> list[Frame]:
    """The frames in a folder and below it, other than those in the output folder `beside`."""
    if not folder.is_dir():
        raise InputError(_("{folder} is not a folder. Check the path.", folder=folder))
    frames = []
    for path in find_photos(folder):
        if beside.resolve() in path.resolve().parents:
            continue
        name, status = printable(path.relative_to(folder).as_posix()), path.stat()
        exif_time, size = _glance(path, name)
        time = site_time(stamp_of(name, exif_time), zone, clock_is_utc)
        frames.append(Frame(name, path, f"{status.st_size} {status.st_mtime_ns}", time, size))
    return frames


def _glance(path: Path, name: str) -> tuple[datetime | None, tuple[int, int] | None]:
    for whole in (False, True):
        try:
            with path.open("rb") as file:
                header = read_header(read_bytes(path) if whole else file.read(_HEAD_BYTES), name)
            if whole or header.format in ("jpeg", "png"):
                return header.exif.taken_at, header.size
        except (PhotoError, OSError):
            continue
    return None, None
