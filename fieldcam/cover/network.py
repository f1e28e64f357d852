"""Running the networks of `auto`, which `scripts/fit-auto` fits."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

WEIGHTS = Path(__file__).with_name("weights")
PIXELS = 600_000
"""The size at which a large photo is classified."""
_FEWEST_PIXELS = 512 * 512
_CELL = 32
_STRIP = 16  # Rows of the rule that are applied at a time, to stay in the processor's cache.
_idle: defaultdict[Path, list[cv2.dnn.Net]] = defaultdict(list)


@dataclass(frozen=True, eq=False)
class Seen:
    picture: np.ndarray
    """The frame at its working size."""
    rule: np.ndarray
    """For each cell of 4 × 4: the weights of red, green and blue, and a constant."""
    doubt: np.ndarray
    """The expected error of cover, in cells of 32 × 32."""
    up: np.ndarray
    """The log-odds of a photo up, in the same cells."""


def look(rgb: np.ndarray, view: str) -> Seen:
    """Run a view's network on an (H, W, 3) uint8 sRGB frame."""
    picture = working_copy(rgb)
    below, beside = (-side % _CELL for side in picture.shape[:2])
    padded = cv2.copyMakeBorder(picture, 0, below, 0, beside, cv2.BORDER_REFLECT)
    half = cv2.resize(padded, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    with _borrowed(WEIGHTS / f"{view}.onnx") as network:
        network.setInput(cv2.dnn.blobFromImage(half, 1 / 128, mean=(127, 127, 127)))
        rule, doubt, up = (out[0].copy() for out in network.forward(["rule", "doubt", "up"]))
    return Seen(picture, rule, 0.5 + 0.5 * np.tanh(doubt[0] / 2), up[0])


def shares(seen: Seen) -> np.ndarray:
    """255 × each pixel's share of vegetation, as uint8 of the working size."""
    height, width = seen.picture.shape[:2]
    slopes = seen.rule[:3] / 256  # Half the log-odds, for 8-bit values.
    rule = cv2.merge([*slopes, seen.rule[3] / 2 - 127 * slopes.sum(axis=0)])
    found = np.empty((height, width), np.uint8)
    for top in range(0, height, 4 * _STRIP):
        first = max(0, top // 4 - 1)
        colours = cv2.cvtColor(seen.picture[top : top + 4 * _STRIP], cv2.COLOR_RGB2RGBA)
        colours[..., 3] = 1
        weights = cv2.resize(rule[first : top // 4 + _STRIP + 1], None, fx=4, fy=4)
        terms = weights[top - 4 * first :][: len(colours), :width] * colours
        half_odds = terms.reshape(-1, 4) @ np.ones(4, np.float32)
        scaled = cv2.convertScaleAbs(np.tanh(half_odds).reshape(-1, width), None, 127.5, 127.5)
        found[top : top + len(colours)] = scaled
    return found


def working_copy(rgb: np.ndarray) -> np.ndarray:
    """A large frame reduced to about `PIXELS`, or a small one enlarged for its thinnest leaves."""
    area = rgb.shape[0] * rgb.shape[1]
    wanted = min(PIXELS, max(_FEWEST_PIXELS, 4 * area))
    while rgb.shape[0] * rgb.shape[1] >= 4 * wanted and min(rgb.shape[:2]) > 1:
        rgb = rgb[: rgb.shape[0] // 2 * 2, : rgb.shape[1] // 2 * 2]
        rgb = cv2.resize(rgb, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    scale = math.sqrt(wanted / (rgb.shape[0] * rgb.shape[1]))
    if 0.95 < scale < 1.05:
        return rgb
    size = [max(1, round(side * scale)) for side in rgb.shape[1::-1]]
    # Down to a half, interpolating is as smooth as averaging, and ten times as fast.
    return cv2.resize(rgb, size, interpolation=cv2.INTER_LINEAR if scale < 1 else cv2.INTER_CUBIC)


@contextmanager
def _borrowed(path: Path) -> Iterator[cv2.dnn.Net]:
    """A network serves one thread at a time."""
    try:
        network = _idle[path].pop()
    except IndexError:  # OpenCV cannot open every path that Python can.
        network = cv2.dnn.readNetFromONNX(np.frombuffer(path.read_bytes(), np.uint8))
    yield network
    _idle[path].append(network)
