"""A map against points or the plots: its classes' accuracy, or its cover's."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template, request, send_file
from werkzeug import Response
from werkzeug.utils import secure_filename

from fieldcam.errors import InputError, blamed
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.protocol.typed import within
from fieldcam.reporting import ground_truth
from fieldcam.reporting.plots import Filter
from fieldcam.studies import (
    accuracy,
    accuracy_report,
    plot_raster,
    recoding,
    validation,
)
from fieldcam.studies.agreement import UNITS
from fieldcam.studies.areas import Areas, read_areas
from fieldcam.survey.lab import campaigns
from fieldcam.tables.write import csv_bytes
from fieldcam.translation import _
from fieldcam.web.lab.analyses import launch
from fieldcam.web.server.context import analyses, chosen, number_or, survey, typed_number
from fieldcam.web.server.uploads import large_upload, required_streams, streams, uploaded, uploads

blueprint = Blueprint("map_checks", __name__, url_prefix="/analyse")
blueprint.add_app_template_global(lambda: campaigns.listed(survey), "survey_campaigns")


@blueprint.post("/accuracy")
@large_upload
def check_accuracy() -> Response:
    if sent := streams("raster"):
        name, stream = sent[0]
        path = _kept_as(name)
        against_plots = "plots" in request.form
        work = accuracy_work(lambda folder: folder / path, against_plots)
        return launch(" · ".join([_("Map accuracy"), name]), work, {path: stream})
    if "map_areas" in request.form:
        raise InputError(_("With no raster, the areas must come from a table."))
    name, data = _table_sent("file")
    with blamed(name):
        matrix, notes = accuracy.read_pairs(data)
    found = accuracy.assess(matrix, notes, *_rules_and_areas())
    return launch(name, lambda folder, _p: accuracy_report.report(Findings(folder), found))


def accuracy_work(
    raster: Callable[[Path], Path], against_plots: bool
) -> Callable[[Path, Progress], Findings]:
    """From this request's form. `raster` finds the map, given the analysis's folder."""
    (rules, areas), own = _rules_and_areas(), "map_areas" in request.form
    if own and areas:
        raise InputError(_("Give a table of areas, or use the raster's own, but not both."))
    if against_plots:
        wanted = _visits_wanted(unfinished="finished" not in request.form)
        truth, said = ground_truth.located_plots(survey, wanted)
    else:
        name, data = _table_sent("file")
        with blamed(name):
            points = validation.read_points(data)

    def work(folder: Path, progress: Progress) -> Findings:
        path, rows = raster(folder), list[dict[str, Any]]()
        if against_plots:
            matrix, notes, rows = validation.against_plots(path, truth, rules, progress)
            notes = said + notes
        else:
            matrix, notes = validation.against_points(path, points)
        found = validation.assess(path, matrix, notes, rules, areas, own_areas=own)
        return accuracy_report.report(Findings(folder), found, rows)

    return work


def _rules_and_areas() -> tuple[list[recoding.Rule], Areas | None]:
    rules = recoding.parse(request.form.getlist("recode"))
    for name, data in uploads("areas"):
        with blamed(name):
            return rules, read_areas(data)
    return rules, None


def _visits_wanted(*, unfinished: bool) -> Filter:
    form = request.form
    period = campaigns.period(survey, form.get("campaign"))
    days = campaigns.between(form.get("first"), form.get("last"))
    return Filter(period.within(days), "approved" in form, unfinished)


def _table_sent(field: str) -> tuple[str, bytes]:
    """A table that comes with a raster, in a form that may be very large."""
    required_streams(field)
    return uploads(field)[0]


def _kept_as(name: str) -> str:
    """Messages name a raster by its file, and its name can hint at its unit."""
    return f"raster/{secure_filename(name)[-100:].lstrip('.') or 'raster.tif'}"


@blueprint.get("/raster")
def raster_form() -> str:
    return render_template("lab/studies/raster.html", figures=ground_truth.figures_of(survey))


@blueprint.post("/raster")
@large_upload
def compare_raster() -> Response:
    (name, stream), radius = required_streams("raster")[0], typed_number("radius")
    band, valid, crs = (request.form.get(f, "").strip() or None for f in ("band", "valid", "crs"))
    reading = plot_raster.Reading(
        band,
        chosen("unit", plot_raster.UNITS),
        typed_number("scale"),
        typed_number("offset"),
        plot_raster.parse_range(valid) if valid else None,
        crs,
    )
    truth = ground_truth.measured_plots(
        survey,
        request.form.get("response", ""),
        _visits_wanted(unfinished="unfinished" in request.form),
        chosen("response_unit", UNITS),
        None if radius is None else within(radius, 0.1, 1000, " m"),
    )

    def work(folder: Path, progress: Progress) -> Findings:
        found = plot_raster.compare(folder / _kept_as(name), truth, reading, progress)
        return plot_raster.report(Findings(folder), found, truth.words)

    return launch(f"{truth.words} ↔ {name}", work, {_kept_as(name): stream})


@blueprint.post("/grid")
def make_grid() -> Response:
    with analyses().scratch() as folder:
        (folder / "classes.tif").write_bytes(uploaded("raster")[1])
        return grid_file(folder / "classes.tif")


def grid_file(raster: Path) -> Response:
    rows = validation.grid(raster, within(number_or("spacing", 50), 0.01, 1e5, " m"))
    return send_file(io.BytesIO(csv_bytes(rows)), "text/csv", True, "validation-points.csv")
