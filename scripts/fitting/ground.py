"""Synthetic photos down, with what the real ones lack: closed canopies, shade, litter and rock.

Drawn and real plants are laid in layers over drawn and real ground.
"""

from functools import cache

import cv2
import numpy as np
from numpy.random import Generator

from .camera import develop, shade
from .painting import (
    SIDE,
    Palette,
    any_of,
    anywhere,
    blend,
    blur,
    close_up,
    cut,
    film,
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
from .sources import Picture, pictures

SOILS: Palette = (
    (4, (18, 40), (0.15, 0.55), (0.3, 0.75)),  # Brown.
    (2, (0, 22), (0.15, 0.65), (0.3, 0.75)),  # Red.
    (2, (20, 55), (0.0, 0.15), (0.25, 0.9)),  # Grey and white rock.
    (1, (200, 330), (0.0, 0.2), (0.25, 0.7)),  # Slate, and anything lit by blue sky.
    (1.5, (35, 48), (0.2, 0.5), (0.55, 0.9)),  # Sand.
    (1, (48, 85), (0.08, 0.28), (0.3, 0.65)),  # A film of algae, or light through leaves.
)
DEAD: Palette = (
    (4, (26, 44), (0.25, 0.7), (0.55, 0.95)),  # Straw.
    (2, (12, 34), (0.4, 0.85), (0.3, 0.8)),  # Fallen leaves and needles.
    (1, (38, 48), (0.35, 0.8), (0.55, 0.95)),  # Yellowed leaves.
    (1.5, (22, 48), (0.06, 0.25), (0.55, 0.98)),  # Bleached stems.
)
LEAVES: Palette = (
    (5, (80, 130), (0.3, 0.8), (0.35, 0.8)),
    (2.5, (63, 88), (0.35, 0.85), (0.45, 0.9)),  # Yellow-green.
    (1.8, (50, 68), (0.35, 0.75), (0.3, 0.7)),  # Olive, as when ripening.
    (2.5, (100, 175), (0.12, 0.4), (0.35, 0.8)),  # Waxy and blue-green.
    (1.3, (62, 110), (0.18, 0.4), (0.45, 0.9)),  # Grey-green, and ears.
    (0.5, (95, 150), (0.7, 1.0), (0.3, 0.9)),
)
FOLIAGE: Palette = (
    (2, (75, 130), (0.4, 0.85), (0.3, 0.75)),
    (1, (56, 78), (0.5, 0.85), (0.3, 0.7)),
)
"""Without the shapes of leaves to go by, only a clear green tells a plant from the soil."""
GEAR: Palette = ((2, (0, 360), (0, 0.08), (0.1, 1)), (2, (188, 410), (0.25, 1), (0.3, 1)))


def ground_scene(rng: Generator, stage: int) -> Picture:
    if rng.random() < 0.04:
        return develop(rng, *close_up(rng, pick(rng, SOILS), pick(rng, LEAVES)))
    canvas, share, known = _ground(rng, stage)
    density = rng.choice([0, 0.15, 0.5, 1.2, 3, 6], p=[0.08, 0.17, 0.2, 0.17, 0.22, 0.16])
    dead_share = rng.choice([0, 0.15, 0.5, 1], p=[0.38, 0.22, 0.2, 0.2])
    width = log_uniform(rng, 3, 70)
    length = min(500, width * log_uniform(rng, 1.4, 25))
    green, dead = pick(rng, LEAVES), pick(rng, DEAD)
    darkening = rng.uniform(0.03, 0.3) * min(density, 3)
    offset, sun = rng.integers(-16, 17, 2), rng.choice([0.2, 0.7, 1.6]) * rng.random()
    real, patchy = rng.random() < 0.3, rng.random() < 0.4 and density < 3
    filtering = rng.uniform(0, 0.4) if rng.random() < 0.5 else 0
    if rng.random() < 0.16:
        canvas, share, known = _thickets(rng, stage, canvas, share, known)
        density = rng.choice([0, 0, 0.15])
    clumps = noise(rng, log_uniform(rng, 2, 8))
    for _layer in range(4 if density > 1 else 2 if density else 0):
        layer, labels = np.zeros_like(canvas), np.zeros((SIDE, SIDE), np.uint8)
        count = min(
            1500, density / (4 if density > 1 else 2) * (SIDE + length) ** 2 / length / width
        )
        for label, paint, part in ((1, dead, dead_share), (2, green, 1 - dead_share)):
            paint = paint if rng.random() < 0.7 else pick(rng, LEAVES if label == 2 else DEAD)
            if real and label == 2:
                if part:
                    _real_plants(rng, stage, layer, labels, paint)
                continue
            places = anywhere(rng, rng.poisson(count * part * (1 + patchy)), length / 2)
            if patchy:
                x, y = np.clip(places, 0, SIDE - 1).astype(int).T
                places = places[clumps[y, x] > 0.4]
            _plants(rng, layer, labels, label, paint, places, length, width)
        covered = (labels > 0).astype(np.float32)
        cast = np.roll(blur(covered, 2.5 if sun > 0.5 else 8), offset, (0, 1))
        canvas = times(canvas, np.exp(-float(darkening) - float(sun) * cast))
        # Light that has come through leaves turns the soil below them green.
        canvas = tinted(canvas, (green / green[1]) ** (filtering * cv2.mean(labels // 2)[0]))
        canvas = blend(canvas, _surface(rng, layer, labels == 2), covered)
        share, known = share * (1 - covered) + (labels == 2), np.maximum(known, covered)
    if rng.random() < 0.08:  # A pole, a tape, a frame or a boot.
        labels = np.zeros((SIDE, SIDE), np.uint8)
        size = {"length": rng.uniform(200, 900), "width": log_uniform(rng, 10, 150)}
        leaves(rng, canvas, labels, pick(rng, GEAR), anywhere(rng, 2), **size, taper=0.1, bend=0.02)
        share, known = share * (labels == 0), np.maximum(known, labels)
    if rng.random() < 0.35:
        canvas = shade(rng, canvas)
    canvas *= log_uniform(rng, 0.045, 0.42) / cv2.mean(canvas)[1]
    # People who label photos do not count a leaf that they cannot make out in a dark gap.
    bright = blur(canvas[..., 1].copy(), 1.5)
    share = share * (bright > min(0.018, 0.14 * np.percentile(bright[::4, ::4], 85)))
    return develop(rng, canvas, share, known)


def _thickets(
    rng: Generator, stage: int, canvas: np.ndarray, share: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shrubs, turf and cushions, living and dead, whose leaves are too small to tell apart."""
    for living in (False, True) if rng.random() < 0.35 else (True,):
        grain = noise(rng, log_uniform(rng, 40, 200), 3, 0.8)
        clumps = noise(rng, log_uniform(rng, 1.5, 8), 3)
        inside = clumps + rng.uniform(0.1, 0.7) * grain > rng.uniform(-2, 1)
        covered = inside.astype(np.float32)
        paint = pick(rng, FOLIAGE if living else DEAD)
        light = np.exp(rng.uniform(0.3, 0.9) * grain + rng.uniform(0, 0.5) * noise(rng, 14, 3))
        if rng.random() < 0.6:
            source = any_of(rng, _leafy("nadir/rangeland", stage))
            light = linear(cut(rng, source, log_uniform(rng, 0.6, 2)).rgb)[..., 1] + 0.01
        layer = times(flat(paint), light * (rng.uniform(0.35, 1) / cv2.mean(light)[0]))
        layer[..., 0] *= np.exp(rng.uniform(0, 0.15) * noise(rng, 30, 4, 0.9))
        cast = np.roll(blur(covered, 5), rng.integers(-25, 26, 2), (0, 1))
        canvas = blend(times(canvas, np.exp(-rng.uniform(0, 1.5) * cast)), layer, covered)
        share, known = share * (1 - covered) + covered * living, np.maximum(known, covered)
    return canvas, share, known


def _plants(
    rng: Generator,
    layer: np.ndarray,
    labels: np.ndarray,
    label: int,
    paint: np.ndarray,
    places: np.ndarray,
    length: float,
    width: float,
) -> None:
    """Loose leaves, rosettes and tufts, blades laid one way, or sprays such as ears and ferns."""
    habit, angles = rng.random(), None
    if habit < 0.3:
        places = np.repeat(places[::7], 7, axis=0)
    elif habit < 0.45:
        angles = rng.normal(rng.uniform(0, 6.3), 0.4, len(places))
    elif habit < 0.6:
        angles = rng.uniform(0, 6.3, (len(places[:300]), 1))
        stalk = np.stack([np.cos(angles), np.sin(angles)], -1) * np.linspace(0, length, 16)[:, None]
        places = (places[:300, None] + stalk).reshape(-1, 2)
        angles = (angles + np.tile([-1, 1], 8) * rng.uniform(0.2, 1.2)).ravel()
        length, width = max(width, length / 6), max(2, width / 2.5)
    taper = rng.choice([0.05, 0.6]) if label == 1 else rng.uniform(0.4, 0.9)
    shape = {"length": length, "width": width, "taper": taper, "bend": 0.3 * taper}
    shape["gloss"] = rng.uniform(0, 0.3) if label == 2 and rng.random() < 0.5 else 0
    leaves(rng, layer, labels, paint, places, label=label, angles=angles, **shape)


def _real_plants(
    rng: Generator, stage: int, layer: np.ndarray, labels: np.ndarray, paint: np.ndarray
) -> None:
    """Plants cut out by their masks, in their own colour or another green."""
    peanut = stage > 1 and rng.random() < 0.6
    source = any_of(rng, _leafy("nadir/peanut" if peanut else "nadir/wheat", stage))
    part = cut(rng, source, log_uniform(rng, 0.4, 2) if peanut else log_uniform(rng, 1.2, 6))
    inside = cv2.erode(part.share, np.ones((3, 3), np.uint8)) > 200
    if inside.any():
        light = linear(part.rgb)
        gains = paint / np.add(cv2.mean(light, inside.view(np.uint8))[:3], 1e-4)
        cv2.copyTo(tinted(light, gains ** rng.uniform(0.3, 1)), inside.view(np.uint8), layer)
        labels[inside] = 2


def _surface(rng: Generator, layer: np.ndarray, shiny: np.ndarray | bool = False) -> np.ndarray:
    """Uneven light and colour, and the gleam of the sky on living leaves."""
    layer = times(layer, np.exp(rng.uniform(0.1, 0.45) * noise(rng, 10, 6, 0.65)))
    layer[..., 0] *= np.exp(rng.uniform(0, 0.1) * noise(rng, 12, 2))
    if rng.random() < 0.6:
        gleam = step(noise(rng, log_uniform(rng, 6, 24), 4), rng.uniform(0.7, 2), 1.3)
        gleam *= log_uniform(rng, 0.3, 4)
        gleam *= layer[..., 1] * np.where(shiny, np.float32(1), np.float32(0.15))
        layer += cv2.merge([0.88 * gleam, 0.97 * gleam, 1.12 * gleam])
    return layer


def _ground(rng: Generator, stage: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The canvas, with its share of plants and where that is known."""
    kind, none = rng.random(), np.zeros((SIDE, SIDE), np.float32)
    if kind < 0.7:
        folder = rng.choice(["rangeland", "wheat", "peanut" if stage > 1 else "rangeland"])
        scale = log_uniform(rng, 0.6, 2.5) * (1 if folder == "peanut" else 2)
        part = cut(rng, any_of(rng, _bare(f"nadir/{folder}", stage)), scale)
        canvas, share = linear(part.rgb), part.share / np.float32(255)
        mean = np.array(cv2.mean(canvas)[:3])
        if rng.random() < 0.6:
            canvas = blend(tinted(canvas, pick(rng, SOILS) / mean), canvas, share)
        if rng.random() < 0.3:  # Hard sun.
            canvas = times(canvas, (canvas[..., 1] / float(mean[1]) + 0.01) ** rng.uniform(0.2, 1))
        known = part.known / np.float32(255)
        canvas *= log_uniform(rng, 0.06, 0.4) / canvas[..., 1].mean()
    elif kind < 0.75:  # Snow, or water that mirrors the sky.
        sky = linear(cut(rng, any_of(rng, pictures("zenith/clouds", stage)), 1).rgb)
        sky = tinted(sky, np.array([1, rng.uniform(1, 1.25), 1]) * rng.uniform(0.1, 1))
        return rng.uniform(0, 0.6) * flat(pick(rng, SOILS)) + sky, none, none + 1
    else:
        patches = step(noise(rng, 3, 6), rng.uniform(0, 2), 1.0)
        canvas = blend(flat(pick(rng, SOILS)), flat(pick(rng, SOILS)), patches)
        relief = noise(rng, log_uniform(rng, 8, 40), 6, rng.uniform(0.5, 0.9))
        lit = relief - np.roll(relief, 3, 0)
        canvas = times(canvas, np.exp(rng.uniform(0, 0.7) * lit + rng.uniform(0, 0.3) * relief))
        share, known = none, none + 1
    if rng.random() < 0.35:
        canvas = times(canvas, 1 + (1 - share) * (_clods(rng) - 1))
    if rng.random() < 0.4:
        canvas = blend(canvas * film(rng, SIDE), canvas, share)
    for palette, slender in ((SOILS, 1.4), (DEAD, log_uniform(rng, 1.5, 30))):
        if rng.random() < 0.35:
            width = log_uniform(rng, 5, 60) / slender**0.4
            count = min(1200, log_uniform(rng, 0.03, 2) * SIDE**2 / slender / width**2)
            layer, labels = np.zeros_like(canvas), np.zeros((SIDE, SIDE), np.uint8)
            shape = {"length": width * slender, "width": width, "taper": rng.uniform(0, 0.5)}
            leaves(rng, layer, labels, pick(rng, palette), anywhere(rng, count), **shape, tint=0.03)
            covered = labels.astype(np.float32)
            cast = np.roll(blur(covered, 1.5), rng.integers(-9, 10, 2), (0, 1))
            canvas = times(canvas, np.exp(-rng.uniform(0.2, 2.5) * cast))
            canvas = blend(canvas, _surface(rng, layer), covered)
            share, known = share * (1 - covered), np.maximum(known, covered)
    return canvas, share, known


def _clods(rng: Generator) -> np.ndarray:
    """The light on crumbs and clods, with dark cracks between them."""
    lumps = np.abs(noise(rng, log_uniform(rng, 6, 30), 3, 0.5))
    height = np.sqrt(lumps + 0.02) + rng.uniform(0.02, 0.12) * noise(rng, 80, 3, 0.8)
    slope = height - np.roll(height, rng.integers(2, 5), rng.integers(2))
    light = np.exp(np.clip(rng.uniform(0.7, 2) * height + rng.uniform(1, 4) * slope, -2, 3))
    return light / light.mean()


@cache
def _bare(folder: str, stage: int) -> list[Picture]:
    most = 0.02 if "rangeland" in folder else 0.12
    every = pictures(folder, stage)
    return [p for p in every if p.share.mean() < 255 * most and p.known.mean() > 255 * 0.8]


@cache
def _leafy(folder: str, stage: int) -> list[Picture]:
    return [picture for picture in pictures(folder, stage) if picture.share.mean() > 255 * 0.15]
