"""Synthetic scenes whose cover is known exactly, for the demo and for tests."""

from dataclasses import dataclass

import cv2
import numpy as np


@dataclass(frozen=True, eq=False)
class Scene:
    rgb: np.ndarray
    mask: np.ndarray

    @property
    def cover(self) -> float:
        return float(self.mask.mean())


def scene(view: str, cover: float, *, seed: int = 0, size: tuple[int, int] = (720, 480)) -> Scene:
    """Leaves over soil (nadir) or under sky (zenith), added until they hide `cover` of it."""
    rng = np.random.default_rng(seed)
    width, height = size
    grain = _noise(rng, size, 90)[..., None]
    patches = _noise(rng, size, 5)[..., None]
    if view == "nadir":
        ground = np.array([132, 104, 80]) + rng.uniform(-12, 12)
        canvas = ground * (1 + 0.12 * grain + 0.1 * patches)
        leaf = np.array([72, 128, 48])
    else:
        cloud = np.clip(0.5 + 0.6 * patches + 0.03 * grain, 0, 1)
        canvas = np.array([132, 176, 234]) * (1 - cloud) + np.array([238, 241, 246]) * cloud
        leaf = np.array([40, 58, 28])
    rgb = np.clip(canvas, 0, 255).astype(np.uint8)
    mask = np.zeros((height, width), np.uint8)
    if cover >= 1:
        rgb[:], mask[:] = leaf * 0.7, 1
    plants = 0
    while cv2.countNonZero(mask) < cover * mask.size or (cover >= 1 and plants < 150):
        _draw_plant(rng, rgb, mask, leaf)
        plants += 1
    speckle = rng.integers(-3, 4, rgb.shape, dtype=np.int16)
    return Scene(np.clip(rgb + speckle, 0, 255).astype(np.uint8), mask.astype(bool))


def _noise(rng: np.random.Generator, size: tuple[int, int], cells: int) -> np.ndarray:
    coarse = rng.standard_normal((cells, cells * 3 // 2), dtype=np.float32)
    return cv2.resize(coarse, size, interpolation=cv2.INTER_CUBIC)


def _draw_plant(
    rng: np.random.Generator, rgb: np.ndarray, mask: np.ndarray, leaf: np.ndarray
) -> None:
    height, width = mask.shape
    centre = rng.uniform(-0.05, 1.05, 2) * (width, height)
    reach = min(width, height) * rng.uniform(0.05, 0.12)
    for angle, out, light, hue in rng.uniform((0, 0.3, 0.65, -10), (360, 1.1, 1.3, 10), (14, 4)):
        x, y = centre + reach * out * np.array(
            [np.cos(np.radians(angle)), np.sin(np.radians(angle))]
        )
        box = ((x, y), (reach * 0.9, reach * 0.36), angle)
        cv2.ellipse(rgb, box, (leaf * light + (hue, 0, 0)).tolist(), -1)
        cv2.ellipse(mask, box, (1,), -1)
