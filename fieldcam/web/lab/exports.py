"""Downloading the survey's tables and originals."""

import tempfile

from flask import Blueprint, abort, request, send_file
from werkzeug import Response

from fieldcam.exchange import form_tables
from fieldcam.exchange.archive import Archive
from fieldcam.exchange.export import TABLES, WRITERS, write_table
from fieldcam.web.server.context import current_survey, survey

blueprint = Blueprint("exports", __name__)


@blueprint.get("/export")
def download() -> Response:
    table, kind = request.args.get("table", "plots"), request.args.get("format", "csv")
    if table not in (*TABLES, *form_tables.tables(survey)) or kind not in WRITERS:
        abort(404)
    file = tempfile.SpooledTemporaryFile(20_000_000)  # noqa: SIM115 (the response closes it)
    write_table(survey, file, table, kind)
    file.seek(0)
    return send_file(file, as_attachment=True, download_name=f"fieldcam-{table}.{kind}")


@blueprint.get("/export/photos.zip")
def download_originals() -> Response:
    headers = {"Content-Disposition": "attachment; filename=fieldcam-photos.zip"}
    return Response(iter(Archive(current_survey())), headers=headers, mimetype="application/zip")
