"""Trusting the server's certificate, and what that unlocks: installing, and offline reloads."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING

from flask import Blueprint, abort, current_app, render_template, request, url_for
from werkzeug import Response

from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.clock import is_plausible
from fieldcam.web.server.equipment import equipment

if TYPE_CHECKING:
    from fieldcam.web.server.tls import Authority

blueprint = Blueprint("trust", __name__)


@blueprint.get("/trust")
def explain() -> str:
    """Open to unpaired devices, over plain HTTP: a certificate is no secret."""
    onward = url_for("pairing.pair", code=request.args.get("code"), _external=True, _scheme="https")
    return render_template("server/trust.html", onward=onward)


@blueprint.get("/trust/fieldcam.crt")
def certificate() -> Response:
    return Response(_authority().der, mimetype="application/x-x509-ca-cert")


@blueprint.get("/trust/clock")
def clock() -> Response:
    said = request.args.get("time", 0.0, float)
    if is_plausible(said):
        _authority().note_clock(request.remote_addr or "", said - time.time())
    return Response(status=204)


@blueprint.get("/worker.js")
def worker() -> Response:
    """Served from the root, since a service worker governs only what lies below it."""
    static = Path(current_app.static_folder or "")
    files = sorted(path for path in static.rglob("*") if path.suffix in (".js", ".css", ".svg"))
    urls = [url_for("static", filename=path.relative_to(static).as_posix()) for path in files]
    version = digest([path.stat().st_mtime_ns for path in files])
    head = f"const FILES = {json.dumps(urls)};\nconst VERSION = {json.dumps(version)};\n"
    return Response(head + (static / "worker.js").read_text("utf-8"), mimetype="text/javascript")


def _authority() -> "Authority":
    return equipment().authority or abort(404)
