"""Zenith methods of other tools, each one threshold on blue for the whole frame."""

import cv2
import numpy as np

from fieldcam.cover import thresholds
from fieldcam.cover.classification import Classification
from fieldcam.cover.pixels import histogram, sample
from fieldcam.cover.sky import are_canopy_and_sky


def otsu(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """Otsu's threshold, as in coveR2."""
    blue = cv2.extractChannel(rgb, 2)
    return _cut(rgb, blue, int(thresholds.otsu(histogram(blue, counted))))


def two_corner(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """Halfway between the corners inside the canopy's peak and the sky's (Macfarlane 2011)."""
    blue = cv2.extractChannel(rgb, 2)
    low, high = thresholds.two_corners(histogram(blue, counted))
    return _cut(rgb, blue, (low + high) // 2, corners=[low, high])


def _cut(rgb: np.ndarray, blue: np.ndarray, cut: int, **found: object) -> Classification:
    """Both methods split any frame in two, even an empty sky. Such a result is flagged."""
    pixels = sample(rgb, 50_000).reshape(-1, 3)
    dark = pixels[:, 2] <= cut
    split = dark.any() and not dark.all()
    sound = split and are_canopy_and_sky(pixels[dark].mean(axis=0), pixels[~dark].mean(axis=0))
    flags = () if sound else ("uncertain",)
    return Classification(cv2.bitwise_not(blue), 254 - cut, {"blue_threshold": cut, **found}, flags)
