"""The mean over a round plot from stations in it, whose neighbours are alike."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fieldcam.stats.intervals import Estimate, estimate, t_95, wilson

Places = tuple[complex, ...]
"""Metres from the plot's centre, as east + north × i."""

# Stations d apart correlate as 0.9 exp(−(d / 4.5 m)²). Fitted to synthetic stands.
_RANGE_M, _OWN_SHARE = 4.5, 0.1
_LEAST_MARGIN = 0.01
"""Stations that all agree do not prove that the ground between them does."""


def sunflower(count: int, radius_m: float) -> np.ndarray:
    """Places spread evenly over a disc."""
    order = np.arange(count) + 0.5
    return radius_m * np.sqrt(order / count) * np.exp(1j * order * math.pi * (3 - math.sqrt(5)))


@lru_cache(maxsize=512)
def area_weights(places: Places, radius_m: float) -> np.ndarray:
    """The share of the plot that is nearest to each station."""
    distinct, which, copies = np.unique(places, return_inverse=True, return_counts=True)
    nearest = np.argmin([_to_ground(place, radius_m) for place in distinct.tolist()], axis=0)
    return (np.bincount(nearest, minlength=len(distinct)) / len(nearest) / copies)[which]


def plot_estimate(
    covers: Sequence[float], places: Places, radius_m: float, *, weighted: bool = False
) -> Estimate:
    """The plain or area-weighted mean, with a 95% interval for the whole plot's cover."""
    plain = estimate(covers)
    if plain.mean is None or plain.sd is None:
        return plain
    mean = float(area_weights(places, radius_m) @ covers) if weighted else plain.mean
    mean = min(1.0, max(0.0, mean))
    low, high = plot_interval(np.array(mean), np.array(plain.sd), places, radius_m, weighted)
    return replace(plain, mean=mean, low=float(low), high=float(high))


def plot_interval(
    mean: np.ndarray, sd: np.ndarray, places: Places, radius_m: float, weighted: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's interval on the stations' effective number."""
    reach = (_margin_per_sd(places, radius_m, weighted) * sd) ** 2
    low, high = wilson(mean, reach / np.maximum(mean * (1 - mean), 1e-9))
    low, high = np.minimum(low, mean - _LEAST_MARGIN), np.maximum(high, mean + _LEAST_MARGIN)
    return low.clip(0, 1), high.clip(0, 1)


@lru_cache(maxsize=512)
def _margin_per_sd(places: Places, radius_m: float, weighted: bool) -> float:
    """Student's t, on Satterthwaite's degrees of freedom, times the error per unit of sample SD."""
    at, n = np.array(places), len(places)
    weights = area_weights(places, radius_m) if weighted else np.full(n, 1 / n)
    among = _correlation(at[:, None] - at) + _OWN_SHARE * np.eye(n)
    error = (
        weights @ among @ weights
        - 2 * weights @ [_with_plot(place, radius_m) for place in places]
        + _within_plot(radius_m)
    )
    centred = among - among.mean(axis=0)
    spread = np.trace(centred)
    freedom = max(1, round(spread**2 / np.sum(centred * centred.T)))
    return t_95(freedom) * math.sqrt(max(error, 0) * (n - 1) / spread)


def _correlation(apart: np.ndarray) -> np.ndarray:
    return (1 - _OWN_SHARE) * np.exp(-((np.abs(apart) / _RANGE_M) ** 2))


@lru_cache(maxsize=256)
def _to_ground(place: complex, radius_m: float) -> np.ndarray:
    """Distances to places all over the plot. Each new photo asks for them again."""
    return np.abs(place - sunflower(5000, radius_m)).astype(np.float32)


@lru_cache(maxsize=256)
def _with_plot(place: complex, radius_m: float) -> float:
    """The mean correlation of a place with the whole plot."""
    return float(_correlation(_to_ground(place, radius_m).astype(float)).mean())


@lru_cache(maxsize=16)
def _within_plot(radius_m: float) -> float:
    return float(
        _correlation(np.abs(sunflower(100, radius_m))[:, None] - sunflower(2000, radius_m)).mean()
    )
