"""`fieldcam design compare`: which layout measures cover best."""

from pathlib import Path

import click

from fieldcam.cli import common
from fieldcam.protocol.designs import LAYOUTS, read_layout
from fieldcam.protocol.layout import PLOT_RADIUS_M
from fieldcam.studies import design, design_report, trees
from fieldcam.survey.storage import settings

_SHARES = ("observed", "estimated", "mae", "mae_weighted", "coverage", "coverage_weighted")


@click.group("design")
def command() -> None:
    """Sampling designs."""


@command.command("compare")
@click.argument("tree_list", metavar="[TREES]", type=common.PATH, required=False)
@click.option(
    "--simulate",
    type=click.IntRange(1, design.MOST_SIMULATED),
    help="Synthetic stands of each pattern. Default: 200.",
)
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option(
    "--layout", "own", type=common.PATH, multiple=True, help="A table of stations to add."
)
@click.option("--data", type=common.FOLDER, help="Add this survey's layout.")
@click.option(
    "--radius",
    type=common.Between(2, design.WIDEST_M),
    default=PLOT_RADIUS_M,
    help="The plot's, in metres.",
)
@click.option(
    "--precision",
    type=common.Between(0.001, 0.5),
    default=0.05,
    help="The error of cover wanted on 95% of plots.",
)
@common.encoding_option
@common.report_option
@common.json_option
def compare(
    tree_list: Path | None,
    simulate: int | None,
    seed: int,
    own: tuple[Path, ...],
    data: Path | None,
    radius: float,
    precision: float,
    encoding: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Try each layout on a tree list (plot, azimuth, distance, dbh) or on synthetic stands."""
    if tree_list and simulate:
        raise click.UsageError("Give a tree list or --simulate, not both.")
    added, notes = [], list[str]()
    if data:
        with common.opened(data) as survey:
            added.append(settings.protocol(survey).layout)
    for path in own:
        with common.reading(path) as content:
            added.append(read_layout(content, path.stem))
    layouts = design.with_own([make() for make in LAYOUTS.values()], added)
    if tree_list:
        with common.reading(tree_list) as content:
            plots, notes = trees.read_trees(content, encoding)
    else:
        plots = design.simulated(simulate or 200, seed, radius)
    with common.progress_bar("stand") as advance:
        found = design.compare(plots, layouts, radius, precision, advance)
    with common.reporting(out, [*notes, *found.notes]) as findings:
        if findings:
            findings.notes += notes
            design_report.report(findings, found, layouts, radius, precision)
    if as_json:
        return common.print_json(found.designs)
    common.print_table(found.designs, ("design", "pattern", *_SHARES, "cv"), percents=_SHARES)
    click.echo("\n".join(["", *design_report.verdicts(found, precision)]))
