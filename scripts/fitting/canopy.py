"""Synthetic photos up, of exact cover: drawn and real crowns over drawn and real skies."""

from functools import cache

import cv2
import numpy as np
from numpy.random import Generator

from .camera import OUT, develop
from .painting import (
    SIDE,
    Palette,
    any_of,
    anywhere,
    blend,
    blur,
    close_up,
    colour,
    cut,
    flat,
    leaves,
    linear,
    log_uniform,
    noise,
    pick,
    step,
    times,
    tinted,
)
from .sources import Picture, against_sky, pictures

SHADED: Palette = (
    (5, (60, 140), (0.15, 0.7), (0.05, 0.3)),
    (3, (0, 360), (0.0, 0.3), (0.01, 0.22)),
    (2, (65, 120), (0.3, 0.8), (0.25, 0.5)),
)
SUNLIT: Palette = (
    (5, (55, 115), (0.3, 0.85), (0.45, 0.98)),
    (2, (10, 55), (0.3, 0.85), (0.4, 0.9)),  # Autumn.
    (1, (80, 150), (0.15, 0.35), (0.3, 0.6)),  # Undersides lit by a flash.
)
DARK_BARK: Palette = ((4, (15, 50), (0.0, 0.5), (0.03, 0.3)), (1, (200, 250), (0, 0.3), (0.1, 0.3)))
LIT_BARK: Palette = (
    (3, (18, 50), (0.15, 0.5), (0.4, 0.85)),
    (1, (20, 60), (0.03, 0.15), (0.4, 0.9)),
)
CLOUD: Palette = (
    (6, (190, 260), (0, 0.1), (0.75, 1)),
    (2, (20, 70), (0, 0.1), (0.7, 1)),
    (1, (20, 45), (0.1, 0.35), (0.75, 1)),
)


def canopy_scene(rng: Generator, stage: int) -> Picture:
    sky = _real_sky(rng, stage) if rng.random() < 0.72 else _drawn_sky(rng)
    if rng.random() < 0.12:
        return develop(rng, sky * log_uniform(rng, 0.1, 1.5), np.zeros((SIDE, SIDE), np.float32))
    if rng.random() < 0.04:
        paint = pick(rng, (*SHADED, *DARK_BARK, SUNLIT[0]))
        return develop(rng, *close_up(rng, sky[0, 0] * log_uniform(rng, 1, 3), paint))
    sunlit = rng.choice([0, 0.4, 0.9], p=[0.5, 0.25, 0.25])
    real = rng.random() < 0.45
    crowns, mask = _real_crowns(rng, stage, sunlit) if real else _drawn_crowns(rng, stage, sunlit)
    if rng.random() < 0.35:  # A treeline, or the edge of a gap.
        mask &= noise(rng, 1.5, 8, 0.68) > rng.uniform(-1, 0.8)
    if rng.random() < (0.25 if real else 0.6):
        _trunks(rng, stage, crowns, mask, sunlit)
    share = mask.astype(np.float32)
    if rng.random() < 0.55:  # A camera that meters for a dark canopy burns the sky out.
        sky *= log_uniform(rng, 0.7, 1.3 + 3.5 * share.mean() ** 2)
    elif rng.random() < 0.3:
        dusk = log_uniform(rng, 0.3, 1)
        sky, crowns = sky * dusk, crowns * dusk**2
    if not sunlit:
        crowns *= min(1, 0.25 * sky[..., 1].mean() / (crowns[mask, 1].mean() if mask.any() else 1))
    if rng.random() < 0.15:  # Mist.
        mist = rng.uniform(0, 0.3) * step(noise(rng, 2, 2), rng.uniform(-1.5, 1), 1.0)
        crowns += times(blur(np.minimum(sky, 1), 40), mist)
    light = blend(sky, crowns, share)
    if rng.random() < 0.12:
        return _pasted(rng, light, share)
    light = _glare(rng, light, share)
    # What is burnt to white all round cannot be seen, by a person or by the network.
    lowest = blur(np.minimum(light[..., 0], np.minimum(light[..., 1], light[..., 2])), 1.0)
    return develop(rng, light, share * (lowest < 1.6))


