"""The few EXIF values that fieldcam uses. A malformed value reads as a missing one."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from PIL import Image
from PIL.ExifTags import GPS, IFD, Base, Interop

from fieldcam.names import printable
from fieldcam.photo import raw_tags, reconyx
from fieldcam.photo.sphere_tags import SphereTags, read_sphere_tags

_MM_IN_UNIT = {2: 25.4, 3: 10, 4: 1}
_RESIZED_BELOW_PIXELS = 1_900_000
_TAKEN = (Base.DateTimeOriginal, Base.SubsecTimeOriginal, Base.OffsetTimeOriginal)
_DIGITIZED = (Base.DateTimeDigitized, Base.SubsecTimeDigitized, Base.OffsetTimeDigitized)
_WRITTEN = (Base.DateTime, Base.SubsecTime, Base.OffsetTime)
_MAIN = (
    Base.Orientation, Base.Make, Base.Model, Base.DateTime, Base.DateTimeOriginal,
    Base.CameraSerialNumber,
)  # fmt: skip

Tags = Mapping[int, Any]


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
    size_px: tuple[int, int] | None = None
    """As the camera wrote it, which a cropped copy often still says."""
    sensor_mm: tuple[float, float] | None = None
    """From the focal plane's resolution."""
    lens_mm: tuple[float, float] | None = None
    """The lens's shortest and longest focal length."""
    is_zoomed_digitally: bool = False
    serial: str | None = None
    """The body's, which tells two cameras of one model apart."""
    written_at: datetime | None = None
    """When the file was last written: by the camera, or by an editor since."""
    utc_offset: timedelta | None = None
    """How far the clock of `time` says that it is ahead of UTC."""
    satellite_time: datetime | None = None
    has_void_fix: bool = False
    """There was a position, but the receiver did not stand by it."""
    is_sweep: bool = False
    """An iPhone says so of a panorama."""
    sphere: SphereTags | None = None
    turned_by: int | None = None
    """The orientation, if the decoder has used it and then cleared it."""

    @property
    def from_sensor(self) -> int:
        """The orientation that leads from the sensor to the upright photo."""
        return self.turned_by or self.orientation

    @property
    def time(self) -> datetime | None:
        """The best that the camera's clock gives."""
        return self.taken_at or self.written_at


def read_exif(source: Image.Image | bytes) -> Exif:
    """EXIF of an opened image, or of the bytes of a RAW file."""
    if not isinstance(source, bytes):
        turned_by = source.info.get("original_orientation")
        return replace(
            _from_tiff(_loaded(source)),
            sphere=read_sphere_tags(source.info.get("xmp")),
            turned_by=turned_by if turned_by in range(1, 9) else None,
        )
    if blocks := raw_tags.cr3_blocks(source):
        main, shot, gps = (_loaded(blocks.get(kind, b"")) for kind in (b"CMT1", b"CMT2", b"CMT4"))
        return _from_tags(main, _flat(shot), _flat(gps), {})
    own = _from_tiff(_loaded(raw_tags.as_tiff(source)))
    preview = None if own.taken_at else raw_tags.preview_block(source)
    return _from_tiff(_loaded(preview)) if preview else own


def _loaded(source: Image.Image | bytes) -> Image.Exif:
    try:
        if not isinstance(source, bytes):
            return source.getexif()
        tags = Image.Exif()
        tags.load(source)
    except Exception:  # Pillow has no one error for a broken block.
        return Image.Exif()
    return tags


def _flat(tags: Image.Exif) -> Tags:
    return {tag: _tag(tags, tag) for tag in tags}


def _from_tiff(tags: Image.Exif) -> Exif:
    return _from_tags(tags, *(_directory(tags, d) for d in (IFD.Exif, IFD.GPSInfo, IFD.Interop)))


