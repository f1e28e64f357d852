"""Means and totals from a stratified, weighted sample (Cochran 1977; Lumley 2004)."""

import math
from dataclasses import dataclass

import numpy as np

from fieldcam.stats.intervals import t_95


@dataclass(frozen=True, eq=False)
class Sample:
    """One entry for each unit, such as a plot. No finite population correction is made."""

    weights: np.ndarray
    strata: np.ndarray
    """Numbered from 0, with no number left out."""

    @classmethod
    def simple(cls, count: int) -> "Sample":
        return cls(np.ones(count), np.zeros(count, int))


@dataclass(frozen=True)
class Figure:
    """An estimate. With one unit behind it, it has no error."""

    n: int
    value: float
    se: float | None = None
    freedom: int = 0
    margin: float | None = None
    """Half of the 95% interval."""

    def interval(
        self, lowest: float = -math.inf, highest: float = math.inf
    ) -> tuple[float | None, float | None]:
        if self.margin is None:
            return None, None
        low, high = self.value - self.margin, self.value + self.margin
        return min(max(low, lowest), highest), max(min(high, highest), lowest)


def means(sample: Sample, values: np.ndarray, groups: np.ndarray | None = None) -> list[Figure]:
    """The mean of each group, numbered from 0 and none empty, or with no groups of the whole.

    A group that cuts across strata is a ratio, and its variance comes by linearisation.
    """
    groups = np.zeros(len(values), int) if groups is None else groups
    found, shares = linearised(sample, values, groups)
    return _figures(sample, found, shares, groups, centred=True)


def totals(sample: Sample, values: np.ndarray, groups: np.ndarray | None = None) -> list[Figure]:
    """As `means`, for the sum over all that the weights stand for."""
    groups = np.zeros(len(values), int) if groups is None else groups
    shares = sample.weights * values
    return _figures(sample, np.bincount(groups, shares), shares, groups, centred=False)


def linearised(
    sample: Sample, values: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's mean, and each unit's share in the error of its group's mean."""
    weight = np.bincount(groups, sample.weights)
    found = np.bincount(groups, sample.weights * values) / weight
    return found, sample.weights * (values - found[groups]) / weight[groups]


def units_needed(figure: Figure, margin: float) -> int | None:
    """How many units, spread as these are, would bring the interval within ± `margin`."""
    if figure.margin is None:
        return None
    spread, lost = figure.margin / t_95(figure.freedom) * figure.n**0.5, figure.n - figure.freedom
    count = max(lost + 1, math.floor((1.959 * spread / margin) ** 2))
    while count < 1e6 and t_95(count - lost) * spread > margin * count**0.5:
        count += 1
    return count


def _figures(
    sample: Sample, found: np.ndarray, shares: np.ndarray, groups: np.ndarray, *, centred: bool
) -> list[Figure]:
    sizes, members = np.bincount(sample.strata), np.bincount(groups)
    cells, cell = np.unique(groups * len(sizes) + sample.strata, return_inverse=True)
    group, size = cells // len(sizes), sizes[cells % len(sizes)]
    sums, squares = np.bincount(cell, shares), np.bincount(cell, shares**2)
    # The one unit of a stratum is taken to vary as all of its group do, or by its own distance.
    plain = shares / sample.weights
    apart = plain - (np.bincount(groups, plain) / members)[groups]
    spread = np.bincount(groups, apart**2) / np.maximum(members - 1, 1)
    lonely = np.bincount(cell, sample.weights**2 * np.maximum(spread[groups], apart**2))
    scatter = np.where(size > 1, np.maximum(squares - sums**2 / size, 0), lonely)
    factor = size / np.maximum(size - 1, 1)
    variances = np.bincount(group, factor * scatter)
    # Linearisation takes a small group's own mean for the true one. Its interval allows for that.
    own = (members / np.maximum(members - 1, 1))[group] if centred else 1
    widened = np.bincount(group, np.maximum(factor, own) * scatter)
    # A stratum costs a group as much of a degree of freedom as the group has of the stratum.
    lost = np.maximum(np.rint(np.bincount(group, np.bincount(cell) / size)), 1).astype(int)
    freedoms = np.maximum(members - lost, 1)
    return [
        Figure(n, value, variance**0.5, freedom, t_95(freedom) * wide**0.5)
        if n > 1
        else Figure(n, value)
        for n, value, variance, wide, freedom in zip(
            *(each.tolist() for each in (members, found, variances, widened, freedoms)), strict=True
        )
    ]
