"""Measuring one photo, given everything that bears on it. No database is needed to do it."""

import json
from dataclasses import dataclass, replace

from fieldcam.cover.measure import Measurement
from fieldcam.cover.recipe import Recipe
from fieldcam.cover.taught import Lesson
from fieldcam.photo.read import PhotoFile
from fieldcam.photo_cover import measure_file
from fieldcam.photo_hemisphere import SkyMeasurement, measure_up
from fieldcam.protocol.fisheye import Fisheye
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row


@dataclass(frozen=True)
class Task:
    photo_id: str
    view: str
    method: str
    """The key for the automatic figure, and for a correction that names no other."""
    automatic: bool
    """False when the automatic figure is there already, and must stay as it is."""
    recipe: Recipe | None = None
    lesson: Lesson | None = None
    fisheye: Fisheye | None = None


@dataclass(frozen=True)
class Outcome:
    """Rows of `results`, with their ids."""

    automatic: Row | None
    corrected: Row | None


def perform(task: Task, photo: PhotoFile) -> tuple[Outcome, dict[str, Measurement]]:
    """The results, and the measurement behind each by its id."""
    measurements = {}

    def result(recipe: Recipe | None, lesson: Lesson | None) -> Row:
        found = apply(photo, task.view, task.method, recipe, lesson, task.fisheye)
        row = {
            "photo_id": task.photo_id,
            "view": task.view,
            "method": found.method,
            "method_version": found.method_version,
            "parameters": json.dumps(dict(found.parameters), sort_keys=True),
            "recipe": recipe and recipe.to_json(),
            "cover": found.cover,
            "crown_cover": found.crown_cover,
            "flags": json.dumps(found.flags),
            "fingerprint": found.fingerprint,
        }
        if isinstance(found, SkyMeasurement):
            row["hemisphere"] = found.hemisphere.sky.gaps.to_json()
        measurements[digest(row)] = found
        return {"id": digest(row)} | row

    automatic = result(None, None) if task.automatic else None
    corrected = result(task.recipe, task.lesson) if task.recipe else None
    return Outcome(automatic, corrected), measurements


def apply(
    photo: PhotoFile,
    view: str,
    method: str | None,
    recipe: Recipe | None,
    lesson: Lesson | None,
    fisheye: Fisheye | None,
) -> Measurement:
    recipe = recipe or Recipe()
    recipe = replace(recipe, method=recipe.method or method)
    if fisheye:
        return measure_up(photo, fisheye, recipe, lesson)
    return measure_file(photo, view, recipe, lesson)
