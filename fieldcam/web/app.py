"""Putting the app together."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flask import Flask

from fieldcam.photo.read import MAX_BYTES
from fieldcam.survey.store import Survey
from fieldcam.web import (
    capture,
    card,
    details,
    failures,
    mend,
    overview,
    pairing,
    photo,
    rendering,
    security,
    settings,
    summary,
)

_SCREENS = (overview, details, capture, summary, photo, mend, card, settings, pairing)


def create_app(config: Mapping[str, Any] | None = None) -> Flask:
    """`SURVEY` is an open survey, or `DATA` its folder. The caller runs the `Workers`."""
    package = Path(__file__).resolve().parents[1]
    home = (
        package if (package / "templates").is_dir() else package.parent
    )  # A wheel, or a checkout.
    app = Flask("fieldcam", template_folder=home / "templates", static_folder=home / "static")
    app.config.update(
        HOST="127.0.0.1", HOST_NAMES=(), PAIR_ALL=False, MAX_CONTENT_LENGTH=MAX_BYTES + 100_000
    )
    app.config.update(config or {})
    if "SURVEY" not in app.config:
        app.config["SURVEY"] = Survey(app.config.get("DATA"))
    security.install(app)
    rendering.install(app)
    failures.install(app)
    for screen in _SCREENS:
        app.register_blueprint(screen.blueprint)
    return app
