"""One frame's cover."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from fieldcam.cover import quality, taught
from fieldcam.cover.canopy import EXTINCTION, Canopy, canopy, crown_cover
from fieldcam.cover.classification import Classification
from fieldcam.cover.methods import find_method, key_of
from fieldcam.cover.pixels import histogram, resample, sample
from fieldcam.errors import InputError
from fieldcam.translation import _


@dataclass(frozen=True, eq=False)
class Measurement:
    view: str
    method: str
    method_version: int
    cover: float
    """The share of the frame that is vegetation, from 0 to 1."""
    crown_cover: float | None
    parameters: Mapping[str, Any]
    flags: tuple[str, ...]
    fingerprint: str | None
    shape: tuple[int, int]
    """The frame's rows and columns."""
    classification: Classification
    vegetation: np.ndarray
    """Bool, on the method's own grid, which may be coarser than the frame."""
    left_out: np.ndarray | None
    """Bool, on that grid: what counts as neither vegetation nor background."""

    @property
    def method_key(self) -> str:
        return key_of(self.method, self.method_version)

    @property
    def mask(self) -> np.ndarray:
        """Bool, of the frame's size, true for vegetation."""
        return resample(self.vegetation, self.shape)

    @property
    def not_in_cover(self) -> np.ndarray | None:
        """Bool, on the method's grid: what has no part in `cover`."""
        return self.left_out

    def score_counts(self) -> np.ndarray:
        """The histogram of the score, from which `cover` follows for any threshold."""
        counted = None if self.left_out is None else ~self.left_out
        return histogram(self.classification.score, counted)

    def canopy(self, k: float = EXTINCTION) -> Canopy:
        """Crown cover, porosity, leaf area index and clumping. All are None for a photo down."""
        return canopy(self.cover, self.crown_cover, k)


def measure(
    rgb: np.ndarray,
    view: str,
    *,
    method: str | None = None,
    left_out: np.ndarray | None = None,
    threshold: int | None = None,
    lesson: taught.Lesson | None = None,
) -> Measurement:
    """Measure an upright (H, W, 3) uint8 sRGB array, taken looking down (nadir) or up (zenith).

    `left_out` is an (H, W) bool array of pixels that do not count either way. `threshold`
    overrules the method's own cut of its score. A `lesson` takes the place of the method.
    """
    chosen = find_method(view, method)
    rgb = np.ascontiguousarray(rgb)
    check_frame(rgb, view)
    _require_some(left_out)
    if lesson:
        name, version, found = "taught", taught.VERSION, taught.taught(rgb, lesson)
    else:
        name, version = chosen.name, chosen.version
        found = chosen.classify(rgb, None if left_out is None else ~left_out)
    vegetation = found.score > (found.threshold if threshold is None else threshold)
    counted = vegetation.size
    if left_out is not None:
        left_out = resample(left_out, vegetation.shape)
        _require_some(left_out)
        vegetation &= ~left_out
        counted -= int(np.count_nonzero(left_out))
    small = quality.reduced(rgb if found.reduced is None else found.reduced)
    return Measurement(
        view=view,
        method=name,
        method_version=version,
        cover=int(np.count_nonzero(vegetation)) / counted,
        crown_cover=crown_cover(vegetation, left_out) if view == "zenith" else None,
        parameters={**found.parameters, **({} if threshold is None else {"threshold": threshold})},
        flags=quality.photo_flags(small, view, vegetation, left_out, found.up) + found.flags,
        fingerprint=quality.fingerprint(small),
        shape=(rgb.shape[0], rgb.shape[1]),
        classification=found,
        vegetation=vegetation,
        left_out=left_out,
    )


def _require_some(left_out: np.ndarray | None) -> None:
    if left_out is not None and left_out.all():
        raise InputError(_("The whole photo is left out, so there is nothing to measure."))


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
