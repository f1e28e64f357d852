"""Synthetic photos down, with what the real ones lack: closed canopies, shade, litter and rock."""

import numpy as np

from .painting import SIDE, anywhere, blur, develop, log_uniform, noise, pick, scatter, step

# Weight, then ranges of hue, saturation and value.
SOILS = (
    (4, (18, 40), (0.15, 0.55), (0.3, 0.75)),  # Brown.
    (2, (0, 22), (0.15, 0.65), (0.3, 0.75)),  # Red.
    (2, (20, 55), (0.0, 0.15), (0.25, 0.9)),  # Grey and white rock.
    (1, (200, 330), (0.0, 0.2), (0.25, 0.7)),  # Slate, and anything lit by blue sky.
    (1, (35, 47), (0.2, 0.5), (0.55, 0.9)),  # Sand.
)
DEAD = (
    (4, (30, 50), (0.25, 0.7), (0.55, 0.95)),  # Straw.
    (2, (12, 34), (0.4, 0.85), (0.3, 0.8)),  # Fallen leaves and needles.
    (1, (42, 56), (0.3, 0.8), (0.4, 0.9)),  # Yellowed leaves.
    (1, (25, 55), (0.03, 0.25), (0.55, 0.98)),  # Bleached stems.
)
LEAVES = (
    (5, (80, 130), (0.3, 0.8), (0.35, 0.8)),
    (2, (66, 88), (0.35, 0.8), (0.45, 0.9)),  # Yellow-green.
    (2, (100, 170), (0.12, 0.4), (0.35, 0.8)),  # Waxy and blue-green.
    (0.5, (95, 150), (0.7, 1.0), (0.3, 0.9)),
)


def ground_scene(rng):
    """An (H, W, 3) uint8 photo and each pixel's share of green vegetation."""
    mask = np.zeros((SIDE, SIDE), np.uint8)
    canvas = _soil(rng, mask)
    density = rng.choice([0, 0.1, 0.4, 1.2, 3, 6], p=[0.1, 0.12, 0.18, 0.18, 0.24, 0.18])
    dead_share = rng.choice([0, 0.15, 0.5, 1], p=[0.45, 0.2, 0.17, 0.18])
    width = log_uniform(rng, 4, 40)
    length = min(220, width * log_uniform(rng, 1.5, 20))
    green, dead = pick(rng, LEAVES), pick(rng, DEAD)
    darkening = rng.uniform(0.05, 0.3) * min(density, 3)
    for _layer in range(5):
        before = canvas.copy()
        count = min(900, density / 5 * SIDE**2 / (0.8 * length * width))
        for label, paint, share in ((0, dead, dead_share), (1, green, 1 - dead_share)):
            paint = paint if rng.random() < 0.7 else pick(rng, LEAVES if label else DEAD)
            places = anywhere(rng, rng.poisson(count * share))
            scatter(rng, canvas, mask, label, paint, places, length=length, width=width)
        below = (canvas == before).all(axis=2).astype(np.float32)
        cast = np.roll(blur(1 - below, 2.0), rng.integers(-8, 9, 2), (0, 1))
        canvas *= np.exp(-below * (darkening + rng.uniform(0, 0.9) * cast))[..., None]
    canvas *= np.exp(rng.uniform(0.05, 0.35) * noise(rng, 16, 4, 0.7))[..., None]
    if rng.random() < 0.5:  # Sky or sun glinting on leaves.
        sheen = step(noise(rng, 14, 3), rng.uniform(0.3, 2), 1.5) * mask * canvas[..., 1]
        canvas += sheen[..., None] * rng.uniform(0.2, 1.0) * np.float32([0.85, 0.95, 1.1])
    if rng.random() < 0.5:  # Shade, which the sky tints blue.
        shade = step(noise(rng, log_uniform(rng, 2, 20), 3), rng.uniform(-1, 1), 0.3)[..., None]
        blue = rng.uniform(0, 0.25)
        canvas *= 1 + shade * (
            log_uniform(rng, 0.08, 0.5) * np.float32([1 - blue, 1, 1 + 1.3 * blue]) - 1
        )
    canvas *= log_uniform(rng, 0.05, 0.4) / canvas[..., 1].mean()
    # People who label photos do not count a leaf that they cannot make out in a dark gap.
    green = blur(canvas[..., 1], 1.0)
    mask[green < min(0.025, 0.14 * np.percentile(green, 85))] = 0
    return develop(rng, canvas, mask)


def _soil(rng, mask):
    patches = step(noise(rng, 3, 5), rng.uniform(0, 2), 1.0)[..., None]
    base = pick(rng, SOILS)
    canvas = base * (1 - patches) + pick(rng, SOILS) * patches
    for palette, slender in ((SOILS, 1.4), (DEAD, log_uniform(rng, 1.5, 25))):
        if rng.random() < 0.55:
            width = log_uniform(rng, 4, 40) / slender**0.4
            places = anywhere(
                rng, min(900, log_uniform(rng, 0.03, 2) * SIDE**2 / slender / width**2)
            )
            paint = pick(rng, palette)
            scatter(
                rng, canvas, mask, 0, paint, places, length=width * slender, width=width, tint=0.03
            )
    return canvas * np.exp(rng.uniform(0, 0.5) * noise(rng, 20, 5, 0.8))[..., None]
