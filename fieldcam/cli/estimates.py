"""`fieldcam stats estimate` and `change`, and `fieldcam report`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common, sampling
from fieldcam.reporting import correcting, from_table, layers, report, sections, tables
from fieldcam.reporting.change import Comparison, change
from fieldcam.reporting.drawing import Chart
from fieldcam.reporting.estimate import PRECISION, estimate
from fieldcam.reporting.plots import Plots
from fieldcam.reporting.sections import Section
from fieldcam.studies.estimates import Design, Weighed, plots_needed
from fieldcam.survey.lab import campaigns
from fieldcam.tables.columns import named, read_columns
from fieldcam.tables.readable import Table

_FIGURES = ("mean", "se", "low", "high")
_precision_option = click.option(
    "--precision",
    type=common.Between(1e-6, 1e12),
    help=f"The ± to aim at, in the figure's unit. For a cover it is {PRECISION}.",
)
_from_option = click.option("--from", "earlier", help=f"The earlier visits: {sampling.PERIOD}.")


@click.command("estimate")
@click.argument("file", type=common.PATH, required=False)
@click.option("--response", required=True, help="The column to estimate, such as total.")
@click.option("--minus", default="", help="With FILE, a column to subtract from it.")
@click.option("--by", default="", help="A column of groups.")
@click.option("--corrected", is_flag=True, help="Take out the error that the latest audit found.")
@sampling.design_options
@sampling.filter_options
@_precision_option
@common.data_option
@common.report_option
@common.json_option
def estimate_command(file: Path | None, **given: Any) -> None:
    """Estimate a mean with its interval, for the survey's plots or a table's rows."""
    if file and any(given[flag] for flag in ("corrected", "campaign", "approved")):
        raise click.UsageError("--corrected, --campaign and --approved need the survey, not FILE.")
    if given["minus"] and not file:
        raise click.UsageError("--minus needs FILE. For a survey, use fieldcam stats change.")
    section, shown, document = _of_a_file(file, given) if file else _of_the_survey(given)
    _finish(section, [shown], document, given)


def _of_a_file(file: Path, given: Mapping[str, Any]) -> tuple[Section, Table, dict[str, Any]]:
    design, by = sampling.design_from(given) or Design(), given["by"]
    with common.reading(file) as content:
        wanted = named(filter(None, [given["response"], given["minus"], by, *design.columns]))
        table = read_columns(content, wanted, given["encoding"])
        found = from_table.estimate(table, given["response"], design, by, given["minus"])
    rows, unit = tables.flat(found.rows, "All"), found.weighed.unit
    shown = tables.figures("estimates", found.title, by or "Group", rows, found.kind, unit)
    about = _about(found.weighed, found.values, found.kind, given)
    said = sections.verdicts(found.title, found.rows[0], found.kind, unit)
    said += sections.plots_advice(about["plots_needed"], found.kind)
    charts, strata = [Chart(shown, found.kind)], [tables.strata("strata", found.weighed)]
    section = Section(found.title, said, found.notes, charts, strata)
    return section, shown, {"estimates": found.rows} | about


def _of_the_survey(given: Mapping[str, Any]) -> tuple[Section, Table, dict[str, Any]]:
    design = sampling.design_from(given)
    with common.opened(given["data"]) as survey:
        if given["corrected"]:
            with common.progress_bar() as advance:
                correcting.score(survey, advance)
        with survey.snapshot():
            plots = Plots(survey)
            found = estimate(plots, given["response"], sampling.filter_from(survey, given), design)
            if given["corrected"]:
                found.correct()
            by, kind = given["by"] and plots.find(given["by"]), layers.kinds(found.response)[0]
            rows = [found.whole, *(found.by(by) if by else [])]
            about = _about(found.weighed, found.values, kind, given)
            if given["out"]:
                section = sections.of_estimates(found, by or "region", "", given["precision"])
            else:
                section = sections.in_brief(found, given["precision"])
    label, unit = layers.column_words(by) or "Group", found.weighed.unit
    shown = tables.figures("", "", label, tables.flat(rows, "All"), kind, unit)
    about["left_out"] = plots.by_code(found.left_out)
    if found.audits:
        about["audits"] = [audited.audit["id"] for audited in found.audits.used]
        about["audit_needed"] = found.audits.narrowing(given["precision"] or PRECISION)
        rows = list(map(_corrected_first, rows))
    return section, shown, {"estimates": rows} | about


@click.command("change")
@click.option("--response", required=True, help=f"One of: {', '.join(layers.PAIRED)}.")
@_from_option
@click.option("--to", "later", help="The later ones. Default: each plot's latest two visits.")
@click.option("--by", default="", help="A column of groups, as at the earlier visit.")
@click.option("--unlike", is_flag=True, help="Count plots whose visits' methods differ.")
@sampling.design_options
@sampling.approved_option
@common.data_option
@common.report_option
@common.json_option
def change_command(response: str, earlier: str | None, later: str | None, **given: Any) -> None:
    """Estimate the change between visits, paired by station and then by plot."""
    design = sampling.design_from(given)
    with common.opened(given["data"]) as survey, survey.snapshot():
        periods = campaigns.period(survey, earlier), campaigns.period(survey, later)
        asked, plots = Comparison(*periods, given["approved"], given["unlike"]), Plots(survey)
        found, by = change(plots, response, asked, design), plots.find(given["by"] or "land_use")
        section, (whole,) = sections.of_change(found, by), found.by()
        document = {
            "plots": found.rows,
            **{key: value for key, value in whole.items() if key != "group"},
            "per_year": {k: v for k, v in found.by(key="per_year")[0].items() if k != "group"},
            "groups": found.by(by),
            "transitions": found.transitions(),
            "left_out": plots.by_code(found.left_out),
        }
    each = [table for table in section.tables if table.name.endswith(("-plots", "-transitions"))]
    _finish(section, [*each[::-1], *(chart.table for chart in section.charts)], document, given)


@click.command("report")
@click.option("--out", type=common.FOLDER, required=True, help="A folder for the report's files.")
@click.option("--response", "more", multiple=True, help="A figure to add to the covers, as lai.")
@click.option("--by", default="region", help="A column of groups, besides land use.")
@_from_option
@sampling.design_options
@sampling.filter_options
@_precision_option
@common.data_option
@common.json_option
def report_command(out: Path, more: tuple[str, ...], earlier: str | None, **given: Any) -> None:
    """Write the survey's report: map, estimates, change, audit, what was left out, and methods."""
    design, precision = sampling.design_from(given), _precision(given, "cover")
    with common.opened(given["data"]) as survey, common.reporting(out) as findings:
        assert findings
        chosen = (
            sampling.filter_from(survey, given),
            campaigns.period(survey, earlier),
            design,
            more,
        )
        with common.progress_bar() as advance:
            asked = report.Request(*chosen, given["by"], precision)
            report.write(survey, asked, findings, advance)
    if given["as_json"]:
        files = {"report": str(out / report.DOCUMENT), "files": findings.files}
        return common.print_json(files | findings.summary | {"warnings": findings.notes})
    click.echo("\n".join([*findings.verdicts, f"Open {(out / report.DOCUMENT).resolve()}"]))


