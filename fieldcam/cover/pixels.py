"""Walking and sampling large frames without copying them."""

import math
from collections.abc import Callable

import cv2
import numpy as np

_STRIP_PIXELS = 1 << 17  # Small enough for a strip's intermediate arrays to stay in the cache.


def by_strips(rgb: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply a per-pixel function that gives one uint8 band, a few rows at a time."""
    band = np.empty(rgb.shape[:2], np.uint8)
    rows = max(1, _STRIP_PIXELS // rgb.shape[1])
    for top in range(0, len(rgb), rows):
        band[top : top + rows] = function(rgb[top : top + rows])
    return band


def grid_shape(shape: tuple[int, ...], most: int = 250_000) -> tuple[int, int]:
    """The rows and columns of a grid of about `most` points at the most."""
    step = max(1.0, math.sqrt(shape[0] * shape[1] / most))
    return max(1, round(shape[0] / step)), max(1, round(shape[1] / step))


def sample(pixels: np.ndarray, most: int) -> np.ndarray:
    """A regular grid of about `most` pixels at the most. Unlike averaging, it mixes no colours."""
    return resample(pixels, grid_shape(pixels.shape, most))


def resample(pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The nearest pixels on a grid of (rows, columns)."""
    if pixels.shape[:2] == shape[:2]:
        return pixels
    source = pixels.view(np.uint8) if pixels.dtype == bool else pixels
    sized = cv2.resize(source, (shape[1], shape[0]), interpolation=cv2.INTER_NEAREST_EXACT)
    return sized.view(pixels.dtype)


def histogram(band: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
    """The 256 counts of a uint8 band, where `counted` is true."""
    counts = np.zeros(256)
    rows = max(1, (1 << 23) // band.shape[1])  # OpenCV reports counts as float32.
    for top in range(0, len(band), rows):
        where = None if counted is None else counted[top : top + rows].view(np.uint8)
        counts += cv2.calcHist([band[top : top + rows]], [0], where, [256], [0, 256]).ravel()
    return counts


def to_score(values: np.ndarray) -> np.ndarray:
    """Round up to uint8, so that a value is above a whole threshold exactly when its score is."""
    return np.clip(np.ceil(values) if values.dtype.kind == "f" else values, 0, 255).astype(np.uint8)
