"""A page can stand open while a sync brings work. Its buttons must not hide that work unseen."""

from collections.abc import Collection

from flask import flash, request

from fieldcam.protocol.layout import Slot
from fieldcam.survey.storage import changes, deletions
from fieldcam.survey.storage.state import load_visit
from fieldcam.translation import _
from fieldcam.web.server.context import survey


def as_of() -> int:
    """For a page's forms to send back. Take it before reading what the page shows."""
    return changes.mark(survey)


def hides_work(table: str, record_id: str) -> bool:
    """Whether a plot or a visit has gained since the form's page was made. If so, it says so."""
    then = _sent()
    return _tell(then is not None and deletions.has_work_since(survey, table, record_id, then))


def hides_shots(visit_id: str, slots: Collection[Slot]) -> bool:
    """The same, for what is in use in some slots."""
    then, takes = _sent(), load_visit(survey, visit_id).takes
    placing = (
        change.id
        for shot in takes
        if shot.slot in slots and shot.state == "current"
        for change in changes.of_record(survey, "shots", shot.id)
        if change.field in (changes.CREATE, "state", "station", "view")
    )
    return _tell(then is not None and changes.any_since(survey, then, placing))


def _sent() -> int | None:
    text = request.form.get("as_of", "")
    return int(text) if text.isdecimal() and len(text) < 16 else None


def _tell(is_stale: bool) -> bool:
    if is_stale:
        flash(_("New work came while the page was open, so nothing was done. Look again."), "error")
    return is_stale
