"""What a shot's figure should be made from, and keeping the result."""

import json
from dataclasses import replace

from fieldcam.cover.methods import key_of
from fieldcam.cover.recipe import Recipe, lesson_from_json, recipe_from_json
from fieldcam.cover.taught import Lesson
from fieldcam.photo_cover import NOT_SCENE
from fieldcam.photo_hemisphere import ASKED
from fieldcam.protocol.fisheye import Fisheye, fisheye_from
from fieldcam.survey.measuring import fisheyes, shared_outlines
from fieldcam.survey.measuring.tasks import Outcome, Task
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit
from fieldcam.survey.storage.survey import Survey


def plan(survey: Survey, shot: Row) -> Task:
    """A shot keeps its automatic figure unless its job asks for another, or its fisheye changed."""
    asked = survey.value("SELECT method FROM jobs WHERE shot_id = ?", shot.get("id"))
    kept = None if asked else survey.find("results", shot.get("automatic_result_id"))
    kept = kept if kept and kept["view"] == shot["view"] else None
    recipe, fisheye = recipe_for(survey, shot), fisheyes.of_shot(survey, shot)
    return Task(
        photo_id=shot["photo_id"],
        view=shot["view"],
        method=asked or (method_of(kept) if kept else settings.method(survey, shot["view"])),
        automatic=kept is None or fisheye_of(kept) != fisheye,
        recipe=None if recipe == Recipe() else recipe,
        lesson=lesson(survey, recipe.lesson_id),
        fisheye=fisheye,
    )


def method_of(result: Row) -> str:
    """The key of the very version that made a result."""
    return key_of(result["method"], result["method_version"])


def fisheye_of(result: Row) -> Fisheye | None:
    return fisheye_from(json.loads(result["parameters"]).get(ASKED))


def recipe_of(result: Row) -> Recipe:
    """What gives a result again. If it left no border out, none is looked for."""
    recipe = recipe_from_json(result["recipe"])
    left_none = NOT_SCENE not in json.loads(result["parameters"])
    ordinary = not {"fisheye", "not-fisheye"} & set(json.loads(result["flags"]))
    return replace(recipe, whole_frame=recipe.whole_frame or left_none, ordinary=ordinary)


def is_up_to_date(survey: Survey, shot: Row) -> bool:
    """Whether the result in use is of the shot's view, and of its correction and method now."""
    used, automatic = (
        survey.find("results", shot[name]) for name in ("result_id", "automatic_result_id")
    )
    if not used or not automatic or {used["view"], automatic["view"]} != {shot["view"]}:
        return False
    if not fisheye_of(used) == fisheye_of(automatic) == fisheyes.of_shot(survey, shot):
        return False
    recipe = recipe_for(survey, shot)
    if not (recipe.method or recipe.lesson_id) and method_of(used) != method_of(automatic):
        return False
    return used == automatic if recipe == Recipe() else recipe_from_json(used["recipe"]) == recipe


def uncorrected(survey: Survey, photo_id: str | None, view: str) -> list[Row]:
    """A photo's automatic results, by every method that it was ever measured with."""
    sql = "SELECT * FROM results WHERE photo_id = ? AND view = ? AND recipe ISNULL"
    return survey.rows(sql, photo_id, view)


def own_recipe(survey: Survey, shot: Row) -> Recipe:
    """A correction lapses while its photo is in a slot of the other view."""
    correction = survey.find("corrections", shot.get("correction_id"))
    applies = correction is not None and correction["view"] == shot["view"]
    return recipe_from_json(correction["recipe"] if correction and applies else None)


def recipe_for(survey: Survey, shot: Row) -> Recipe:
    """The photo's own correction and the shared outlines, and a wider lesson if it has no other."""
    recipe = replace(own_recipe(survey, shot), shared=shared_outlines.of_shot(survey, shot))
    if recipe.method or recipe.lesson_id:
        return recipe
    return replace(recipe, lesson_id=wider_lesson_id(survey, shot))


def wider_lesson_id(survey: Survey, shot: Row) -> str | None:
    column = f"{shot['view']}_lesson_id"
    return survey.get("visits", shot["visit_id"])[column] or settings.read(survey, column)


def lesson(survey: Survey, lesson_id: str | None) -> Lesson | None:
    return lesson_from_json(survey.get("lessons", lesson_id)["colours"]) if lesson_id else None


def attach(edit: Edit, shot_id: str, task: Task, outcome: Outcome) -> None:
    """Make an outcome the shot's figure and close its job, unless the shot changed meanwhile."""
    shot = edit.survey.get("shots", shot_id)
    if plan(edit.survey, shot) != task:
        return
    for row in filter(None, (outcome.automatic, outcome.corrected)):
        edit.create("results", row["id"], {key: row[key] for key in row if key != "id"})
    automatic = outcome.automatic["id"] if outcome.automatic else shot["automatic_result_id"]
    in_use = outcome.corrected["id"] if outcome.corrected else automatic
    edit.update("shots", shot_id, {"automatic_result_id": automatic, "result_id": in_use})
    edit.survey.db.execute("DELETE FROM jobs WHERE shot_id = ?", [shot_id])
