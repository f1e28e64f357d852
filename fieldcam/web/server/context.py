"""What every screen needs from the request it is serving."""

import json
import re
from collections.abc import Sequence
from typing import cast

from flask import current_app, make_response, redirect, request, url_for
from werkzeug import Response
from werkzeug.local import LocalProxy

from fieldcam.errors import InputError
from fieldcam.protocol.typed import parse_number
from fieldcam.survey.lab.analyses import Analyses
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


def current_survey() -> Survey:
    """The survey itself, for handing to other threads, where `survey` is not bound."""
    return current_app.config["SURVEY"]


survey = cast(Survey, LocalProxy(current_survey))


def analyses() -> Analyses:
    return current_app.config["ANALYSES"]


def wants_json() -> bool:
    return request.accept_mimetypes.best == "application/json"


def see(endpoint: str, **values: str | None) -> Response:
    """The redirect that follows a form."""
    return redirect(url_for(endpoint, **values), 303)  # type: ignore[arg-type]


def came_from() -> str | None:
    """The page that sent this request, if it is one of ours."""
    page = request.referrer or ""
    return page if page.startswith(request.host_url) else None


def form_token() -> str:
    """Names one submission, so that sending it twice has the effect of once."""
    token = request.form.get("token", "")
    return token if re.fullmatch(r"[0-9a-f]{8,64}", token) else ""


def form_seen() -> list[str] | None:
    """What the tablet knew to be there when it took a photo, if it says."""
    return request.form["seen"].split()[:500] if "seen" in request.form else None


def form_known() -> dict[str, str] | None:
    """The answers that the tablet had seen, under any keys."""
    if "known" not in request.form:
        return None
    try:
        return {key: str(text) for key, text in json.loads(request.form["known"]).items()}
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError(_("Reload the page, and try again.")) from error


def done(endpoint: str, **values: str | None) -> Response:
    """The answer to a form: JSON for the tablet's queue, and otherwise the next page."""
    return make_response({"saved": True}) if wants_json() else see(endpoint, **values)


def number_or(field: str, blank: float) -> float:
    """Only an empty field takes the default: a typed 0 is 0."""
    number = typed_number(field)
    return blank if number is None else number


def typed_number(field: str) -> float | None:
    text = request.form.get(field, "").strip()
    return parse_number(text, thousands=False) if text else None


def was_changed(name: str) -> bool:
    """Whether a box differs from what its page showed, which comes back as `was-NAME`."""
    return request.form.get(name) != request.form.get(f"was-{name}")


def chosen(field: str, choices: Sequence[str]) -> str | None:
    if (value := request.form.get(field)) and value not in choices:
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(choices)))
    return value or None
