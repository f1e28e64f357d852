"""What a crew does to a visit's slots: add, skip, move, remove, restore, jump and undo."""

import json
from collections.abc import Collection
from dataclasses import dataclass

from fieldcam.errors import InputError
from fieldcam.names import printable
from fieldcam.photo.exif import read_exif
from fieldcam.photo.formats import sniff
from fieldcam.photo.read import PhotoFile, read_header
from fieldcam.photo_cover import usable_photo
from fieldcam.protocol.fields import Field
from fieldcam.protocol.layout import Slot
from fieldcam.survey.measuring import jobs
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit, editing, new_id
from fieldcam.survey.storage.originals import Original, storing
from fieldcam.survey.storage.state import Shot, VisitState, load_shot, load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_, _

_REASON = Field("skip_reason", N_("Reason"), longest=500)


@dataclass(frozen=True)
class Added:
    shot_id: str
    new: bool


def add_photo(
    survey: Survey,
    visit_id: str,
    slot: Slot,
    data: bytes,
    name: str,
    *,
    token: str = "",
    tilt_deg: float | None = None,
    seen: Collection[str] | None = None,
) -> Added:
    """Store a photo in a slot, and queue it for measuring. It is on the disk on return.

    The same photo sent again with the same `token` changes nothing, even after a retake.
    `seen` names what its taker knew to be in the slot, by shot ids or tokens. Anything else there
    is not replaced: the two then wait for someone to choose.
    """
    load_visit(survey, visit_id).protocol.layout.slot(slot.key)
    with survey.decoding:
        original = Original.of(data, usable_photo(PhotoFile(data, printable(name)), slot.view))
    with storing(survey, original) as edit:
        added = place_photo(edit, visit_id, slot, original.id, name, token=token, seen=seen)
        if added.new:
            edit.update("shots", added.shot_id, {"tilt_deg": tilt_deg})
    survey.work_waiting.set()
    return added


def add_raw(survey: Survey, shot_id: str, data: bytes, name: str) -> None:
    """Keep the RAW half of a pair beside its JPEG. It is not measured, so it needs no decoder."""
    if sniff(data) is None:
        read_header(data, name)  # Raises, with the reason.
    original = Original(data, "raw", read_exif(data))
    with storing(survey, original) as edit:
        edit.update("shots", shot_id, {"raw_photo_id": original.id})


def photo_shot_id(visit_id: str, slot: Slot, photo_id: str, token: str = "") -> str:
    return digest(visit_id, slot, photo_id, token)


def place_photo(
    edit: Edit,
    visit_id: str,
    slot: Slot,
    photo_id: str,
    name: str,
    *,
    token: str = "",
    seen: Collection[str] | None = None,
) -> Added:
    """Put a stored photo in a slot, superseding what was there."""
    survey = edit.survey
    state = load_visit(survey, visit_id)
    shot_id = photo_shot_id(visit_id, slot, photo_id, token)
    present = state.shots.get(slot)
    if earlier := _stored_as(survey, shot_id):
        return Added(earlier, new=False)
    if present and present.photo_id == photo_id:
        _advance(survey, state, slot)
        return Added(present.id, new=False)
    crowns = state.visit["crown_height_m"] if slot.view == "zenith" else None
    values = {"photo_id": photo_id, "file_name": printable(name)[-255:], "crown_height_m": crowns}
    shot_id = _fill(edit, state, slot, shot_id, values, seen)
    jobs.queue(survey, shot_id)
    return Added(shot_id, new=True)


def skip(
    survey: Survey,
    visit_id: str,
    slot: Slot,
    reason: str,
    *,
    token: str = "",
    seen: Collection[str] | None = None,
) -> None:
    """Record that a photo cannot be taken. It then counts as missing, never as 0%."""
    values = _REASON.columns(reason)
    if not values["skip_reason"]:
        raise InputError(_("Give a reason for skipping this photo."))
    shot_id = digest(visit_id, slot, token) if token else new_id()
    with editing(survey) as edit:
        if not _stored_as(survey, shot_id):
            state = load_visit(survey, visit_id)
            _fill(edit, state, state.protocol.layout.slot(slot.key), shot_id, values, seen)


def move(survey: Survey, shot_id: str, slot: Slot) -> None:
    """Move a photo to another slot. If both slots have a photo in use, the two swap."""
    with editing(survey) as edit:
        state, shot = load_shot(survey, shot_id)
        state.protocol.layout.slot(slot.key)
        other = state.shots.get(slot)
        if other == shot:
            return
        _remember(survey, state, "move" if slot != shot.slot else "restore", slot, shot, other)
        if other and other.photo_id and shot.state == "current":
            _put(edit, other.id, shot.slot, "current")
        _put(edit, shot_id, slot, "current")
        if position(survey, state) == slot:
            jump(survey, state.id, None)


def choose(survey: Survey, shot_id: str) -> None:
    """Of two shots in one slot, keep this one in use."""
    with editing(survey) as edit:
        _put(edit, shot_id, load_shot(survey, shot_id)[1].slot, "current")
        # Logged, so that the opposite choice on another device is a conflict and not an empty slot.
        edit.update("shots", shot_id, {"state": "current"}, force=True)


def remove(survey: Survey, shot_id: str) -> None:
    """Empty a slot. The photo is kept, and `move` brings it back."""
    with editing(survey) as edit:
        state, shot = load_shot(survey, shot_id)
        if shot.state == "current":
            _remember(survey, state, "remove", shot.slot, shot)
            _put(edit, shot_id, shot.slot, "deleted")


