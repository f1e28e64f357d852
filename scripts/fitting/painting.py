"""Brushes for synthetic scenes. A canvas is float32 linear light, `SIDE` pixels square."""

import colorsys
from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from .sources import Picture

SIDE = 640
Span = tuple[float, float]
Palette = Sequence[tuple[float, Span, Span, Span]]
"""Rows of a weight, then ranges of sRGB hue (degrees), saturation and value."""
_LINEAR = (np.arange(256, dtype=np.float32) / 255) ** 2.2


def linear(rgb: np.ndarray) -> np.ndarray:
    return cv2.LUT(rgb, _LINEAR)


def colour(rng: Generator, hue: Span, saturation: Span, value: Span) -> np.ndarray:
    h, s, v = (rng.uniform(*span) for span in (hue, saturation, value))
    return np.array(colorsys.hsv_to_rgb(h / 360 % 1, s, v), np.float32) ** 2.2


def pick(rng: Generator, palette: Palette) -> np.ndarray:
    weights = np.array([row[0] for row in palette], float)
    return colour(rng, *palette[rng.choice(len(palette), p=weights / weights.sum())][1:])


def any_of(rng: Generator, pictures: Sequence[Picture]) -> Picture:
    return pictures[rng.integers(len(pictures))]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noise(
    rng: Generator, cells: float, octaves: int = 1, falloff: float = 0.55, side: int = SIDE
) -> np.ndarray:
    """Smooth noise of unit spread, with `cells` bumps across in its coarsest octave."""
    field = np.zeros((2, 2), np.float32)
    for octave in range(octaves):
        size = min(side, round(cells * 2**octave) + 1)
        field = cv2.resize(field, (size, size), interpolation=cv2.INTER_CUBIC)
        field += rng.standard_normal((size, size), dtype=np.float32) * falloff**octave
    field = (field - field.mean()) / field.std()
    return cv2.resize(field, (side, side), interpolation=cv2.INTER_CUBIC)


def step(field: np.ndarray, level: float, softness: float) -> np.ndarray:
    """0 below a level and 1 above it, with a soft edge."""
    return np.clip(0.5 + (field - float(level)) / float(softness), 0, 1)


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    if sigma < 4:
        return cv2.GaussianBlur(image, (0, 0), sigma)
    small = cv2.resize(image, None, fx=2 / sigma, fy=2 / sigma, interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.GaussianBlur(small, (0, 0), 2), image.shape[1::-1])


