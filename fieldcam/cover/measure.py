"""One frame's cover."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from fieldcam.cover.methods import find_method
from fieldcam.cover.pixels import resample, sample
from fieldcam.errors import InputError
from fieldcam.words import _


@dataclass(frozen=True, eq=False)
class Measurement:
    view: str
    method: str
    method_version: int
    cover: float
    """The share of the frame that is vegetation, from 0 to 1."""
    parameters: Mapping[str, Any]
    flags: tuple[str, ...]
    shape: tuple[int, int]
    """The frame's rows and columns."""
    vegetation: np.ndarray
    """Bool, on the method's own grid, which may be coarser than the frame."""
    left_out: np.ndarray | None
    """Bool, on that grid: what counts as neither vegetation nor background."""

    @property
    def mask(self) -> np.ndarray:
        """Bool, of the frame's size, true for vegetation."""
        return resample(self.vegetation, self.shape)


def measure(
    rgb: np.ndarray, view: str, *, method: str | None = None, left_out: np.ndarray | None = None
) -> Measurement:
    """Measure an upright (H, W, 3) uint8 sRGB array, taken looking down (nadir) or up (zenith).

    `left_out` is an (H, W) bool array of pixels that do not count either way.
    """
    chosen = find_method(view, method)
    rgb = np.ascontiguousarray(rgb)
    check_frame(rgb, view)
    if left_out is not None and left_out.all():
        raise InputError(_("The whole photo is left out, so there is nothing to measure."))
    found = chosen.classify(rgb, None if left_out is None else ~left_out)
    vegetation = found.score > found.threshold
    counted = vegetation.size
    if left_out is not None:
        left_out = resample(left_out, vegetation.shape)
        vegetation &= ~left_out
        counted -= int(np.count_nonzero(left_out))
    dark = np.percentile(sample(rgb, 50_000).max(axis=2), 99) < 50
    return Measurement(
        view=view,
        method=chosen.name,
        method_version=chosen.version,
        cover=int(np.count_nonzero(vegetation)) / counted,
        parameters=found.parameters,
        flags=found.flags + (("underexposed",) if dark else ()),
        shape=(rgb.shape[0], rgb.shape[1]),
        vegetation=vegetation,
        left_out=left_out,
    )


def check_frame(rgb: np.ndarray, view: str) -> None:
    """Raise `InputError` if a frame cannot be measured in this view."""
    if rgb.ndim != 3 or rgb.shape[2] != 3 or rgb.dtype != np.uint8 or not rgb.size:
        raise InputError(_("The image must be an array of rows × columns × 3 with 8-bit values."))
    if view == "nadir" and _is_grey(sample(rgb, 10_000)) and _is_grey(rgb):
        raise InputError(
            _("The photo is greyscale, and a photo down needs colour. Retake it in colour.")
        )


def _is_grey(rgb: np.ndarray) -> bool:
    red, green, blue = cv2.split(rgb)
    return max(cv2.norm(green, other, cv2.NORM_INF) for other in (red, blue)) <= 1
