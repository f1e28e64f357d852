"""Screen-sized pictures of a photo and of what was counted in it."""

import io
import json
import math
from collections.abc import Mapping
from functools import lru_cache

import cv2
import numpy as np
import simplejpeg
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image, PngImagePlugin

from fieldcam.version import __version__

PREVIEW_SIDE = 1400
THUMBNAIL_SIDE = 400

# Magenta occurs in neither leaves, soil nor sky, and stays distinct with red-green blindness.
_COUNTED = (255, 0, 200)
_TINT = 0.55


def shrink(pixels: np.ndarray, side: int = PREVIEW_SIDE) -> np.ndarray:
    """Average down until the longer side is at most `side`."""
    while max(pixels.shape[:2]) > side:
        height, width = pixels.shape[:2]
        # Halving has a fast path in OpenCV; any other factor takes several times as long.
        factor = 2.0 if max(height, width) > 1.15 * side else max(height, width) / side
        size = (max(1, math.floor(width / factor)), max(1, math.floor(height / factor)))
        if factor == 2:
            pixels = pixels[: 2 * size[1], : 2 * size[0]]
        pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    return pixels


def overlay(
    preview: np.ndarray, mask: np.ndarray, left_out: np.ndarray | None = None
) -> np.ndarray:
    """Tint what counts as cover, and hatch what was left out. Masks may be of any size."""
    height, width = preview.shape[:2]
    tinted = cv2.transform(
        preview, np.column_stack([np.eye(3) * (1 - _TINT), np.multiply(_COUNTED, _TINT)])
    )
    picture = preview.copy()
    cv2.copyTo(tinted, _fit(mask, width, height), picture)
    if left_out is not None:
        hidden = _fit(left_out, width, height)
        cv2.copyTo(cv2.max(preview >> 1, _stripes(height, width)), hidden, picture)
    return picture


@lru_cache(maxsize=2)
def _stripes(height: int, width: int) -> np.ndarray:
    row = np.where(np.arange(height + width) // 8 % 2, 45, 150).astype(np.uint8)
    return cv2.cvtColor(sliding_window_view(row, width)[:height].copy(), cv2.COLOR_GRAY2RGB)


def outline(picture: np.ndarray, mask: np.ndarray) -> None:
    """Draw round a mask of any size, in place."""
    inside = _fit(mask, picture.shape[1], picture.shape[0])
    edges = cv2.findContours(inside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    for colour, width in (((0, 0, 0), 7), ((255, 255, 255), 4)):
        cv2.polylines(picture, edges, True, colour, width, cv2.LINE_AA)


def to_jpeg(rgb: np.ndarray, quality: int = 82) -> bytes:
    return simplejpeg.encode_jpeg(
        np.ascontiguousarray(rgb), quality, "RGB", colorsubsampling="420", fastdct=True
    )


def to_png(grey: np.ndarray, made_by: Mapping[str, object] | None = None) -> bytes:
    """A greyscale PNG, which can carry the method and parameters that made it."""
    notes = PngImagePlugin.PngInfo()
    if made_by:
        notes.add_text("Software", f"fieldcam {__version__}")
        notes.add_text("Comment", json.dumps(dict(made_by)))
    file = io.BytesIO()
    Image.fromarray(grey).save(file, "PNG", pnginfo=notes, compress_level=1)
    return file.getvalue()


def _fit(mask: np.ndarray, width: int, height: int) -> np.ndarray:
    """A coarser mask gets smooth edges; a finer one is sampled."""
    how = cv2.INTER_LINEAR if mask.shape[1] < width else cv2.INTER_NEAREST_EXACT
    sized = cv2.resize(mask.view(np.uint8) * np.uint8(255), (width, height), interpolation=how)
    return cv2.threshold(sized, 127, 255, cv2.THRESH_BINARY)[1]
