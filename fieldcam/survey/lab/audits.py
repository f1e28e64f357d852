"""Audits' records: the sample of photos, the points on them, and a person's labels."""

import json
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from fieldcam.cover import network
from fieldcam.cover.methods import methods_for
from fieldcam.cover.pixels import resample
from fieldcam.cover.recipe import outline_mask
from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.photo.exif import Exif
from fieldcam.photo.overlay import to_png
from fieldcam.photo.read import PhotoFile, decode
from fieldcam.photo_cover import NOT_SCENE, left_out_of
from fieldcam.series import regions
from fieldcam.survey.lab import audit_classes, audit_draw
from fieldcam.survey.lab.audit_classes import Class
from fieldcam.survey.lab.audit_draw import Scope
from fieldcam.survey.measuring import results, tasks
from fieldcam.survey.storage import changes, originals
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit, editing, new_id
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

LABELS = ("vegetation", "other", "unsure")
MOST_PHOTOS, MOST_POINTS = 200, 100
_MEASURED = """
SELECT shots.id, result_id, code, date, station, file_name, width_px, height_px, shots.photo_id
FROM shots JOIN results ON results.id = result_id AND results.view = shots.view
JOIN photos ON photos.id = shots.photo_id
JOIN visits ON visits.id = visit_id JOIN plots ON plots.id = plot_id
WHERE shots.view = ? AND state = 'current' AND NOT visits.deleted AND NOT plots.deleted
ORDER BY shots.id
"""
_LATEST = Scope()


def start(
    survey: Survey,
    view: str,
    photos: int,
    points: int,
    token: str = "",
    *,
    per_plot: bool = False,
    scope: Scope = _LATEST,
    classes: Sequence[Class] = (),
) -> str:
    """Draw photos at random, from all alike or so many `per_plot`, and random points on each."""
    _require_within_limits(photos, points)
    audit_id = digest("audit", token) if token else new_id()
    with editing(survey) as edit:
        if survey.find("audits", audit_id):
            return audit_id
        shots, scope = audit_draw.in_order(survey, audit_id, view, scope)
        if not shots:
            raise InputError(
                _("No measured photo of that view and campaign is on this device.")
                if scope.period.name
                else _("No measured photo of that view is on this device.")
            )
        about = {
            "drawn_from": len(shots),
            "per_plot": photos if per_plot else None,
            "classes": audit_classes.stored(classes) if classes else None,
        }
        _create(edit, audit_id, view, "points", **about, **scope.columns())
        drawn = audit_draw.of_each_plot(shots, photos) if per_plot else shots[:photos]
        _add_with_points(edit, audit_id, 0, drawn, points)
    return audit_id


def add_photos(survey: Survey, audit_id: str, photos: int) -> int:
    """Draw more as the first were drawn: in all, or in each plot. Returns how many were added."""
    with editing(survey) as edit:
        audit, own = survey.get("audits", audit_id), audit_classes.photos(survey, audit_id)
        if audit["kind"] != "points" or not (points := points_of(survey, audit_id)):
            raise InputError(_("Photos can be added only to an audit of points."))
        _require_within_limits(photos, each := 1 + max(point["number"] for point in points))
        shots, _scope = audit_draw.in_order(survey, audit_id, audit["view"], Scope.of(audit))
        had, per_plot = (
            {p["shot_id"] for p in own},
            audit["per_plot"] and audit["per_plot"] + photos,
        )
        due = audit_draw.of_each_plot(shots, per_plot) if per_plot else shots
        drawn = [shot for shot in due if shot["id"] not in had][: None if per_plot else photos]
        if not drawn:
            raise InputError(_("Every photo that can be drawn is in this audit already."))
        _add_with_points(edit, audit_id, len(own), drawn, each)
        had.update(shot["id"] for shot in drawn)
        taken = [shot["id"] in had for shot in shots]
        # Photos that came since the first draw have had their chance once none is passed over.
        is_fair = per_plot or all(taken[: sum(taken)])
        values = {"per_plot": per_plot} | ({"drawn_from": len(shots)} if is_fair else {})
        edit.update("audits", audit_id, values)
    return len(drawn)


def _require_within_limits(photos: int, points: int) -> None:
    if not (1 <= photos <= MOST_PHOTOS and 1 <= points <= MOST_POINTS):
        raise InputError(_("Take from 1 to 200 photos, and from 1 to 100 points on each."))


def _add_with_points(edit: Edit, audit_id: str, first: int, shots: list[Row], points: int) -> None:
    if len(shots) * points > MOST_PHOTOS * MOST_POINTS:
        raise InputError(
            _(
                "That makes {n} points, and one draw takes up to 20,000. Take fewer, or draw from "
                "all plots alike.",
                n=len(shots) * points,
            )
        )
    for number, shot in enumerate(shots, first):
        photo_id, survey = _add_photo(edit, audit_id, number, shot), edit.survey
        counted = ~_left_out(survey, survey.get("results", shot["result_id"]), (500, 500))
        cells, draw = (
            np.flatnonzero(counted if counted.any() else ~counted),
            random.Random(photo_id),
        )
        for order in range(points):
            cell = int(cells[int(draw.random() * len(cells))])
            y, x = ((at + draw.random()) / 500 for at in divmod(cell, 500))
            point = {"audit_photo_id": photo_id, "number": order, "x": x, "y": y}
            edit.create("audit_points", digest(photo_id, order), point)


