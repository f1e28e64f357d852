"""What an audit says of the figures now in use: each photo's reference less its cover."""

import json
import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from fieldcam.studies.audit import IN_USE
from fieldcam.survey.measuring import results
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey

_ENOUGH = 10
_PHOTOS = """
SELECT audit_photos.id, mask_id, visit_id, station, cover, method, method_version, parameters,
    flags, recipe, shots.result_id = audit_photos.result_id AS as_drawn,
    shots.correction_id NOTNULL AS mended, shots.photo_id IN (SELECT photo_id FROM absent) AS absent
FROM audit_photos JOIN audits ON audits.id = audit_id JOIN shots ON shots.id = shot_id
JOIN results ON results.id = shots.result_id AND results.view = audits.view
WHERE audit_id = ? AND state = 'current' AND shots.view = audits.view
ORDER BY audit_photos.number, audit_photos.id
"""


class Error(NamedTuple):
    visit_id: str
    station: str
    difference: float
    points: float
    """Infinite for a mask."""
    mended_since: bool
    unscored: bool
    """The machine's answers at its points can be worked out here, and are not yet."""


class Audited(NamedTuple):
    audit: Row
    errors: list[Error]
    unlabelled: int
    unsure: int
    visits: set[str]
    """Those of all its photos."""
    passed_over: bool = False
    """There is a later audit, which is not yet used."""


def latest(survey: Survey, view: str, visits: Collection[str]) -> Audited | None:
    """The latest audit of a view that has a reference for a photo of these visits.

    One that is still being labelled waits until it has ten photos, or as many as the one before.
    """
    found: Audited | None = None
    for audit in survey.rows(
        """SELECT * FROM audits WHERE view = ? AND NOT deleted ORDER BY date DESC,
        (SELECT min(step) FROM changes WHERE record_id = audits.id) DESC, id""",
        view,
    ):
        if (each := _audited(survey, audit, visits)).errors:
            if not found or len(each.errors) > len(found.errors):
                found = each._replace(passed_over=bool(found))
            if not each.unlabelled or len(each.errors) >= _ENOUGH:
                break
    return found


def _audited(survey: Survey, audit: Row, visits: Collection[str]) -> Audited:
    drawn = survey.rows(_PHOTOS, audit["id"])
    photos = [row for row in drawn if row["visit_id"] in visits]
    points = _by_photo(survey, "audit_points", "number", audit["id"])
    scores = _by_photo(survey, "audit_results", "id", audit["id"])
    labels = {row["id"]: [point["label"] for point in points[row["id"]]] for row in photos}
    errors = (_error(row, labels[row["id"]], scores[row["id"]]) for row in photos)
    every = [label for each in labels.values() for label in each]
    unknown = every.count(None), every.count("unsure")
    return Audited(audit, list(filter(None, errors)), *unknown, {row["visit_id"] for row in drawn})


def measured_since(survey: Survey, audit_id: str) -> int:
    """How many of an audit's photos have another result now than when they were drawn."""
    return sum(not row["as_drawn"] for row in survey.rows(_PHOTOS, audit_id))


def unscored(survey: Survey) -> list[str]:
    """The ids of the audits that have a reference for a photo that is here, and no answers yet."""
    rows = survey.rows(
        """SELECT DISTINCT audit_id FROM audit_photos JOIN audits ON audits.id = audit_id
        JOIN shots ON shots.id = shot_id
        WHERE NOT audits.deleted AND shots.photo_id NOT IN (SELECT photo_id FROM absent)
        AND NOT EXISTS (SELECT 1 FROM audit_results WHERE audit_photo_id = audit_photos.id)
        AND (mask_id NOTNULL OR EXISTS (SELECT 1 FROM audit_points
            WHERE audit_photo_id = audit_photos.id AND label IN ('vegetation', 'other')))"""
    )
    return [row["audit_id"] for row in rows]


def _by_photo(survey: Survey, table: str, order: str, audit_id: str) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in survey.rows(
        f"SELECT {table}.* FROM audit_photos JOIN {table} ON audit_photo_id = audit_photos.id"
        f" WHERE audit_id = ? ORDER BY {table}.{order}",
        audit_id,
    ):
        found[row["audit_photo_id"]].append(row)
    return found


def _error(photo: Row, labels: list[str | None], scores: list[Row]) -> Error | None:
    """Without the machine's answers at the points, its cover of the whole photo stands in.

    That is as unbiased, since the points are random, but it is less precise.
    """
    recipe, by_method = results.recipe_of(photo), {results.method_of(row): row for row in scores}
    score = by_method.get(IN_USE) if photo["as_drawn"] else None
    if not score and recipe.threshold is None and not recipe.lesson_id:
        score = by_method.get(results.method_of(photo))
    known = [n for n, label in enumerate(labels) if label not in (None, "unsure")]
    if known:
        reference = labels.count("vegetation") / len(known)
        said = (
            sum(int(score["answers"][n]) for n in known) / len(known) if score else photo["cover"]
        )
    elif photo["mask_id"] and scores:
        cells = json.loads((score or scores[0])["counts"])
        reference = (cells[1] + cells[3]) / sum(cells)
        said = (cells[2] + cells[3]) / sum(cells) if score else photo["cover"]
    elif photo["mask_id"] and not photo["absent"]:
        reference = said = math.nan
    else:
        return None
    mended = bool(photo["mended"] and not photo["as_drawn"])
    unscored = not (scores or photo["absent"])
    place = photo["visit_id"], photo["station"]
    return Error(*place, reference - said, len(known) or math.inf, mended, unscored)
