"""Mending a photo's figure. Each correction is a record of its own, and none is overwritten."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache

from fieldcam.cover.measure import Measurement
from fieldcam.cover.methods import find_method
from fieldcam.cover.recipe import Outline, Recipe, recipe_from_json, turned
from fieldcam.cover.taught import Lesson, Tap, learn
from fieldcam.errors import InputError
from fieldcam.photo.read import PhotoFile
from fieldcam.survey.measuring import jobs, results, shared_outlines, tasks
from fieldcam.survey.storage import changes, originals, settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit, editing, new_id
from fieldcam.survey.storage.state import load_shot
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

SCOPES = ("photo", "visit", "survey")
_SURE = 230


@dataclass(frozen=True)
class Draft:
    """A correction as it stands on the mending screen."""

    method: str | None = None
    """None follows the survey: its method, or a lesson if there is one."""
    threshold: int | None = None
    outlines: tuple[Outline, ...] = ()
    taps: Sequence[Tap] = ()
    """New examples. They add to the lesson that the photo has."""
    scope: str = "photo"
    outline_scope: str = "photo"
    whole_frame: bool = False


def preview(survey: Survey, shot_id: str, draft: Draft) -> Measurement:
    shot = _photo_shot(survey, shot_id)
    with survey.decoding:
        photo = _file(survey, shot["photo_id"])
        task = results.plan(survey, shot)
        shared = shared_outlines.of_shot(survey, shot)
        recipe = Recipe(
            draft.method, draft.threshold, draft.outlines, None, shared, draft.whole_frame
        )
        lesson = _lesson(survey, shot, draft)
        return tasks.apply(photo, task.view, task.method, recipe, lesson, task.fisheye)


def save(survey: Survey, shot_id: str, draft: Draft) -> None:
    """Store a correction and measure the photo with it. Other photos it bears on are queued."""
    found = preview(survey, shot_id, draft)  # What cannot be measured is not stored.
    shot = _photo_shot(survey, shot_id)
    lesson = _lesson(survey, shot, draft)
    with editing(survey) as edit:
        lesson_id = None if draft.method else results.own_recipe(survey, shot).lesson_id
        if lesson and draft.taps:
            lesson_id = _store_lesson(edit, shot, lesson, draft.taps)
        if lesson_id and draft.scope != "photo":
            set_lesson(edit, draft.scope, shot["visit_id"], shot["view"], lesson_id)
            lesson_id = None if results.wider_lesson_id(survey, shot) == lesson_id else lesson_id
        outlines = draft.outlines
        if outlines and draft.outline_scope != "photo":
            orientation = _file(survey, shot["photo_id"]).at_hand(1).exif.orientation
            earlier = shared_outlines.by_scope(survey, shot)[draft.outline_scope]
            on_sensor, outlines = turned(outlines, orientation, back=True), ()
            _share(edit, shot, draft.outline_scope, tuple(dict.fromkeys(earlier + on_sensor)))
        method = draft.method and found.method_key
        recipe = Recipe(method, draft.threshold, outlines, lesson_id, (), draft.whole_frame)
        if draft.threshold is not None:  # A threshold means nothing on another method's score.
            inherited = lesson_id or results.wider_lesson_id(survey, shot)
            recipe = (
                replace(recipe, lesson_id=inherited)
                if lesson
                else replace(recipe, method=found.method_key)
            )
        if recipe != results.own_recipe(survey, shot):
            _use(edit, shot, _store_correction(edit, shot, recipe))
    jobs.run(survey, shot_id)


def revert(survey: Survey, shot_id: str, correction_id: str | None) -> None:
    """Go back to an earlier correction of this photo, or to none."""
    shot = _photo_shot(survey, shot_id)
    if correction_id and survey.get("corrections", correction_id)["shot_id"] != shot_id:
        raise InputError(_("That correction belongs to another photo."))
    with editing(survey) as edit:
        _use(edit, shot, correction_id)
    jobs.run(survey, shot_id)


def set_lesson(edit: Edit, scope: str, visit_id: str, view: str, lesson_id: str | None) -> None:
    """Give a visit or the survey a lesson, or take it away. It holds for later photos too."""
    survey, column = edit.survey, f"{find_method(view).view}_lesson_id"
    if scope == "visit":
        edit.update("visits", visit_id, {column: lesson_id})
    else:
        settings.write(survey, column, lesson_id)
    jobs.queue_where(survey, "view = ? AND (? OR visit_id = ?)", view, scope == "survey", visit_id)


def drop_lesson(survey: Survey, scope: str, visit_id: str, view: str) -> None:
    with editing(survey) as edit:
        set_lesson(edit, scope, visit_id, view, None)


def drop_outlines(survey: Survey, shot_id: str, scope: str) -> None:
    with editing(survey) as edit:
        _share(edit, _photo_shot(survey, shot_id), scope, ())


def _share(edit: Edit, shot: Row, scope: str, outlines: tuple[Outline, ...]) -> None:
    condition, values = shared_outlines.put(edit, shot, scope, outlines)
    jobs.queue_where(edit.survey, condition, *values)


def keep(survey: Survey, shot_id: str, seen: Sequence[str] | None = None) -> None:
    """Accept a photo's flags, or those that were `seen`. They stay on record; a new one shows."""
    with editing(survey) as edit:
        shot = load_shot(survey, shot_id)[1]
        accepted = {flag for flag in shot.flags if seen is None or flag in seen}
        edit.update("shots", shot_id, {"kept_flags": json.dumps(sorted({*accepted, *shot.kept}))})


