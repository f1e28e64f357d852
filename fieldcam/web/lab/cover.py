"""The whole survey's cover by group, and its exports."""

import tempfile

from flask import Blueprint, abort, render_template, request, send_file
from werkzeug import Response

from fieldcam.exchange.archive import Archive
from fieldcam.exchange.export import TABLES, WRITERS, write_table
from fieldcam.survey.lab import review
from fieldcam.survey.storage import settings
from fieldcam.survey.visits import listing
from fieldcam.web.server.context import current_survey, survey

blueprint = Blueprint("cover", __name__)


@blueprint.get("/cover")
def by_group() -> str:
    stratum, region = request.args.get("stratum", "total"), request.args.get("region", "")
    if stratum not in listing.STRATA:
        abort(404)
    return render_template(
        "lab/cover.html",
        stratum=stratum,
        region=region,
        regions=listing.regions(survey),
        land_uses=settings.land_uses(survey),
        by_land_use=listing.cover_by(survey, "land_use", stratum, region),
        change=review.change_by(survey, "land_use", stratum, region),
        mixed=review.mixed_methods(survey),
        by_region=listing.cover_by(survey, "region", stratum),
    )


@blueprint.get("/export")
def download() -> Response:
    table, kind = request.args.get("table", "plots"), request.args.get("format", "csv")
    if table not in TABLES or kind not in WRITERS:
        abort(404)
    file = tempfile.SpooledTemporaryFile(20_000_000)  # noqa: SIM115 (the response closes it)
    write_table(survey, file, table, kind)
    file.seek(0)
    return send_file(file, as_attachment=True, download_name=f"fieldcam-{table}.{kind}")


@blueprint.get("/export/photos.zip")
def download_originals() -> Response:
    headers = {"Content-Disposition": "attachment; filename=fieldcam-photos.zip"}
    return Response(iter(Archive(current_survey())), headers=headers, mimetype="application/zip")
