"""Tables and figures of a mixed model, and of two methods' agreement."""

from collections.abc import Mapping, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from fieldcam.display import decimals, percent, points
from fieldcam.display import figure as written
from fieldcam.files import whole_file
from fieldcam.findings import Findings
from fieldcam.studies.agreement import OTHER
from fieldcam.tables.readable import Heading, Table
from fieldcam.tables.write import csv_bytes
from fieldcam.translation import N_, _


def model_tables(found: dict[str, Any]) -> list[tuple[str, list[dict[str, Any]], str]]:
    """Each table's file name, rows and title."""
    coefficients = [
        {"term": name, "estimate": value, "standard_error": found["standard_errors"][name]}
        | found["tests"][name]
        for name, value in found["coefficients"].items()
    ]
    variances = [
        {"level": name, "groups": found["groups"].get(name), "variance": value}
        for name, value in found["variances"].items()
    ]
    dropped = [
        {"without": name, **figures, "vif": found["vif"][name]}
        for name, figures in found["drop_one"].items()
    ]
    return [
        ("coefficients.csv", coefficients, N_("Coefficients")),
        ("variances.csv", variances, N_("Variances")),
        ("drop-one.csv", dropped, N_("Each predictor left out, by maximum likelihood")),
    ]


def model_verdict(found: dict[str, Any]) -> str:
    return _(
        "{n} rows, fitted by {method}. AIC is {aic}. R² is {marginal} for the predictors alone, "
        "and {conditional} with the groups.",
        n=found["rows"],
        method=found["method"],
        aic=decimals(found["aic"]),
        marginal=decimals(found["r2_marginal"], 3),
        conditional=decimals(found["r2_conditional"], 3),
    )


def tests_verdict(found: dict[str, Any]) -> str:
    if not found["groups"]:
        said = _("Intervals and p-values are from t tests with the residual degrees of freedom.")
    else:
        said = _("Intervals and p-values are from t tests with Satterthwaite's degrees of freedom.")
    if found["scaled"]:
        scaled = _("Numeric predictors are scaled, so a coefficient is for one standard deviation.")
        said = " ".join([scaled, said])
    if found["method"] == "ML":
        return " ".join([said, _("Maximum likelihood makes them too small: report REML's.")])
    return said


def coefficient_table(found: dict[str, Any]) -> Table:
    headings = [
        Heading("term", _("Term"), "text"),
        Heading("estimate", _("Estimate")),
        Heading("standard_error", _("Standard error")),
        *interval_headings(),
        Heading("t", "t"),
        Heading("df", _("Degrees of freedom")),
        Heading("p", "p", "p"),
    ]
    return Table("coefficient-tests", _("Coefficients"), headings, model_tables(found)[0][1])


def interval_headings(prefix: str = "", kind: str = "number", of: str = "") -> list[Heading]:
    """For the keys `low` and `high`. `of` tells one interval of a table from another."""
    ends = {"low": _("95% from"), "high": _("95% to")}
    return [Heading(prefix + k, ", ".join(filter(None, [of, v])), kind) for k, v in ends.items()]


