"""Zenith method `blocks`: a threshold on blue for each block (Salas-Aguilar et al. 2017, 2.6.1).

The paper's text takes each block's median, which would call half of any photo canopy. Its figure
4 puts the threshold between the block's two modes, and so does this.
"""

import cv2
import numpy as np

from fieldcam.cover.classification import Classification
from fieldcam.cover.sky import are_canopy_and_sky, is_sky_coloured
from fieldcam.cover.thresholds import LEVELS, otsu

BLOCK_PX = 200
_SAMPLE_STEP = 4  # A large frame's thresholds come from 2,500 pixels of each block.


def blocks(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """Classify an (H, W, 3) uint8 sRGB frame. The score is 128 + the block's threshold - blue.

    A block with a canopy mode and a sky mode is cut between them. Any other block takes the
    threshold of the nearest such blocks. A frame with none is open sky or closed canopy.
    """
    height, width = rgb.shape[:2]
    grid = (-(-height // BLOCK_PX), -(-width // BLOCK_PX))
    step = _SAMPLE_STEP if height * width > 2_000_000 else 1
    sums = _block_histograms(rgb, counted, grid, step)
    cuts = otsu(sums[0])
    dark = cuts[..., None] >= LEVELS
    two_modes = are_canopy_and_sky(_mean(sums, dark), _mean(sums, ~dark))
    flags: tuple[str, ...] = ()
    if two_modes.any():
        cuts = _spread(cuts, two_modes)
    else:
        frame = _mean(sums.sum(axis=(1, 2)), LEVELS >= 0)
        cuts = np.full(grid, _one_mode_threshold(frame))
        flags = () if is_sky_coloured(frame) else ("no-sky",)
    score = cv2.extractChannel(rgb, 2)
    for row, row_cuts in enumerate(cuts):
        strip = score[row * BLOCK_PX : (row + 1) * BLOCK_PX]
        offset = np.repeat(row_cuts + 128, BLOCK_PX)[:width].astype(np.int16)
        strip[:] = np.clip(offset - strip, 0, 255)
    parameters = {
        "block_px": BLOCK_PX,
        "two_mode_blocks": int(two_modes.sum()),
        "median_threshold": int(np.median(cuts)),
    }
    return Classification(score, 127, parameters, flags)


def _block_histograms(
    rgb: np.ndarray, counted: np.ndarray | None, grid: tuple[int, int], step: int
) -> np.ndarray:
    """For each block and level of blue: the pixel count, and their sums of red and of green."""
    sums = np.zeros((3, *grid, 256))
    first_bin = np.arange(0, rgb.shape[1], step) // BLOCK_PX * 256
    for row in range(grid[0]):
        rows = slice(row * BLOCK_PX, (row + 1) * BLOCK_PX, step)
        strip = rgb[rows, ::step]
        keep = slice(None) if counted is None else counted[rows, ::step].ravel()
        bins = (first_bin + strip[..., 2]).ravel()[keep]
        for total, weights in zip(
            sums, (None, strip[..., 0].ravel()[keep], strip[..., 1].ravel()[keep]), strict=True
        ):
            total[row] = np.bincount(bins, weights, grid[1] * 256).reshape(-1, 256)
    return sums


def _mean(sums: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Mean R, G and B, along the first axis, of the levels in `where`. NaN if they are empty."""
    counts, red, green = sums
    pixels = (counts * where).sum(axis=-1)
    totals = np.stack([(band * where).sum(axis=-1) for band in (red, green, counts * LEVELS)])
    return totals / np.where(pixels > 0, pixels, np.nan)


def _spread(cuts: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give each unknown block the mean of its known neighbours, working outwards."""
    values, known = np.where(known, cuts, 0).astype(np.float32), known.copy()
    while not known.all():
        total, number = (
            cv2.boxFilter(layer, -1, (3, 3), normalize=False, borderType=cv2.BORDER_CONSTANT)
            for layer in (values, known.astype(np.float32))
        )
        reached = ~known & (number > 0.5)
        values[reached] = total[reached] / number[reached]
        known |= reached
    return np.round(values).astype(int)


def _one_mode_threshold(frame: np.ndarray) -> int:
    """Well below an open sky's blue, or well above a closed canopy's."""
    blue = float(frame[2])
    return round(0.4 * blue if is_sky_coloured(frame) else (blue + 255) / 2)
