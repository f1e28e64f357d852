"""The lab's statistics: design comparison, mixed models and agreement."""

from pathlib import Path

from flask import Blueprint, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError, blamed
from fieldcam.exchange.export import survey_columns
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.protocol.designs import LAYOUTS, read_layout
from fieldcam.protocol.typed import within
from fieldcam.reporting import ground_truth
from fieldcam.studies import (
    aspects,
    design,
    design_report,
    model_report,
    models,
    row_filter,
    trees,
)
from fieldcam.studies.agreement import UNITS, agreement
from fieldcam.survey.storage import settings
from fieldcam.tables.columns import Columns, read_columns
from fieldcam.translation import _
from fieldcam.web.lab.analyses import LAB, launch
from fieldcam.web.server.context import analyses, chosen, number_or, see, survey
from fieldcam.web.server.uploads import uploaded, uploads

blueprint = Blueprint("studies", __name__, url_prefix="/analyse")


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
        out = Findings(folder, notes=notes)
        out.made_with(radius=radius, precision=100 * wanted, simulate=count, seed=seed)
        return design_report.report(out, found, layouts, radius, wanted)

    return launch(_("Design comparison"), work)


@blueprint.post("/tables")
def take_table() -> Response:
    name, data = uploaded("file")
    with blamed(name):
        read_columns(data)
    return see(".choose", source=analyses().hold(data), name=name)


def _table(source: str, *, in_outline: bool = False) -> Columns:
    if len(source) == 32:
        return read_columns(analyses().held(source))
    return survey_columns(survey, source, in_outline=in_outline)


@blueprint.get("/tables/<source>")
def choose(source: str) -> str:
    table = _table(source, in_outline=True)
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
