"""Putting the app together."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from flask import Flask

from fieldcam.photo.read import MAX_BYTES
from fieldcam.survey.intake import Intake
from fieldcam.survey.lab.analyses import Analyses
from fieldcam.survey.storage.survey import Survey
from fieldcam.web.server import access, failures, language, media_types, rendering, uploads
from fieldcam.web.server.equipment import Equipment

_BLUEPRINTS = {
    "crew": (
        "overview", "finding", "first_run", "starting", "details", "position", "questions",
        "capture", "tether", "summary", "photo", "mend", "card", "cluster", "plans", "settings",
        "status", "kit", "help", "sync", "unassigned", "day_card", "fisheye",
    ),
    "lab": (
        "plot_map", "review", "cover", "exports", "cameras", "camera_setup", "analyses", "studies",
        "audit", "clouds", "cluster_clouds", "lidar", "sampling", "map_checks",
    ),
    "server": ("pairing", "trust", "sync_api", "map_data"),
}  # fmt: skip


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
    app.config["MAX_FORM_MEMORY_SIZE"] = 30_000_000  # A previewed plot list comes back in a field.
    app.config.update(config or {})
    if "SURVEY" not in app.config:
        app.config["SURVEY"] = Survey(app.config.get("DATA"))
    app.config.setdefault("EQUIPMENT", Equipment(Intake(app.config["SURVEY"])))
    app.config.setdefault("ANALYSES", Analyses(app.config["SURVEY"]))
    language.install(app)
    uploads.install(app)
    media_types.install(app)
    access.install(app)
    rendering.install(app)
    failures.install(app)
    for group, modules in _BLUEPRINTS.items():
        for module in modules:
            app.register_blueprint(import_module(f"fieldcam.web.{group}.{module}").blueprint)
    return app
