"""Thresholds from 256-bin histograms."""

import math
from dataclasses import dataclass

import numpy as np

LEVELS = np.arange(256.0)


@dataclass(frozen=True)
class Gaussian:
    weight: float
    mean: float
    sd: float


def otsu(counts: np.ndarray) -> np.ndarray:
    """Otsu's threshold for each histogram along the last axis: the lower class is <= it.

    Where empty bins leave several thresholds equally good, this is the middle one.
    """
    below = np.cumsum(counts, axis=-1, dtype=float)
    moment = np.cumsum(counts * LEVELS, axis=-1)
    total, total_moment = below[..., -1:], moment[..., -1:]
    pairs = below * (total - below)
    between = (total_moment * below - moment * total) ** 2 / np.where(pairs > 0, pairs, np.inf)
    first = between.argmax(axis=-1)
    last = 255 - between[..., ::-1].argmax(axis=-1)
    return (first + last) // 2


def fit_two_gaussians(counts: np.ndarray, start: float) -> tuple[Gaussian, Gaussian] | None:
    """Expectation-maximisation from a split at `start`; the lower mean comes first.

    None when one side of the split is, or becomes, all but empty.
    """
    share = counts / counts.sum()
    member = np.array([start >= LEVELS, start < LEVELS], dtype=float)
    previous = np.zeros(2)
    for _ in range(200):
        mass = member * share
        weight = mass.sum(axis=1)
        if weight.min() < 1e-5:
            return None
        mean = mass @ LEVELS / weight
        squares = (LEVELS - mean[:, None]) ** 2
        variance = (mass * squares).sum(axis=1) / weight + 1 / 12  # Rounding to whole levels.
        if np.abs(mean - previous).max() < 1e-3:
            break
        previous = mean
        log_density = np.log(weight / np.sqrt(variance))[:, None] - squares / variance[:, None] / 2
        member = np.exp(log_density - np.logaddexp(*log_density))
    low, high = (
        Gaussian(float(weight[i]), float(mean[i]), math.sqrt(variance[i])) for i in np.argsort(mean)
    )
    return low, high


def crossing(low: Gaussian, high: Gaussian) -> float | None:
    """Where two weighted Gaussians are equal between their means, if they are anywhere.

    Equations 6 and 7 of Salas-Aguilar et al. (2017), with the squares that the print lost.
    """
    v1, v2 = low.sd**2, high.sd**2
    a = v1 - v2
    b = 2 * (low.mean * v2 - high.mean * v1)
    c = v1 * high.mean**2 - v2 * low.mean**2
    c += 2 * v1 * v2 * math.log(high.sd * low.weight / (low.sd * high.weight))
    discriminant = b * b - 4 * a * c
    if discriminant < 0:
        return None
    # This form of the roots stays exact as A goes to 0, where it gives -C / B.
    q = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
    roots = ([c / q] if q else []) + ([q / a] if a else [])
    return next((root for root in roots if low.mean < root < high.mean), None)


def class_means(counts: np.ndarray, cut: int) -> tuple[float, float]:
    """The mean level at or below a cut, and above it. An empty class is put at the cut."""
    low, high = (
        float(counts[side] @ LEVELS[side] / counts[side].sum()) if counts[side].any() else cut
        for side in (slice(cut + 1), slice(cut + 1, None))
    )
    return low, high


def two_corners(counts: np.ndarray) -> tuple[int, int]:
    """The Rosin corner on the inner side of the dark peak, and that of the bright peak.

    A corner is the bin furthest below the line from its peak down to zero at the other peak.
    """
    split = min(int(otsu(counts)), 254)
    dark, bright = int(counts[: split + 1].argmax()), split + 1 + int(counts[split + 1 :].argmax())
    between = counts[dark : bright + 1]
    slope = np.linspace(1, 0, len(between))
    low = dark + int((between[0] * slope - between).argmax())
    high = bright - int((between[-1] * slope - between[::-1]).argmax())
    return min(low, high), max(low, high)
