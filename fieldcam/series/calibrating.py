"""An index calibrated on field plots: its thresholds, its errors and its charts."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from fieldcam.errors import blamed
from fieldcam.findings import Findings
from fieldcam.series import cover_models
from fieldcam.series.cover_models import MODELS, Calibration
from fieldcam.series.points import Place
from fieldcam.translation import N_, _

ASSUMED = {"ExG": (0.0, 0.17), "NDVI": (0.2, 0.5)}
"""About the paper's boulder fields and summer vegetation; and Sobrino and Raissouni's (2000)."""
_WORDS = {"linear": N_("Linear"), "sqrt": N_("Square root")}


def on_plots(
    found: Findings,
    name: str,
    plots: Sequence[Place],
    index: np.ndarray,
    unsure: np.ndarray,
    soil: float | None,
    vegetation: float | None,
) -> Calibration:
    """`index` is NaN for a plot that is not mapped, and `unsure` is true for one of high Q."""
    observed, key = np.clip([plot["cover"] for plot in plots], 0, 1), name.lower()
    used = np.isfinite(index) & ~unsure
    if not used.all():
        found.notes.append(
            _(
                "Plots left out of the calibration of {index}: {n} masked or out of view, and "
                "{high} of high Q.",
                index=name,
                n=int(np.isnan(index).sum()),
                high=int(unsure.sum()),
            )
        )
    x, y = index[used], observed[used]
    # NDVI is only a comparison, so a lack of plots for it must not stop the run.
    lacking = ((y >= 0.05).all(), (y <= 0.95).all()) if name == "NDVI" else (not plots,) * 2
    ends = [
        assumed if given is None and lacks else given
        for given, assumed, lacks in zip((soil, vegetation), ASSUMED[name], lacking, strict=True)
    ]
    with blamed(name):
        calibration = cover_models.calibrate(x, y, *ends)
    if ends != [soil, vegetation]:
        found.notes.append(
            _(
                "The cover from {index} is not calibrated: with no field plots to set it, a "
                "threshold was assumed. It runs from {soil} to {vegetation}.",
                index=name,
                soil=f"{calibration.soil:.3g}",
                vegetation=f"{calibration.vegetation:.3g}",
            )
        )
    left_out = cover_models.each_left_out(x, y, *ends)
    scores = {
        model: cover_models.agreement(calibration.cover(x, model), y) | _error(left_out[model], y)
        for model in MODELS
    }
    found.summary |= {f"{key}_models": scores, f"{key}_calibration": asdict(calibration)}
    rows = [{"model": model, **asdict(calibration), **score} for model, score in scores.items()]
    found.table(f"{key}-models.csv", rows, N_("Models for {index}"), index=name)
    if plots:
        table = _plot_rows(plots, key, index, used, calibration, left_out)
        found.table(f"{key}-plots.csv", table, N_("Each plot's {index}"), shown=6, index=name)
        for file, draw, title in (
            ("calibration", _draw_curves, N_("Field cover against {index}")),
            ("against-field", _draw_estimates, N_("Cover from {index} against field cover")),
        ):
            drawing = partial(draw, name, index, observed, used, calibration)
            found.figure(f"{key}-{file}.png", drawing, title, index=name)
    return calibration


def plain(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def mean_of(values: np.ndarray) -> float | None:
    return float(np.nanmean(values)) if np.isfinite(values).any() else None


def draw_cells(ndvi: np.ndarray, exg: np.ndarray, figure: Any) -> None:
    axes = _square(figure, _("Cover from NDVI"), _("Cover from {index}", index="ExG"))
    if len(exg):
        bins = axes.hexbin(
            ndvi, exg, gridsize=30, extent=(0, 1, 0, 1), bins="log", cmap="viridis_r"
        )
        figure.colorbar(bins, label=_("Cells"), format="%d", shrink=0.7).minorticks_off()


def _error(estimated: np.ndarray, observed: np.ndarray) -> dict[str, float | None]:
    known = np.isfinite(estimated)
    score = cover_models.agreement(estimated[known], observed[known])
    return {"leave_one_out_rmse": score["rmse"], "leave_one_out_n": score["n"]}


def _plot_rows(
    plots: Sequence[Place],
    key: str,
    index: np.ndarray,
    used: np.ndarray,
    calibration: Calibration,
    left_out: dict[str, np.ndarray],
) -> list[dict[str, Any]]:
    rows, place = [], np.cumsum(used) - 1
    for number, plot in enumerate(plots):
        status = "used" if used[number] else "not_mapped" if np.isnan(index[number]) else "high_q"
        row = {"plot": plot["name"], "field_cover": plot["cover"], key: plain(index[number])}
        row["status"] = status
        for model in MODELS:
            row[model] = plain(float(calibration.cover(index[number], model)))
            alone = left_out[model][place[number]] if used[number] else np.nan
            row[f"{model}_leave_one_out"] = plain(alone)
        rows.append(row)
    return rows


def _draw_curves(
    name: str,
    index: np.ndarray,
    observed: np.ndarray,
    used: np.ndarray,
    calibration: Calibration,
    figure: Any,
) -> None:
    figure.set_size_inches(6.4, 5.6)
    axes, unsure = figure.subplots(), ~used & np.isfinite(index)
    label = _("Used: {n}", n=int(used.sum()))
    axes.plot(index[used], observed[used], "o", color="#555555", alpha=0.7, label=label)
    if unsure.any():
        label = _("Left out, high Q: {n}", n=int(unsure.sum()))
        axes.plot(index[unsure], observed[unsure], "x", color="#9c1010", label=label)
    if unseen := int(np.isnan(index).sum()):
        axes.plot([], [], " ", label=_("Left out, not mapped: {n}", n=unseen))
    ends = np.r_[index[np.isfinite(index)], calibration.soil, calibration.vegetation]
    steps = np.linspace(ends.min() - 0.02, ends.max() + 0.02, 300)
    for model, style in zip(MODELS, ("C0-", "C1--"), strict=True):
        axes.plot(steps, calibration.cover(steps, model), style, lw=2, label=_(_WORDS[model]))
    axes.set(xlabel=name, ylabel=_("Field cover"), ylim=(-0.04, 1.04))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _draw_estimates(
    name: str,
    index: np.ndarray,
    observed: np.ndarray,
    used: np.ndarray,
    calibration: Calibration,
    figure: Any,
) -> None:
    axes = _square(figure, _("Field cover"), _("Cover from {index}", index=name))
    for model, marker in zip(MODELS, "o^", strict=True):
        estimated = calibration.cover(index[used], model)
        axes.plot(observed[used], estimated, marker, alpha=0.7, label=_(_WORDS[model]))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _square(figure: Any, across: str, up: str) -> Any:
    figure.set_size_inches(6.4, 5.6)
    axes = figure.subplots()
    axes.axline((0, 0), slope=1, color="black", linestyle=":")
    axes.set(xlabel=across, ylabel=up, xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), aspect=1)
    return axes
