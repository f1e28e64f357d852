"""Screen-sized pictures of photos and results. They are a cache: any can be drawn again."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from fieldcam.cover import network
from fieldcam.cover.measure import Measurement
from fieldcam.errors import NotFoundError
from fieldcam.files import whole_file
from fieldcam.photo.overlay import THUMBNAIL_SIDE, outline, overlay, shrink, to_jpeg
from fieldcam.photo.read import PhotoFile, decode
from fieldcam.photo_hemisphere import SkyMeasurement
from fieldcam.protocol.fisheye import Light
from fieldcam.protocol.layout import compass_point
from fieldcam.survey.measuring import results, tasks
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.folder import RESERVE_BYTES, free_bytes
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


def draw(
    survey: Survey, photo_id: str, photo: PhotoFile, measurements: Mapping[str, Measurement]
) -> dict[str, bytes]:
    return keep_all(survey, render(photo_id, photo, measurements))


def render(
    photo_id: str, photo: PhotoFile, measurements: Mapping[str, Measurement]
) -> dict[str, bytes]:
    """JPEGs of a photo and of the overlay of each result, by id."""
    copies = (found.classification.reduced for found in measurements.values())
    copy = next((copy for copy in copies if copy is not None), None)
    preview = shrink(photo.at_hand(network.PIXELS).rgb if copy is None else copy)
    pictures = {photo_id: to_jpeg(preview)}
    for result_id, found in measurements.items():
        picture = overlay(preview, found.vegetation, found.left_out)
        if isinstance(found, SkyMeasurement):
            outline(picture, ~found.not_in_cover)
        pictures[result_id] = to_jpeg(picture)
    return pictures


def picture(survey: Survey, record_id: str, *, small: bool = False) -> bytes:
    """The JPEG for a photo's id or a result's id."""
    name = f"{record_id}-small" if small else record_id
    result = survey.find("results", record_id)
    photo_id = result["photo_id"] if result else survey.get("photos", record_id)["id"]
    if cached := _cached(survey, name):
        return cached
    if small:
        thumbnail = shrink(decode(picture(survey, record_id), name).rgb, THUMBNAIL_SIDE)
        return keep_all(survey, {name: to_jpeg(thumbnail)})[name]
    with survey.decoding:
        photo = PhotoFile(originals.read(survey, photo_id), photo_id)
        if result is None:
            return draw(survey, photo_id, photo, {})[photo_id]
        return draw(survey, photo_id, photo, {record_id: _again(survey, photo, result)})[record_id]


def sky_chart(survey: Survey, result: Row, latitude: float | None, light: Light) -> bytes:
    """The JPEG of a fisheye result, with its rings and the sun's tracks."""
    name = digest(result["id"], latitude, light.season, compass_point(270))
    if cached := _cached(survey, name):
        return cached
    with survey.decoding:
        photo = PhotoFile(originals.read(survey, result["photo_id"]), result["photo_id"])
        if not isinstance(found := _again(survey, photo, result), SkyMeasurement):
            raise NotFoundError(_("Only a fisheye photo has a circle."))
        return keep_all(survey, {name: to_jpeg(found.hemisphere.chart(latitude, light))})[name]


def _again(survey: Survey, photo: PhotoFile, result: Row) -> Measurement:
    recipe = results.recipe_of(result)
    lesson = results.lesson(survey, recipe.lesson_id)
    method = None if lesson else results.method_of(result)
    found = tasks.apply(photo, result["view"], method, recipe, lesson, results.fisheye_of(result))
    if abs(found.cover - result["cover"]) > 0.002:
        raise NotFoundError(_("This version of fieldcam cannot draw that result again."))
    return found


def _cached(survey: Survey, name: str) -> bytes | None:
    with suppress(OSError):
        cached = _path(survey, name).read_bytes()
        if cached.endswith(b"\xff\xd9"):  # The cache is not synced, so a power cut can clip it.
            return cached
    return None


def _path(survey: Survey, name: str) -> Path:
    return survey.folder / "previews" / name[:2] / f"{name}.jpg"


def keep_all(survey: Survey, pictures: dict[str, bytes]) -> dict[str, bytes]:
    """A picture must never take the room that a photo or a result needs."""
    with suppress(OSError):
        for name, jpeg in pictures.items():
            if free_bytes(survey.folder) > 4 * RESERVE_BYTES:
                with whole_file(_path(survey, name), durable=False) as file:
                    file.write(jpeg)
    return pictures
