"""Flare and glare, found by comparing a day's frames with each other.

Sunlight multiplies what a place reflects, so the place keeps its texture and colour. Flare adds
light, and glare burns it out, so both flatten it.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from fieldcam.series import regions, screening
from fieldcam.series.frames import Frame

SAMPLE = 7
_BLOCKS = 16, 12
_BRIGHTER, _FLATTER, _LEAST_SHARE = 1.05, 0.78, 0.02
_TEXTURED, _GREEN, _SKY = 0.03, 0.1, 190


def describe(small: np.ndarray) -> np.ndarray:
    """(3, blocks) of an aligned sketch: brightness, local contrast and ExG. NaN where unseen."""
    layers = (small.astype(np.float32), np.abs(screening.edges(small)), ~regions.seen(small) * 1.0)
    rgb, contrast, black = (cv2.resize(x, _BLOCKS, interpolation=cv2.INTER_AREA) for x in layers)
    light = rgb.mean(axis=2)
    found = np.array([light, contrast, rgb[..., 1] / np.maximum(light, 1) - 1])
    return np.where(black > 0.05, np.nan, found).reshape(3, -1)


def is_flared(own: np.ndarray, others: Sequence[np.ndarray]) -> bool:
    """From what `describe` gave of a frame, and of some others of its day."""
    if not others:
        return False
    (light, contrast, green), known = own, np.ma.masked_invalid(np.array(others))
    usual, texture, colour = np.ma.median(known, axis=0).filled(np.nan)
    flat = (texture > _TEXTURED) & (contrast < _FLATTER * texture)
    pale = (colour > _GREEN) & (green < _FLATTER * colour)
    washed = (usual < _SKY) & (light > _BRIGHTER * usual + 3) & (flat | pale)
    return bool(washed.mean() >= _LEAST_SHARE)


def sample_order(frames: Sequence[Frame]) -> list[Frame]:
    """Of a day's frames in time order: any first few are spread over its daylight."""

    def rank(number: int) -> tuple[bool, float]:
        time = frames[number].time
        return not (time and 8 <= time.hour < 16), number * 0.618034 % 1

    return [frames[number] for number in sorted(range(len(frames)), key=rank)]
