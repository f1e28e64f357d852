"""What templates can use, and the regions of a page that keep themselves up to date."""

import hashlib
import operator
import re
import secrets
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from flask import Flask, g, make_response, render_template, request
from markupsafe import Markup
from werkzeug import Response

from fieldcam.cover.flags import advice
from fieldcam.display import decimals, figure, percent, points
from fieldcam.protocol import fisheye, lenses
from fieldcam.protocol.layout import NO_COVER_WORDS, Slot, compass_point
from fieldcam.survey.intake import aimed_at, follows_this_tablet
from fieldcam.survey.replication import holdings
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.space import space
from fieldcam.survey.visits import forms, sheets
from fieldcam.translation import N_, _, ngettext
from fieldcam.version import __version__
from fieldcam.web.server.context import survey
from fieldcam.web.server.equipment import equipment
from fieldcam.web.server.roles import may_post

STRATUM_WORDS = {"overstory": N_("Overstory"), "understory": N_("Understory"), "total": N_("Total")}
STATUS_WORDS = {
    "missing": N_("Missing"),
    "skipped": N_("Skipped"),
    "observed": N_("Observed"),
    "waiting": N_("Measuring…"),
    "failed": N_("Not measured"),
    "flagged": N_("To check"),
    "done": N_("Done"),
}
_ONE_OFF_VALUES = re.compile(r'name="(csrf_token|token)" value="[^"]*"')


def install(app: Flask) -> None:
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.filters.update(
        percent=percent, decimals=decimals, points=points, figure=figure, ramp=ramp
    )
    app.jinja_env.tests["holding"] = operator.contains
    app.jinja_env.globals.update(
        _=_,
        ngettext=ngettext,
        advice=advice,
        author=author,
        signed=signed,
        compass_point=compass_point,
        Slot=Slot,
        live=live,
        new_token=lambda: secrets.token_hex(16),
        is_demo=lambda: survey.is_demo,
        space=lambda: space(survey),
        equipment=equipment,
        clock=lambda: survey.clock,
        is_past=lambda day: day < str(survey.clock.today() - timedelta(days=1)),
        aimed_at=lambda: aimed_at(survey),
        follows_this_tablet=lambda: follows_this_tablet(survey),
        forms_of=lambda visit_id: forms.forms_of(survey, visit_id),
        unanswered_forms=lambda visit_id: sheets.unanswered(survey, visit_id),
        lost_count=lambda: len(holdings.lost(survey)),
        may_post=may_post,
        LOST=holdings.LOST,
        version=__version__,
        STRATUM_WORDS=STRATUM_WORDS,
        STATUS_WORDS=STATUS_WORDS,
        NO_COVER_WORDS=NO_COVER_WORDS,
        FISHEYE_KINDS=fisheye.KINDS,
        SIDES=fisheye.SIDES,
        LENSES=lenses.WORDS,
    )


def author(change: changes.Change) -> str:
    if change.is_from_another_computer(survey.device):
        return _("another computer")
    return _("this computer") if change.author == changes.THIS_COMPUTER else change.author


def signed(name: str, table: str, record_id: str, field: str) -> str:
    """The author's `name` that was stored with a field, as it reads at this server."""
    if name != changes.THIS_COMPUTER:
        return name
    made = changes.standing(changes.of_record(survey, table, record_id), field)
    return author(made[-1]) if made else name


def ramp(cover: float) -> str:
    """The style class for a cover, in five steps from light to dark."""
    return f"ramp-{min(4, int(cover * 5))}"


def live(name: str, key: object = None, *, caller: Callable[[], str]) -> Markup:
    """Wrap a part of a page, with a fingerprint that the page's polling sends back.

    With a `key`, the part is replaced only when that changes.
    """
    body = caller()
    mark = _fingerprint(_ONE_OFF_VALUES.sub("", body) if key is None else repr(key))
    region = Markup(
        '<div id="{name}" class="live"{swap}>{body}'
        '<input type="hidden" name="seen" value="{name}:{mark}"></div>'
    ).format(name=name, body=body, mark=mark, swap=Markup(' hx-swap-oob="true"' * _is_poll()))
    if f"{name}:{mark}" not in request.args.getlist("seen"):
        g.setdefault("changed_regions", []).append(region)
    return region


def has_seen(name: str, key: object) -> bool:
    """Whether this is a poll from a page whose `live` region has that key."""
    return _is_poll() and f"{name}:{_fingerprint(repr(key))}" in request.args.getlist("seen")


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def render_live(template: str, **context: Any) -> Response:
    """The whole page; or, for a poll, only the regions that have changed."""
    page = render_template(template, **context)
    if not _is_poll():
        return make_response(page)
    changed = g.get("changed_regions", [])
    return make_response("".join(changed), 200 if changed else 204)


def _is_poll() -> bool:
    return request.headers.get("HX-Trigger") == "poll"