def _precision(given: Mapping[str, Any], kind: str) -> float | None:
    if (given["precision"] or 0) >= 0.5 and kind != "number":
        raise click.UsageError("--precision is a fraction for a cover: 0.02 is two points.")
    return given["precision"]


def _about(weighed: Weighed, values: Any, kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    margin = _precision(given, kind) or PRECISION * (kind == "cover")
    needed = plots_needed(weighed, values, margin) if margin else None
    return {"strata": weighed.strata, "area_unit": weighed.unit, "plots_needed": needed}


def _corrected_first(row: Mapping[str, Any]) -> dict[str, Any]:
    plain = {key: value for key, value in row.items() if key not in ("group", "n", "corrected")}
    own = row["corrected"] or dict.fromkeys(_FIGURES)
    return {"group": row["group"], "n": row["n"], **own, "plain": plain}


def _finish(
    section: Section, shown: list[Table], document: dict[str, Any], given: Mapping[str, Any]
) -> None:
    with common.reporting(given["out"], section.notes) as findings:
        if findings:
            findings.summary |= document
            findings.notes += section.notes
            section.save(findings)
    if given["as_json"]:
        return common.print_json(document | {"warnings": section.notes})
    common.print_tables(*(table.shown() for table in shown))
    click.echo("\n".join(section.verdicts))
