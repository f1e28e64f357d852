"""A stored camera's composites, which each device works out for itself."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from fieldcam.parallel import default_workers
from fieldcam.progress import Progress
from fieldcam.series import composites, stacking
from fieldcam.series.frames import Frame
from fieldcam.series.points import Place
from fieldcam.survey.lab import cameras
from fieldcam.survey.storage import changes, originals
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.folder import require_room
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.storage.survey import Survey

WHOLE = "whole"
"""Stands for a region's id, for the whole frame."""
_MADE = "season.json"


@dataclass(frozen=True)
class Season:
    camera: Row
    frames: list[Row]
    regions: list[Row]
    folder: Path

    @property
    def mark(self) -> str:
        """Changes with anything that bears on the composites or their figures."""
        frames = [(f["id"], str(f["time"]), f["keep"]) for f in self.frames]
        masks = [(region["id"], region["mask"]) for region in self.regions]
        return digest(frames, masks, self.camera["reference_id"], composites.VERSION)

    def made(self) -> tuple[dict[str, composites.Day], bool]:
        """The last run's days by date, and whether they are up to date.

        A frame that has come since makes them old. One that was freed does not.
        """
        try:
            made = json.loads((self.folder / _MADE).read_bytes())
        except FileNotFoundError:
            return {}, not any(frame["time"] for frame in self.frames)
        lacked = {k for d in made["days"] for k, why in d["left_out"].items() if why == "absent"}
        have_come = any(frame["id"] in lacked and not frame["absent"] for frame in self.frames)
        return {d["date"]: d for d in made["days"]}, made["mark"] == self.mark and not have_come


def folder_of(survey: Survey, camera_id: str) -> Path:
    return survey.folder / "composites" / survey.get("cameras", camera_id)["id"]


def stamp(survey: Survey, camera_id: str) -> object:
    """Changes whenever a season may have, and takes no reading of its frames."""
    made = folder_of(survey, camera_id) / _MADE
    absent = survey.row("SELECT count(*) AS n, max(rowid) AS last FROM absent")
    return changes.mark(survey), absent, made.exists() and made.stat().st_mtime_ns


def delete(survey: Survey, camera_id: str) -> None:
    """Its composites go too, if this device has the frames to make them again."""
    cameras.set_deleted(survey, camera_id, True)
    season = load(survey, camera_id)
    if not any(frame["absent"] for frame in season.frames):
        (season.folder / _MADE).unlink(missing_ok=True)
        shutil.rmtree(season.folder, ignore_errors=True)


def load(survey: Survey, camera_id: str) -> Season:
    camera = survey.get("cameras", camera_id)
    return Season(
        camera,
        cameras.frames_of(survey, camera),
        cameras.regions_of(survey, camera_id),
        folder_of(survey, camera_id),
    )


def update(survey: Survey, camera_id: str, progress: Progress) -> None:
    season = load(survey, camera_id)
    frames = [
        Frame(
            row["id"],
            originals.path_of(survey, row["photo_id"], row["format"]),
            row["photo_id"],
            row["time"],
            (row["width_px"], row["height_px"]) if row["width_px"] else None,
            None if row["keep"] is None else bool(row["keep"]),
            row["is_infrared"],
        )
        for row in season.frames
    ]
    # Composites must never take the room that photos need.
    room = 20 * max((frame.size[0] * frame.size[1] for frame in frames if frame.size), default=0)

    def advance(done: int, count: int) -> None:
        progress(done, count)
        require_room(survey.folder, room)

    advance(0, 1)
    drawn_on = season.regions or cameras.control_points(season.camera)
    choose_again = not drawn_on and composites.reference_is_unfit(season.folder)
    days = composites.build(
        frames,
        season.folder,
        stacking.Options(workers=min(2, default_workers())),
        {WHOLE: None} | {region["id"]: cameras.mask_of(region) for region in season.regions},
        reference_name=None if choose_again else season.camera["reference_id"],
        progress=advance,
    )
    season.camera["reference_id"] = chosen = composites.reference_of(season.folder)
    with editing(survey) as edit:
        edit.update("cameras", camera_id, {"reference_id": chosen})
    composites.write_json(season.folder / _MADE, {"mark": season.mark, "days": days})


def survey_plots(survey: Survey) -> list[Place]:
    """Plots with a position and a total cover, which is what a camera sees from outside."""
    rows = survey.rows(
        "SELECT code AS name, latitude, longitude, total AS cover, visit_id FROM plot_cover"
        " WHERE total NOTNULL AND latitude NOTNULL AND longitude NOTNULL"
    )
    return [
        row | {"radius_m": load_visit(survey, row["visit_id"]).protocol.layout.radius_m}
        for row in rows
    ]