def of_shot(survey: Survey, shot_id: str) -> list[Row]:
    """A photo's corrections, newest first."""
    rows = survey.rows("SELECT * FROM corrections WHERE shot_id = ? ORDER BY rowid DESC", shot_id)
    return [row | {"recipe": recipe_from_json(row["recipe"])} for row in rows]


def _photo_shot(survey: Survey, shot_id: str) -> Row:
    shot = survey.get("shots", shot_id)
    if not shot["photo_id"]:
        raise InputError(_("This slot has no photo to mend."))
    return shot


@lru_cache(maxsize=1)
def _file(survey: Survey, photo_id: str) -> PhotoFile:
    """Each touch on the mending screen asks for the same photo again."""
    return PhotoFile(originals.read(survey, photo_id), photo_id)


def _lesson(survey: Survey, shot: Row, draft: Draft) -> Lesson | None:
    if draft.method:
        return None
    lesson_id = results.own_recipe(survey, shot).lesson_id or results.wider_lesson_id(survey, shot)
    earlier = results.lesson(survey, lesson_id)
    if not draft.taps:
        return earlier
    photo, task = _file(survey, shot["photo_id"]), results.plan(survey, shot)
    auto = task.method if task.method.startswith("auto") else "auto"
    sure = (
        tasks.apply(photo, task.view, auto, None, None, task.fisheye).classification.score > _SURE
    )
    return learn(photo.decoded().rgb, draft.taps, sure, earlier)


def _store_lesson(edit: Edit, shot: Row, lesson: Lesson, taps: Sequence[Tap]) -> str:
    row = {
        "view": shot["view"],
        "photo_id": shot["photo_id"],
        "taps": json.dumps([asdict(tap) for tap in taps]),
        "colours": json.dumps(asdict(lesson)),
        "author": changes.author.get(),
    }
    edit.create("lessons", changes.digest(row), row)
    return changes.digest(row)


def _store_correction(edit: Edit, shot: Row, recipe: Recipe) -> str | None:
    if recipe == Recipe():
        return None
    correction_id = new_id()
    row = {"shot_id": shot["id"], "view": shot["view"], "recipe": recipe.to_json()}
    edit.create("corrections", correction_id, row | {"author": changes.author.get()})
    return correction_id


def _use(edit: Edit, shot: Row, correction_id: str | None) -> None:
    edit.update("shots", shot["id"], {"correction_id": correction_id})
    jobs.queue(edit.survey, shot["id"])
