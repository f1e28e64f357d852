"""A hemisphere's figures: of one photo, of a plot, or of any set of stations."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from fieldcam.hemisphere.gaps import Gaps, leaf_area, mean_of_known
from fieldcam.hemisphere.light import direct_share
from fieldcam.protocol.fisheye import Light, Rings

_SHARES = 5


@dataclass(frozen=True)
class Figures:
    """What is undefined or not known is None. All but the two LAIs run from 0 to 1."""

    lai_effective: float | None = None
    lai: float | None = None
    clumping: float | None = None
    difn: float | None = None
    openness: float | None = None
    sky_view: float | None = None
    light_direct: float | None = None
    light_diffuse: float | None = None
    light_total: float | None = None


NAMES = tuple(field.name for field in fields(Figures))


def terms_of(gaps: Gaps, latitude: float | None, light: Light) -> np.ndarray:
    """A photo as numbers that can be averaged: the last five figures, and then its rings.

    The sky is taken to be evenly bright, so the diffuse light is the sky view.
    """
    direct = np.nan
    if gaps.sky_map is not None and latitude is not None:
        direct = direct_share(gaps.sky_map, latitude, light)
    total = light.diffuse_share * gaps.sky_view + (1 - light.diffuse_share) * direct
    shares = gaps.openness, gaps.sky_view, direct, gaps.sky_view, total
    return np.round(np.concatenate([shares, gaps.by_ring.ravel()]), 9)


def figures(rings: Rings, terms: Sequence[np.ndarray] | np.ndarray) -> Figures:
    """Over some photos' terms: the mean gap fractions give effective LAI, and their logs LAI.

    A figure that half of the photos lack is None.
    """
    if not len(terms):
        return Figures()
    effective, lai, difn = leaf_area(rings, [own[_SHARES:].reshape(2, -1) for own in terms])
    each = np.array(terms)[:, :_SHARES]
    shares = np.where(np.isnan(each).mean(axis=0) < 0.5, mean_of_known(each, 0), np.nan).tolist()
    found = effective, lai, min(1.0, effective / lai) if lai else np.nan, difn, *shares
    return Figures(*(None if np.isnan(value) else value for value in found))
