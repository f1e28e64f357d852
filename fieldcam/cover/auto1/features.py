"""What version 1 sees of a pixel: its colour, and the colour and texture round it.

Neighbourhoods are measured in the photo's own pixels, whatever grid is classified. So a coarse grid
is a sample of the full-size result, and not the result for a blurred photo.
"""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from fieldcam.cover.pixels import grid_shape, resample

# Logarithms make a colour ratio a difference, which shade leaves alone. The 12 damps dark noise.
_LOG = np.log((np.arange(256, dtype=np.float32) + 12) / 128)
_LINEAR = np.arange(256, dtype=np.float32) / 64 - 2


def pyramid(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frame at a half and at a quarter of its size."""
    half = _halve(rgb)
    return half, _halve(half)


def features(
    rgb: np.ndarray, view: str, shape: tuple[int, int], smaller: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """(features, rows, columns) float32, on a grid of `shape` over an (H, W, 3) uint8 frame.

    `smaller` is the frame's `pyramid`, if the caller has it.
    """
    half, quarter = smaller or pyramid(rgb)
    near = _colours(quarter, view)
    soft = [cv2.GaussianBlur(plane, (5, 5), 0.9) for plane in near]
    far = [_coarsen(plane, 0.9) for plane in near]
    rough = cv2.absdiff(near[0], soft[0])
    far_rough = _coarsen(rough, 1.2)
    key, window = near[1 if view == "nadir" else 0], np.ones((5, 5), np.uint8)
    high, low = cv2.dilate(key, window), cv2.erode(key, window)
    planes = [
        *_colours(resample(rgb, shape), view),
        *_colours(_interpolate(half, shape), view),
        *soft,
        *far,
        cv2.blur(rough, (3, 3)),
        far_rough,
        high,
        low,
    ]
    if view == "nadir":
        # The greenest and least green things within about 70 pixels show the soil's own tint.
        # Figures for the whole frame would fail on closed canopies.
        planes += [_coarsen(high, 3), _coarsen(low, 3), *near, *_lines(half, shape)]
        planes += [*_grain(near[0], shape), *_grain(near[1], shape)]
    else:
        planes += _sky_context(high, low, far_rough)
    stack = np.empty((len(planes), *shape), np.float32)
    for plane, out in zip(planes, stack, strict=True):
        cv2.resize(plane, shape[::-1], dst=out, interpolation=cv2.INTER_LINEAR)
    return stack


def _colours(rgb: np.ndarray, view: str) -> Sequence[np.ndarray]:
    """Down: brightness, green over red, green over blue. Up: blue, and green less red and blue."""
    red, green, blue = (
        cv2.LUT(band, _LOG if view == "nadir" else _LINEAR) for band in cv2.split(rgb)
    )
    if view == "nadir":
        light = cv2.scaleAdd(blue, 0.2, cv2.addWeighted(red, 0.3, green, 0.5, 0))
        return (
            light,
            cv2.addWeighted(green, 5, red, -5, 0, red),
            cv2.addWeighted(green, 2.5, blue, -2.5, 0, blue),
        )
    return (
        blue,
        cv2.addWeighted(green, 2, red, -2, 0, red),
        cv2.addWeighted(green, 2, blue, -2, 0, green),
    )


def _halve(pixels: np.ndarray) -> np.ndarray:
    """At an exact half, interpolation is the mean of four pixels. Cropping would shift the rest."""
    return _interpolate(pixels, ((pixels.shape[0] + 1) // 2, (pixels.shape[1] + 1) // 2))


def _coarsen(plane: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(_halve(_halve(plane)), (0, 0), sigma)


def _interpolate(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Values at the grid's points. Shrinking this way samples, and does not average."""
    return cv2.resize(pixels, shape[::-1], interpolation=cv2.INTER_LINEAR)


def _lines(half: np.ndarray, shape: tuple[int, int]) -> list[np.ndarray]:
    """The highest and lowest colour values along four short lines through each point.

    A blade of grass keeps its colour one way, and loses it the other.
    """
    rows, columns = half.shape[:2]
    padded = cv2.copyMakeBorder(half, 3, 3, 3, 3, cv2.BORDER_REFLECT)

    def at(down: int, right: int) -> np.ndarray:
        return _interpolate(padded[3 + down :, 3 + right :][:rows, :columns], shape)

    lines = [
        _colours(cv2.addWeighted(at(y, x), 0.5, at(-y, -x), 0.5, 0), "nadir")
        for y, x in ((0, 3), (3, 0), (2, 2), (2, -2))
    ]
    return [reduce(end, band) for band in zip(*lines, strict=True) for end in (cv2.max, cv2.min)]


def _grain(plane: np.ndarray, shape: tuple[int, int]) -> list[np.ndarray]:
    """From the structure tensor: how much the edges nearby run one way, as leaves' do."""
    across, down = cv2.Sobel(plane, -1, 1, 0, ksize=1), cv2.Sobel(plane, -1, 0, 1, ksize=1)
    xx, yy, xy = (
        _interpolate(cv2.GaussianBlur(product, (7, 7), 1.2), shape)
        for product in map(cv2.multiply, (across, down, across), (across, down, down))
    )
    aligned, energy = np.sqrt((xx - yy) ** 2 + 4 * xy**2), xx + yy
    return [aligned / (energy + 1e-4), np.sqrt(aligned), np.sqrt(np.abs(energy - aligned))]


def _sky_context(high: np.ndarray, low: np.ndarray, rough: np.ndarray) -> list[np.ndarray]:
    """The brightest sky, darkest canopy and sharpest detail, nearby and in the whole frame."""
    cells = grid_shape(rough.shape, 24 * 24)
    window = np.ones((5, 5), np.uint8)
    planes = []
    for plane, sign in ((high, 1), (low, -1), (rough, 1)):
        plane = sign * plane
        if plane.size > 100_000:  # These planes are extremes of 5 × 5 already, so none is missed.
            plane = plane[2::4, 2::4].copy()
        size = max(1, plane.shape[0] // cells[0])
        peaks = resample(cv2.dilate(plane, np.ones((size, size), np.uint8)), cells)
        nearby = cv2.GaussianBlur(cv2.dilate(peaks, window), (5, 5), 1.2)
        planes += [sign * nearby, np.full((1, 1), sign * np.quantile(peaks, 0.99), np.float32)]
    return planes