def position(survey: Survey, state: VisitState) -> Slot | None:
    """The slot that the guide is at, or None when nothing is left to do."""
    key = survey.value("SELECT slot FROM positions WHERE visit_id = ?", state.id)
    return state.protocol.layout.slot(key) if key else state.next_open()


def jump(survey: Survey, visit_id: str, slot: Slot | None) -> None:
    """Take the guide to a slot, or to the first open one."""
    with survey.transaction() as db:
        db.execute("INSERT OR REPLACE INTO positions VALUES (?, ?)", [visit_id, slot and slot.key])


def last_action(survey: Survey, visit_id: str) -> Row | None:
    """What `undo` would take back."""
    return survey.row(
        "SELECT * FROM actions WHERE visit_id = ? AND NOT undone ORDER BY id DESC LIMIT 1", visit_id
    )


def last_station(survey: Survey, state: VisitState) -> str | None:
    """Where the crew last took or skipped a photo."""
    key = survey.value(
        "SELECT slot FROM actions WHERE visit_id = ? AND kind IN ('photo', 'skip')"
        " ORDER BY id DESC LIMIT 1",
        state.id,
    )
    return key and state.protocol.layout.slot(key).station


def undo(survey: Survey, visit_id: str, action_id: int) -> None:
    """Take back the last action. Naming it makes a double tap, or a stale page, harmless."""
    with editing(survey) as edit:
        action = last_action(survey, visit_id)
        if action is None or action["id"] != action_id:
            raise InputError(_("The visit has changed since, so nothing was undone. Look again."))
        for shot_id, station, view, state in json.loads(action["before"]):
            _put(edit, shot_id, Slot(station, view), state)
        survey.db.execute("UPDATE actions SET undone = 1 WHERE id = ?", [action_id])
        layout = load_visit(survey, visit_id).protocol.layout
        again = action["kind"] in ("photo", "skip")
        jump(survey, visit_id, layout.slot(action["slot"]) if again else None)


def _fill(
    edit: Edit,
    state: VisitState,
    slot: Slot,
    shot_id: str,
    values: Row,
    seen: Collection[str] | None,
) -> str:
    there = [shot for shot in state.takes if shot.slot == slot and shot.state == "current"]
    replaced = [shot for shot in there if seen is None or _is_among(shot, seen)]
    if replaced != there:
        shot_id = _as_late(shot_id)
    kind = "photo" if "photo_id" in values else "skip"
    in_use = [shot for shot in replaced if shot is state.shots.get(slot)]
    _remember(edit.survey, state, kind, slot, *in_use, created=shot_id)
    for shot in replaced:
        edit.update("shots", shot.id, {"state": "superseded"})
    edit.create(
        "shots", shot_id, {"visit_id": state.id, **slot._asdict(), "state": "current"} | values
    )
    _advance(edit.survey, state, slot)
    return shot_id


def _is_among(shot: Shot, seen: Collection[str]) -> bool:
    """A tablet knows its own queued shots only by their tokens."""
    start = (shot.visit_id, shot.slot, *filter(None, [shot.photo_id]))
    ids = (digest(*start, token) for token in seen)
    return shot.id in seen or any(shot.id in (id, _as_late(id)) for id in ids)


def _as_late(shot_id: str) -> str:
    """Of two shots in a slot the higher id is in use, and that should be the one already there."""
    return f"00000000{shot_id[8:]}"


def _stored_as(survey: Survey, shot_id: str) -> str | None:
    return survey.value("SELECT id FROM shots WHERE id IN (?, ?)", shot_id, _as_late(shot_id))


def _advance(survey: Survey, before: VisitState, filled: Slot) -> None:
    """Move the guide on, unless another tablet has taken it elsewhere meanwhile."""
    if position(survey, before) == filled:
        following = before.next_open(filled)
        jump(survey, before.id, None if following == filled else following)


def _put(edit: Edit, shot_id: str, slot: Slot, state: str) -> None:
    shot = edit.survey.get("shots", shot_id)
    if state == "current":
        _vacate(edit, shot["visit_id"], slot, shot_id)
    edit.update("shots", shot_id, {**slot._asdict(), "state": state})
    if shot["view"] != slot.view and shot["photo_id"]:
        edit.update("shots", shot_id, {"result_id": None, "automatic_result_id": None})
        edit.survey.db.execute("DELETE FROM jobs WHERE shot_id = ?", [shot_id])
        jobs.queue(edit.survey, shot_id)


def _vacate(edit: Edit, visit_id: str, slot: Slot, keep: str) -> None:
    for row in edit.survey.rows(
        "SELECT id FROM shots WHERE visit_id = ? AND station = ? AND view = ?"
        " AND state = 'current' AND id != ?",
        visit_id,
        *slot,
        keep,
    ):
        edit.update("shots", row["id"], {"state": "superseded"})


def _remember(
    survey: Survey, state: VisitState, kind: str, slot: Slot, *shots: Shot | None, created: str = ""
) -> None:
    before = [[created, *slot, "deleted"]] if created else []
    before += [[shot.id, *shot.slot, shot.state] for shot in shots if shot]
    survey.db.execute(
        "INSERT INTO actions (visit_id, kind, slot, before) VALUES (?, ?, ?, ?)",
        [state.id, kind, slot.key, json.dumps(before)],
    )
