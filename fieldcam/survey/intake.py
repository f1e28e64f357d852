"""Photos that arrive by themselves, from a tethered camera or a watched folder."""

import hashlib
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath

from fieldcam.errors import PhotoError
from fieldcam.files import whole_file
from fieldcam.photo.formats import RAW_SUFFIXES
from fieldcam.protocol.layout import Slot
from fieldcam.survey.lab import cameras
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.edit import new_id
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.storage.state import VisitState, load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import clusters, shots
from fieldcam.translation import N_

NO_SLOT = N_("No slot was waiting for it. Open a plot, or press Retake first.")


@dataclass(frozen=True)
class SetAside:
    name: str
    reason: str
    path: Path


@dataclass
class _Exposure:
    stem: str
    place: tuple[str, Slot] | None
    shot_id: str | None = None
    """Of its JPEG."""
    raw: bytes | None = None


class Intake:
    """Puts each photo in the slot where the guide is. What has no slot is still kept."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._lock = threading.Lock()
        self._last: _Exposure | None = None
        self.set_aside: SetAside | None = None
        """The latest photo, if it went into no slot."""

    def receive(self, name: str, data: bytes) -> None:
        """The two files of RAW+JPEG share a slot, whichever comes first."""
        changes.author.set("camera")
        stem, is_raw = PurePath(name).stem.lower(), PurePath(name).suffix.lower() in RAW_SUFFIXES
        with self._lock:
            last = self._last
            if camera_id := timed_camera(self._survey)[0]:
                return self._add(
                    name, data, partial(cameras.add_frame, self._survey, camera_id, now=True)
                )
            visit_id = aimed_at(self._survey)
            state = load_visit(self._survey, visit_id) if visit_id else None
            if state and state.is_cluster:
                stage = clusters.load(self._survey, visit_id).stage
                return self._add(
                    name, data, partial(clusters.add_photo, self._survey, visit_id, stage)
                )
            twin = last and last.stem == stem and (is_raw or not last.shot_id)
            exposure = last if last and twin else _Exposure(stem, self._place(state))
            try:
                if not exposure.place:
                    raise PhotoError(name, NO_SLOT)
                if not (is_raw and exposure.shot_id):
                    added = shots.add_photo(
                        self._survey, *exposure.place, data, name, token=new_id()
                    )
                    exposure.shot_id = None if is_raw else added.shot_id
                if exposure.shot_id and (raw := data if is_raw else exposure.raw):
                    shots.add_raw(self._survey, exposure.shot_id, raw, name)
                self.set_aside = None
            except PhotoError as error:
                self.set_aside = SetAside(name, error.reason, self._keep(name, data))
            exposure.raw = data if is_raw else None
            self._last = exposure

    def _add(self, name: str, data: bytes, store: Callable[[str, bytes], None]) -> None:
        try:
            store(name, data)
            self.set_aside = None
        except PhotoError as error:
            self.set_aside = SetAside(name, error.reason, self._keep(name, data))

    def _place(self, state: VisitState | None) -> tuple[str, Slot] | None:
        slot = state and shots.position(self._survey, state)
        return (state.id, slot) if state and slot else None

    def _keep(self, name: str, data: bytes) -> Path:
        safe = re.sub(r"[^\w.-]", "_", name)[-100:]
        path = self._survey.folder / "unassigned" / f"{hashlib.sha256(data).hexdigest()[:8]}-{safe}"
        with storage_errors(path.parent), whole_file(path) as file:
            file.write(data)
        return path


def aimed_at(survey: Survey) -> str:
    """The visit that gets the camera's photos, or ''."""
    return survey.local("camera_visit")


def aim(survey: Survey, visit_id: str) -> None:
    """This ends a timed series, or the plot's photos would go to it."""
    with survey.transaction():
        survey.set_local("camera_visit", survey.get("visits", visit_id)["id"])
        survey.set_local("camera_series", "")


def timed_camera(survey: Survey) -> tuple[str, int]:
    """The fixed camera that gets the photos, and the minutes between them; or '' and 0."""
    camera_id, _space, minutes = survey.local("camera_series").partition(" ")
    return camera_id, int(minutes or 0)


def time_series(survey: Survey, camera_id: str, minutes: int) -> None:
    """0 minutes stops it."""
    camera_id = survey.get("cameras", camera_id)["id"]
    with survey.transaction():
        survey.set_local("camera_series", f"{camera_id} {minutes}" if minutes else "")
        if minutes:
            survey.set_local("camera_visit", "")
