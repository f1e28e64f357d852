"""Sentences, tables and the picture of a map's accuracy."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fieldcam.display import decimals, percent
from fieldcam.findings import Findings
from fieldcam.stats.confusion import Confusion
from fieldcam.studies.accuracy import Assessment, class_rows
from fieldcam.studies.model_report import interval_headings, save_table
from fieldcam.tables.readable import Heading, Table
from fieldcam.translation import N_, _


def verdicts(found: Assessment) -> list[str]:
    plain, adjusted = found.figures, found.figures.get("adjusted")
    said = [
        _(
            "Overall accuracy is {overall} and kappa {kappa}, from {n} pairs.",
            overall=percent(plain["overall"]),
            kappa=decimals(plain["kappa"], 3),
            n=plain["n"],
        ),
        _(
            "Its 95% interval is {low} to {high}, if the pairs are a simple random sample.",
            low=percent(plain["overall_low"]),
            high=percent(plain["overall_high"]),
        ),
    ]
    if not adjusted:
        advice = _("If they were drawn class by class, add the mapped areas to adjust for that.")
        return [" ".join([*said, advice])]
    return [
        _(
            "Adjusted by the mapped areas, overall accuracy is {overall} (95% interval {low} to "
            "{high}), if the points were drawn at random within each class of the map.",
            overall=percent(adjusted["overall"]),
            low=percent(adjusted["overall_low"]),
            high=percent(adjusted["overall_high"]),
        ),
        " ".join([_("Not adjusted:"), *said]),
    ]


def tables(found: Assessment) -> list[Table]:
    name = Heading("class", _("Class"), "text")
    accuracies = [
        Heading("users", _("User's accuracy"), "cover"),
        *interval_headings("users_", "cover", _("User's")),
        Heading("producers", _("Producer's accuracy"), "cover"),
        *interval_headings("producers_", "cover", _("Producer's")),
    ]
    counts = [Heading("predicted", _("Predicted")), Heading("reference", _("Reference"))]
    title, headings = _("User's and producer's accuracy"), [name, *accuracies, *counts]
    plain = Table("accuracy", title, headings, _rows(found.figures))
    if not (adjusted := found.figures.get("adjusted")):
        return [plain]
    unit = f", {adjusted['unit']}" if adjusted["unit"] else ""
    areas = [
        Heading("mapped_area", _("Mapped area") + unit, "area"),
        Heading("area", _("Estimated area") + unit, "area"),
        Heading("area_se", _("Standard error") + unit, "area"),
        *interval_headings("area_", "area"),
        Heading("share", _("Share of the area"), "cover"),
    ]
    rows = _rows(adjusted)
    return [
        Table("areas", _("Areas, adjusted for the map's errors"), [name, *areas], rows),
        Table("adjusted-accuracy", _("Accuracy, adjusted by area"), [name, *accuracies], rows),
        replace(plain, title=_("Accuracy, not adjusted")),
    ]


def report(out: Findings, found: Assessment, plots: Sequence[dict[str, Any]] = ()) -> Findings:
    out.summary |= found.figures
    out.notes += found.notes
    out.verdicts += verdicts(found)
    out.figure("matrix.png", partial(draw_matrix, found.matrix), N_("Confusion matrix"))
    save_table(out, "classes.csv", class_rows(found.matrix))
    for table in tables(found):
        out.readable(table)
    out.table("matrix.csv", found.matrix.rows(), N_("Confusion matrix"), shown=100)
    out.table("plots.csv", plots, N_("Each plot, and its share of each class"))
    return out


def _rows(figures: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"class": name, **each} for name, each in figures["classes"].items()]


def draw_matrix(found: Confusion, figure: Any) -> None:
    count = len(found.classes)
    figure.set_size_inches([min(14, max(5.6, 2.4 + 0.5 * count))] * 2)
    axes, shares = figure.subplots(), found.counts / np.maximum(1, found.counts.sum(axis=0))
    axes.imshow(shares, cmap="Greens", vmin=0, vmax=1)
    for row, column in zip(*np.nonzero(found.counts * (count <= 25)), strict=True):
        ink = "white" if shares[row, column] > 0.6 else "black"
        axes.text(
            column, row, f"{found.counts[row, column]:,}", ha="center", va="center", color=ink
        )
    names = [name[:22] for name in found.classes]
    axes.set_xticks(range(count), names, rotation=40, ha="right")
    axes.set_yticks(range(count), names)
    axes.set(xlabel=_("Reference"), ylabel=_("Predicted"))
