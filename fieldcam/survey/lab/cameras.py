"""Fixed cameras' records: frames, regions and control points."""

import base64
import io
import json
from collections.abc import Collection, Sequence
from datetime import UTC, datetime

import numpy as np
from PIL import Image

from fieldcam.errors import InputError, PhotoError
from fieldcam.names import printable
from fieldcam.photo.exif import Exif
from fieldcam.photo.read import read_header
from fieldcam.protocol.typed import parse_number
from fieldcam.series import frames, monoplot, points, regions
from fieldcam.survey.storage import originals, settings
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing, new_id
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

MOST_CONTROL_POINTS = 500
DELETED = "deleted camera "
"""With a camera's id, the name of a setting."""


def listed(survey: Survey) -> list[Row]:
    """By name, each with its number of `frames`, and whether it is `deleted`."""
    rows = survey.rows(
        "SELECT *, (SELECT count(*) FROM frames WHERE camera_id = cameras.id) AS frames"
        " FROM cameras ORDER BY name"
    )
    return [row | {"deleted": is_deleted(survey, row["id"])} for row in rows]


def is_deleted(survey: Survey, camera_id: str) -> bool:
    """Frames that the deleter had not seen bring it back."""
    deletion = settings.read(survey, DELETED + camera_id)
    return bool(deletion) and _count(survey, camera_id) <= deletion["frames"]


def set_deleted(survey: Survey, camera_id: str, deleted: bool) -> None:
    """Its frames stay, so that it can be restored."""
    deletion = deleted and {"frames": _count(survey, camera_id)}
    settings.write(survey, DELETED + survey.get("cameras", camera_id)["id"], deletion)


def _count(survey: Survey, camera_id: str) -> int:
    return survey.value("SELECT count(*) FROM frames WHERE camera_id = ?", camera_id)


def add_camera(survey: Survey, name: str, timezone: str, utc: bool, token: str = "") -> str:
    camera_id = digest("camera", token) if token else new_id()
    with editing(survey) as edit:
        edit.create("cameras", camera_id, _details(name, timezone, utc))
    return camera_id


def change_camera(survey: Survey, camera_id: str, name: str, timezone: str, utc: bool) -> None:
    with editing(survey) as edit:
        edit.update("cameras", camera_id, _details(name, timezone, utc))


def _details(name: str, timezone: str, utc: bool) -> Row:
    if not frames.zone_named(timezone.strip()):
        raise InputError(_("Give the site's time zone, such as Europe/Vienna or UTC-5."))
    return {"name": _name(name), "timezone": timezone.strip(), "clock_is_utc": int(utc)}


def _name(typed: str) -> str:
    name = printable(typed).strip()
    if not 0 < len(name) <= 80:
        raise InputError(_("Give a name of up to 80 characters."))
    return name


def add_frame(survey: Survey, camera_id: str, name: str, data: bytes, *, now: bool = False) -> None:
    """`now` is for a photo just taken, which gets the server's time. A repeat adds nothing."""
    zone = frames.zone_named(survey.get("cameras", camera_id)["timezone"])
    header = read_header(data, name)
    if header.format == "raw":
        raise PhotoError(name, _("A series is made of JPEGs. Set the camera to JPEG."))
    original = originals.Original(data, header.format, header.exif, header.size)
    stamp = survey.now().astimezone(UTC) if now else frames.stamp_of(name, header.exif, zone)
    values = {
        "camera_id": camera_id,
        "photo_id": original.id,
        "file_name": printable(name)[-255:],
        "taken_at": stamp and stamp.isoformat(timespec="seconds"),
    }
    with originals.storing(survey, original) as edit:
        edit.create("frames", digest(camera_id, original.id), values)


def frames_of(survey: Survey, camera: Row) -> list[Row]:
    """In time order, each with `time` on the site's clock, `doubt` and `is_infrared`."""
    zone = frames.zone_named(camera["timezone"])
    rows = survey.rows(
        """SELECT frames.*, format, width_px, height_px, photos.taken_at AS exif_time,
        photo_id IN (SELECT photo_id FROM absent) AS absent
        FROM frames JOIN photos ON photos.id = photo_id WHERE camera_id = ?""",
        camera["id"],
    )
    infrared = frames.named_infrared([row["file_name"] for row in rows])
    for row, is_infrared in zip(rows, infrared, strict=True):
        stamp, taken = (
            row[t] and datetime.fromisoformat(row[t]) for t in ("taken_at", "exif_time")
        )
        named, exif = frames.time_in_name(row["file_name"])[0], Exif(taken_at=taken)
        if named and stamp == named.replace(tzinfo=None):  # The site's zone may show it to be UTC.
            stamp = frames.stamp_of(row["file_name"], exif, zone)
        row["is_infrared"] = is_infrared
        row["doubt"] = frames.doubt_of(stamp, exif, zone, camera["clock_is_utc"])
        row["time"] = frames.site_time(stamp, zone, camera["clock_is_utc"])
    return sorted(rows, key=lambda row: (str(row["time"]), row["id"]))


