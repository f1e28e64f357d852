"""Accuracy and areas from points drawn within a map's classes (Olofsson et al. 2014).

Written as ratios of stratified totals (Stehman 2014), so that a class may hold several strata.
"""

from dataclasses import dataclass

import numpy as np

from fieldcam.stats.intervals import Z_95

Figures = dict[str, float | None]


@dataclass(frozen=True, eq=False)
class Stratified:
    counts: np.ndarray
    """(strata, classes) of points by their reference class. No row is empty."""
    mapped: np.ndarray
    """Each stratum's class on the map, as a column of `counts`."""
    areas: np.ndarray

    def overall(self) -> Figures:
        return self._ratio("overall", self._right, np.ones(1))

    def of_class(self, number: int) -> Figures:
        """Its user's and producer's accuracy, and its share of the area."""
        on_map, truly = self.mapped[:, None] == number, np.arange(self.counts.shape[1]) == number
        return (
            self._ratio("users", on_map & truly, on_map)
            | self._ratio("producers", on_map & truly, truly)
            | self._ratio("share", truly, np.ones(1))
        )

    @property
    def _right(self) -> np.ndarray:
        return self.mapped[:, None] == np.arange(self.counts.shape[1])

    def _ratio(self, name: str, part: np.ndarray, whole: np.ndarray) -> Figures:
        """`part` and `whole` say which cells of `counts` they hold. One point has no variance."""
        sizes, weights = self.counts.sum(axis=1), self.areas / self.areas.sum()
        within, keys = (
            self.counts / sizes[:, None],
            [name + e for e in ("", "_se", "_low", "_high")],
        )
        if not (total := float(weights @ (within * whole).sum(axis=1))):
            return dict.fromkeys(keys)
        value = float(weights @ (within * part).sum(axis=1)) / total
        bears = np.broadcast_to(whole, within.shape).any(axis=1)
        if (sizes[bears] < 2).any():
            return dict.fromkeys(keys) | {name: value}
        errors = np.broadcast_to(part - value * whole, within.shape)
        spread = (within * (errors - (within * errors).sum(axis=1)[:, None]) ** 2).sum(axis=1)
        se = float(weights**2 @ (spread / np.maximum(sizes - 1, 1))) ** 0.5 / total
        ends = max(0.0, value - Z_95 * se), min(1.0, value + Z_95 * se)
        return dict(zip(keys, (value, se, *ends), strict=True))