def save_table(out: Findings, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """A file for scripts, whose figures the page shows in another table."""
    with whole_file(out.file(name)) as file:
        file.write(csv_bytes(rows))


def report_model(out: Findings, found: dict[str, Any]) -> Findings:
    out.summary |= {key: value for key, value in found.items() if key != "residuals"}
    out.notes += found["warnings"]
    out.verdicts += [model_verdict(found), tests_verdict(found)]
    coefficients, *others = model_tables(found)
    save_table(out, *coefficients[:2])
    out.readable(coefficient_table(found))
    for name, rows, title in others:
        out.table(name, rows, title, shown=100)
    out.table("residuals.csv", found["residuals"], N_("Residuals"), shown=0)
    fitted, left = np.array([(row["fitted"], row["residual"]) for row in found["residuals"]]).T
    out.figure("residuals.png", partial(_draw_residuals, fitted, left), N_("Residuals"))
    out.figure("quantiles.png", partial(_draw_quantiles, left), N_("Are the residuals normal?"))
    if found["drop_one"]:
        changes = {name: each["delta_aic"] for name, each in found["drop_one"].items()}
        label = _("Rise of AIC when left out")
        out.bars("drop-one.png", changes, label, N_("What each predictor adds"))
    parts = found["variances"]
    scale = (1 - found["r2_marginal"]) / sum(parts.values())
    shares = {f"({_('Predictors')})": found["r2_marginal"]}
    shares |= {name: value * scale for name, value in parts.items()}
    out.bars("variance.png", shares, _("Share of the variance"), N_("Where the variance lies"))
    return out


def _draw_residuals(fitted: np.ndarray, residuals: np.ndarray, figure: Any) -> None:
    axes = figure.subplots()
    axes.axhline(0, color="black", linestyle=":")
    _dots(axes, fitted, residuals)
    axes.set(xlabel=_("Fitted value"), ylabel=_("Residual"))


def _draw_quantiles(residuals: np.ndarray, figure: Any) -> None:
    axes, count = figure.subplots(), len(residuals)
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    axes.plot(normal[[0, -1]], normal[[0, -1]] * residuals.std(), color="black", linestyle=":")
    _dots(axes, normal, np.sort(residuals))
    axes.set(xlabel=_("Normal quantile"), ylabel=_("Residual"))


def _dots(axes: Any, x: np.ndarray, y: np.ndarray) -> None:
    """Very many are kept as pixels, or their SVG would take megabytes."""
    size = 6 if len(x) < 300 else 2
    axes.plot(x, y, "o", alpha=0.65, markersize=size, rasterized=len(x) > 10_000)


def agreement_verdict(found: dict[str, Any], reference: str, other: str) -> str:
    about = {"n": found["rows"], "reference": reference, "other": other}
    ends = {"bias": found["bias"], "low": found["bias_low"], "high": found["bias_high"]}
    if found["reference_unit"] == OTHER:
        return _(
            "Over {n} rows, {other} differs from {reference} by {bias} (95% interval {low} to "
            "{high}), in their own unit. The mean absolute difference is {error}.",
            error=written(found["mae"]),
            **about | {key: written(value) for key, value in ends.items()},
        )
    far = _(
        "In {share} of them, the two differ by 25 points or more.",
        share=percent(found["share_far_apart"]),
    )
    said = _(
        "Over {n} rows, {other} differs from {reference} by {bias} points (95% interval {low} to "
        "{high}). The mean absolute difference is {error} points.",
        error=f"{100 * found['mae']:.1f}",
        **about | {key: points(value) for key, value in ends.items()},
    )
    return f"{said} {far}"


def report_agreement(out: Findings, found: dict[str, Any], reference: str, other: str) -> Findings:
    figures = {key: value for key, value in found.items() if key not in ("pairs", "warnings")}
    out.summary |= figures
    out.notes += found["warnings"]
    out.verdicts.append(agreement_verdict(found, reference, other))
    line = None if found["slope"] is None else (found["intercept"], found["slope"])
    covers = (found["reference_unit"] != OTHER,) * 2
    draw = partial(one_to_one, np.array(found["pairs"]), reference, other, line, covers=covers)
    out.figure("one-to-one.png", draw, N_("One method against the other"))
    out.table("agreement.csv", [figures], N_("Agreement"))
    pairs = [{reference: x, other: y} for x, y in found["pairs"]]
    out.table("pairs.csv", pairs, N_("The covers compared"), shown=0)
    return out


def equation(line: tuple[float, float], covers: Sequence[bool]) -> str:
    start, slope = _as_shown(line, covers)
    return f"y = {slope:.3g} x {'−' if start < 0 else '+'} {abs(start):.3g}"


def _as_shown(line: tuple[float, float], covers: Sequence[bool]) -> tuple[float, float]:
    """The intercept and slope, with covers as percentages."""
    across, up = (100 if cover else 1 for cover in covers)
    return line[0] * up, line[1] * up / across


def one_to_one(
    pairs: np.ndarray,
    across: str,
    up: str,
    line: tuple[float, float] | None,
    figure: Any,
    *,
    covers: Sequence[bool] = (True, True),
    alike: bool = True,
) -> None:
    """`covers` says which axes hold fractions. Two that are not `alike` get no 1:1 line."""
    figure.set_size_inches(5.6, 5.6)
    axes, shown = figure.subplots(), pairs * np.where(covers, 100, 1)
    low, high = shown[:, 0].min(), shown[:, 0].max()
    if alike:
        low, high = min(0, shown.min()), shown.max() or 1
        high = max(high, 100) if all(covers) and high > 25 else high
        low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
        axes.plot([low, high], [low, high], color="black", linestyle=":", label="1:1")
        axes.set(xlim=(low, high), ylim=(low, high), aspect=1)
    _dots(axes, *shown.T)
    if line:
        start, slope = _as_shown(line, covers)
        label = equation(line, covers)
        axes.plot([low, high], [start + slope * low, start + slope * high], label=label)
    x, y = (name[:45] + ", %" * cover for name, cover in zip((across, up), covers, strict=True))
    axes.set(xlabel=x, ylabel=y)
    if alike or line:
        axes.legend(loc="upper left")
