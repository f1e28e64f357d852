"""A 3D cluster's records: its photos, the crew's notes and estimates, and its results."""

import json
import statistics
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any

from fieldcam.cover import quality
from fieldcam.cover.recipe import read_taps
from fieldcam.errors import InputError
from fieldcam.names import natural_key, printable, some
from fieldcam.photo.exif import read_exif
from fieldcam.photo.formats import RAW_SUFFIXES, sniff
from fieldcam.photo.read import PhotoFile, decode
from fieldcam.protocol import cluster
from fieldcam.protocol.typed import parse_metres, parse_number, readable, within
from fieldcam.survey.measuring import previews
from fieldcam.survey.storage import disputes, originals
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_SOFTER = 0.7
"""A photo is also blurred if its sharpness is under this share of its round's median."""
_TICKS = ("target.level", *(f"done.{step.name}" for step in cluster.STEPS))


@dataclass(frozen=True)
class Cluster:
    photos: list[Row]
    """In the order taken, each with `blurred` and `used`."""
    notes: dict[str, str]
    result: Row | None
    disputed: list[str]
    """In words, the questions that two people answered differently."""

    def used(self, stage: str | None = None) -> list[Row]:
        return [photo for photo in self.photos if photo["used"] and stage in (None, photo["stage"])]

    @property
    def stage(self) -> str:
        """The first round of photos that is not ticked off, or the last."""
        open_ = (name for name in cluster.STAGES if f"done.{name}" not in self.notes)
        return next(open_, cluster.STAGES[-1])

    @property
    def focal_lengths(self) -> list[float]:
        return sorted({photo["focal_length_mm"] for photo in self.used()} - {None})

    def estimates(self, corner: str) -> dict[str, float]:
        keys = {name: f"{corner}.{name}" for name in cluster.SURFACES}
        return {name: float(self.notes[key]) for name, key in keys.items() if key in self.notes}

    def visual_cover(self, corner: str) -> float | None:
        """A box left empty is 0 only where the others add up to the whole."""
        given = self.estimates(corner)
        if set(cluster.GREEN_SURFACES) <= set(given) or sum(given.values()) > 0.995:
            return round(sum(given.get(name, 0) for name in cluster.GREEN_SURFACES), 6)
        return None

    @cached_property
    def marks(self) -> dict[str, dict[str, list[float]]]:
        """For each point, its place on each photo in use, by the photo's record."""
        keys = {
            p: {each["id"]: f"{p}@{each['id']}" for each in self.used()} for p in cluster.POINTS
        }
        return {
            point: {id: json.loads(self.notes[key]) for id, key in own.items() if key in self.notes}
            for point, own in keys.items()
        }

    def rows(self) -> list[Row]:
        """One a plot: the four corners, and all nine once there is a result."""
        measured = self.result["summary"]["plots"] if self.result else []
        return [
            row
            | {"visual_cover": self.visual_cover(row["plot"])}
            | {f"visual_{name}": self.estimates(row["plot"]).get(name) for name in cluster.SURFACES}
            for row in measured or [{"plot": name} for name in cluster.CORNER_WORDS]
        ]


def load(survey: Survey, visit_id: str) -> Cluster:
    photos = survey.rows(
        """SELECT cluster_photos.*, format, width_px, height_px, taken_at, focal_length_mm,
            photo_id IN (SELECT photo_id FROM absent) AS absent
        FROM cluster_photos JOIN photos ON photos.id = photo_id WHERE visit_id = ?""",
        visit_id,
    )
    photos.sort(key=lambda p: (p["taken_at"] or "", natural_key(p["file_name"]), p["id"]))
    least = {}
    for stage in cluster.STAGES:
        known = [p["sharpness"] for p in photos if p["stage"] == stage and p["sharpness"]]
        least[stage] = max(quality.SHARP, _SOFTER * statistics.median(known or [0]))
    for photo in photos:
        raw = photo["sharpness"] is None
        photo["blurred"] = not raw and photo["sharpness"] < least[photo["stage"]]
        photo["used"] = not raw and (
            not photo["blurred"] if photo["keep"] is None else photo["keep"]
        )
    notes = survey.rows(
        """SELECT *, id IN (SELECT record_id FROM disputes) AS disputed FROM cluster_notes
        WHERE visit_id = ? ORDER BY question""",
        visit_id,
    )
    result = survey.row(
        "SELECT * FROM cluster_results WHERE visit_id = ? ORDER BY number DESC, id", visit_id
    )
    return Cluster(
        photos,
        {note["question"]: note["value"] for note in notes if note["value"] is not None},
        result and result | {"summary": json.loads(result["summary"])},
        [in_words(note["question"]) for note in notes if note["disputed"]],
    )


