"""Finding the sun in a photo up. A burnt-out cloud or gap is as white, but casts no glare."""

import cv2
import numpy as np

from fieldcam.cover.pixels import resample

_BURNT = 248
_SIDE = 300
"""Distances here are in pixels of a frame this long."""


def has_sun(rgb: np.ndarray, vegetation: np.ndarray) -> bool:
    """For an (H, W, 3) uint8 frame and its bool mask, which may be of any size."""
    shape = [max(1, round(side * _SIDE / max(rgb.shape[:2]))) for side in rgb.shape[:2]]
    red, green, blue = cv2.split(cv2.resize(rgb, shape[::-1]))
    white = cv2.min(cv2.min(red, green), blue)  # Glare is white, and a sunlit leaf is not.
    depth = cv2.distanceTransform((white >= _BURNT).view(np.uint8), cv2.DIST_L2, 5)
    crowns = resample(vegetation, white.shape)
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    for _patch in range(3):  # The sun need not be the largest.
        _, radius, _, (x, y) = cv2.minMaxLoc(depth)
        if not 3 < radius < 90:
            break
        beyond = np.hypot(rows - y, columns - x) - radius
        if _veils_crowns(white, crowns, beyond) or _is_disc(white, x, y, radius):
            return True
        depth[beyond < 30] = 0
    return False


def _veils_crowns(white: np.ndarray, crowns: np.ndarray, beyond: np.ndarray) -> bool:
    """Even the darkest leaves beside the patch are pale: very much so, or while the sky fades."""
    near, around, far = (
        (beyond > low) & (beyond <= high) for low, high in ((3, 14), (30, 60), (60, 2 * _SIDE))
    )
    if not (around.any() and far.any()) or crowns[near].mean() < 0.1:
        return False
    veil = np.percentile(white[near], 5) - np.percentile(white[far], 5)
    return bool(veil > 110 or (veil > 55 and np.percentile(white[around], 95) < 215))


def _is_disc(white: np.ndarray, x: int, y: int, radius: float) -> bool:
    """In open sky the sun is round, and the sky fades away from it on nearly every side."""
    reach = radius * np.array([1.3, 1.7, 2.4]) + np.array([1, 3, 6])
    places = complex(x, y) + reach[:, None] * np.exp(2j * np.pi * np.arange(24) / 24)
    columns, rows = np.round(places.real).astype(int), np.round(places.imag).astype(int)
    inside = (rows >= 0) & (rows < len(white)) & (columns >= 0) & (columns < white.shape[1])
    rays = inside.all(axis=0)
    rim, halo, far = white[rows[:, rays], columns[:, rays]].astype(int)
    fades = (rim > 140) & (rim < _BURNT - 6) & (halo < rim - 6) & (far < halo + 3)
    return bool(rays.sum() >= 16 and fades.mean() > 0.75)  # A cut-off cloud can look round.
