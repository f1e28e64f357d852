"""The page of any long analysis: its progress, then its findings."""

import tempfile
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

from flask import Blueprint, abort, g, request, send_file
from werkzeug import Response

from fieldcam.findings import INDEX, Findings
from fieldcam.progress import Progress
from fieldcam.survey.lab.analyses import ABOUT, Analysis
from fieldcam.web.lab import charts
from fieldcam.web.server.context import analyses, came_from, see, survey
from fieldcam.web.server.rendering import render_live
from fieldcam.web.server.uploads import streams

LAB = "lab"
_NOT_SETTINGS = ("csrf_token", "token", "again", "keep", "marking")
blueprint = Blueprint("analyses", __name__, url_prefix="/analyses")
blueprint.add_app_template_global(charts.curves, "lay_out_curves")


def launch(
    title: str,
    work: Callable[[Path, Progress], Findings],
    inputs: Mapping[str, bytes | IO[bytes]] | None = None,
    subject: str = LAB,
    *,
    again: str | None = None,
    makes: Mapping[str, str] | None = None,
) -> Response:
    """Start an analysis from this request's form, and go to its page.

    `again` is the address of a form that can run it anew with the files that it keeps. `makes`
    names a file in its folder that was not uploaded, by the field of that form that it can serve.
    """
    given = {k: v for k, v in request.form.lists() if k not in _NOT_SETTINGS}
    sent = {field: streams(field) for field in (*request.files, *request.form.getlist("keep"))}
    given |= {field: [name for name, _stream in files] for field, files in sent.items()}
    settings = {name: ", ".join(filter(None, values)) for name, values in given.items()}
    about: dict[str, Any] = {"title": title, "subject": subject, "settings": settings}
    about["form"], stored = urlsplit(came_from() or "").path, dict(inputs or {})
    if again:
        kept = {field: [(name, name)] for field, name in (makes or {}).items()}
        places = {id(stream): place for place, stream in stored.items()}
        for field, files in sent.items():
            for name, stream in files:
                stored[place := places.get(id(stream), f"uploads/{len(stored)}")] = stream
                kept.setdefault(field, []).append((name, place))
        about |= {"again": again, "kept": kept}
    return see("analyses.show", analysis_id=analyses().start(about, stored, work))


@blueprint.app_template_global("earlier_run")
def earlier_run() -> Analysis | None:
    """The one whose files and settings this page's form starts from."""
    if "again" in request.args and "earlier_run" not in g:
        g.earlier_run = analyses().get(request.args["again"])
    return g.get("earlier_run")


@blueprint.get("/<analysis_id>")
def show(analysis_id: str) -> Response:
    analysis = analyses().get(analysis_id)
    running = analysis.job.running  # Read first, so that a run that ends now is polled again.
    found = analysis.findings()
    source = found and found["summary"].get("map")
    return render_live(
        "lab/analysis.html",
        analysis=analysis,
        running=running,
        found=found,
        mapped=source if source and analysis.folder.with_name(source).exists() else None,
        visit=survey.find("visits", analysis.about["subject"]),
    )


@blueprint.get("/<analysis_id>/files/<path:name>")
def file(analysis_id: str, name: str) -> Response:
    analysis = analyses().get(analysis_id)
    if name not in (analysis.findings() or abort(404))["files"]:
        abort(404)
    return send_file(
        analysis.folder / name, as_attachment=not name.endswith((".jpg", ".png", ".svg"))
    )


@blueprint.get("/<analysis_id>/all.zip")
def everything(analysis_id: str) -> Response:
    analysis = analyses().get(analysis_id)
    names = [INDEX, ABOUT, *(analysis.findings() or abort(404))["files"]]
    packed = tempfile.TemporaryFile(dir=analysis.folder)  # noqa: SIM115 - the response closes it
    with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
        for name in names:
            archive.write(analysis.folder / name, name)
    packed.seek(0)
    return send_file(packed, as_attachment=True, download_name=f"analysis-{analysis.id[:8]}.zip")


@blueprint.post("/<analysis_id>/stop")
def stop(analysis_id: str) -> Response:
    """It ends at its next step."""
    analyses().get(analysis_id).job.stopping = True
    return see(".show", analysis_id=analysis_id)


@blueprint.post("/<analysis_id>/delete")
def delete(analysis_id: str) -> Response:
    subject = analyses().get(analysis_id).about["subject"]
    analyses().delete(analysis_id)
    return see("cameras.index" if survey.find("cameras", subject) else "studies.index")
