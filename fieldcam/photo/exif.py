"""The few EXIF values that fieldcam uses. A malformed value reads as a missing one."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from PIL import Image
from PIL.ExifTags import GPS, IFD, Base, Interop

from fieldcam.names import printable


@dataclass(frozen=True)
class Exif:
    orientation: int = 1
    taken_at: datetime | None = None
    """The camera's own clock, with no time zone."""
    camera: str | None = None
    focal_length_mm: float | None = None
    focal_length_35mm: float | None = None
    iso: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    adobe_rgb: bool = False
    """Cameras set to Adobe RGB say so here and embed no profile."""


def read_exif(source: Image.Image | bytes) -> Exif:
    """EXIF of an opened image, or of the bytes of a TIFF-based RAW file."""
    try:
        if isinstance(source, bytes):
            tags = Image.Exif()
            tags.load(source)
        else:
            tags = source.getexif()
    except Exception:  # Pillow has no one error for a broken block.
        return Exif()
    main = {tag: _tag(tags, tag) for tag in (Base.Orientation, Base.Make, Base.Model)}
    shot, gps = _directory(tags, IFD.Exif), _directory(tags, IFD.GPSInfo)
    orientation = main[Base.Orientation]
    make, model = _text(main[Base.Make]), _text(main[Base.Model])
    camera = model if model.lower().startswith(make.lower().split(" ")[0]) else f"{make} {model}"
    latitude = _degrees(gps.get(GPS.GPSLatitude), gps.get(GPS.GPSLatitudeRef), "NS", 90)
    longitude = _degrees(gps.get(GPS.GPSLongitude), gps.get(GPS.GPSLongitudeRef), "EW", 180)
    # A camera with no fix writes zeros.
    if latitude is None or longitude is None or latitude == longitude == 0:
        latitude = longitude = None
    return Exif(
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        taken_at=_time(shot.get(Base.DateTimeOriginal), shot.get(Base.SubsecTimeOriginal)),
        camera=camera.strip() or None,
        focal_length_mm=_positive(shot.get(Base.FocalLength)),
        focal_length_35mm=_positive(shot.get(Base.FocalLengthIn35mmFilm)),
        iso=_positive(shot.get(Base.ISOSpeedRatings)),
        latitude=latitude,
        longitude=longitude,
        adobe_rgb=_text(_directory(tags, IFD.Interop).get(Interop.InteropIndex)) == "R03",
    )


def _tag(tags: Image.Exif, tag: int) -> Any:
    try:
        return tags.get(tag)
    except Exception:
        return None


def _directory(tags: Image.Exif, which: int) -> Mapping[int, Any]:
    try:
        return tags.get_ifd(which) or {}
    except Exception:
        return {}


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    return printable(value.split("\0")[0].strip()[:100]) if isinstance(value, str) else ""


def _positive(value: Any) -> float | None:
    try:
        number = float(value[0] if isinstance(value, tuple) else value)
    except (TypeError, ValueError, IndexError, ZeroDivisionError):
        return None
    return number if math.isfinite(number) and number > 0 else None


def _time(stamp: Any, fraction: Any) -> datetime | None:
    found = re.match(r"(\d{4})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)", _text(stamp))
    if not found:
        return None
    year, month, day, hour, minute, second = map(int, found.groups())
    digits = re.sub(r"[^0-9]", "", _text(fraction))[:6].ljust(6, "0")
    try:
        return datetime(year, month, day, hour, minute, second, int(digits))
    except ValueError:
        return None


def _degrees(parts: Any, side: Any, sides: str, limit: int) -> float | None:
    try:
        degrees, minutes, seconds = (float(part) for part in parts)
        sign = {sides[0]: 1, sides[1]: -1}[_text(side).upper()]
    except (TypeError, ValueError, KeyError, ZeroDivisionError):
        return None
    value = degrees + minutes / 60 + seconds / 3600
    return sign * value if 0 <= value <= limit else None
