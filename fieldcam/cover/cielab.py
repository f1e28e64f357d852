"""Nadir method `lab`: a threshold on a*, the green-red axis (Salas-Aguilar et al. 2017, 2.6.2)."""

import math

import cv2
import numpy as np

from fieldcam.cover.classification import Classification
from fieldcam.cover.pixels import by_strips, histogram
from fieldcam.cover.thresholds import Gaussian, crossing, fit_two_gaussians

START = 112
GREEN = 124
"""The highest a* that is green when the histogram does not say. Neutral grey is 128."""


def lab(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """Classify an (H, W, 3) uint8 sRGB frame. The score is 255 - a*.

    Two Gaussians are fitted to the histogram of a*, and the threshold is where they cross. A
    frame without one green and one other mode is cut at `GREEN`, which makes it all soil or all
    green as its colour says.
    """
    score = by_strips(rgb, _greenness)
    counts = histogram(score, counted)[::-1]
    # Dull leaves have no pixels as green as the paper's starting value.
    modes = fit_two_gaussians(counts, START) or fit_two_gaussians(counts, GREEN)
    cut = crossing(*modes) if modes and _are_plant_and_soil(*modes) else None
    two_modes = cut is not None
    highest_green = GREEN if cut is None else min(math.floor(cut), 127)
    parameters = {"a_threshold": highest_green, "modes": 2 if two_modes else 1}
    return Classification(score, 254 - highest_green, parameters)


def _greenness(rgb: np.ndarray) -> np.ndarray:
    return cv2.bitwise_not(cv2.extractChannel(cv2.cvtColor(rgb, cv2.COLOR_RGB2LAB), 1))


def _are_plant_and_soil(low: Gaussian, high: Gaussian) -> bool:
    """Sunlit and shaded leaves also make two modes, and so do red soil and grey stones."""
    ashman_d = (high.mean - low.mean) / math.sqrt((low.sd**2 + high.sd**2) / 2)
    return ashman_d > 2 and low.mean < GREEN < high.mean
