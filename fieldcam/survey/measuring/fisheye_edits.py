"""Setting a circle or a visit's fisheye, and measuring again what that bears on."""

from collections.abc import Sequence
from dataclasses import replace

from fieldcam.errors import InputError
from fieldcam.photo.read import PhotoFile
from fieldcam.photo_hemisphere import measure_hemisphere
from fieldcam.protocol.fisheye import Circle, Fisheye
from fieldcam.survey.measuring import fisheyes, jobs, results
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.state import Shot, VisitState
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_, _

OTHER_CIRCLE = N_(
    "The photos now have the circle that is kept for that lens. Check it on one of them."
)


def set_circle(survey: Survey, shot_id: str, scope: str, circle: Circle | None) -> list[str]:
    """Returns the names of the other visits that are measured again."""
    shot = survey.get("shots", shot_id)
    setup = fisheyes.of_shot(survey, shot) if shot["photo_id"] else None
    if not setup or setup.kind == "panorama":
        raise InputError(_("Only a fisheye photo has a circle."))
    if circle:  # What cannot be measured is not stored.
        recipe = replace(results.recipe_for(survey, shot), method="otsu", threshold=None)
        with survey.decoding:
            photo = PhotoFile(originals.read(survey, shot["photo_id"]), shot["file_name"])
            measure_hemisphere(photo, replace(setup, circle=circle), recipe)
    with editing(survey) as edit:
        fisheyes.keep_circle(edit, shot, setup, scope, circle)
        every = dict(pair for visits in fisheyes.in_use(survey).values() for pair in visits.items())
        queued = _queue(survey, [shot["visit_id"], *(every if scope != "visit" else ())])
    jobs.run(survey, shot_id)
    return [every[visit_id] for visit_id in queued - {shot["visit_id"]}]


def set_fisheye(survey: Survey, visit_ids: Sequence[str], setup: Fisheye | None) -> bool:
    """Returns whether a photo left a circle that was set, for the one kept for its new lens."""
    with editing(survey) as edit:
        before = _set_circles(survey, visit_ids)
        fisheyes.give(edit, visit_ids, setup)
        _queue(survey, visit_ids)
        return any(
            before.get(key, now) != now for key, now in _set_circles(survey, visit_ids).items()
        )


def _set_circles(survey: Survey, visit_ids: Sequence[str]) -> dict[str, list[float]]:
    """By shot, where one holds."""
    return {
        shot["id"]: kept["circle"]
        for shot in fisheyes.photos_up(survey, visit_ids)
        if (setup := fisheyes.of_shot(survey, shot))
        and (kept := fisheyes.holding(survey, shot, setup))
    }


def _queue(survey: Survey, visit_ids: Sequence[str]) -> set[str]:
    """Returns those of the visits that had a photo to queue."""
    queued = set()
    for shot in fisheyes.photos_up(survey, visit_ids):
        if not results.is_up_to_date(survey, shot):
            jobs.queue(survey, shot["id"])
            queued.add(shot["visit_id"])
    return queued


def behind(survey: Survey, state: VisitState) -> list[Shot]:
    """Photos up that wait for their originals, to follow a change of the fisheye or its circle."""
    return [
        shot
        for shot in state.photos
        if shot.absent
        and (shot.hemisphere or shot.is_misfit)
        and (result := survey.find("results", shot.result_id))
        and results.fisheye_of(result) != fisheyes.of_shot(survey, survey.get("shots", shot.id))
    ]


def circle_to_check(survey: Survey, state: VisitState) -> Shot | None:
    """The latest circular photo, if nobody has set a circle for it under its lens."""
    circular = [s for s in state.photos if s.hemisphere and s.hemisphere.setup.kind == "circular"]
    if not circular or (last := circular[-1]).absent or not (setup := state.protocol.fisheye):
        return None
    kept = fisheyes.holding(survey, survey.get("shots", last.id), setup)
    return last if not kept or fisheyes.is_in_doubt(survey, kept) else None
