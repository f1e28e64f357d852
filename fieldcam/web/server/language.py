"""Each device's own language."""

import io
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from flask import Flask, g, redirect, request, url_for
from werkzeug import Response

from fieldcam import translation
from fieldcam.web.server.context import came_from

LANGUAGES = {"en": "English", "es": "Español"}


@cache
def catalogue(language: str) -> Mapping[str, str]:
    if language == "en":
        return {}
    from babel.messages.pofile import read_po

    source = files("fieldcam").joinpath(f"locale/{language}.po").read_bytes()
    return {
        str(entry.id): str(entry.string)
        for entry in read_po(io.BytesIO(source))
        if entry.id and entry.string
    }


def install(app: Flask) -> None:
    app.before_request(_choose)
    app.teardown_request(lambda _error: _use("en"))
    app.add_url_rule(f"/language/<any({', '.join(LANGUAGES)}):code>", "language", _switch)
    app.jinja_env.globals["LANGUAGES"] = LANGUAGES


def _choose() -> None:
    chosen = request.cookies.get("language")
    g.language = (
        chosen if chosen in LANGUAGES else request.accept_languages.best_match(LANGUAGES, "en")
    )
    _use(g.language)


def _use(language: str) -> None:
    translation.catalogue.set(catalogue(language))


def _switch(code: str) -> Response:
    response = redirect(came_from() or url_for("overview.plots"), 303)
    response.set_cookie("language", code, max_age=400 * 24 * 3600, samesite="Lax")
    return response
