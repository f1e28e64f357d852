"""Telling sky from canopy in a hemispherical photo, where most gaps are a pixel or two wide."""

from dataclasses import replace

import cv2
import numpy as np

from fieldcam.cover import thresholds
from fieldcam.cover.classification import Classification
from fieldcam.cover.methods import Method
from fieldcam.cover.network import PIXELS, working_copy
from fieldcam.cover.pixels import histogram, resample, sample
from fieldcam.cover.sky import are_canopy_and_sky, is_sky_coloured

GAMMA = 2.2
_LINEAR = (255 * (thresholds.LEVELS / 255) ** GAMMA).astype(np.float32)
_SKY, _CANOPY = 25, 235
"""Beyond these scores, the network takes a pixel to be all of one."""
_CELLS = 48
_SAMPLES = (8 * _CELLS, 8 * _CELLS)
_NOISE = 4


def classify(method: Method, rgb: np.ndarray, counted: np.ndarray) -> Classification:
    """The score has the size of `rgb`, whatever the method."""
    if method.name == "otsu":
        return _otsu(rgb, counted)
    if method.key == "auto" and (cut := _between_two_tones(rgb, counted)) is not None:
        blue = cv2.extractChannel(rgb, 2)
        return Classification(cv2.bitwise_not(blue), 254 - cut, {"blue_threshold": cut})
    if method.key == "auto":
        small = working_copy(rgb) if counted.size > PIXELS else rgb
        return _sharpened(method.classify(small, resample(counted, small.shape)), rgb, counted)
    found = method.classify(rgb, counted)
    return replace(found, score=resample(found.score, rgb.shape))


def is_classified(rgb: np.ndarray) -> bool:
    """Whether a whole picture has just two tones."""
    few = sample(rgb, 5_000)
    return _between_two_tones(few, np.ones(few.shape[:2], bool)) is not None


def has_a_white_horizon(rgb: np.ndarray, counted: np.ndarray, horizon: np.ndarray) -> bool:
    """Whether a picture is a mask that is whitest low down, where a canopy is most closed.

    One that was resized, or saved as a JPEG, has greys along its edges.
    """
    if not horizon.any() or np.ptp(rgb, axis=2).max() > 2:
        return False
    blue = rgb[counted, 2]
    if ((blue < 16) | (blue > 240)).mean() <= 0.7:
        return False
    low, whole = 1 - rgb[horizon, 2].mean() / 255, 1 - blue.mean() / 255
    return bool(low < min(0.35, 0.7 * whole) and blue.min() < 128)


def _otsu(rgb: np.ndarray, counted: np.ndarray) -> Classification:
    """Otsu's threshold on blue to the power 2.2, inside the circle, as in hemispheR.

    Under a clear sky it can fall above the dark blue of the zenith. It is then lowered.
    """
    blue = cv2.extractChannel(rgb, 2)
    levels = np.round(_LINEAR).astype(int)
    linear_cut = thresholds.otsu(np.bincount(levels, histogram(blue, counted), 256))
    cut = min(254, int(np.searchsorted(levels, linear_cut, "right")) - 1)
    parameters, flags = {"otsu_threshold": cut, "gamma": GAMMA}, []
    small, inside = sample(rgb, 160_000), sample(counted, 160_000)
    if (darkest := _darkest_open_sky(small, inside, cut)) is not None:
        cut = darkest - _NOISE
        flags.append("dark-sky")
    pixels = small[::2, ::2][inside[::2, ::2]]
    dark = pixels[:, 2] <= cut
    split = dark.any() and not dark.all()
    if not (split and are_canopy_and_sky(pixels[dark].mean(axis=0), pixels[~dark].mean(axis=0))):
        flags.append("uncertain")
    parameters["blue_threshold"] = cut
    return Classification(cv2.bitwise_not(blue), 254 - cut, parameters, tuple(flags))


def _darkest_open_sky(rgb: np.ndarray, counted: np.ndarray, cut: int) -> int | None:
    """Its blue, if much of it is below a cut. It is smooth, and runs on into sky above the cut."""
    blue = cv2.blur(cv2.extractChannel(rgb, 2), (3, 3))
    is_smooth = cv2.morphologyEx(blue, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) <= _NOISE
    is_smooth &= counted & is_sky_coloured(np.array(cv2.split(rgb)))
    count, patches = cv2.connectedComponents(is_smooth.view(np.uint8), connectivity=4)
    is_sky = np.bincount(patches[is_smooth & (blue > cut)], minlength=count) > 20
    levels = blue[is_sky.take(patches.astype(int))]
    if np.count_nonzero(levels <= cut) < max(1, 0.005 * np.count_nonzero(counted)):
        return None
    return int(np.percentile(levels, 0.1))


def _between_two_tones(rgb: np.ndarray, counted: np.ndarray) -> int | None:
    """A picture that is classified already has one dark tone and one bright."""
    few, inside = sample(rgb, 20_000), sample(counted, 20_000)
    levels = np.sort(np.bincount(few[..., 2][inside], minlength=256))
    if not levels.any() or levels[:-10].sum() > 0.004 * levels.sum():  # A photo, at a glance.
        return None
    pixels = few[inside].astype(int)
    for side in (pixels[pixels[:, 2] < 128], pixels[pixels[:, 2] >= 128]):
        off = np.abs(side - np.median(side, axis=0)).max(axis=1) if len(side) else side
        if (off > 2).sum() > 0.002 * len(pixels):
            return None
    return 127 if 0 < (pixels[:, 2] < 128).mean() < 1 or np.ptp(pixels, axis=1).max() == 0 else None


def _sharpened(found: Classification, rgb: np.ndarray, counted: np.ndarray) -> Classification:
    """Decide the network's mixed pixels again, at full size.

    One is sky if it has more than half the light between the canopy and the sky around it.
    """
    blue, coarse = cv2.extractChannel(rgb, 2), found.score
    own, inside, said = (resample(each, _SAMPLES) for each in (blue, counted, coarse))
    light = cv2.LUT(own, _LINEAR)
    sky = _level(light, inside & (said < _SKY), 255.0)
    canopy = _level(light, inside & (said > _CANOPY), 0.0)
    halfway = cv2.convertScaleAbs(255 * ((sky + canopy) / 510) ** (1 / GAMMA))
    size = rgb.shape[1::-1]
    score = cv2.addWeighted(cv2.resize(halfway, size), 0.8, blue, -0.8, 127.4)
    wide = cv2.resize(coarse, size)
    # Against a sky that is hardly brighter than the leaves, only the network can tell.
    is_dim = cv2.resize((sky < 1.5 * canopy + 4).view(np.uint8), size, interpolation=0)
    is_sure = cv2.bitwise_not(cv2.inRange(wide, np.array(_SKY), np.array(_CANOPY)))
    cv2.copyTo(wide, cv2.bitwise_or(is_sure, is_dim), score)
    return replace(
        found, score=score, threshold=127, parameters={"doubt": found.parameters["doubt"]}
    )


def _level(light: np.ndarray, where: np.ndarray, otherwise: float) -> np.ndarray:
    """The mean light of some pixels near each cell, or further off where there are few."""
    weights = where.astype(np.float32)
    sums, counts = (
        cv2.resize(each, (_CELLS, _CELLS), interpolation=cv2.INTER_AREA)
        for each in (light * weights, weights)
    )
    level = np.full_like(sums, otherwise)
    for spread in (24, 8, 3, 1):
        near, share = (cv2.GaussianBlur(each, (0, 0), spread) for each in (sums, counts))
        level = (near + 0.002 * level) / (share + 0.002)
    return level
