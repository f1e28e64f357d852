"""Measuring one photo, given everything that bears on it. No database is needed to do it."""

import json
from dataclasses import dataclass, replace

from fieldcam.cover.measure import Measurement
from fieldcam.cover.recipe import Recipe
from fieldcam.cover.taught import Lesson
from fieldcam.photo.read import PhotoFile
from fieldcam.photo_cover import measure_file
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


@dataclass(frozen=True)
class Outcome:
    """Rows of `results`, with their ids."""

    automatic: Row | None
    corrected: Row | None


def perform(task: Task, photo: PhotoFile) -> tuple[Outcome, dict[str, Measurement]]:
    """The results, and the measurement behind each by its id."""
    measurements = {}

    def result(recipe: Recipe | None, lesson: Lesson | None) -> Row:
        found = apply(photo, task.view, task.method, recipe, lesson)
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
        measurements[digest(row)] = found
        return {"id": digest(row)} | row

    automatic = result(None, None) if task.automatic else None
    corrected = result(task.recipe, task.lesson) if task.recipe else None
    return Outcome(automatic, corrected), measurements


def apply(
    photo: PhotoFile, view: str, method: str | None, recipe: Recipe | None, lesson: Lesson | None
) -> Measurement:
    recipe = recipe or Recipe()
    return measure_file(photo, view, replace(recipe, method=recipe.method or method), lesson)