def old_slopes(survey: Survey, visit_id: str | None = None) -> list[str]:
    """A warning, if a result in use is of release 0.1.0, which took its slopes from every point."""
    old = survey.rows(
        """SELECT DISTINCT code FROM cluster_results AS result
        JOIN visits ON visits.id = visit_id JOIN plots ON plots.id = plot_id
        WHERE visit_id = coalesce(?, visit_id) AND NOT visits.deleted AND NOT plots.deleted
        AND result.id = (SELECT id FROM cluster_results WHERE visit_id = result.visit_id
            ORDER BY number DESC, id)
        AND json_extract(summary, '$.slope') NOTNULL AND json_type(summary, '$.ground_seen') ISNULL
        """,
        visit_id,
    )
    note = _(
        "The 3D slopes and aspects of {names} were fitted to the plants as well as the ground. "
        "Measure those clouds again.",
        names=some(row["code"] for row in old),
    )
    return [note] * bool(old)


def in_words(question: str) -> str:
    corner, _dot, surface = question.partition(".")
    if corner in cluster.CORNER_WORDS and surface in cluster.SURFACES:
        return f"{_(cluster.CORNER_WORDS[corner])} {_(cluster.SURFACES[surface])}"
    return _("The board's side, m") if question == "target.side_m" else question.partition("@")[0]


def add_photo(survey: Survey, visit_id: str, stage: str, name: str, data: bytes) -> None:
    """A repeat adds nothing. A RAW file is kept, but the model is made from the others."""
    _require_cluster(survey, visit_id)
    if stage not in cluster.STAGES:
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(cluster.STAGES)))
    values: Row = {"visit_id": visit_id, "stage": stage, "file_name": printable(name)[-255:]}
    if PurePath(name).suffix.lower() in RAW_SUFFIXES and sniff(data):
        original = originals.Original(data, "raw", read_exif(data))
    else:
        with survey.decoding:
            file = PhotoFile(data, name)
            photo = file.decoded()
            original = originals.Original.of(data, photo)
            small = quality.reduced(photo.rgb)
            sharpness = quality.sharpness(small) if min(small.shape[:2]) >= 16 else 0
            values["sharpness"] = round(sharpness, 3) if sharpness < 1000 else 0
            previews.draw(survey, original.id, file, {})
    with originals.storing(survey, original) as edit:
        edit.create(
            "cluster_photos", digest(visit_id, original.id), values | {"photo_id": original.id}
        )


def judge(survey: Survey, record_id: str, keep: bool) -> None:
    with editing(survey) as edit:
        edit.update("cluster_photos", record_id, {"keep": int(keep)})


def note(
    survey: Survey, visit_id: str, question: str, typed: str, known: Collection[str] | None = None
) -> bool:
    """Empty text takes an answer back. Returns whether it is now in dispute.

    `known` has the answers that its tablet knew of. Any other meets it as a conflict.
    """
    _require_cluster(survey, visit_id)
    value, record_id = _read(survey, question, typed.strip()), digest(visit_id, question)
    seen = None if known is None else {"value": readable(partial(_read, survey, question), known)}
    with editing(survey) as edit:
        # Made empty and then set, so that two devices' answers meet as a dispute.
        edit.create("cluster_notes", record_id, {"visit_id": visit_id, "question": question})
        edit.update("cluster_notes", record_id, {"value": value}, known=seen)
        return bool(disputes.fields_of(survey, "cluster_notes", record_id))


def attach(
    survey: Survey, visit_id: str, summary: dict[str, Any], picture: bytes | None, analysis_id: str
) -> None:
    """Make a result the visit's own. Earlier ones are kept."""
    pictures = [originals.Original.of(picture, decode(picture, "classes"))] if picture else []
    with originals.storing(survey, *pictures) as edit:
        earlier = survey.value("SELECT count(*) FROM cluster_results WHERE visit_id = ?", visit_id)
        values = {
            "visit_id": visit_id,
            "number": earlier + 1,
            "summary": json.dumps(summary),
            "photo_id": pictures[0].id if pictures else None,
            "analysis_id": analysis_id,
        }
        edit.create("cluster_results", digest(visit_id, analysis_id), values)


def _require_cluster(survey: Survey, visit_id: str) -> None:
    if not load_visit(survey, visit_id).is_cluster:
        raise InputError(_("That visit is not a 3D cluster."))


def _read(survey: Survey, question: str, typed: str) -> str | None:
    corner, _dot, surface = question.partition(".")
    point, _at, photo = question.partition("@")
    if question in _TICKS:
        return "yes" if typed else None
    if question == "target.side_m":
        return repr(parse_metres(typed, 0.05, 3)) if typed else None
    if corner in cluster.CORNER_WORDS and surface in cluster.SURFACES:
        share = parse_number(typed.removesuffix("%"), thousands=False) if typed else None
        return None if share is None else repr(round(within(share, 0, 100, "%") / 100, 8))
    if point in cluster.POINTS and survey.find("cluster_photos", photo):
        return (
            json.dumps([(tap := read_taps([(*typed.split(), 0)])[0]).x, tap.y]) if typed else None
        )
    raise InputError(_("There is no such question."))
