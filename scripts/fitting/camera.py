"""What a camera, the light and a later saving do to a scene."""

import cv2
import numpy as np
from numpy.random import Generator

from .painting import SIDE, blur, log_uniform, noise, step, times, tinted
from .sources import Picture

OUT = SIDE // 2


def develop(
    rng: Generator, light: np.ndarray, share: np.ndarray, known: np.ndarray | None = None
) -> Picture:
    """Photograph a canvas, and bring the photo to the size at which the network works.

    A lens and a sensor mix linear light. Resizing a photo mixes its coded values. A small photo
    is enlarged for the network, and a large one reduced, so there is some of each.
    """
    sigma = rng.choice([0.4, 0.7, 1.1, 1.8, 3.0], p=[0.25, 0.3, 0.24, 0.14, 0.07])
    soft = blur(light, sigma)
    if rng.random() < 0.25:  # Lenses focus blue worst.
        soft[..., 2] = blur(light[..., 2].copy(), sigma * rng.uniform(1.1, 1.8))
    sensor = int(rng.choice([SIDE, OUT, OUT * 2 // 3, OUT // 2], p=[0.55, 0.25, 0.1, 0.1]))
    image = _sized(soft, sensor)
    if rng.random() < 0.4:  # A shoulder, which keeps some of the highlights.
        image = image * 1.35 / (1 + 0.55 * image)
    image = cv2.pow(np.clip(image, 1e-6, 1), 1 / rng.uniform(2.0, 2.4))
    image += rng.uniform(0, 0.6) * (image * image * (3 - 2 * image) - image)
    if rng.random() < 0.5:
        image += rng.uniform(0, 1) * (image - blur(image, 1.0))
    grain = rng.standard_normal(image.shape[:2], dtype=np.float32) * log_uniform(rng, 0.001, 0.015)
    rgb = cv2.convertScaleAbs(np.maximum(image + cv2.merge([grain] * 3), 0), alpha=255)
    saved = min(sensor, int(rng.choice([OUT, OUT * 2 // 3, OUT // 2], p=[0.6, 0.15, 0.25])))
    rgb = _sized(rgb, saved)
    if rng.random() < 0.6:
        rgb = jpeg(rgb, rng.integers(75, 98))
    planes = (share, np.ones_like(share) if known is None else known)
    return Picture(
        _sized(rgb, OUT),
        *(cv2.convertScaleAbs(_sized(p.astype(np.float32), OUT), alpha=255) for p in planes),
    )


def jpeg(rgb: np.ndarray, quality: int) -> np.ndarray:
    data = cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, int(quality)])[1]
    return cv2.imdecode(data, cv2.IMREAD_COLOR_RGB)


def halve(rgb: np.ndarray, scale: float) -> np.ndarray:
    """What the network gets of the photo at half size. `scale` is how far `rgb` was enlarged."""
    return _sized(_sized(rgb, round(len(rgb) / 2 / np.clip(scale, 1, 2))), len(rgb) // 2)


def resave(rng: Generator, rgb: np.ndarray, scale: float) -> np.ndarray:
    """With half the detail, at a lower quality, or both, and as large as before."""
    halved = rng.random() < 0.3
    small = _sized(rgb, round(len(rgb) / np.clip(scale * (1 + halved), 1, 4)))
    if not halved or rng.random() < 0.25:
        small = jpeg(small, rng.integers(65, 88))
    return _sized(small, len(rgb))


def relight(rng: Generator, rgb: np.ndarray, view: str) -> np.ndarray:
    """Another exposure, white balance, saturation and contrast. A burnt-out sky stays white."""
    down = view == "nadir"
    warmth, green = rng.normal(0, 0.045), rng.normal(0, 0.018)
    if down and rng.random() < 0.12:  # Evening light, or a wrong white balance.
        warmth, green = rng.normal(0.03, 0.11), rng.normal(-0.02, 0.04)
    gains = np.exp(rng.normal(-0.03, 0.22 if down else 0.1) + np.array([warmth, green, -warmth]))
    saturation = np.exp(rng.normal(0, 0.25)) * (down or rng.random() > 0.02)
    mix = saturation * np.eye(3) + (1 - saturation) * np.array([0.3, 0.55, 0.15])
    relit = cv2.transform(rgb, gains[:, None] * mix)
    if not down and rng.random() < 0.7:
        burnt = cv2.inRange(rgb, (250, 250, 250), (255, 255, 255))
        cv2.copyTo(rgb, burnt, relit)
    curve = (np.arange(256) / 255) ** np.exp(rng.normal(0, 0.15 if down else 0.06))
    relit = cv2.LUT(relit, np.round(255 * curve).astype(np.uint8))
    if rng.random() < 0.2:  # Colour speckle, as from a sensor with no denoising.
        cells = int(len(rgb) / rng.uniform(1.5, 5))
        speckle = rng.standard_normal((cells, cells, 3), dtype=np.float32) * rng.uniform(1, 6)
        relit = cv2.add(relit, _sized(speckle, len(rgb)), dtype=cv2.CV_8U)
    return relit


def shade(rng: Generator, light: np.ndarray, gamma: float = 1) -> np.ndarray:
    """Shadows of a person or of trees, which the sky tints blue."""
    field = noise(rng, log_uniform(rng, 1, 12), 3, 0.45, len(light))
    shadow = step(field, rng.uniform(-1, 1), log_uniform(rng, 0.05, 0.8))
    blue = rng.uniform(0, 0.25)
    gains = (log_uniform(rng, 0.1, 0.6) * np.array([1 - blue, 1, 1 + 1.4 * blue])) ** (1 / gamma)
    return light + times(tinted(light, gains - 1), shadow)


def _sized(image: np.ndarray, side: int) -> np.ndarray:
    how = cv2.INTER_AREA if side < len(image) else cv2.INTER_CUBIC
    return cv2.resize(image, (side, side), interpolation=how)
