"""Canopy structure from a zenith mask, as coveR2 defines it (Chianucci et al. 2022)."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

LARGE_GAP = 0.013
"""A gap between crowns is larger than this share of the frame."""
EXTINCTION = 0.5


@dataclass(frozen=True)
class Canopy:
    """What the formulas leave undefined is None."""

    crown_cover: float | None = None
    porosity: float | None = None
    lai_effective: float | None = None
    lai: float | None = None
    clumping: float | None = None


def crown_cover(vegetation: np.ndarray, left_out: np.ndarray | None = None) -> float:
    """One less the share of large gaps, from (H, W) bool masks."""
    gaps = ~vegetation if left_out is None else ~(vegetation | left_out)
    counted = vegetation.size - (0 if left_out is None else int(np.count_nonzero(left_out)))
    stats = cv2.connectedComponentsWithStats(gaps.view(np.uint8), connectivity=8)[2]
    areas = stats[1:, cv2.CC_STAT_AREA]
    return (counted - int(areas[areas > LARGE_GAP * counted].sum())) / counted


def canopy(cover: float | None, crowns: float | None, k: float = EXTINCTION) -> Canopy:
    """The metrics that follow from foliage cover, crown cover and the extinction coefficient."""
    if cover is None or crowns is None:
        return Canopy()
    porosity = max(0.0, 1 - cover / crowns) if crowns else None
    effective = abs(math.log(1 - cover)) / k if cover < 1 else None
    lai = crowns * abs(math.log(porosity)) / k if porosity else None
    clumping = effective / lai if lai and effective is not None else None
    return Canopy(crowns, porosity, effective, lai, clumping)
