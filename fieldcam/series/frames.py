"""A fixed camera's frames, and when each was taken."""

import cmath
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from pathlib import Path, PurePath
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from fieldcam.errors import InputError
from fieldcam.names import printable
from fieldcam.photo.exif import Exif
from fieldcam.photo.find import find_photos
from fieldcam.photo.glance import glance
from fieldcam.translation import N_, _

NO_TIME = N_("Neither its name nor its EXIF gives a time. Name it like cam_2026_03_31_120000.jpg.")
DOUBTS = {
    "date": N_(
        "Frames such as {name} have a date that cannot be right, and make days of their own. "
        "Put the true time in their names, or take them out."
    ),
    "utc": N_(
        "Times such as that of {name} are in UTC, so days were cut at UTC's midnight. "
        "Give the site's time zone with --timezone."
    ),
    "apart": N_(
        "Names such as {name} are in another time zone than their EXIF, and the names were used. "
        "If they are in UTC, say that the clock is on UTC (--utc), with the site's time zone."
    ),
    "zone": N_(
        "The EXIF of frames such as {name} puts the camera's clock in another time zone than the "
        "site's. Check the time zone, and whether the clock is on UTC."
    ),
    "night": N_(
        "Frames such as {name} show daylight, but their times are at night. "
        "Check the time zone, and whether the clock is on UTC."
    ),
}
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"(?:[-_T .]{0,3}(\d\d)[-_:.h]?(\d\d)(?:[-_:.m]?(\d\d)\d{0,3})?"
    r"([Zz](?![A-Za-z])|\+00:?00)?)?(?!\d)"
)
_SAYS_UTC = re.compile(r"^PXL_|(?<![a-z])(utc|gmt)(?![a-z]|[-+]0?[1-9]\d?(:?\d\d)?(?![\d-]))", re.I)
"""Google's phones name their photos in UTC. UTC-5 is another zone."""
_SAYS_INFRARED = re.compile(r"(?<![a-z])(n?ir|infrared|infrarroj[oa])(?![a-z])", re.I)
_SAME_MOMENT = timedelta(seconds=90)
_ZONE_STEP, _FURTHEST_ZONE = timedelta(minutes=15), timedelta(hours=14)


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
    is_infrared: bool = False
    """Its name says so."""
    doubt: str | None = None
    """A key of `DOUBTS`, if its time may be on another clock than the site's."""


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


def stamp_of(name: str, exif: Exif, zone: tzinfo | None = None) -> datetime | None:
    """From the name, which people can see and mend, else from EXIF. Only UTC is marked as such.

    A name is in UTC if it says so, or if that makes it the same moment as the EXIF.
    """
    named, has_hour = time_in_name(name)
    if not named or not has_hour:
        if exif.time and _is_impossible(exif.time) and (named or exif.satellite_time):
            return named or exif.satellite_time
        return exif.time or (exif.satellite_time if zone or not named else None) or named
    if exif.time and not named.tzinfo and abs(exif.time - named) > _SAME_MOMENT:
        offsets = (exif.utc_offset, zone and named.replace(tzinfo=UTC).astimezone(zone).utcoffset())
        if any(by and abs(exif.time - named - by) <= _SAME_MOMENT for by in offsets):
            named = named.replace(tzinfo=UTC)
    if named.tzinfo and not zone and _zones_apart(named, exif.time):
        return exif.time
    return named


def _is_impossible(time: datetime) -> bool:
    """From a clock that was never set, or in the future. Some cameras have run since 2000."""
    return not date(2000, 2, 1) <= time.date() <= date.today() + timedelta(days=2)


def time_in_name(name: str) -> tuple[datetime | None, bool]:
    """The time, and whether the name gives its hour. A date alone stands for noon."""
    name = PurePath(name).name
    for found in _STAMP.finditer(name):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        zone = UTC if found[4] and (found[7] or _SAYS_UTC.search(name)) else None
        try:
            stamp = datetime(year, month, day, hour if found[4] else 12, minute, second, 0, zone)
        except ValueError:
            continue
        return stamp, bool(found[4])
    return None, False


def _zones_apart(stamp: datetime, other: datetime | None) -> bool:
    """Whether two clocks differ as those of two time zones do."""
    apart = abs(other - stamp.replace(tzinfo=None)) if other else timedelta()
    steps = round(apart / _ZONE_STEP)
    return 2 <= steps <= _FURTHEST_ZONE / _ZONE_STEP and (
        abs(apart - steps * _ZONE_STEP) <= _SAME_MOMENT
    )


def doubt_of(
    stamp: datetime | None, exif: Exif, zone: tzinfo | None, clock_is_utc: bool
) -> str | None:
    """Why a `stamp_of` a frame may put it on the wrong day."""
    if stamp and _is_impossible(stamp):
        return "date"
    if not stamp or clock_is_utc:
        return None
    if stamp.tzinfo:
        return None if zone else "utc"
    if exif.time and _zones_apart(stamp, exif.time):
        local = site_time(exif.time, zone, True) if zone else None
        return None if local and abs(local - stamp) <= _SAME_MOMENT else "apart"
    if zone and exif.utc_offset is not None:
        apart = abs(exif.utc_offset - (zone.utcoffset(stamp) or timedelta()))
        return "zone" if apart > timedelta(hours=1) else None  # Summer time moves no day.
    return None


def doubts(used: Sequence[tuple[str, datetime | None, str | None]]) -> list[str]:
    """Warnings, from the name, time and `doubt_of` each frame that shows daylight."""
    examples = {doubt: name for name, _time, doubt in reversed(used) if doubt}
    hours = {time.hour: name for name, time, _doubt in used if time}
    if not examples and len(hours) >= 3 and (night := hours.keys() & {23, 0, 1, 2}):
        # The mean hour on a dial with noon at 1. A polar day's is near the dial's centre.
        middle = sum(cmath.rect(1, (hour - 11.5) * cmath.pi / 12) for hour in hours) / len(hours)
        if abs(middle) > 0.4 and abs(cmath.phase(middle)) > cmath.pi / 3:
            examples["night"] = hours[min(night)]
    return [_(DOUBTS[doubt], name=name) for doubt, name in examples.items()]


def named_infrared(names: Sequence[str]) -> list[bool]:
    """As PhenoCam's `site_IR_2021_07_09_143000`. What every name has is the site's own name."""
    counts = [len(_SAYS_INFRARED.findall(name)) for name in names]
    usual = min(counts, default=0)
    return [count > usual for count in counts]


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
    paths = [path for path in find_photos(folder) if beside.resolve() not in path.resolve().parents]
    names = [printable(path.relative_to(folder).as_posix()) for path in paths]
    frames = []
    for path, name, is_infrared in zip(paths, names, named_infrared(names), strict=True):
        header, status = glance(path), path.stat()
        exif = header.exif if header else Exif()
        stamp = stamp_of(name, exif, zone)
        frames.append(
            Frame(
                name,
                path,
                f"{status.st_size} {status.st_mtime_ns}",
                site_time(stamp, zone, clock_is_utc),
                header.size if header else None,
                is_infrared=is_infrared,
                doubt=doubt_of(stamp, exif, zone, clock_is_utc),
            )
        )
    return frames
