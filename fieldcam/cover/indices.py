"""Colour indices of (..., 3) RGB arrays. Black has every index of grey."""

import numpy as np


def chromatic(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """r, g and b: each band over the sum of the three."""
    red, green, blue = (rgb[..., band].astype(np.float32) + np.float32(1e-4) for band in range(3))
    total = red + green + blue
    return red / total, green / total, blue / total


def excess_green(rgb: np.ndarray) -> np.ndarray:
    """ExG = 2g − r − b."""
    r, g, b = chromatic(rgb)
    return 2 * g - r - b


def excess_green_red(rgb: np.ndarray) -> np.ndarray:
    """ExGR = ExG − (1.4r − g)."""
    r, g, b = chromatic(rgb)
    return 3 * g - np.float32(2.4) * r - b


def vegetative(rgb: np.ndarray) -> np.ndarray:
    """VEG = G / (R^⅔ B^⅓), with bands of 0 taken as 1."""
    red, green, blue = (np.maximum(rgb[..., band], 1).astype(np.float32) for band in range(3))
    return green / np.cbrt(red * red * blue)
