"""`fieldcam stats mixed` and `compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.exchange.export import SURVEY_TABLES, survey_columns
from fieldcam.reporting.ground_truth import own_unit
from fieldcam.studies import aspects, model_report, models
from fieldcam.studies.agreement import UNITS, agreement
from fieldcam.tables.columns import Columns, named, read_columns

_table_options = common.options(
    click.argument("file", type=common.PATH, required=False),
    click.option("--table", type=click.Choice(SURVEY_TABLES), help="The survey's, with no FILE."),
    click.option(
        "--where", multiple=True, help="Keep only such rows, as view=nadir or slope_deg<20."
    ),
    common.data_option,
    common.encoding_option,
    common.report_option,
    common.json_option,
)


@click.command("mixed")
@click.option("--response", required=True, help="The column to explain.")
@click.option("--fixed", multiple=True, help="Predictors, as A,B.")
@click.option("--groups", default="", help="Nested random intercepts, as OUTER/INNER.")
@click.option("--categorical", multiple=True, help="Predictors whose numbers are labels, as A,B.")
@click.option("--ml", is_flag=True, help="Fit by maximum likelihood, not REML.")
@click.option("--scale", is_flag=True, help="Centre and scale numeric predictors.")
@click.option(
    "--vif",
    type=common.Between(1, 1000),
    is_flag=False,
    flag_value=2.0,
    help="Drop predictors whose variance inflation is above this, or 2.",
)
@_table_options
def fit_mixed(
    response: str,
    fixed: tuple[str, ...],
    groups: str,
    categorical: tuple[str, ...],
    ml: bool,
    scale: bool,
    vif: float | None,
    where: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **source: Any,
) -> None:
    """Fit a linear model with nested random intercepts to a table, or to the survey."""
    table = _columns([response, groups, *fixed, *categorical], **source)
    known = aspects.widened(table)
    measures, labels = (
        [n for text in each for n in known.split(text, ",")] for each in (fixed, categorical)
    )
    predictors = measures + [name for name in labels if name not in measures]
    levels = table.split(groups, "/")
    asked = models.Request(table.find(response), predictors, levels, labels, ml, scale, vif, where)
    with common.progress_bar("model") as advance:
        found = models.explain(table, asked, advance)
    with common.reporting(out, found["warnings"]) as findings:
        if findings:
            model_report.report_model(findings, found)
    del found["residuals"]
    if as_json:
        return common.print_json(found)
    common.print_tables(*(rows for _name, rows, _title in model_report.model_tables(found)))
    click.echo(model_report.model_verdict(found))
    click.echo(model_report.tests_verdict(found))


@click.command("compare")
@click.option("--reference", required=True, help="One method's column of cover.")
@click.option("--other", required=True, help="The other method's.")
@click.option("--groups", default="", help="Nested random intercepts, as OUTER/INNER.")
@click.option("--unit", type=click.Choice(UNITS), help="Of both columns. Default: guessed.")
@click.option("--reference-unit", type=click.Choice(UNITS), help="Of that column alone.")
@click.option("--other-unit", type=click.Choice(UNITS), help="Of that column alone.")
@_table_options
def compare(
    reference: str,
    other: str,
    groups: str,
    unit: str | None,
    reference_unit: str | None,
    other_unit: str | None,
    where: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **source: Any,
) -> None:
    """Compare two methods' covers of the same plots."""
    table = _columns([reference, other, groups], **source)
    pair = table.find(reference), table.find(other)
    units = [
        (None if source["file"] else own_unit(name)) or chosen or unit
        for name, chosen in zip(pair, (reference_unit, other_unit), strict=True)
    ]
    found = agreement(table, *pair, table.split(groups, "/"), units=units, where=where)
    with common.reporting(out, found["warnings"]) as findings:
        if findings:
            model_report.report_agreement(findings, found, *pair)
    del found["pairs"]
    if as_json:
        return common.print_json(found)
    common.print_tables([{key: found[key] for key in found if key != "warnings"}])
    click.echo(model_report.agreement_verdict(found, *pair))


def _columns(
    names: Sequence[str],
    file: Path | None,
    table: str | None,
    data: Path | None,
    encoding: str | None,
) -> Columns:
    if file and table:
        raise click.UsageError("Give FILE or --table, not both.")
    if file:
        with common.reading(file) as content:
            return read_columns(content, named(names), encoding)
    with common.opened(data) as survey:
        return survey_columns(survey, table or "plots")
