"""The map of the plots, and its background."""

from typing import Any

from flask import Blueprint, abort, current_app, render_template, request
from werkzeug import Response

from fieldcam.geo.mbtiles import Tiles
from fieldcam.survey.visits import listing
from fieldcam.web.lab.analyses import LAB
from fieldcam.web.server.context import analyses, survey

blueprint = Blueprint("plot_map", __name__)


@blueprint.get("/map")
def show() -> str:
    tiles: Tiles | None = current_app.config.get("TILES")
    unplaced = listing.unplaced_count(survey)
    overlays = {
        run.id: (run.about, found["summary"]["overlay"])
        for run in analyses().about(LAB)
        if (found := run.findings()) and "overlay" in found["summary"]
    }
    under = overlays.get(request.args.get("under", ""))
    return render_template(
        "lab/map.html", tiles=tiles, unplaced=unplaced, overlays=overlays, under=under and under[1]
    )


@blueprint.get("/map.json")
def points() -> list[dict[str, Any]]:
    return listing.map_points(survey)


@blueprint.get("/tiles/<int(max=30):z>/<int(max=1073741824):x>/<int(max=1073741824):y>")
def tile(z: int, x: int, y: int) -> Response:
    tiles: Tiles = current_app.config.get("TILES") or abort(404)
    picture = tiles.tile(z, x, y)
    headers = {"Cache-Control": "private, max-age=3600"}
    return Response(picture, 200 if picture else 204, headers, mimetype=tiles.media_type)
