"""Nadir methods of other tools, each a threshold on a colour index."""

import numpy as np

from fieldcam.cover.classification import Classification
from fieldcam.cover.indices import excess_green, excess_green_red
from fieldcam.cover.pixels import by_strips, histogram, to_score
from fieldcam.cover.thresholds import class_means, otsu

EXG_GREEN = 0.09
"""Assumed: where soil ends and leaves begin, for a frame that has only one of them."""
_EXG_ZERO, _EXG_SCALE = 64, 128


def canopeo(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """R/G < 0.95, B/G < 0.95 and 2G − R − B > 20. The score is the narrowest of the margins."""

    def margin(strip: np.ndarray) -> np.ndarray:
        red, green, blue = (strip[..., band].astype(np.int16) for band in range(3))
        ratios = (19 * green - 20 * np.maximum(red, blue) + 19) // 20  # Exact, and rounded up.
        return to_score(127 + np.minimum(ratios, 2 * green - red - blue - 20))

    return Classification(by_strips(rgb, margin), 127, {"ratio": 0.95, "excess_green": 20})


def exg(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """ExG above Otsu's threshold, if that has soil on one side and leaves on the other."""
    score = by_strips(rgb, lambda strip: to_score(_EXG_ZERO + _EXG_SCALE * excess_green(strip)))
    counts = histogram(score, counted)
    cut, green = int(otsu(counts)), int(_EXG_ZERO + _EXG_SCALE * EXG_GREEN)
    low, high = class_means(counts, cut)
    two_modes = low < green < high - 0.03 * _EXG_SCALE and cut > _EXG_ZERO + 0.03 * _EXG_SCALE
    cut = cut if two_modes else green
    parameters = {"exg_threshold": (cut - _EXG_ZERO) / _EXG_SCALE, "modes": 1 + bool(two_modes)}
    return Classification(score, cut, parameters)


def exgr(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """ExGR above 0."""
    # The small step keeps an exact 0, which rounding can leave at 1e-8, on the side of soil.
    score = by_strips(rgb, lambda strip: to_score(127 + 128 * (excess_green_red(strip) - 1e-5)))
    return Classification(score, 127)
