"""What an audit shows: each method against a person's points, or against reference masks."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fieldcam.display import percent, points
from fieldcam.findings import Findings
from fieldcam.names import natural_key
from fieldcam.stats.confusion import Confusion
from fieldcam.stats.intervals import margin_95
from fieldcam.studies import accuracy
from fieldcam.studies.model_report import one_to_one
from fieldcam.translation import N_, _

IN_USE = N_("in use")
CLASSES = ("other", "vegetation")


@dataclass(frozen=True, eq=False)
class Checked:
    """One photo."""

    label: str
    land_use: str
    counts: Mapping[str, np.ndarray]
    """For each method, 2 × 2: rows are the method's class, and columns the reference's."""

    def covers(self, method: str) -> tuple[float, float]:
        """The reference's and the method's, over the same points or pixels."""
        counts = self.counts[method]
        return float(counts[:, 1].sum() / counts.sum()), float(counts[1].sum() / counts.sum())

    def agreement(self, method: str) -> float:
        return float(np.trace(self.counts[method]) / self.counts[method].sum())


def summarise(photos: Sequence[Checked]) -> dict[str, Any]:
    """Each photo counts once, whatever its size. Methods that a photo lacks are left out."""
    methods = [name for name in photos[0].counts if all(name in p.counts for p in photos)]
    rows = sorted(
        (_score(photos, name) for name in methods), key=lambda row: (-row["agreement"], row["mae"])
    )
    best, *rest = [row["method"] for row in rows if row["method"] != IN_USE] or [None]
    by_use = defaultdict(list)
    for photo in photos:
        by_use[photo.land_use].append(photo)
    return {
        "photos": len(photos),
        "methods": rows,
        "best": best,
        "close_to_best": [name for name in rest if not _beats(photos, str(best), name)],
        "land_uses": [
            {"land_use": use, "photos": len(group), "method": name} | _accuracy(group, name)
            for name in sorted(methods, key=lambda name: name != IN_USE)
            for use, group in sorted(by_use.items(), key=lambda item: natural_key(item[0]))
        ],
        "in_use": _pooled(photos, IN_USE).summary() if IN_USE in methods else None,
    }


def verdicts(found: Mapping[str, Any]) -> list[str]:
    said = [
        _(
            "The figures in use agree with the reference on {share} of {n} photos' area. "
            "Their bias is {bias} points of cover (95% interval {low} to {high}).",
            share=percent(row["agreement"]),
            n=found["photos"],
            bias=points(row["bias"]),
            low=points(row["bias_low"]),
            high=points(row["bias_high"]),
        )
        for row in found["methods"]
        if row["method"] == IN_USE
    ]
    if found["best"]:
        said.append(_("The method that agrees best is {name}.", name=found["best"]))
    if close := ", ".join(found["close_to_best"]):
        said.append(_("This audit is too small to tell it from: {names}.", names=close))
    return said


def report(out: Findings, photos: Sequence[Checked], notes: Sequence[str]) -> Findings:
    out.summary |= (found := summarise(photos))
    out.notes += notes
    out.verdicts += verdicts(found)
    out.table("methods.csv", found["methods"], N_("Each method"))
    shown = sum(row["method"] == IN_USE for row in found["land_uses"])
    out.table("land-uses.csv", found["land_uses"], N_("Accuracy (AC) by land use"), shown=shown)
    rows = [
        {"photo": photo.label, "land_use": photo.land_use, "method": name}
        | dict(zip(("reference", "cover"), photo.covers(name), strict=True))
        for photo in photos
        for name in photo.counts
    ]
    out.table("photos.csv", rows, N_("Each photo"), shown=0)
    if found["in_use"]:
        pooled, pairs = _pooled(photos, IN_USE), np.array([p.covers(IN_USE) for p in photos])
        out.table("matrix.csv", pooled.rows(), N_("Confusion matrix"))
        out.table("classes.csv", accuracy.class_rows(pooled), N_("User's and producer's accuracy"))
        draw = partial(one_to_one, pairs, _("Reference"), _("In use"), None)
        out.figure("one-to-one.png", draw, N_("Each photo"))
    wrong = {_(row["method"]): 100 * (1 - row["agreement"]) for row in found["methods"]}
    out.bars("methods.png", wrong, _("Wrongly classed, %"), N_("Each method"))
    return out


def _pooled(photos: Sequence[Checked], method: str) -> Confusion:
    return Confusion(CLASSES, np.sum([photo.counts[method] for photo in photos], axis=0))


def _score(photos: Sequence[Checked], method: str) -> dict[str, Any]:
    misses = [b - a for a, b in (photo.covers(method) for photo in photos)]
    pooled, bias, margin = _pooled(photos, method), statistics.fmean(misses), None
    if len(photos) > 1:
        # Points of one photo err together, so the photo is the unit. The floor is the error of the
        # points alone, with one more disagreement each way, for when none was seen.
        floor = math.sqrt(pooled.n - np.trace(pooled.counts) + 2) / (pooled.n + 2)
        margin = max(_margin(misses), 1.96 * floor)
    return {
        "method": method,
        "agreement": statistics.fmean(photo.agreement(method) for photo in photos),
        "kappa": pooled.kappa,
        "bias": bias,
        "bias_low": None if margin is None else max(-1.0, bias - margin),
        "bias_high": None if margin is None else min(1.0, bias + margin),
        "mae": statistics.fmean(map(abs, misses)),
        "ac": _accuracy(photos, method)["ac"],
    }


def _accuracy(photos: Sequence[Checked], method: str) -> dict[str, Any]:
    """Equation 9 of Salas-Aguilar et al. (2017), in percent. It is undefined for a bare photo."""
    pairs = [photo.covers(method) for photo in photos]
    errors = [abs(a - b) / a for a, b in pairs if a > 0]
    return {
        "reference": statistics.fmean(a for a, _b in pairs),
        "cover": statistics.fmean(b for _a, b in pairs),
        "ac": 100 * (1 - statistics.fmean(errors)) if errors else None,
        "bare_photos": len(pairs) - len(errors),
    }


def _beats(photos: Sequence[Checked], one: str, other: str) -> bool:
    leads = [photo.agreement(one) - photo.agreement(other) for photo in photos]
    return len(leads) > 2 and statistics.fmean(leads) > _margin(leads)


def _margin(values: Sequence[float]) -> float:
    return margin_95(statistics.stdev(values), len(values))
