"""Conversion of other colour spaces to sRGB, in place and in strips to bound memory."""

import io
from functools import lru_cache

import cv2
import numpy as np
from PIL import Image, ImageCms

_STRIP_ROWS = 256

# Linear light in each space to linear sRGB; all three have a D65 white.
_ADOBE_RGB = np.array([[1.39836, -0.39836, 0], [0, 1, 0], [0, -0.04293, 1.04293]])
_DISPLAY_P3 = np.array(
    [[1.22494, -0.22494, 0], [-0.04206, 1.04206, 0], [-0.01964, -0.07864, 1.09827]]
)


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


def from_display_p3(rgb: np.ndarray) -> None:
    level = np.arange(256) / 255
    linear = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    _apply_matrix(rgb, linear, _DISPLAY_P3)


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


def _apply_matrix(rgb: np.ndarray, to_linear: np.ndarray, matrix: np.ndarray) -> None:
    light = np.arange(65536) / 65535
    encoded = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    encode = np.round(255 * encoded).astype(np.uint8)
    decode = np.round(65535 * to_linear).astype(np.uint16)
    for top in range(0, len(rgb), _STRIP_ROWS):
        strip = rgb[top : top + _STRIP_ROWS]
        strip[:] = encode[np.asarray(cv2.transform(cv2.LUT(strip, decode), matrix), np.uint16)]