def _pasted(rng: Generator, light: np.ndarray, share: np.ndarray) -> Picture:
    """As a very sharp photo looks once it is reduced."""
    rgb = cv2.convertScaleAbs(cv2.pow(np.clip(light, 1e-6, 1), 1 / 2.2), alpha=255)
    side = int(rng.choice([OUT, OUT * 2 // 3, OUT // 2]))
    rgb = cv2.resize(rgb, (side, side), interpolation=cv2.INTER_AREA)
    share = cv2.convertScaleAbs(cv2.resize(share, (OUT, OUT)), alpha=255)
    rgb = cv2.resize(rgb, (OUT, OUT), interpolation=cv2.INTER_CUBIC)
    return Picture(rgb, share, np.full_like(share, 255))


def _glare(rng: Generator, light: np.ndarray, share: np.ndarray) -> np.ndarray:
    kind, purple = rng.random(), np.array([1, rng.uniform(0.9, 1), rng.uniform(1, 1.6)])
    if kind < 0.13 and share.mean() > 0.5:  # A misted lens, looking towards the sun.
        light = times(light, 1 + (1 - share) * rng.uniform(1, 4))
        glow = blur(light, 5) + blur(light, 16) + blur(light, 50)
        return light + tinted(glow, rng.uniform(0.04, 0.22) * purple)
    if kind < 0.22:  # The sun.
        x, y = anywhere(rng, 1, 100)[0].tolist()
        rows, columns = (axis.astype(np.float32) for axis in np.ogrid[:SIDE, :SIDE])
        halo = 1 / (1 + (np.hypot(rows - y, columns - x) / log_uniform(rng, 25, 160)) ** 2)
        veil = times(flat(pick(rng, CLOUD)), rng.uniform(0.2, 1.2) * halo**1.5)
        return light + veil + cv2.merge([4 * halo * (1 - share)] * 3)
    if kind < 0.65:
        glow = blur(light, 3) + blur(light, 24)
        return light + tinted(glow, log_uniform(rng, 0.003, 0.05) * purple)
    return light


def _real_sky(rng: Generator, stage: int) -> np.ndarray:
    source = any_of(rng, pictures("zenith/clouds", stage))
    sky = linear(cut(rng, source, log_uniform(rng, 0.64, 3)).rgb) + 1e-4
    if rng.random() < 0.45:  # Deeper blue and darker cloud.
        top = float(np.percentile(sky[::8, ::8], 98))
        sky = cv2.pow(sky / top, rng.uniform(1, 2.2)) * rng.uniform(top, 1.2)
    if rng.random() < 0.13:  # A low sun.
        sky = times(flat(pick(rng, CLOUD[1:])), sky[..., 0] * 0.7 + sky[..., 1] * 0.5)
    sky[..., 1] *= np.exp(rng.normal(0.02, 0.08))
    return sky


def _drawn_sky(rng: Generator) -> np.ndarray:
    clear = colour(rng, (195, 232), (0.2, 0.85), (0.55, 0.98))
    if rng.random() < 0.35:  # Exposed for sunlit cloud, a clear sky is navy.
        clear *= log_uniform(rng, 0.1, 0.7)
    field = noise(rng, log_uniform(rng, 1, 5), 7, rng.uniform(0.5, 0.72))
    cloud = step(field, rng.choice([-9, -1, 0, 0.7, 9]), log_uniform(rng, 0.2, 3))
    top = pick(rng, CLOUD)
    base = top * log_uniform(rng, 0.2, 1) * np.exp(rng.uniform(0, 0.25) * np.array([-1, 0, 1]))
    thick = step(noise(rng, log_uniform(rng, 1.5, 6), 6, 0.55), 0.3, rng.uniform(1.5, 5))
    top *= rng.uniform(1.2, 2.5) if rng.random() < 0.25 else 1  # Sunlit edges burn out.
    sky = blend(flat(clear), blend(flat(top), flat(base), thick), cloud)
    return times(sky, np.exp(rng.uniform(0, 0.35) * noise(rng, 1)))


def _texture(rng: Generator, stage: int, paint: np.ndarray, *, grain: bool = False) -> np.ndarray:
    """The light and shade of real plants and litter in another colour, drawn out for bark."""
    source = any_of(rng, pictures("nadir/rangeland", stage))
    light = linear(cut(rng, source, log_uniform(rng, 0.8, 4)).rgb)[..., 1] + 0.004
    if grain:
        light = cv2.resize(light[: SIDE // rng.integers(1, 6)], (SIDE, SIDE))
    light = light ** rng.uniform(0.25, 1.1)
    canvas = times(flat(paint), light / np.percentile(light[::8, ::8], 70))
    canvas[..., 0] *= np.exp(rng.uniform(0, 0.2) * noise(rng, 8, 3))
    return canvas


def _real_crowns(rng: Generator, stage: int, sunlit: float) -> tuple[np.ndarray, np.ndarray]:
    part = cut(rng, any_of(rng, _silhouettes(stage)), log_uniform(rng, 0.5, 3))
    mask, crowns = part.share > 127, linear(part.rgb)
    if rng.random() < 0.75:  # The edges still hold some of their own sky.
        weight = (part.known / np.float32(255)) ** 2 + 1e-4
        inner = times(blur(times(crowns, weight), 3), 1 / blur(weight, 3))
        crowns = blend(np.minimum(inner, crowns), crowns, np.minimum(weight, 1))
    if sunlit:
        lit = step(noise(rng, log_uniform(rng, 2, 20), 4, 0.7), 1.2 - 2.4 * sunlit, 1.0)
        paint = pick(rng, SUNLIT if rng.random() < 0.65 else LIT_BARK)
        return blend(crowns, _texture(rng, stage, paint), lit), mask
    return crowns * log_uniform(rng, 0.3, 1.5), mask


def _drawn_crowns(rng: Generator, stage: int, sunlit: float) -> tuple[np.ndarray, np.ndarray]:
    canvas, mask = np.zeros((SIDE, SIDE, 3), np.float32), np.zeros((SIDE, SIDE), np.uint8)
    reach = rng.choice([1.2, 0.6, 0, -0.7, -1.5, -2.5])
    clumps = noise(rng, log_uniform(rng, 1.5, 8), 4)

    def paint() -> np.ndarray:
        return pick(rng, SUNLIT if rng.random() < sunlit else SHADED)

    if rng.random() < 0.5:  # Far crowns, whose leaves are too small to draw.
        fine = noise(rng, log_uniform(rng, 15, 80), 5, rng.uniform(0.7, 1.1))
        mask[clumps + rng.uniform(0.3, 1.2) * fine > reach] = 1
        lit = step(noise(rng, 6, 5, 0.7), 0, 1.5)
        canvas = blend(_texture(rng, stage, paint()), _texture(rng, stage, paint()), lit)
    bare = rng.random() < 0.2
    bark = pick(rng, LIT_BARK if rng.random() < sunlit else DARK_BARK)
    for _limb in range(rng.integers(3, 12) if bare else rng.integers(0, 4)):
        _branches(rng, canvas, mask, bark, 8 if bare else 6)
    size = log_uniform(rng, 2, 60)
    for _layer in range(0 if bare else rng.integers(1, 4)):
        width, angles = size * rng.uniform(0.6, 1.4), None
        length = width * log_uniform(rng, 1.3, 5)
        places = anywhere(rng, min(3000, log_uniform(rng, 0.3, 2) * SIDE**2 / length / width))
        x, y = np.clip(places, 0, SIDE - 1).astype(int).T
        places = places[clumps[y, x] + rng.normal(0, 0.3, len(x)) > reach]
        if size < 6 and rng.random() < 0.5:  # Tufts of needles.
            places, length, width = np.repeat(places[::10], 14, axis=0), size * 8, 0.6
        leaves(rng, canvas, mask, paint(), places, length=length, width=width, angles=angles)
    return times(canvas, np.exp(rng.uniform(0.1, 0.6) * noise(rng, 10, 6, 0.7))), mask > 0


def _branches(
    rng: Generator, canvas: np.ndarray, mask: np.ndarray, bark: np.ndarray, forks: int
) -> None:
    start = complex(*anywhere(rng, 1, 60)[0])
    inwards = np.angle(complex(SIDE, SIDE) / 2 - start) + rng.normal(0, 0.6)
    tips, headings = np.array([start]), np.array([inwards])
    length, width = rng.uniform(50, 170), log_uniform(rng, 3, 24)
    for _fork in range(forks):
        ends = tips + length * rng.uniform(0.5, 1.3, len(tips)) * np.exp(1j * headings)
        lines = np.stack([tips, ends], 1).view(float).reshape(-1, 2, 2).astype(np.int32)
        shade = (bark * np.exp(rng.normal(0, 0.3))).tolist()
        for image, value in ((canvas, shade), (mask, 1)):
            cv2.polylines(image, list(lines), False, value, max(1, round(width)))
        tips = np.repeat(ends, 2)
        headings = np.repeat(headings, 2) + rng.normal(0, 0.5, len(tips))
        length, width = length * 0.78, width * 0.68


def _trunks(
    rng: Generator, stage: int, crowns: np.ndarray, mask: np.ndarray, sunlit: float
) -> None:
    """Trunks and limbs in front of the crowns, lit from one side."""
    paint = pick(rng, LIT_BARK if rng.random() < sunlit else DARK_BARK)
    wood = np.zeros((SIDE, SIDE), np.uint8)
    width = log_uniform(rng, 8, 260)
    places = anywhere(rng, rng.integers(1, 4 if width < 80 else 2), 0) * (1, 0) - (0, 40)
    shape = {"length": 1100, "width": width, "taper": 0.08, "bend": 0.1}
    down = rng.normal(np.pi / 2, 0.3, len(places))
    leaves(rng, crowns.copy(), wood, paint, places, angles=down, **shape)
    round_ = np.roll(blur(wood.astype(np.float32), max(1, width / 5)), round(width / 4), 1)
    side = np.exp(rng.uniform(0, 3) * (round_ - 0.9))
    bark = times(_texture(rng, stage, paint, grain=True), side)
    crowns[wood > 0], mask[wood > 0] = bark[wood > 0], True


@cache
def _silhouettes(stage: int) -> list[Picture]:
    """Real crowns, cut out generously. What is cut wrongly becomes sky, so the cover is exact."""
    found = []
    for picture in pictures("zenith/unlabelled", stage):
        outline = step(-against_sky(picture.rgb), -0.55, 0.3)
        outline = np.maximum(cv2.convertScaleAbs(outline, alpha=255), picture.share)
        found.append(Picture(picture.rgb, outline, picture.share))
    return found
