"""How the survey's plots were drawn, and its campaigns."""

import csv
import io

from flask import Blueprint, flash, make_response, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError, blamed
from fieldcam.reporting import plots as sample
from fieldcam.reporting.plots import Plots
from fieldcam.studies.areas import Areas, read_areas
from fieldcam.studies.estimates import Design
from fieldcam.survey.lab import campaigns
from fieldcam.tables.columns import written
from fieldcam.tables.read import trimmed
from fieldcam.translation import _
from fieldcam.web.server.context import see, survey
from fieldcam.web.server.uploads import uploads

blueprint = Blueprint("sampling", __name__, url_prefix="/cover/design")
_TYPED = "areas"
_PARTS = ("name", "first", "last")


@blueprint.get("")
def show() -> str:
    return _page()


@blueprint.errorhandler(InputError)
def keep_what_was_typed(error: InputError) -> Response:
    return make_response(_page(error), 422)


@blueprint.post("")
def save() -> Response:
    kind, _colon, column = request.form["size"].partition(":")
    design = Design(
        request.form["strata"],
        column if kind == "weights" else "",
        column if kind == "area" else "",
        _areas() if kind == _TYPED or uploads("file") else None,
    )
    notes: list[str] = []
    with survey.transaction():
        sample.save_design(survey, Plots(survey).checked(design, notes))
    flash(" ".join([_("Saved."), *notes]))
    return see(".show")


@blueprint.post("/campaigns")
def save_campaigns() -> Response:
    campaigns.save(survey, _lines(), _lines("was-"))
    flash(_("Saved."))
    return see(".show")


def _areas() -> Areas:
    for name, data in uploads("file"):
        with blamed(name):
            return read_areas(data)
    return read_areas(request.form.get("areas", "").encode())


def _lines(prefix: str = "") -> list[tuple[str, ...]]:
    return list(zip(*(request.form.getlist(prefix + part) for part in _PARTS), strict=False))


def _page(error: InputError | None = None) -> str:
    with survey.snapshot():
        plots, design = Plots(survey), sample.saved_design(survey) or Design()
        strata = request.values.get("strata", design.strata)
        sizes = {
            _TYPED: design.areas,
            f"area:{design.area_column}": design.area_column,
            f"weights:{design.weights}": design.weights,
        }
        counts = plots.counts(strata)
        typed = request.form.get("areas") or _as_text(design, strata, list(counts))
        return render_template(
            "lab/cover/design.html",
            error=error,
            strata=strata,
            size=request.values.get("size", next((k for k, v in sizes.items() if v), "")),
            areas=typed,
            counts=counts,
            groups=plots.groupings,
            own=[name for name in plots.types if "." in name],
            campaigns=_lines() or [*campaigns.named(survey), *[("", "", "")] * 2],
            shown=_lines("was-") if _lines() else campaigns.named(survey),
        )


def _as_text(design: Design, strata: str, names: list[str]) -> str:
    """The saved areas, and a line to fill in for each stratum that has none."""
    areas = design.areas if design.areas and design.strata == strata else Areas({}, "ha")
    rows = [(name, trimmed(written(size)).rstrip(".")) for name, size in areas.by_name.items()]
    known = areas.named(names)
    rows += [(name, "") for name in names if name not in known] if strata else []
    heading = f"area ({areas.unit})" if areas.unit else "area"
    csv.writer(text := io.StringIO(), delimiter=";").writerows(
        [("stratum", heading), *(rows or [(_("All"), "")])]
    )
    return text.getvalue()
