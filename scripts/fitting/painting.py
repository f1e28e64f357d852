"""Brushes and a camera, for synthetic training scenes. Light is linear until `develop`."""

import colorsys

import cv2
import numpy as np

SIDE = 384


def colour(rng, hue, saturation, value):
    """A linear RGB colour from ranges of sRGB hue (degrees), saturation and value."""
    h, s, v = (rng.uniform(*span) for span in (hue, saturation, value))
    return np.array(colorsys.hsv_to_rgb(h / 360 % 1, s, v), np.float32) ** 2.2


def pick(rng, palettes):
    """A colour from one of several (weight, hue, saturation, value) rows."""
    weights = np.array([row[0] for row in palettes], float)
    return colour(rng, *palettes[rng.choice(len(palettes), p=weights / weights.sum())][1:])


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noise(rng, cells, octaves=1, falloff=0.55):
    """Smooth noise of unit spread, with `cells` bumps across in its coarsest octave."""
    field = np.zeros((SIDE, SIDE), np.float32)
    for octave in range(octaves):
        size = min(SIDE, round(cells * 2**octave) + 1)
        bumps = rng.standard_normal((size, size), dtype=np.float32)
        field += cv2.resize(bumps, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC) * falloff**octave
    return (field - field.mean()) / field.std()


def step(field, level, softness):
    """0 below a level and 1 above it, with a soft edge."""
    return np.clip(0.5 + (field - level) / softness, 0, 1).astype(np.float32)


def blur(image, sigma):
    return cv2.GaussianBlur(image, (0, 0), sigma)


def scatter(rng, canvas, mask, label, paint, places, *, length, width, spread=0.3, tint=0.05):
    """Draw ellipses of about one colour and size at (n, 2) places, and label them in the mask."""
    count = len(places)
    sizes = np.exp(rng.normal(0, 0.3, (count, 1))) * (length, width)
    paints = paint * np.exp(rng.normal(0, spread, (count, 1)) + rng.normal(0, tint, (count, 3)))
    angles = rng.uniform(0, 180, count)
    for place, size, angle, shade in zip(
        places.tolist(), sizes.tolist(), angles.tolist(), paints.tolist(), strict=True
    ):
        cv2.ellipse(canvas, (place, size, angle), shade, -1)
        cv2.ellipse(mask, (place, size, angle), label, -1)


def anywhere(rng, count):
    return rng.uniform(-10, SIDE + 10, (int(count), 2))


def develop(rng, light, mask, *, cast=0.06):
    """Photograph a scene: lens blur, sensor size, white balance, noise and tone curve."""
    light = blur(light, rng.choice([0.4, 0.7, 1.1, 1.8, 3.0], p=[0.3, 0.3, 0.22, 0.12, 0.06]))
    side = (int(rng.choice([192, 256, 384])),) * 2
    light = cv2.resize(light, side, interpolation=cv2.INTER_AREA)
    mask = cv2.resize(mask.astype(np.float32), side, interpolation=cv2.INTER_AREA)
    warmth, green = rng.normal(0, 1.5 * cast), rng.normal(0, 0.5 * cast)
    light = light * np.exp([warmth, green, -warmth]).astype(np.float32)
    image = np.clip(light, 0, 1) ** np.float32(1 / rng.uniform(1.9, 2.4))
    if rng.random() < 0.4:
        image += rng.uniform(0, 1) * (image - blur(image, 1.0))
    grain = log_uniform(rng, 0.001, 0.015)
    image += grain * rng.standard_normal((*side, 1), dtype=np.float32)
    image += grain * blur(rng.standard_normal((*side, 3), dtype=np.float32), 1.2) * 2
    return np.clip(255 * image + 0.5, 0, 255).astype(np.uint8), mask