def _left_out(survey: Survey, result: Row, shape: tuple[int, int]) -> np.ndarray:
    """The photo is read only if its own outlines are not all."""
    recipe = results.recipe_of(result)
    if result["hemisphere"]:
        file = PhotoFile(originals.read(survey, result["photo_id"]), result["photo_id"])
        plain = replace(recipe, method="otsu")
        found = tasks.apply(file, "zenith", None, plain, None, results.fisheye_of(result))
        assert found.not_in_cover is not None
        return resample(found.not_in_cover, shape)
    if not recipe.shared and NOT_SCENE not in json.loads(result["parameters"]):
        return outline_mask(recipe.outlines, shape)
    photo = decode(originals.read(survey, result["photo_id"]), result["photo_id"], network.PIXELS)
    left_out = left_out_of(photo, result["view"], recipe)
    return np.zeros(shape, bool) if left_out is None else resample(left_out, shape)


def start_with_masks(
    survey: Survey, view: str, masks: Iterable[tuple[str, bytes]], token: str = ""
) -> tuple[str, list[str]]:
    """Masks are white for vegetation. Returns the audit, and why any mask was not taken."""
    audit_id = digest("audit", token) if token else new_id()
    named = defaultdict(list)
    for shot in survey.rows(_MEASURED, methods_for(view)[0].view):
        place = f"{shot['station']}-{view}"
        for name in {
            PurePath(shot["file_name"] or "").stem,
            f"{shot['code']}-{place}",
            f"{shot['code']}-{shot['date']}-{place}",
            shot["photo_id"],
        }:
            named[_key(name)].append(shot)
    problems, taken = [], set[str]()
    for name, data in masks:
        try:
            stem = _key(PurePath(name).stem)
            shot = _only(named[stem] or named[stem.removesuffix("-mask")], view)
            if shot["id"] in taken or len(taken) >= MOST_PHOTOS:
                raise InputError(_("An audit takes one mask a photo, and up to 200 photos."))
            mask = _as_original(data, shot)
        except InputError as error:
            problems.append(f"{name}: {error}")
            continue
        with originals.storing(survey, mask) as edit:
            _create(edit, audit_id, view, "masks")
            _add_photo(edit, audit_id, len(taken), shot, mask.id)
        taken.add(shot["id"])
    if not taken:
        raise InputError(" ".join([_("No mask could be used."), *problems[:3]]))
    return audit_id, problems


def listed(survey: Survey) -> list[Row]:
    """The latest first."""
    return survey.rows(
        """SELECT audits.*, count(DISTINCT audit_photos.id) AS photos,
            count(audit_points.id) AS points, count(label) AS labelled
        FROM audits JOIN audit_photos ON audit_id = audits.id
        LEFT JOIN audit_points ON audit_photo_id = audit_photos.id
        GROUP BY audits.id ORDER BY deleted, date DESC,
            (SELECT min(step) FROM changes WHERE record_id = audits.id) DESC, audits.id"""
    )


def points_of(survey: Survey, audit_id: str) -> list[Row]:
    """In the order that they are shown."""
    return survey.rows(
        """SELECT audit_points.*, photo_id, photo_id IN (SELECT photo_id FROM absent) AS absent
        FROM audit_photos JOIN audit_points ON audit_photo_id = audit_photos.id
        JOIN results ON results.id = result_id
        WHERE audit_id = ? ORDER BY audit_photos.number, audit_photos.id, audit_points.number""",
        audit_id,
    )


def is_anothers(survey: Survey, point_id: str) -> bool:
    """Whether a point has a label that somebody else gave."""
    if not survey.get("audit_points", point_id)["label"]:
        return False
    last = changes.standing(changes.of_record(survey, "audit_points", point_id), "label")[-1]
    return last.author != changes.author.get() or last.is_from_another_computer(survey.device)


def label(survey: Survey, point_id: str, answer: str | None, class_name: str | None = None) -> None:
    """A class's name decides the label. With neither, the point's label is taken back."""
    with editing(survey) as edit:
        photo = survey.get("audit_photos", survey.get("audit_points", point_id)["audit_photo_id"])
        own = {c.name: c.label for c in audit_classes.own(survey.get("audits", photo["audit_id"]))}
        if class_name in own:
            answer = own[class_name]
        elif class_name or answer not in (None, *(["unsure"] if own else LABELS)):
            raise InputError(_("Choose one of: {choices}.", choices=", ".join(own or LABELS)))
        edit.update("audit_points", point_id, {"label": answer, "class_name": class_name or None})


def _create(edit: Edit, audit_id: str, view: str, kind: str, **more: object) -> None:
    made = {"date": str(edit.survey.clock.today()), "author": changes.author.get()}
    edit.create("audits", audit_id, {"view": view, "kind": kind} | made | more)


def _add_photo(
    edit: Edit, audit_id: str, number: int, shot: Row, mask_id: str | None = None
) -> str:
    values = {"audit_id": audit_id, "shot_id": shot["id"], "result_id": shot["result_id"]}
    # The result decides where points can fall, and one id must never name two places.
    record_id = digest(audit_id, shot["id"], mask_id is None and shot["result_id"])
    edit.create("audit_photos", record_id, values | {"number": number, "mask_id": mask_id})
    return record_id


def _key(name: str) -> str:
    return fold(name).replace("_", "-").replace(" ", "-")


def _only(shots: list[Row], view: str) -> Row:
    if len(shots) != 1:
        raise InputError(
            _(
                "{n} photos have that name. Name it as its photo, or as {example}.",
                n=len(shots),
                example=f"PLOT-DATE-L1-3-{view}.png",
            )
        )
    return shots[0]


def _as_original(data: bytes, shot: Row) -> originals.Original:
    mask, colour = regions.read_mask(data, "white")
    mask &= colour == "white"  # A mask that is all black has no vegetation.
    regions.fitted(mask, (shot["height_px"], shot["width_px"]))
    png = to_png(mask.view(np.uint8) * np.uint8(255))
    return originals.Original(png, "png", Exif(), (mask.shape[1], mask.shape[0]))
