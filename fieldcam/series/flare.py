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
_WASHED, _WASHED_SHARE = 0.7, 0.025
_VEILED, _VEILED_SHARE = 0.8, 0.2
_TEXTURED, _GREEN = 0.03, 0.1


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
    is_green, flatter = colour > _GREEN, np.where(texture > _TEXTURED, contrast, np.nan) / texture
    paler = np.where(is_green, green, np.nan) / colour
    # A cloud's shade flattens leaves too, but they stay green.
    washed = (paler < _WASHED) & (light > 1.1 * usual)
    washed |= (flatter < _WASHED) & (light > 1.4 * usual)
    # A ghost has the colour of the lens's coating, which is often green.
    washed |= (green > colour + _GREEN) & (flatter < _VEILED) & (light > 1.1 * usual)
    # The camera's exposure may hide that a veil over much of the frame is brighter.
    veiled = (paler < _VEILED) & (flatter < _VEILED)
    return bool(washed.mean() >= _WASHED_SHARE or veiled.mean() >= _VEILED_SHARE)


def sample_order(frames: Sequence[Frame]) -> list[Frame]:
    """Of a day's frames in time order: any first few are spread over its daylight."""

    def rank(number: int) -> tuple[bool, float]:
        time = frames[number].time
        return not (time and 8 <= time.hour < 16), number * 0.618034 % 1

    return [frames[number] for number in sorted(range(len(frames)), key=rank)]
