"""Every method's answers on an audit's photos. They are stored, so any device can report."""

import json
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fieldcam.cover.measure import Measurement
from fieldcam.cover.methods import methods_for
from fieldcam.cover.pixels import resample
from fieldcam.errors import InputError, PhotoError
from fieldcam.parallel import default_workers, in_order
from fieldcam.photo.read import PhotoFile, decode
from fieldcam.progress import Progress
from fieldcam.studies.audit import IN_USE, Checked
from fieldcam.survey.lab import audit_errors
from fieldcam.survey.measuring import results, tasks
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_PHOTOS = """
SELECT audit_photos.*, coalesce(visits.land_use, plots.land_use, '') AS land_use,
    code || ' ' || date || ' ' || station AS label
FROM audit_photos JOIN shots ON shots.id = shot_id JOIN visits ON visits.id = visit_id
JOIN plots ON plots.id = plot_id WHERE audit_id = ? ORDER BY audit_photos.number, audit_photos.id
"""


def checked(
    survey: Survey, audit_id: str, progress: Progress | None = None
) -> tuple[list[Checked], list[str]]:
    """The photos that have a reference, measured first if need be, and notes on the rest."""
    audit, notes, found = survey.get("audits", audit_id), [], []
    photos = survey.rows(_PHOTOS, audit_id)
    with closing(in_order(partial(_check, survey), photos, default_workers())) as work:
        for done, (photo, outcome) in enumerate(work, 1):
            try:
                if counts := outcome.result():
                    found.append(Checked(photo["label"], photo["land_use"], counts))
            except (PhotoError, InputError) as error:
                notes.append(f"{photo['label']}: {error}")
            if progress:
                progress(done, len(photos))
    if not found:
        raise InputError(" ".join([_("No point of this audit has a label yet."), *notes[:3]]))
    if audit["kind"] == "points":
        labels = [point["label"] for photo in photos for point in _points(survey, photo)]
        if None in labels:
            notes.append(_("Points with no label yet, left out: {n}.", n=labels.count(None)))
        if "unsure" in labels:
            notes.append(
                _("Points that could not be told, left out: {n}.", n=labels.count("unsure"))
            )
        notes.append(
            _("A few points give a coarse cover, so AC reads lower than it would on masks.")
        )
    if since := audit_errors.measured_since(survey, audit_id):
        notes.append(
            _(
                "Photos measured again or mended since the audit began: {n}. “In use” is their "
                "figure as it was then.",
                n=since,
            )
        )
    keys = (method.key for method in methods_for(audit["view"]))
    if lacking := ", ".join(key for key in keys if any(key not in p.counts for p in found)):
        notes.append(_("Not scored, for want of the originals: {methods}.", methods=lacking))
    if not all(IN_USE in photo.counts for photo in found):
        notes.append(_("This version of fieldcam cannot draw that result again."))
    return found, notes


def _points(survey: Survey, photo: Row) -> list[Row]:
    sql = "SELECT * FROM audit_points WHERE audit_photo_id = ? ORDER BY number"
    return survey.rows(sql, photo["id"])


def _check(survey: Survey, photo: Row) -> dict[str, np.ndarray]:
    try:
        points = _points(survey, photo)
        known = [
            (n, p["label"]) for n, p in enumerate(points) if p["label"] not in (None, "unsure")
        ]
        if not (known or photo["mask_id"]):
            return {}
        sql = "SELECT * FROM audit_results WHERE audit_photo_id = ? ORDER BY method, method_version"
        scored = {results.method_of(row) for row in survey.rows(sql, photo["id"])}
        with suppress(PhotoError, InputError) if scored else nullcontext():
            _measure(survey, photo, points, scored)
        stored = survey.rows(sql, photo["id"])
    finally:
        survey.release()
    counts = {}
    for row in stored:
        cells = [2 * int(row["answers"][n]) + (label == "vegetation") for n, label in known]
        flat = np.bincount(cells, minlength=4) if known else np.array(json.loads(row["counts"]))
        counts[results.method_of(row)] = flat.reshape(2, 2)
    return counts


def _measure(survey: Survey, photo: Row, points: list[Row], scored: set[str]) -> None:
    """Add the answers of the methods that are not `scored`, such as one that came later."""
    used = survey.get("results", photo["result_id"])
    recipe, view = results.recipe_of(used), used["view"]
    plain = [
        replace(recipe, method=method.key, threshold=None, lesson_id=None)
        for method in methods_for(view)
        if method.key not in scored
    ]
    if not plain:
        return
    lesson = results.lesson(survey, recipe.lesson_id)
    with survey.decoding:
        picture = PhotoFile(originals.read(survey, used["photo_id"]), photo["label"])
        truth = None
        if photo["mask_id"]:
            truth = decode(originals.read(survey, photo["mask_id"]), photo["label"]).rgb[..., 0] > 0
        in_use = replace(recipe, method=None if lesson else results.method_of(used))
        rows = []
        for each in dict.fromkeys(plain if scored else [*plain, in_use]):
            taught = lesson if each == in_use else None
            found = tasks.apply(picture, view, None, each, taught, results.fisheye_of(used))
            row = _answers(found, points, truth)
            rows += [row] * (each in plain)
            if each == in_use and not scored and abs(found.cover - used["cover"]) <= 0.002:
                rows.append(row | {"method": IN_USE})
    with editing(survey) as edit:
        for row in rows:
            edit.create(
                "audit_results", digest(photo["id"], row), row | {"audit_photo_id": photo["id"]}
            )


def _answers(found: Measurement, points: list[Row], truth: np.ndarray | None) -> Row:
    row: Row = {"method": found.method, "method_version": found.method_version}
    if truth is None:
        height, width = found.vegetation.shape
        said = (found.vegetation[int(p["y"] * height), int(p["x"] * width)] for p in points)
        return row | {"answers": "".join(str(int(each)) for each in said)}
    cells = resample(found.vegetation, truth.shape).view(np.uint8) * np.uint8(2) + truth
    if (left_out := found.not_in_cover) is not None:
        cells = cells[~resample(left_out, truth.shape)]
    return row | {"counts": json.dumps([int(np.count_nonzero(cells == k)) for k in range(4)])}
