"""Judging a frame against the series' reference: is it fit to use, and has the camera moved?"""

import math

import cv2
import numpy as np

from fieldcam.translation import N_

REASONS = {
    "dark": N_("too dark"),
    "foggy": N_("fog, or a misted lens"),
    "flare": N_("flare or glare"),
    "infrared": N_("infrared"),
    "grey": N_("grey, as an infrared or night frame is"),
    "broken": N_("truncated or not a photo"),
    "size": N_("not the size of the other frames"),
    "absent": N_("not on this device"),
    "person": N_("left out by a person"),
}
COLOURLESS = ("infrared", "grey")
OVERRULED = ("dark", "foggy", "flare", *COLOURLESS, "person")
"""The reasons that a person can overrule."""
STILL = np.eye(2, 3)
_SIDE = 768
_DARKEST = 100
"""PhenoCam's limit for the mean of R + G + B."""
_FOG = 0.3
_SURE = 0.12
_GREY_NOISE, _GREY_CAST = 3, 10
"""How far a grey frame's hue may vary, and how far it may lie from neutral, in grey levels."""
_ONE_COLOUR = 4


def sketch(rgb: np.ndarray) -> np.ndarray:
    """A small uint8 RGB copy, on which a frame is judged."""
    scale = min(1, _SIDE / max(rgb.shape[:2]))
    size = (max(1, round(rgb.shape[1] * scale)), max(1, round(rgb.shape[0] * scale)))
    if scale < 0.5:
        rgb = cv2.resize(rgb, (2 * size[0], 2 * size[1]), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)


def is_dark(small: np.ndarray) -> bool:
    return sum(cv2.mean(small)[:3]) < _DARKEST


def detail(small: np.ndarray) -> float:
    """Local contrast, which fog takes away. The top and foot are left out, as captions go there."""
    margin = len(small) // 10
    return float(np.abs(edges(small)[margin : len(small) - margin]).mean())


def colour_fault(small: np.ndarray, noise: float = _GREY_NOISE) -> str | None:
    """A camera without its infrared filter gives grey, or magenta all over.

    The top and foot are left out, since a caption there may have a coloured logo.
    """
    margin = len(small) // 8
    pixels = small[margin : len(small) - margin : 2, ::2].reshape(-1, 3).astype(np.int16)
    if np.ptp(np.percentile(pixels[:, 1], [1, 99])) < 12:
        return None  # A blank frame is fog or snow.
    hues = pixels[:, [0, 2]] - pixels[:, [1]]
    cast = np.median(hues, axis=0)
    varies = np.percentile(np.abs(hues - cast).max(axis=1), 98)
    if varies <= noise and np.abs(cast).max() <= _GREY_CAST * noise / _GREY_NOISE:
        return "grey"
    is_magenta = cast.min() > _GREY_CAST and (hues.min(axis=1) >= 0).mean() > 0.97
    return "infrared" if is_magenta else None


def is_unfit(small: np.ndarray) -> bool:
    """Whether it shows no colours by daylight, and so makes a poor reference."""
    return is_dark(small) or bool(colour_fault(small))


def fault(small: np.ndarray, reference: np.ndarray) -> str | None:
    if is_dark(small):
        return "dark"
    if detail(small) < _FOG * detail(reference):
        return colour_fault(small, noise=0) or "foggy"  # Fog is nearly grey, but never quite.
    return colour_fault(small) or ("grey" if _is_tinted(small, reference) else None)


def _is_tinted(small: np.ndarray, reference: np.ndarray) -> bool:
    """One colour throughout, or grey with noise, where the reference has several colours."""
    own = _colourfulness(small)
    return own <= _ONE_COLOUR and _colourfulness(reference) > 4 * max(own, 1)


def _colourfulness(small: np.ndarray) -> float:
    """How far hues stray from what brightness alone would make them, in grey levels."""
    margin = len(small) // 8
    smooth = cv2.blur(small[margin : len(small) - margin].astype(np.float32), (7, 7))
    pixels = smooth[::4, ::4].reshape(-1, 3)
    light, hues = pixels.mean(axis=1) / 255, pixels[:, [0, 2]] - pixels[:, [1]]
    if np.ptp(np.percentile(light, [1, 99])) < 0.1:
        return math.inf  # A blank frame is fog or snow.
    powers = np.vander(light, 5)
    return float(np.percentile(np.abs(hues - powers @ np.linalg.lstsq(powers, hues)[0]), 98))


def movement(small: np.ndarray, reference: np.ndarray, width: int) -> np.ndarray | None:
    """The 2 × 3 matrix from the reference's pixels to the frame's, for a frame `width` wide.

    None if the scene has changed too much to tell. At least three of six tiles must agree,
    so that drifting cloud or a swaying crown does not pass for a shift.
    """
    rows, columns = small.shape[:2]
    if min(rows, columns) < 96:
        return None
    fixed, moved = edges(reference), edges(small)
    rough, _response = _shift(fixed, moved)
    rough = np.round(rough)
    back = cv2.warpAffine(moved, np.column_stack([np.eye(2), -rough]), (columns, rows))
    starts, ends = [], []
    for top in (0, rows // 2):
        for left in (0, columns // 3, 2 * columns // 3):
            tile = np.s_[top : top + rows // 2, left : left + columns // 3]
            shift, response = _shift(fixed[tile], back[tile])
            if response > _SURE:
                starts.append(np.array([left + columns / 6, top + rows / 4]))
                ends.append(starts[-1] + rough + shift)
    if len(starts) < 3:
        return None
    matrix, agree = cv2.estimateAffinePartial2D(
        np.array(starts), np.array(ends), ransacReprojThreshold=0.8
    )
    if matrix is None or agree.sum() < 3:
        return None
    steps = (np.array(ends) - starts)[agree.ravel() > 0]
    if np.abs(steps).max() < max(0.3, 0.8 * columns / width):
        return STILL
    if abs(math.atan2(matrix[1, 0], matrix[0, 0])) * columns < 1.5:  # Whole pixels blur nothing.
        return np.column_stack([np.eye(2), np.round(np.median(steps, axis=0) * width / columns)])
    matrix[:, 2] *= width / columns
    return matrix


def align(rgb: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """What the moved camera no longer sees is black, which the percentile then passes over."""
    how = cv2.INTER_NEAREST if matrix[0, 0] == 1 else cv2.INTER_LINEAR
    return cv2.warpAffine(rgb, matrix, rgb.shape[1::-1], flags=how | cv2.WARP_INVERSE_MAP)


def edges(small: np.ndarray) -> np.ndarray:
    """Fine detail, as a share of the brightness round it."""
    light = np.log(cv2.cvtColor(small, cv2.COLOR_RGB2GRAY).astype(np.float32) + 16)
    return cv2.GaussianBlur(light, (3, 3), 0.7) - cv2.blur(light, (9, 9))


def _shift(fixed: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, float]:
    # OpenCV is half a pixel out when it pads to an odd size, so even sizes are cut here.
    rows, columns = (_even_fast_size(side) for side in fixed.shape)
    window = cv2.createHanningWindow((columns, rows), cv2.CV_32F)
    shift, response = cv2.phaseCorrelate(
        fixed[:rows, :columns] * window, moved[:rows, :columns] * window
    )
    return np.array(shift), response


def _even_fast_size(side: int) -> int:
    return next(
        size for size in range(side - side % 2, 0, -2) if cv2.getOptimalDFTSize(size) == size
    )
