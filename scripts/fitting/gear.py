"""What a crew leaves in a photo down: a frame, a tape, a card or a boot. None of it is cover."""

import cv2
import numpy as np
from numpy.random import Generator

from .painting import Palette, blend, blur, log_uniform, noise, pick, times
from .sources import Picture

PAINTS: Palette = (
    (5, (170, 260), (0, 0.08), (0.8, 1)),
    (2, (0, 360), (0, 0.06), (0.1, 0.9)),
    (2, (0, 52), (0.4, 0.95), (0.5, 1)),
    (1, (200, 240), (0.3, 0.9), (0.2, 0.9)),
)


def with_gear(rng: Generator, crop: Picture) -> Picture:
    side = len(crop.rgb)
    outline, width = np.zeros((side, side), np.uint8), log_uniform(rng, 5, 50)
    for _piece in range(rng.integers(1, 3)):
        length = 3 * side if rng.random() < 0.7 else width * rng.uniform(2, 5)
        size = (length, width if length > side else length * rng.uniform(0.3, 1))
        angle = rng.choice([0, 90]) + rng.normal(0, rng.choice([3, 45]))
        corners = cv2.boxPoints((rng.uniform(0, side, 2).tolist(), size, angle))
        cv2.fillConvexPoly(outline, corners.astype(np.int32), 255, cv2.LINE_AA)
    alpha = blur(outline / np.float32(255), rng.uniform(0.4, 1.2))
    towards = tuple(rng.normal(0, width / 4, 2).astype(int))
    shadow = np.roll(blur(alpha, 1.5), towards, (0, 1)) * rng.uniform(0, 0.7)
    round_ = rng.uniform(0, 0.7) * (blur(alpha, width / 4) - shadow - 0.7)
    light = np.exp(round_ + 0.03 * noise(rng, 8, 3, 0.6, side)) * rng.uniform(235, 290)
    paint = (light[..., None] * pick(rng, PAINTS) ** (1 / 2.2)).astype(np.float32)
    rgb = blend(times(crop.rgb.astype(np.float32), 1 - shadow), np.minimum(paint, 255), alpha)
    planes = (rgb, crop.share * (1 - alpha), np.maximum(crop.known, 255 * alpha))
    return Picture(*(cv2.convertScaleAbs(plane) for plane in planes))
