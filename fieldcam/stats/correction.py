"""The difference estimator: a survey's mean, plus the mean error that an audit found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldcam.stats import sampling
from fieldcam.stats.intervals import t_95
from fieldcam.stats.sampling import Figure, Sample

LEAST_PLOTS = 3
"""A group is corrected only by its own photos, since a classifier errs by the kind of ground."""


@dataclass(frozen=True, eq=False)
class Errors:
    """The audit of one view. The first five have an entry for each audited photo."""

    plots: np.ndarray
    """The place of its plot in the sample."""
    differences: np.ndarray
    """The reference's cover less the machine's."""
    effects: np.ndarray
    """How far its station's figure moves with it: 1, or for the total, the other view's gaps."""
    shares: np.ndarray
    """How much of its plot it stands for, up to a factor that all share."""
    points: np.ndarray
    """Its labelled points. A mask has infinitely many."""
    photographed: np.ndarray
    """For each plot of the sample, the share of its stations that has a photo. An observed zero
    has no classifier's error."""


@dataclass(frozen=True)
class Correction:
    figure: Figure
    bias: float
    """The plain mean less the corrected one."""
    bias_se: float | None
    photos: int
    plots: int

    def larger_audit(
        self, wanted: float, most: float = math.inf
    ) -> tuple[float, float, float] | None:
        """How many times as large the audit must be, the margin then, and the least one possible.

        It aims at the `wanted` margin if that is in reach, and else halfway to the least. It grows
        `most` times at most.
        """
        margin, se = self.figure.margin, self.figure.se
        if not (margin and se and self.bias_se):
            return None
        rest = max(se**2 - self.bias_se**2, 0)
        least = margin / se * rest**0.5
        aim = wanted if (3 * least + margin) / 4 <= wanted < margin else (least + margin) / 2
        times = min(self.bias_se**2 / max((aim * se / margin) ** 2 - rest, 1e-300), most)
        return times, margin / se * (rest + self.bias_se**2 / times) ** 0.5, least


def corrected(
    sample: Sample, values: np.ndarray, audits: Sequence[Errors], groups: np.ndarray | None = None
) -> list[Correction | None]:
    """As `sampling.means`. Two audits are of the two views of a total cover."""
    least = 1 if groups is None else LEAST_PLOTS
    groups = np.zeros(len(values), int) if groups is None else groups
    shares = sampling.linearised(sample, values, groups)[1]
    audited = {group for errors in audits for group in groups[errors.plots].tolist()}
    return [
        _correct(sample, plain, groups == group, shares, audits, least)
        if group in audited
        else None
        for group, plain in enumerate(sampling.means(sample, values, groups))
    ]


def _correct(
    sample: Sample,
    plain: Figure,
    inside: np.ndarray,
    shares: np.ndarray,
    audits: Sequence[Errors],
    least: int,
) -> Correction | None:
    weights, count = sample.weights * inside, len(inside)
    own = shares * inside
    own -= (np.bincount(sample.strata, own) / np.bincount(sample.strata))[sample.strata]
    shift, apart, together, floor = 0.0, np.zeros(count), 0.0, 0.0
    clusters, photos, seen, used = math.inf, 0, np.zeros(count, bool), []
    for errors in audits:
        if not (reach := weights @ errors.photographed / weights.sum()):
            continue
        each = _by_stratum(sample, weights, errors)
        by_plot = np.bincount(errors.plots, each, count)
        if np.count_nonzero(by_plot) < least:
            return None
        used.append((errors, reach, each, by_plot))
    raw = [reach * (each @ errors.differences) for errors, reach, each, _by_plot in used]
    for (errors, reach, each, by_plot), mean in zip(used, raw, strict=True):
        # The other view's correction closes some of the gaps through which this one counts.
        moved = errors.differences * (errors.effects - (sum(raw) - mean))
        shift += reach * (each @ moved)
        part, pull = _residuals(
            sample.strata, by_plot, np.bincount(errors.plots, each * moved, count)
        )
        part *= reach
        # A plot that weighs much pulls the mean towards itself, and so hides its own error.
        apart += part / np.sqrt(np.maximum(1 - pull, 1e-12))
        together += own @ part
        # Points that all agree do not prove that the rest would.
        floor += 2 * (reach / (errors.points[each > 0].sum() + 2)) ** 2
        several = np.count_nonzero(by_plot) > 1
        # Where weights differ, the heavy plots alone decide the variance (Satterthwaite).
        deciding = (by_plot @ by_plot) ** 2 / (by_plot**4).sum()
        clusters = min(clusters, deciding if several else 0)
        photos, seen = photos + int(np.count_nonzero(each)), seen | (by_plot > 0)
    shift += raw[0] * raw[1] if len(raw) == 2 else 0  # It was taken off for both views.
    about = photos, int(seen.sum())
    if plain.se is None or plain.margin is None or not clusters:
        return Correction(Figure(plain.n, plain.value + shift), -shift, None, *about)
    # A classifier that misses a share of the cover also makes plots look more alike than they are.
    # The covariance gives that spread back. It is never let narrow the interval.
    of_plots, of_audit = plain.se**2 + 2 * max(together, 0), max(float(apart @ apart), floor)
    variance = of_plots + of_audit
    doubt = of_plots**2 / plain.freedom + of_audit**2 / max(clusters - 1, 1)
    freedom = max(1, round(variance**2 / doubt)) if doubt else plain.freedom
    widened = variance + (plain.margin / t_95(plain.freedom)) ** 2 - plain.se**2
    margin = t_95(freedom) * max(widened, 0) ** 0.5
    figure = Figure(plain.n, float(plain.value + shift), float(variance**0.5), freedom, margin)
    return Correction(figure, float(-shift), of_audit**0.5, *about)


def _by_stratum(sample: Sample, weights: np.ndarray, errors: Errors) -> np.ndarray:
    """The photos' weights, which add up to 1. A stratum has its own share, however many it got."""
    each, strata = weights[errors.plots] * errors.shares, sample.strata[errors.plots]
    due = np.bincount(sample.strata, weights * errors.photographed)
    each *= due[strata] / np.maximum(np.bincount(strata, each)[strata], 1e-300)
    return each / max(each.sum(), 1e-300)


def _residuals(
    strata: np.ndarray, weights: np.ndarray, sums: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each plot's weighted error less the mean's, and the plot's own part in that mean.

    The mean is its stratum's, or that of all if the stratum has few audited plots.
    """
    enough = (np.bincount(strata, weights > 0) >= LEAST_PLOTS)[strata]
    weight = np.where(enough, np.bincount(strata, weights)[strata], 1)
    mean = np.where(enough, np.bincount(strata, sums)[strata], sums.sum()) / weight
    return sums - weights * mean, weights / weight