def _from_tags(tags: Image.Exif, shot: Tags, gps: Tags, interop: Tags) -> Exif:
    main: Tags = {tag: _tag(tags, tag) for tag in _MAIN}
    orientation = main[Base.Orientation]
    make, model = _text(main[Base.Make]), _text(main[Base.Model])
    camera = model if model.lower().startswith(make.lower().split(" ")[0]) else f"{make} {model}"
    latitude = _degrees(gps.get(GPS.GPSLatitude), gps.get(GPS.GPSLatitudeRef), "NS", 90)
    longitude = _degrees(gps.get(GPS.GPSLongitude), gps.get(GPS.GPSLongitudeRef), "EW", 180)
    # A camera with no fix writes zeros.
    has_place = latitude is not None and longitude is not None and bool(latitude or longitude)
    is_void = _text(gps.get(GPS.GPSStatus)).upper() == "V"
    if is_void or not has_place:
        latitude = longitude = None
    times = {**main, **shot}
    clocks = [(_time(times.get(t[0]), times.get(t[1])), t[2]) for t in (_TAKEN, _DIGITIZED)]
    taken, zone = next((clock for clock in clocks if clock[0]), (None, _WRITTEN[2]))
    serial = shot.get(Base.BodySerialNumber) or main[Base.CameraSerialNumber]
    width, height = (_positive(shot.get(t)) for t in (Base.ExifImageWidth, Base.ExifImageHeight))
    size = (math.ceil(width), math.ceil(height)) if width and height else None
    return Exif(
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        taken_at=taken or reconyx.time_in(shot.get(Base.MakerNote)),
        camera=camera.strip() or None,
        focal_length_mm=_positive(shot.get(Base.FocalLength)),
        focal_length_35mm=_positive(shot.get(Base.FocalLengthIn35mmFilm)),
        iso=_positive(shot.get(Base.ISOSpeedRatings)),
        latitude=latitude,
        longitude=longitude,
        adobe_rgb=_text(interop.get(Interop.InteropIndex)) == "R03",
        size_px=size,
        sensor_mm=_sensor(shot, size),
        lens_mm=_lens(shot),
        is_zoomed_digitally=(_positive(shot.get(Base.DigitalZoomRatio)) or 1) > 1.05,
        serial=_text(str(serial) if isinstance(serial, int) else serial).lstrip("0") or None,
        written_at=_time(times.get(_WRITTEN[0]), times.get(_WRITTEN[1])),
        utc_offset=_offset(shot.get(zone)) if zone in shot else _offset(shot.get(_WRITTEN[2])),
        satellite_time=None if is_void else _satellite_time(gps),
        has_void_fix=is_void and has_place,
        is_sweep=shot.get(Base.CustomRendered) == 6,
    )


def _sensor(shot: Tags, size: tuple[int, int] | None) -> tuple[float, float] | None:
    """Editors put a small copy's size beside the original's resolution, so those are not used."""
    across = _positive(shot.get(Base.FocalPlaneXResolution))
    down = _positive(shot.get(Base.FocalPlaneYResolution)) or across
    unit = _MM_IN_UNIT.get(int(_positive(shot.get(Base.FocalPlaneResolutionUnit)) or 2))
    if not (size and across and down and unit) or math.prod(size) < _RESIZED_BELOW_PIXELS:
        return None
    return size[0] * unit / across, size[1] * unit / down


def _lens(shot: Tags) -> tuple[float, float] | None:
    focal, model = _positive(shot.get(Base.FocalLength)), _text(shot.get(Base.LensModel))
    if focal and re.search(r"\b(back|front|rear)\b.*camera", model, re.IGNORECASE):
        return focal, focal  # A phone's range spans several cameras, each with its own sensor.
    stated = shot.get(Base.LensSpecification)
    named = re.search(r"([0-9.]+) ?- ?([0-9.]+) ?mm", model)
    for ends in (stated[:2] if isinstance(stated, tuple) else (), named.groups() if named else ()):
        if len(known := list(filter(None, map(_positive, ends)))) == 2:
            return min(known), max(known)
    return None


def _tag(tags: Image.Exif, tag: int) -> Any:
    try:
        return tags.get(tag)
    except Exception:
        return None


def _directory(tags: Image.Exif, which: int) -> Tags:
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
    found = re.match(r"(\d{4})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)(?:\D(\d\d))?", _text(stamp))
    if not found:
        return None
    year, month, day, hour, minute, second = map(int, found.groups("0"))
    digits = re.sub(r"[^0-9]", "", _text(fraction))[:6].ljust(6, "0")
    try:
        return datetime(year, month, day, hour, minute, second, int(digits))
    except ValueError:
        return None


def _offset(value: Any) -> timedelta | None:
    found = re.fullmatch(r"([-+])(0\d|1[0-4]):?([0-5]\d)", _text(value))
    if not found:
        return None
    return timedelta(hours=int(found[1] + found[2]), minutes=int(found[1] + found[3]))


def _satellite_time(gps: Tags) -> datetime | None:
    try:
        hour, minute, second = (int(float(part)) for part in gps[GPS.GPSTimeStamp])
    except (KeyError, TypeError, ValueError, OverflowError, ZeroDivisionError):
        return None
    found = _time(f"{_text(gps.get(GPS.GPSDateStamp))} {hour:02}:{minute:02}:{second:02}", None)
    return found and found.replace(tzinfo=UTC)


def _degrees(parts: Any, side: Any, sides: str, limit: int) -> float | None:
    try:
        degrees, minutes, seconds = (float(part) for part in parts)
        sign = {sides[0]: 1, sides[1]: -1}[_text(side).upper()]
    except (TypeError, ValueError, KeyError, ZeroDivisionError):
        return None
    value = degrees + minutes / 60 + seconds / 3600
    return sign * value if 0 <= value <= limit else None