def times(image: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """A colour image times a plane."""
    return cv2.multiply(image, cv2.merge([factor.astype(np.float32, copy=False)] * 3))


def tinted(image: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return cv2.transform(image, np.diag(gains))


def blend(below: np.ndarray, above: np.ndarray, share: np.ndarray) -> np.ndarray:
    return cv2.blendLinear(above, below, share, 1 - share)


def flat(paint: np.ndarray) -> np.ndarray:
    return cv2.merge([np.full((SIDE, SIDE), band, np.float32) for band in paint])


def close_up(
    rng: Generator, behind: np.ndarray, plant: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A canvas and its shares, for leaves or a trunk so near that there is no texture to go by."""
    share = (noise(rng, log_uniform(rng, 0.6, 5)) > rng.uniform(-2.5, 2.5)).astype(np.float32)
    light = np.exp(rng.choice([0, 0.1, 0.3]) * noise(rng, 3, 3))
    return times(blend(flat(behind), flat(plant), share), light), share


def film(rng: Generator, side: int, gamma: float = 1) -> np.ndarray:
    """Colour gains for a patchy green film on soil. It has no outline and no relief of its own."""
    field = noise(rng, log_uniform(rng, 3, 30), 4, 0.75, side)
    depth = step(field, rng.uniform(-1, 1), rng.uniform(1, 3)) * (rng.uniform(0.1, 0.55) / gamma)
    losses = rng.uniform(0.6, 1.3), rng.uniform(-0.1, 0.3), rng.uniform(0.4, 2)
    dimming = rng.uniform(0, 1.2)
    return cv2.merge([np.exp(-depth * (loss + dimming)) for loss in losses])


def cut(rng: Generator, picture: Picture, scale: float, side: int = SIDE) -> Picture:
    """A square from anywhere in a photo, turned and scaled. A small one is mirrored to fill it."""
    reach = max(4, round(side / scale))
    height, width = picture.share.shape
    top, left = (rng.integers(max(0, size - reach) + 1) for size in (height, width))
    turns, mirrored = rng.integers(4), rng.random() < 0.5
    planes = []
    for plane in (picture.rgb, picture.share, picture.known):
        part = plane[top : top + reach, left : left + reach]
        size = [min(side, max(1, round(length * side / reach))) for length in part.shape[1::-1]]
        part = cv2.resize(
            part, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
        )
        part = cv2.copyMakeBorder(part, 0, side - size[1], 0, side - size[0], cv2.BORDER_REFLECT)
        part = cv2.rotate(part, int(turns)) if turns < 3 else part
        planes.append(cv2.flip(part, 1) if mirrored else part)
    return Picture(*planes)


def anywhere(rng: Generator, count: float, margin: float = 20) -> np.ndarray:
    return rng.uniform(-margin, SIDE + margin, (int(count), 2))


def leaves(
    rng: Generator,
    canvas: np.ndarray,
    mask: np.ndarray,
    paint: np.ndarray,
    places: np.ndarray,
    *,
    length: float,
    width: float,
    label: int = 1,
    taper: float = 0.6,
    bend: float = 0.15,
    spread: float = 0.3,
    tint: float = 0.05,
    gloss: float = 0,
    angles: np.ndarray | None = None,
) -> None:
    """Draw curved blades that start at (n, 2) places. With no `taper` they are sticks.

    `gloss` is the share of them that mirror the sky.
    """
    count, along = len(places), np.linspace(0, 1, 9)
    size = np.exp(rng.normal(0, 0.3, (count, 1)))
    heading = np.exp(1j * (rng.uniform(0, 2 * np.pi, count) if angles is None else angles))[:, None]
    spine = length * size * (along + 1j * rng.normal(0, bend, (count, 1)) * along**2)
    profile = np.sin(np.pi * (0.02 + 0.96 * along ** rng.uniform(0.7, 1.2))) ** taper
    edge = 0.5j * width * size * rng.uniform(0.5, 1.2, (count, 1)) * profile

    def points(offset: np.ndarray) -> np.ndarray:
        at = (places[:, :1] + 1j * places[:, 1:] + heading * (spine + offset)) * 8
        return np.stack([at.real, at.imag], -1).astype(np.int32)

    left, middle, right = points(edge), points(0 * edge), points(-edge)
    whole, half = (np.concatenate([left, other[:, ::-1]], 1) for other in (right, middle))
    paints = paint * np.exp(rng.normal(0, spread, (count, 1)) + rng.normal(0, tint, (count, 3)))
    mirrored = (rng.random((count, 1)) < gloss) * rng.uniform(0.5, 2.5, (count, 1))
    paints += mirrored * paints[:, 1:2] * (0.85, 1, 1.15)
    folds = paints * np.exp(rng.normal(0, rng.uniform(0.05, 0.35), (count, 1)))
    ribbed = width > 10 and rng.random() < 0.5
    for number, (shade, fold) in enumerate(zip(paints.tolist(), folds.tolist(), strict=True)):
        cv2.fillPoly(canvas, [whole[number]], shade, shift=3)
        cv2.fillPoly(mask, [whole[number]], label, shift=3)
        if width > 4:
            cv2.fillPoly(canvas, [half[number]], fold, shift=3)
        if ribbed:
            cv2.polylines(canvas, [middle[number]], False, [1.4 * v for v in shade], shift=3)
