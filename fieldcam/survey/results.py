"""Measuring a stored photo, and keeping the result."""

import json
from dataclasses import dataclass

from fieldcam.analysis import analyse
from fieldcam.cover.measure import Measurement
from fieldcam.photo.read import Photo
from fieldcam.survey import previews
from fieldcam.survey.changes import digest
from fieldcam.survey.edit import Edit
from fieldcam.survey.store import Row, Survey


@dataclass(frozen=True)
class Result:
    id: str
    row: Row


def compute(survey: Survey, photo_id: str, photo: Photo, view: str) -> Result:
    """Measure a decoded photo and draw its overlay. Nothing is written to the database."""
    found = analyse(photo, view)
    result = _result(photo_id, found)
    previews.draw(survey, photo_id, photo, {result.id: found})
    return result


def attach(edit: Edit, shot_id: str, result: Result) -> None:
    """Make a result the shot's figure, and close the shot's job."""
    if edit.survey.get("shots", shot_id)["view"] != result.row["view"]:
        return  # The photo was moved to the other view meanwhile, and is queued again.
    edit.create("results", result.id, result.row)
    edit.update("shots", shot_id, {"result_id": result.id})
    edit.survey.db.execute("DELETE FROM jobs WHERE shot_id = ?", [shot_id])


def _result(photo_id: str, found: Measurement) -> Result:
    row = {
        "photo_id": photo_id,
        "view": found.view,
        "method": found.method,
        "method_version": found.method_version,
        "parameters": json.dumps(dict(found.parameters), sort_keys=True),
        "cover": found.cover,
        "flags": json.dumps(found.flags),
    }
    return Result(digest(row), row)
