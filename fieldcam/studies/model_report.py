"""Tables and figures of a mixed model, and of two methods' agreement."""

from functools import partial
from typing import Any

import numpy as np

from fieldcam.display import decimals, points
from fieldcam.findings import Findings
from fieldcam.translation import N_, _


def model_tables(found: dict[str, Any]) -> list[tuple[str, list[dict[str, Any]], str]]:
    """Each table's file name, rows and title."""
    coefficients = [
        {"term": name, "estimate": value, "standard_error": found["standard_errors"][name]}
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


def report_model(out: Findings, found: dict[str, Any]) -> Findings:
    out.summary |= found
    out.notes += found["warnings"]
    out.verdicts.append(model_verdict(found))
    for name, rows, title in model_tables(found):
        out.table(name, rows, title, shown=100)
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


def agreement_verdict(found: dict[str, Any], reference: str, other: str) -> str:
    return _(
        "Over {n} rows, {other} differs from {reference} by {bias} points (95% interval {low} to "
        "{high}). The mean absolute difference is {error} points.",
        n=found["rows"],
        reference=reference,
        other=other,
        bias=points(found["bias"]),
        low=points(found["bias_low"]),
        high=points(found["bias_high"]),
        error=f"{100 * found['mae']:.1f}",
    )


def report_agreement(out: Findings, found: dict[str, Any], reference: str, other: str) -> Findings:
    figures = {key: value for key, value in found.items() if key not in ("pairs", "warnings")}
    out.summary |= figures
    out.notes += found["warnings"]
    out.verdicts.append(agreement_verdict(found, reference, other))
    line = None if found["slope"] is None else (found["intercept"], found["slope"])
    draw = partial(one_to_one, np.array(found["pairs"]), reference, other, line)
    out.figure("one-to-one.png", draw, N_("One method against the other"))
    out.table("agreement.csv", [figures], N_("Agreement"))
    pairs = [{reference: x, other: y} for x, y in found["pairs"]]
    out.table("pairs.csv", pairs, N_("The covers compared"), shown=0)
    return out


def one_to_one(
    pairs: np.ndarray, across: str, up: str, line: tuple[float, float] | None, figure: Any
) -> None:
    figure.set_size_inches(5.6, 5.6)
    axes, ends = figure.subplots(), np.array([-2, 102 * max(1, pairs.max())])
    axes.plot(ends, ends, color="black", linestyle=":", label="1:1")
    axes.plot(*(100 * pairs.T), "o", alpha=0.65, markersize=6 if len(pairs) < 300 else 2)
    if line:
        label = f"y = {line[1]:.2f} x {100 * line[0]:+.1f}"
        axes.plot(ends, 100 * line[0] + line[1] * ends, label=label)
    axes.set(xlim=ends, ylim=ends, aspect=1, xlabel=f"{across[:45]}, %", ylabel=f"{up[:45]}, %")
    axes.legend(loc="upper left")
