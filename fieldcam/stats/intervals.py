"""Means of cover with their spread and 95% interval."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

Values = TypeVar("Values", float, np.ndarray)
Z_95 = statistics.NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    """What cannot be known from the values at hand is None."""

    n: int = 0
    mean: float | None = None
    sd: float | None = None
    cv: float | None = None
    low: float | None = None
    high: float | None = None


def estimate(fractions: Sequence[float], *, lowest: float = 0.0) -> Estimate:
    """Mean, sample SD, CV and Student's 95% interval of the mean, kept within `lowest` to 1."""
    if not fractions:
        return Estimate()
    n, mean = len(fractions), statistics.fmean(fractions)
    if n == 1:
        return Estimate(1, mean)
    sd = math.sqrt(math.fsum((value - mean) ** 2 for value in fractions) / (n - 1))
    margin = margin_95(sd, n)
    cv = sd / mean if mean > 0 else None
    return Estimate(n, mean, sd, cv, max(lowest, mean - margin), min(1.0, mean + margin))


def margin_95(sd: Values, n: int) -> Values:
    """Half of Student's 95% interval for the mean of n values with this sample SD."""
    return t_95(n - 1) * sd / math.sqrt(n)


def wilson(share: Values, pull: Values) -> tuple[Values, Values]:
    """Wilson's interval, which leans away from 0 and 1. `pull` is z² over the sample's size."""
    middle = (share + pull / 2) / (1 + pull)
    half = (pull * share * (1 - share) + pull**2 / 4) ** 0.5 / (1 + pull)
    return middle - half, middle + half


@lru_cache(maxsize=1024)
def t_95(freedom: int) -> float:
    """The two-sided 95% point of Student's t. SciPy has it, but is slow to load on a Pi."""
    if freedom > 200:
        z = Z_95
        return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    low, high = 1.0, 13.0
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if _central_share(middle, freedom) < 0.95 else (low, middle)
    return low


def _central_share(t: float, freedom: int) -> float:
    """P(|T| < t), by the finite series that holds for whole degrees of freedom."""
    angle = math.atan(t / math.sqrt(freedom))
    odd = freedom % 2
    term, series = math.cos(angle) ** odd, 0.0
    for power in range(odd, freedom - 1, 2):
        series += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    series *= math.sin(angle)
    return 2 / math.pi * (angle + series) if odd else series
