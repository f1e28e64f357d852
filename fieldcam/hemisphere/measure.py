"""One picture of the hemisphere: what is sky in it, and its gap fractions."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from fieldcam.cover import quality, taught
from fieldcam.cover.classification import Classification
from fieldcam.cover.methods import Method
from fieldcam.cover.network import look
from fieldcam.cover.pixels import grid_shape, resample, sample
from fieldcam.errors import InputError
from fieldcam.hemisphere.classify import classify, has_a_white_horizon, is_classified
from fieldcam.hemisphere.dome import MAP_RINGS, Dome, count_cells
from fieldcam.hemisphere.gaps import Gaps, cover_overhead, gaps_from_counts
from fieldcam.protocol.fisheye import Fisheye
from fieldcam.translation import _

_LEAST_RADIUS = 400


@dataclass(frozen=True, eq=False)
class Sky:
    """Its arrays all have the dome's shape."""

    dome: Dome
    picture: np.ndarray
    classification: Classification
    vegetation: np.ndarray
    left_out: np.ndarray
    gaps: Gaps
    cover: float
    """Within 10° of the zenith."""
    parameters: dict[str, Any]
    flags: tuple[str, ...]
    fingerprint: str | None


def measure_sky(
    rgb: np.ndarray,
    dome: Dome,
    setup: Fisheye,
    method: Method,
    *,
    left_out: np.ndarray | None = None,
    threshold: int | None = None,
    lesson: taught.Lesson | None = None,
) -> Sky:
    """Measure an (H, W, 3) uint8 sRGB picture of a dome, for the rings and segments of a `setup`.

    The other arguments are as for an ordinary photo.
    """
    counted = dome.within(dome.reach_deg)
    coarse = dome.scaled(grid_shape(dome.shape, 20_000))
    inside = coarse.within(dome.reach_deg)
    doubts: tuple[str, ...] = ()
    if has_a_white_horizon(sample(rgb, 20_000), inside, inside > coarse.within(82)):
        # With a black surround, it could as well be a lone tree under a white sky.
        is_inverted = rgb[0, 0].min() >= 250
        rgb = cv2.bitwise_not(rgb) if is_inverted else rgb
        doubts = ("white-canopy" if is_inverted else "white-horizon",)
    picture = cv2.copyTo(rgb, counted.view(np.uint8))  # A white surround would pass for glare.
    counted = counted if left_out is None else counted & ~left_out
    if not counted.any():
        raise _nothing_overhead()
    found = taught.taught(picture, lesson) if lesson else classify(method, picture, counted)
    cut = found.threshold if threshold is None else threshold
    vegetation, left_out = (resample(found.score, dome.shape) > cut) & counted, ~counted
    cells, fine = count_cells(dome, setup.rings, setup.segments, vegetation, left_out)
    if np.isnan(cover := cover_overhead(fine)):
        raise _nothing_overhead()
    edges = np.array([dome.radius_at(deg) for deg in np.linspace(0, 90, MAP_RINGS.number + 1)])
    has_north = setup.north_deg is not None
    gaps = gaps_from_counts(
        setup.rings, cells, fine, np.pi * np.diff(edges**2), has_north=has_north
    )
    small = quality.reduced(picture)
    up = _looks_up(small, found, setup)
    flags = quality.photo_flags(small, "zenith", vegetation, left_out, up, is_round=True)
    if "overexposed" not in flags and _has_swollen_gaps(picture, vegetation, left_out):
        flags += ("overexposed",)
    flags += found.flags + doubts
    flags += ("few-pixels",) * _loses_gaps(picture, dome, vegetation, left_out)
    parameters = {**found.parameters, **({} if threshold is None else {"threshold": threshold})}
    if threshold is not None and "blue_threshold" in parameters:
        parameters["blue_threshold"] = 254 - threshold
        flags = tuple(flag for flag in flags if flag != "dark-sky")
    # Every circle has the same outline, so only its middle can tell a repeat.
    middle = small[tuple(slice(side // 4, -(side // 4) or None) for side in small.shape[:2])]
    fingerprint = quality.fingerprint(middle)
    return Sky(
        dome, picture, found, vegetation, left_out, gaps, cover, parameters, flags, fingerprint
    )


def _has_swollen_gaps(picture: np.ndarray, vegetation: np.ndarray, left_out: np.ndarray) -> bool:
    """Whether most of the sky is burnt out in blue, and it is not one wide opening.

    The sky's true light is then unknown, so a pixel that passes for sky may be mostly leaf.
    A mask has no such pixels, or no colour.
    """
    rgb, plants, unseen = (sample(each, 40_000) for each in (picture, vegetation, left_out))
    blue = rgb[~(plants | unseen), 2]
    is_burnt = (blue >= 250).sum() > 0.6 * blue.size and (blue < 235).sum() > 0.01 * blue.size
    return bool(is_burnt and _fringe(vegetation, left_out) > 0.03 and np.ptp(rgb, axis=2).max() > 2)


def _fringe(vegetation: np.ndarray, left_out: np.ndarray) -> float:
    """The share of the sky's pixels that touch something else."""
    sky = (~(vegetation | left_out)).view(np.uint8)
    whole, clear = map(cv2.countNonZero, (sky, cv2.erode(sky, np.ones((3, 3), np.uint8))))
    return 1 - clear / whole if whole else 0.0


def _loses_gaps(
    picture: np.ndarray, dome: Dome, vegetation: np.ndarray, left_out: np.ndarray
) -> bool:
    """Whether a circle is small, and most of its sky is in gaps a pixel or two wide."""
    if dome.circle.radius >= _LEAST_RADIUS or is_classified(picture):
        return False
    return _fringe(vegetation, left_out) > 0.6


def _looks_up(small: np.ndarray, found: Classification, setup: Fisheye) -> float:
    """A glance will do. A panorama's top is up unless it is upside down, so needs little proof."""
    if (up := found.up) is None:
        glance = cv2.resize(small, (256, 256), interpolation=cv2.INTER_AREA)
        up = float(look(glance, "zenith").up.mean())
    return np.inf if setup.kind == "panorama" and up > 0 else up


def _nothing_overhead() -> InputError:
    return InputError(
        _("Nothing within 10° of the zenith is in the photo. Check the circle and the outlines.")
    )
