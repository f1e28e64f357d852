"""What a crew's tablet may do: collect and mend. Any form that is not named here is a lead's."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from flask import current_app, g, request

from fieldcam.errors import ForbiddenError
from fieldcam.translation import _

_CREW_BLUEPRINTS = (
    "capture", "card", "cluster", "photo", "position", "status", "tether", "unassigned", "kit",
    "day_card", "fisheye",
)  # fmt: skip
_CREW_FORMS = (
    "starting.new", "starting.revisit", "details.form", "details.save_field", "questions.save",
    "mend.preview", "mend.save", "mend.revert", "mend.unteach", "mend.keep", "review.settle",
    "cameras.create", "cameras.receive", "cameras.update", "cameras.judge", "cameras.set_time",
    "cameras.interval", "sync.start", "sync.eject", "pairing.pair", "starting.resume",
    "questions.begin", "questions.row", "mend.unshare",
)  # fmt: skip
# Merging plots deletes one of them, and what holds for a survey or a camera is a method.
_LEAD_VALUES = {("kind", "plot"), ("scope", "survey"), ("scope", "camera")}
_LEAD_PAGES = ("pairing.devices",)


def require_lead() -> None:
    if g.is_crew:
        raise ForbiddenError(_("Only a lead's device can do this."))


def guard() -> None:
    is_form = request.method not in ("GET", "HEAD", "OPTIONS") and request.endpoint
    if request.endpoint in _LEAD_PAGES or (
        is_form and not _is_for_crews(request.endpoint or "", request.view_args or {})
    ):
        require_lead()


def may_post(url: str) -> bool:
    """For a page, which offers only what this device may do."""
    if not g.get("is_crew"):
        return True
    path = urlsplit(url).path.removeprefix(request.script_root) or request.path
    return _is_for_crews(*current_app.url_map.bind("").match(path, "POST"))


def _is_for_crews(endpoint: str, values: Mapping[str, Any]) -> bool:
    named = endpoint in _CREW_FORMS or endpoint.partition(".")[0] in _CREW_BLUEPRINTS
    return named and not _LEAD_VALUES & set(values.items())
