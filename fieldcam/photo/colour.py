"""Conversion of other colour spaces to sRGB, in place and in strips to bound memory."""

import io
from functools import lru_cache

import cv2
import numpy as np
from PIL import Image, ImageCms

_STRIP_ROWS = 256

# Linear light in each space to linear sRGB; all have a D65 white.
_ADOBE_RGB = np.array([[1.39836, -0.39836, 0], [0, 1, 0], [0, -0.04293, 1.04293]])
_DISPLAY_P3 = np.array(
    [[1.22494, -0.22494, 0], [-0.04206, 1.04206, 0], [-0.01964, -0.07864, 1.09827]]
)
_BT_2020 = np.array(
    [[1.66049, -0.58764, -0.07285], [-0.12455, 1.1329, -0.00835], [-0.01815, -0.10058, 1.11873]]
)
# By their codes in ITU-T H.273. 2 is "not stated", and the television spaces are near sRGB.
_PRIMARIES = {9: _BT_2020, 12: _DISPLAY_P3} | dict.fromkeys((1, 2, 5, 6, 7), np.eye(3))
_USUAL_CURVES = (1, 2, 4, 6, 7, 13, 14, 15)
PQ, HLG = 16, 18
_WHITE_NITS = 203  # Of white paper in an HDR picture, by ITU-R BT.2408.
_KNEE = 0.5


def apply_profile(rgb: np.ndarray, profile: bytes) -> bool:
    """Convert an (H, W, 3) uint8 array from an ICC profile. False if the profile is unusable."""
    try:
        transform = _transform(profile)
    except (OSError, ImageCms.PyCMSError):
        return False
    if transform is not None:
        for top in range(0, len(rgb), _STRIP_ROWS):
            strip = rgb[top : top + _STRIP_ROWS]
            strip[:] = np.asarray(transform.apply(Image.fromarray(strip)))
    return True


def from_cmyk(image: Image.Image, profile: bytes) -> Image.Image | None:
    """A CMYK image in sRGB, or None if its profile is unusable."""
    try:
        return ImageCms.profileToProfile(
            image, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB"
        )
    except (OSError, ImageCms.PyCMSError):
        return None


def from_adobe_rgb(rgb: np.ndarray) -> None:
    _apply_matrix(rgb, (np.arange(256) / 255) ** (563 / 256), _ADOBE_RGB)


def from_codes(rgb: np.ndarray, primaries: int, curve: int) -> bool:
    """Convert from what a file's colour codes name. False if they are unknown."""
    if primaries not in _PRIMARIES or curve not in (*_USUAL_CURVES, PQ, HLG):
        return False
    if curve in (PQ, HLG):
        _from_hdr(rgb, _PRIMARIES[primaries], curve)
    elif primaries in (9, 12):
        level = np.arange(256) / 255
        linear = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
        _apply_matrix(rgb, linear, _PRIMARIES[primaries])
    return True


def _from_hdr(rgb: np.ndarray, matrix: np.ndarray, curve: int) -> None:
    """By ITU-R BT.2100. What is brighter than white is eased in, so that a sky keeps its blue."""
    level = np.arange(256) / 255
    if curve == PQ:
        root = level ** (1 / 78.84375)
        share = (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (16384 / 2610)
    else:
        bright = (np.exp((level - 0.55991073) / 0.17883277) + 0.28466892) / 12
        share = np.where(level <= 0.5, level**2 / 3, bright)

    def light(pixels: np.ndarray) -> np.ndarray:
        linear = share.astype(np.float32)[pixels]
        if curve == HLG:  # As a display of 1,000 cd/m² shows it.
            linear *= (
                0.1 * (linear @ np.array([0.2627, 0.678, 0.0593], np.float32))[..., None] ** 0.2
            )
        return np.maximum(cv2.transform(linear, matrix * 10_000 / _WHITE_NITS), 0)

    step = max(1, len(rgb) // 200)
    peak = float(np.percentile(light(rgb[::step, ::step]).max(axis=2), 99))
    room = max(peak - _KNEE, 1 - _KNEE) / (1 - _KNEE)
    for top in range(0, len(rgb), _STRIP_ROWS):
        linear = light(strip := rgb[top : top + _STRIP_ROWS])
        most = np.maximum(linear.max(axis=2, keepdims=True), _KNEE)
        over = (most - _KNEE) / (1 - _KNEE)
        linear *= (_KNEE + (1 - _KNEE) * over * (1 + over / room**2) / (1 + over)) / most
        strip[:] = _encoding()[(np.minimum(linear, 1) * 65535).astype(np.uint16)]


@lru_cache(maxsize=8)
def _transform(profile: bytes) -> ImageCms.ImageCmsTransform | None:
    """None for the many profiles that are sRGB under another name: skipping them saves time."""
    transform = ImageCms.buildTransform(
        io.BytesIO(profile),
        ImageCms.createProfile("sRGB"),
        "RGB",
        "RGB",
        ImageCms.Intent.RELATIVE_COLORIMETRIC,
        flags=ImageCms.Flags.NOCACHE,  # The cache is not safe to share between threads.
    )
    levels = np.arange(0, 256, 17, dtype=np.uint8)
    chart = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(64, 64, 3)
    moved = np.asarray(transform.apply(Image.fromarray(chart))).astype(int) - chart
    return None if np.abs(moved).max() <= 1 else transform


@lru_cache(maxsize=1)
def _encoding() -> np.ndarray:
    """sRGB's level for each of 65,536 amounts of light."""
    light = np.arange(65536) / 65535
    encoded = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.round(255 * encoded).astype(np.uint8)


def _apply_matrix(rgb: np.ndarray, to_linear: np.ndarray, matrix: np.ndarray) -> None:
    encode, decode = _encoding(), np.round(65535 * to_linear).astype(np.uint16)
    for top in range(0, len(rgb), _STRIP_ROWS):
        strip = rgb[top : top + _STRIP_ROWS]
        strip[:] = encode[np.asarray(cv2.transform(cv2.LUT(strip, decode), matrix), np.uint16)]
