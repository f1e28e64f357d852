"""Synthetic photos up: open skies and clouds, sunlit crowns and trunks, haze and glare."""

import cv2
import numpy as np

from .painting import SIDE, anywhere, blur, colour, develop, log_uniform, noise, pick, scatter, step

# Weight, then ranges of hue, saturation and value.
SHADED = (
    (5, (60, 140), (0.15, 0.7), (0.05, 0.3)),
    (2, (0, 360), (0.0, 0.25), (0.02, 0.25)),
    (1, (70, 130), (0.3, 0.8), (0.25, 0.5)),
)
SUNLIT = (
    (5, (58, 115), (0.3, 0.85), (0.45, 0.98)),
    (1, (15, 55), (0.4, 0.85), (0.45, 0.9)),  # Autumn.
    (1, (80, 150), (0.15, 0.35), (0.3, 0.6)),  # Undersides lit by a flash.
)
BARK = ((4, (15, 50), (0.0, 0.5), (0.04, 0.28)), (2, (20, 50), (0.18, 0.5), (0.35, 0.8)))


def canopy_scene(rng):
    """An (H, W, 3) uint8 photo and each pixel's share of canopy."""
    sky = _sky(rng)
    mask = np.zeros((SIDE, SIDE), np.uint8)
    if rng.random() < 0.07:  # A trunk or a leaf close to the lens, with no texture to go by.
        mask[noise(rng, rng.uniform(0.5, 2)) > rng.uniform(-2.5, 1)] = 1
        paint = pick(rng, (*SHADED, BARK[0], BARK[0], SUNLIT[0]))
        return develop(
            rng, np.where(mask[..., None], paint, sky * rng.uniform(0.7, 2)), mask, cast=0.02
        )
    if rng.random() < 0.33:
        dimmest = 0.2 if sky[..., 2].mean() > sky[..., 0].mean() else 0.5
        return develop(rng, sky * log_uniform(rng, dimmest, 1.5), mask, cast=0.03)
    crowns = _crowns(rng, mask)
    # A camera that meters for a dark canopy burns the sky out.
    sky = sky * log_uniform(rng, 0.7, 1.3 + 4 * mask.mean() ** 2)
    if rng.random() < 0.25:
        haze = rng.uniform(0, 0.2) * step(noise(rng, 2, 2), rng.uniform(-1, 1), 1.0)[..., None]
        crowns += haze * np.minimum(sky, 1)
    light = np.where(mask[..., None], crowns, sky)
    if rng.random() < 0.25 and mask.mean() > 0.5:  # A misted lens, looking towards the sun.
        light = np.where(mask[..., None], light, light * rng.uniform(1, 3))
        glow = sum(cv2.blur(cv2.blur(light, (size, size)), (size, size)) for size in (11, 31, 91))
        light = light + rng.uniform(0.05, 0.16) * glow * np.float32([1, 0.95, rng.uniform(1, 1.4)])
    elif rng.random() < 0.6:  # Glare spreads from the gaps, blue most of all.
        glow = blur(light, 2.0) + cv2.blur(cv2.blur(light, (31, 31)), (31, 31))
        light += log_uniform(rng, 0.005, 0.07) * glow * np.float32([1, 1, rng.uniform(1, 1.7)])
    return develop(rng, light, mask, cast=0.03)


def _sky(rng):
    clear = colour(rng, (198, 228), (0.2, 0.72), (0.55, 0.98))
    if rng.random() < 0.3:  # Exposed for sunlit cloud, a clear sky is navy.
        clear *= log_uniform(rng, 0.06, 0.7)
    slope = np.exp(rng.uniform(0, 0.35) * noise(rng, 1))[..., None]
    field = noise(rng, log_uniform(rng, 1, 6), 7, rng.uniform(0.5, 0.78))
    if rng.random() < 0.25:  # Streaks of cirrus.
        field = cv2.resize(field[:, : SIDE // 4], (SIDE, SIDE))
    cloud = step(
        field,
        rng.choice([-9, -1, 0, 1, 9], p=[0.3, 0.13, 0.22, 0.2, 0.15]),
        log_uniform(rng, 0.2, 3),
    )
    top = pick(
        rng,
        (
            (6, (190, 260), (0, 0.1), (0.75, 1)),
            (2, (20, 70), (0, 0.1), (0.7, 1)),
            (1, (20, 45), (0.1, 0.3), (0.75, 1)),
        ),
    )
    base = (
        top
        * log_uniform(rng, 0.2, 1)
        * np.exp(rng.uniform(0, 0.25) * np.array([-1, 0, 1], np.float32))
    )
    thick = step(
        noise(rng, log_uniform(rng, 1.5, 6), 6, rng.uniform(0.4, 0.72)), 0.3, rng.uniform(1.5, 5)
    )[..., None]
    top = top * (rng.uniform(1.2, 3) if rng.random() < 0.25 else 1)  # Sunlit edges burn out.
    if rng.random() < 0.3:  # Thin cloud in shadow takes the colour of the sky.
        base = (base * 0.3 + clear * 1.5).astype(np.float32)
    clouds = top * (1 - thick) + base * thick
    return (clear * (1 - cloud[..., None]) + clouds * cloud[..., None]) * slope


def _crowns(rng, mask):
    canvas = np.zeros((SIDE, SIDE, 3), np.float32)
    reach = rng.choice([1.5, 0.7, 0, -0.7, -1.5, -9], p=[0.1, 0.15, 0.2, 0.2, 0.2, 0.15])
    sunlit = rng.choice([0, 0.3, 0.7], p=[0.45, 0.35, 0.2])
    if reach == -9 and rng.random() < 0.4:
        canvas[:], mask[:] = pick(rng, SHADED), 1
    clumps = noise(rng, log_uniform(rng, 1.5, 6), 4)
    size = log_uniform(rng, 3, 45)
    for _layer in range(3):
        width = size * rng.uniform(0.7, 1.4)
        length = width * log_uniform(rng, 1.3, 5)
        places = anywhere(rng, min(2500, log_uniform(rng, 0.4, 1.8) * SIDE**2 / length / width))
        x, y = np.clip(places, 0, SIDE - 1).astype(int).T
        places = places[clumps[y, x] + rng.normal(0, 0.3, len(x)) > reach]
        paint = pick(rng, SUNLIT if rng.random() < sunlit else SHADED)
        scatter(rng, canvas, mask, 1, paint, places, length=length, width=width, spread=0.45)
    bark = pick(rng, BARK)
    for _branch in range(rng.integers(0, 7)):
        path = anywhere(rng, 1) + np.cumsum(rng.normal(rng.normal(0, 30, 2), 10, (7, 2)), axis=0)
        thickness = round(log_uniform(rng, 1, 45))
        for image, value in ((canvas, bark.tolist()), (mask, 1)):
            cv2.polylines(image, [path.astype(np.int32)], False, value, thickness)
    return canvas * np.exp(rng.uniform(0, 0.5) * noise(rng, 12, 5, 0.75))[..., None]
