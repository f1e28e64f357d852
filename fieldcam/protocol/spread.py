"""Judging a position by where the other plots are."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

from fieldcam.errors import InputError
from fieldcam.protocol.coordinates import parse_latitude, parse_longitude
from fieldcam.protocol.positions import Fix, distance_m

_NEAR_M, _FAR_M = 20_000, 1_000_000


def position(latitude: str | None, longitude: str | None) -> Fix | None:
    try:
        return Fix(parse_latitude(latitude or ""), parse_longitude(longitude or ""))
    except InputError:
        return None


@dataclass(frozen=True)
class Spread:
    """Medians, so that a few wrong places move neither."""

    centre: Fix
    radius_m: float

    @classmethod
    def of(cls, places: Sequence[Fix]) -> Self | None:
        if not places:
            return None
        centre = Fix(
            statistics.median_low(fix.latitude for fix in places),
            statistics.median_low(fix.longitude for fix in places),
        )
        return cls(centre, statistics.median_low(distance_m(centre, fix) for fix in places))

    def away_m(self, fix: Fix) -> float:
        return distance_m(fix, self.centre)

    def is_far(self, fix: Fix) -> bool:
        return self.away_m(fix) > max(_FAR_M / 2, 10 * self.radius_m)

    def looks_swapped(self, typed: Fix, turned: Fix) -> bool:
        return self.away_m(typed) > max(_FAR_M, 3 * self.away_m(turned))

    def lacks_a_sign(self, fix: Fix) -> bool:
        """Whether it is far outside the others, and a minus sign would bring it back."""
        norths, easts = ((at, -abs(at)) for at in (fix.latitude, fix.longitude))
        signed = min(self.away_m(Fix(*at)) for at in product(norths, easts))
        return self.away_m(fix) > max(_NEAR_M, 10 * self.radius_m, 5 * signed)
