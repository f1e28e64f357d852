"""An audit's own classes, and its points with the class that each was given."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from fieldcam.errors import InputError
from fieldcam.names import printable
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

MOST, LONGEST = 30, 40
_PHOTOS = """
SELECT audit_photos.id, shot_id, visit_id, code, visits.date, station, audits.view, file_name,
    shots.photo_id, state = 'current' AND shots.view = audits.view AS in_use
FROM audit_photos JOIN audits ON audits.id = audit_id JOIN shots ON shots.id = shot_id
JOIN visits ON visits.id = visit_id JOIN plots ON plots.id = plot_id
WHERE audit_id = ? ORDER BY audit_photos.number, audit_photos.id
"""
_POINTS = "FROM audit_photos JOIN audit_points ON audit_photo_id = audit_photos.id"


class Class(NamedTuple):
    name: str
    vegetation: bool

    @property
    def label(self) -> str:
        return "vegetation" if self.vegetation else "other"


def typed(vegetation: str, other: str) -> list[Class]:
    """From two lists with a name on each line."""
    return checked(
        Class(name, is_vegetation)
        for text, is_vegetation in ((vegetation, True), (other, False))
        for line in text.splitlines()
        if (name := printable(" ".join(line.split())))
    )


def checked(classes: Iterable[Class]) -> list[Class]:
    found: dict[str, Class] = {}
    for each in classes:
        if not 0 < len(each.name) <= LONGEST:
            raise InputError(
                _("“{name}” is over 40 letters. Give one short name a line.", name=each.name[:60])
            )
        if each.name.casefold() in found:
            raise InputError(_("“{name}” is there twice.", name=each.name))
        found[each.name.casefold()] = each
    if not 2 <= len(found) <= MOST:
        raise InputError(_("Give from 2 to 30 classes, one a line. There are {n}.", n=len(found)))
    return list(found.values())


def stored(classes: Iterable[Class]) -> str:
    return json.dumps([each._asdict() for each in checked(classes)], ensure_ascii=False)


def own(audit: Row) -> list[Class]:
    return [Class(**each) for each in json.loads(audit["classes"] or "[]")]


def of(audit: Row) -> list[Class]:
    """An audit with none of its own has two."""
    other = _("Ground") if audit["view"] == "nadir" else _("Sky")
    return own(audit) or [Class(_("Vegetation"), True), Class(other, False)]


def numbers(audit: Row) -> dict[tuple[str, str | None], int]:
    """By a point's label and class name, its class's place in `of`. After them comes unsure."""
    named = bool(audit["classes"])
    answers = [(each.label, each.name if named else None) for each in of(audit)]
    return {answer: number for number, answer in enumerate([*answers, ("unsure", None)])}


def photos(survey: Survey, audit_id: str) -> list[Row]:
    return survey.rows(_PHOTOS, audit_id)


def tally(survey: Survey, audit_id: str) -> list[Row]:
    """How many points of each photo have each answer."""
    return survey.rows(
        f"SELECT audit_photo_id, label, class_name, count(*) AS points {_POINTS}"
        " WHERE audit_id = ? GROUP BY 1, 2, 3",
        audit_id,
    )


def disputed(survey: Survey, audit_id: str) -> int:
    return survey.value(
        f"SELECT count(*) {_POINTS} WHERE audit_id = ? AND audit_points.id IN"
        " (SELECT record_id FROM disputes WHERE table_name = 'audit_points')",
        audit_id,
    )


def signed_points(survey: Survey, audit_id: str) -> list[Row]:
    """Each with the `author`, `device` and time of the label that is in use."""
    return survey.rows(
        f"""SELECT audit_points.*, author, device, made_at {_POINTS}
        LEFT JOIN changes ON label NOTNULL AND changes.id = (
            SELECT id FROM changes WHERE record_id = audit_points.id AND field = 'label'
            ORDER BY step DESC, device DESC, id DESC LIMIT 1)
        WHERE audit_id = ? ORDER BY audit_photos.number, audit_photos.id, audit_points.number""",
        audit_id,
    )