def judge(survey: Survey, frame_ids: Collection[str], keep: bool | None) -> None:
    with editing(survey) as edit:
        for frame_id in frame_ids:
            edit.update("frames", frame_id, {"keep": None if keep is None else int(keep)})


def set_time(survey: Survey, frame_id: str, typed: str) -> None:
    stamp = frames.time_in_name(typed)[0]
    if not stamp:
        raise InputError(_("Type the time as 2026-03-31 12:00."))
    with editing(survey) as edit:
        edit.update("frames", frame_id, {"taken_at": stamp.isoformat()})


def reference(survey: Survey, camera: Row) -> Row:
    """The photo that regions and control points are drawn on."""
    if not camera["reference_id"]:
        raise InputError(_("There is no composite yet. Make the composites first."))
    return survey.get("photos", survey.get("frames", camera["reference_id"])["photo_id"])


def regions_of(survey: Survey, camera_id: str) -> list[Row]:
    return survey.rows(
        "SELECT * FROM regions WHERE camera_id = ? AND NOT deleted ORDER BY name, id", camera_id
    )


def add_region(survey: Survey, camera: Row, name: str, mask: np.ndarray) -> None:
    photo, name = reference(survey, camera), _name(name)
    mask = regions.fitted(mask, (photo["height_px"], photo["width_px"]))
    if not mask.any():
        raise InputError(_("The region is empty. Draw round it, or choose a mask."))
    with editing(survey) as edit:
        if name in [region["name"] for region in regions_of(survey, camera["id"])]:
            raise InputError(_("There is a region of that name already."))
        values = {"camera_id": camera["id"], "name": name, "mask": _packed(mask)}
        edit.create("regions", new_id(), values)


def invert_region(survey: Survey, region_id: str) -> None:
    with editing(survey) as edit:
        mask = mask_of(survey.get("regions", region_id))
        edit.update("regions", region_id, {"mask": _packed(~mask)})


def delete_region(survey: Survey, region_id: str) -> None:
    with editing(survey) as edit:
        edit.update("regions", region_id, {"deleted": 1})


def mask_of(region: Row) -> np.ndarray:
    with Image.open(io.BytesIO(base64.b64decode(region["mask"])), formats=["PNG"]) as image:
        return np.array(image.convert("L")) > 0


def _packed(mask: np.ndarray) -> str:
    file = io.BytesIO()
    Image.fromarray(mask).save(file, "PNG")
    return base64.b64encode(file.getvalue()).decode()


def set_control_points(
    survey: Survey, camera_id: str, rows: Sequence[Sequence[str]], position: str, free: bool
) -> None:
    """Kept as typed, so that one slip does not cost the rest. `fit` says what is wrong."""
    rows = [[cell.strip()[:40] for cell in row] for row in rows if "".join(row).strip()]
    if len(rows) > MOST_CONTROL_POINTS:
        raise InputError(_("Use at most {n} control points.", n=MOST_CONTROL_POINTS))
    values = {"control_points": json.dumps(rows), "position": position.strip()[:120]}
    with editing(survey) as edit:
        edit.update("cameras", camera_id, values | {"free_position": int(free)})


def control_points(camera: Row) -> list[list[str]]:
    return json.loads(camera["control_points"] or "[]")


def fit(survey: Survey, camera: Row) -> monoplot.Fit:
    photo, rows = reference(survey, camera), []
    for number, row in enumerate(control_points(camera), 1):
        try:
            rows.append([parse_number(cell, thousands=False) for cell in row])
        except InputError as error:
            raise InputError(_("Control point {n}: {problem}", n=number, problem=error)) from error
    return monoplot.fit_camera(
        np.array(rows).reshape(-1, 5),
        points.read_position(camera["position"] or ""),
        (photo["width_px"], photo["height_px"]),
        free_position=bool(camera["free_position"]),
    )
