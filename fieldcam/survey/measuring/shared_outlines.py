"""Outlines that are left out of every photo of one view, in a visit or from a camera."""

import json

from fieldcam.cover.recipe import Outline, read_outlines
from fieldcam.errors import InputError
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

SCOPES = ("visit", "camera")
ENDING = "_outlines"
"""Of the visits' columns, and of the settings' names."""


def camera_of(survey: Survey, shot: Row) -> str | None:
    """The make and model in the photo's EXIF. A photo that is not stored yet comes with them."""
    return shot.get("camera") or survey.value(
        "SELECT camera FROM photos WHERE id = ?", shot["photo_id"]
    )


def by_scope(survey: Survey, shot: Row) -> dict[str, tuple[Outline, ...]]:
    of_visit = survey.get("visits", shot["visit_id"])[shot["view"] + ENDING]
    camera = camera_of(survey, shot)
    of_camera = settings.read(survey, _setting(camera, shot)) if camera else None
    return {
        "visit": read_outlines(json.loads(of_visit or "[]")),
        "camera": read_outlines(of_camera["outlines"] if of_camera else []),
    }


def of_shot(survey: Survey, shot: Row) -> tuple[Outline, ...]:
    return sum(by_scope(survey, shot).values(), ())


def put(edit: Edit, shot: Row, scope: str, outlines: tuple[Outline, ...]) -> tuple[str, list[str]]:
    """Set those of a shot's visit or camera. Gives the SQL condition of the shots they bear on."""
    outlines, view = read_outlines(outlines), shot["view"]
    if scope == "visit":
        text = json.dumps(outlines) if outlines else None
        edit.update("visits", shot["visit_id"], {view + ENDING: text})
        return "view = ? AND visit_id = ?", [view, shot["visit_id"]]
    if not (camera := camera_of(edit.survey, shot)):
        raise InputError(_("This photo does not say which camera took it."))
    value = {"camera": camera, "view": view, "outlines": outlines}
    settings.write(edit.survey, _setting(camera, shot), value)
    return "view = ? AND photo_id IN (SELECT id FROM photos WHERE camera = ?)", [view, camera]


def _setting(camera: str, shot: Row) -> str:
    return f"camera {digest(camera)[:12]} {shot['view']}{ENDING}"
