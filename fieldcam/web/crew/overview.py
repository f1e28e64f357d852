"""The first page: the list of plots, and its search."""

from flask import Blueprint, render_template, request

from fieldcam.survey.replication import custody
from fieldcam.survey.visits import listing
from fieldcam.web.server.context import survey

blueprint = Blueprint("overview", __name__)


@blueprint.get("/")
def plots() -> str:
    words, by_code = request.args.get("q", ""), request.args.get("sort") == "code"
    page = listing.search(survey, words, page=request.args.get("page", 1, int), by_code=by_code)
    return render_template(
        "crew/overview.html",
        page=page,
        words=words,
        by_code=by_code,
        heard=custody.hears_from_lab(survey),
    )
