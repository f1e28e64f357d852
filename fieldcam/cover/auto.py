"""Method `auto`: a network gives each pixel's share of vegetation, and how far to trust it."""

import math
from dataclasses import replace

import cv2
import numpy as np

from fieldcam.cover.classification import Classification
from fieldcam.cover.network import look, shares
from fieldcam.cover.pixels import histogram, resample, sample
from fieldcam.cover.thresholds import LEVELS

MOST_DOUBT = {"nadir": 0.15, "zenith": 0.05}
"""Above this, the whole figure may be off by 0.10."""
_MARGIN = {"nadir": 0.2, "zenith": 0.04}
"""A share this near to 0 or 1 counts as that. Spread over a frame, it is doubt and not leaves."""
_FEWEST_PIXELS = 100 * 100
_CUTS = slice(50, 205)


def auto(rgb: np.ndarray, counted: np.ndarray | None = None, *, view: str) -> Classification:
    """Classify an (H, W, 3) uint8 sRGB frame. The score is 255 × a pixel's share of vegetation.

    The threshold gives the mask the area that the shares add up to. A fixed one would lose twigs
    and blades thinner than a pixel, and close the smallest gaps.
    """
    if counted is not None:
        left, top, width, height = cv2.boundingRect(counted.view(np.uint8))
        if width * height < 0.7 * counted.size:  # Wide margins would take up the working size.
            box = np.s_[top : top + height, left : left + width]
            return _in_frame(auto(rgb[box], counted[box], view=view), box, counted.shape)
    seen = look(rgb, view)
    score, doubt = shares(seen), _mean(seen.doubt, counted)
    if view == "nadir":  # Errors in litter and fine grass cancel out. Those in patches add up.
        doubt = math.sqrt(doubt * max(_suspect_share(seen.picture, score, counted), 0.07))
    elif doubt > MOST_DOUBT[view]:  # Smooth bark looks like cloud at night, but has less blue.
        red, green, blue = cv2.split(seen.picture)
        warm = cv2.max(red, green)
        score[(score > 25) & (warm < 110) & (blue < 0.6 * warm)] = 255
    if score.size > rgb.shape[0] * rgb.shape[1]:
        score = cv2.resize(score, rgb.shape[1::-1], interpolation=cv2.INTER_AREA)
    counts = histogram(score, None if counted is None else resample(counted, score.shape))
    return Classification(
        score,
        equal_area_threshold(counts, _MARGIN[view]),
        {"grid": list(score.shape), "doubt": round(doubt, 3)},
        ("uncertain",) if doubt > MOST_DOUBT[view] or score.size < _FEWEST_PIXELS else (),
        up=_mean(seen.up, counted),
    )


def _in_frame(
    found: Classification, box: tuple[slice, slice], shape: tuple[int, ...]
) -> Classification:
    """The classification of a part of a frame, on a grid that spans all of it."""
    margins = []
    for part, cells, side in zip(box, found.score.shape, shape, strict=True):
        scale = cells / (part.stop - part.start)
        margins.append((round(part.start * scale), round((side - part.stop) * scale)))
    score = np.pad(found.score, margins)
    return replace(found, score=score, parameters={**found.parameters, "grid": list(score.shape)})


def equal_area_threshold(counts: np.ndarray, margin: float) -> int:
    """For the 256 counts of a score. Of thresholds that do equally well, the middle one."""
    above = counts.sum() - np.cumsum(counts)
    area = counts @ np.clip((LEVELS / 255 - margin) / (1 - 2 * margin), 0, 1)
    miss = np.abs(above - area)[_CUTS]
    return int(np.median(LEVELS[_CUTS][miss == miss.min()]))


def _suspect_share(rgb: np.ndarray, score: np.ndarray, counted: np.ndarray | None) -> float:
    """Of patches that are undecided throughout, and of magenta: flowers, or leaves in a cast."""
    undecided = cv2.erode(
        cv2.inRange(score, np.array(26), np.array(229)), np.ones((5, 5), np.uint8)
    )
    red, green, blue = cv2.split(cv2.blur(sample(rgb, 10_000), (5, 5)) + np.float32(10))
    magenta = np.minimum(red, blue) > 1.06 * green
    return _mean((magenta | (sample(undecided, 10_000) > 0)).astype(np.float32), counted)


def _mean(cells: np.ndarray, counted: np.ndarray | None) -> float:
    if counted is None:
        return float(cells.mean())
    part = cv2.resize(counted.view(np.uint8) * 255, cells.shape[::-1], interpolation=cv2.INTER_AREA)
    return float(np.average(cells, weights=part + 1e-6))
