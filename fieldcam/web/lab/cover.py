"""The whole survey's cover by land use and by region."""

from flask import Blueprint, abort, render_template, request

from fieldcam.exchange import form_tables
from fieldcam.survey.lab import review
from fieldcam.survey.storage import settings
from fieldcam.survey.visits import listing
from fieldcam.web.server.context import survey

blueprint = Blueprint("cover", __name__)

_STRATUM_OF: dict[tuple[str, ...], str] = {("nadir",): "understory", ("zenith",): "overstory"}


@blueprint.get("/cover")
def by_group() -> str:
    usual = _STRATUM_OF.get(settings.protocol(survey).layout.views, "total")
    stratum, region = request.args.get("stratum", usual), request.args.get("region", "")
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
        form_tables=form_tables.tables(survey),
        mixed=review.mixed_methods(survey),
        by_region=listing.cover_by(survey, "region", stratum),
    )
