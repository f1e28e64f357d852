"""The lab's statistics: design comparison, maps against plots, mixed models and agreement."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template, request, send_file
from werkzeug import Response
from werkzeug.utils import secure_filename

from fieldcam.errors import InputError, blamed
from fieldcam.exchange.export import survey_columns
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.protocol.designs import LAYOUTS, read_layout
from fieldcam.protocol.typed import within
from fieldcam.reporting import ground_truth
from fieldcam.reporting.plots import Filter
from fieldcam.studies import (
    accuracy,
    accuracy_report,
    aspects,
    design,
    design_report,
    model_report,
    models,
    plot_raster,
    recoding,
    row_filter,
    trees,
    validation,
)
from fieldcam.studies.agreement import UNITS, agreement
from fieldcam.studies.areas import Areas, read_areas
from fieldcam.survey.lab import campaigns
from fieldcam.survey.storage import settings
from fieldcam.tables.columns import Columns, read_columns
from fieldcam.tables.write import csv_bytes
from fieldcam.translation import _
from fieldcam.web.lab.analyses import LAB, launch
from fieldcam.web.server.context import analyses, number_or, see, survey, typed_number
from fieldcam.web.server.uploads import large_upload, required_streams, streams, uploaded, uploads

blueprint = Blueprint("studies", __name__, url_prefix="/analyse")
blueprint.add_app_template_global(lambda: campaigns.listed(survey), "survey_campaigns")


@blueprint.get("")
def index() -> str:
    return render_template("lab/studies/index.html", runs=analyses().about(LAB))


@blueprint.get("/<any(design, accuracy, tables):page>")
def form(page: str) -> str:
    return render_template(f"lab/studies/{page}.html")


@blueprint.post("/design")
def compare_designs() -> Response:
    layouts, notes, plots = [make() for make in LAYOUTS.values()], list[str](), None
    own = [settings.protocol(survey).layout]
    for name, data in uploads("layouts"):
        with blamed(name):
            own.append(read_layout(data, Path(name).stem))
    layouts = design.with_own(layouts, own)
    for name, data in uploads("trees")[:1]:
        with blamed(name):
            plots, notes = trees.read_trees(data)
    radius = within(number_or("radius", own[0].radius_m), 2, design.WIDEST_M, " m")
    wanted = within(number_or("precision", 5), 0.1, 50) / 100
    count = int(within(number_or("simulate", 200), 1, design.MOST_SIMULATED))
    seed = int(within(number_or("seed", 0), 0, 1e9))

    def work(folder: Path, progress: Progress) -> Findings:
        stands = plots or design.simulated(count, seed, radius)
        found = design.compare(stands, layouts, radius, wanted, progress)
        return design_report.report(Findings(folder, notes=notes), found, layouts, radius, wanted)

    return launch(_("Design comparison"), work)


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


@blueprint.post("/tables")
def take_table() -> Response:
    name, data = uploaded("file")
    with blamed(name):
        read_columns(data)
    return see(".choose", source=analyses().hold(data), name=name)


def chosen(field: str, choices: Sequence[str]) -> str | None:
    if (value := request.form.get(field)) and value not in choices:
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(choices)))
    return value or None


def _table(source: str) -> Columns:
    if len(source) == 32:
        return read_columns(analyses().held(source))
    return survey_columns(survey, source)


@blueprint.get("/tables/<source>")
def choose(source: str) -> str:
    table = _table(source)
    varied = {name: len(set(cells) - {""}) for name, cells in table.cells.items()}
    names = [name for name, count in varied.items() if count > 1]
    return render_template(
        "lab/studies/columns.html",
        source=source,
        table=table,
        names=names,
        aspects=aspects.offered(table),
        views=row_filter.view_columns(table),
        numeric=[name for name in names if table.is_numeric(name)],
    )


@blueprint.post("/tables/<source>/<any(mixed, agreement):kind>")
def fit(source: str, kind: str) -> Response:
    table, form = _table(source), request.form
    known = aspects.widened(table) if kind == "mixed" else table
    where = [c.strip() for text in form.getlist("where") for c in text.splitlines() if c.strip()]

    def columns(field: str) -> list[str]:
        return [known.find(name) for name in form.getlist(field) if name]

    if not columns("response") or (kind == "agreement" and not columns("reference")):
        raise InputError(_("Choose the columns first."))
    response, groups = columns("response")[0], columns("groups")
    if kind == "agreement":
        pair = columns("reference")[0], response
        units = [
            (None if len(source) == 32 else ground_truth.own_unit(name)) or chosen(field, UNITS)
            for name, field in zip(pair, ("reference_unit", "other_unit"), strict=True)
        ]
        return launch(
            " ↔ ".join(pair),
            lambda folder, _p: model_report.report_agreement(
                Findings(folder), agreement(table, *pair, groups, units=units, where=where), *pair
            ),
        )
    asked = models.Request(
        response,
        fixed=list(dict.fromkeys(columns("fixed") + columns("categorical"))),
        groups=groups,
        categorical=columns("categorical"),
        ml="ml" in form,
        scale="scale" in form,
        most_inflation=2 if "vif" in form else None,
        where=where,
    )

    def work(folder: Path, progress: Progress) -> Findings:
        return model_report.report_model(Findings(folder), models.explain(table, asked, progress))

    return launch(f"{_('Mixed model')} · {response}", work)
