"""Shares of classes, from points that come in clusters such as photos or plots."""

from typing import NamedTuple

import numpy as np

from fieldcam.stats import sampling
from fieldcam.stats.intervals import Z_95, t_95, wilson
from fieldcam.stats.sampling import Figure, Sample

_PATCHINESS, _WORTH = 0.4, 3
"""How alike a cluster's points are taken to be, and how many clusters that guess is worth."""


class Shares(NamedTuple):
    """Each is (groups, classes)."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def estimate(sample: Sample, shares: np.ndarray, points: np.ndarray, groups: np.ndarray) -> Shares:
    """`shares` is (clusters, classes), each from its `points`. `groups` is as in `sampling.means`.

    The 95% interval is Wilson's, on the number of independent points that would be as precise as
    the design is. That number lies between the number of clusters and the number of points. Few
    hits cannot show how patchy a class is, so then it leans to that of a patchy one.
    """
    parts = sample.weights / np.bincount(groups, sample.weights)[groups]
    # These three are variances of the mean, for each unit of p (1 - p).
    most, least = np.bincount(groups, parts**2), np.bincount(groups, parts**2 / points)
    patchy = least + _PATCHINESS * (most - least)
    # Where weights differ much, the heavy clusters alone decide the variance (Satterthwaite).
    deciding = most**2 / np.bincount(groups, parts**4)
    freedoms = np.maximum(deciding.round().astype(int) - 1, 1).tolist()
    means, pulls = [], []
    for values in shares.T:
        figures = sampling.means(sample, values, groups)
        mean = np.array([figure.value for figure in figures]).clip(0, 1)
        margin = np.array(list(map(_margin, figures, freedoms)))
        seen = ((margin / Z_95) ** 2 / np.maximum(mean * (1 - mean), 1e-12)).clip(least, most)
        hit = np.minimum(np.bincount(groups, values > 0), np.bincount(groups, values < 1))
        hit *= deciding / np.bincount(groups)
        guess = _WORTH**2 / (_WORTH**2 + hit**2)
        means.append(mean)
        pulls.append(Z_95**2 * (seen + guess * np.maximum(patchy - seen, 0)))
    mean = np.transpose(means)
    low, high = wilson(mean, np.transpose(pulls))
    return Shares(mean, low.clip(0, mean), high.clip(mean, 1))


def _margin(figure: Figure, freedom: int) -> float:
    if figure.margin is None:
        return np.inf
    return figure.margin * t_95(min(freedom, figure.freedom)) / t_95(figure.freedom)
