"""Batches of crops, from real photos and from a stock of synthetic scenes."""

from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np
from numpy.random import Generator

from fieldcam.cover.scenes import scene

from .camera import OUT, halve, jpeg, relight, resave, shade
from .canopy import canopy_scene
from .gear import with_gear
from .ground import ground_scene
from .painting import any_of, blend, cut, film, log_uniform, tinted
from .sources import WORK, Picture, has_cast, pictures

SCENES = {1: 4000, 2: 2600}
"""How many scenes of each view are made from the photos of a stage."""
CROPS, RESAVED, HALVED, OTHERS = 8, 3, 4, 2
"""A batch's crops, how many of them come again resaved or halved, and crops of the other view."""
MIXES = {
    # The source, its weight, and the range of its enlargement.
    "nadir": (
        ("scenes", 0.5, (1, 2)),
        ("demo", 0.015, (0.6, 2)),
        ("nadir/wheat", 0.23, (0.8, 2.8)),
        ("nadir/rangeland", 0.13, (1, 2.8)),
        ("nadir/peanut", 0.14, (0.4, 1.8)),
    ),
    "zenith": (
        ("scenes", 0.73, (1, 2)),
        ("demo", 0.015, (0.6, 2)),
        ("zenith/unlabelled", 0.09, (0.35, 1.3)),
        ("zenith/clouds", 0.06, (0.4, 1.5)),
        ("zenith/tropical", 0.08, (1.2, 2.6)),
        ("zenith/hard-light", 0.04, (0.25, 0.8)),
    ),
}


@dataclass(frozen=True)
class Crop:
    picture: Picture
    scale: float
    """How far it was enlarged."""
    up: float
    """1 for a photo up, 0 for a photo down, and NaN where the crop does not tell."""
    hopeless: bool = False
    """Its colours are so far off that no figure from it can be trusted."""


def make_scenes(view: str, stage: int) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    paint = ground_scene if view == "nadir" else canopy_scene
    path, shape = WORK / f"{view}-scenes-{stage}.npy", (SCENES[stage], OUT, OUT, 5)
    stock = np.lib.format.open_memmap(path, "w+", np.uint8, shape)
    for number in range(len(stock)):
        made = paint(np.random.default_rng([stage, number]), stage)
        stock[number] = np.dstack([made.rgb, made.share, made.known])
    stock.flush()


@cache
def _scenes(view: str, stage: int) -> list[np.ndarray]:
    files = (WORK / f"{view}-scenes-{made}.npy" for made in SCENES if made <= stage)
    return [each for file in files for each in np.asarray(np.load(file, mmap_mode="r"))]


@cache
def _photos(name: str, view: str, stage: int) -> list[Picture]:
    """A folder's, or scenes like those of the demo survey, which should read right too."""
    if name != "demo":
        return pictures(name, stage)
    made = (scene(view, number % 11 / 10, seed=9000 + number) for number in range(44))
    return [Picture(s.rgb, s.mask * np.uint8(255), np.full(s.mask.shape, 255, "u1")) for s in made]


def batch(rng: Generator, view: str, stage: int, side: int) -> tuple[list[Crop], list[np.ndarray]]:
    """The first crops resaved, then the crops, then the other view's. And the last crops halved."""
    other = "zenith" if view == "nadir" else "nadir"
    crops = [_crop(rng, view, stage, side, labelled=True) for _ in range(CROPS)]
    resaved = [
        replace(crop, picture=replace(crop.picture, rgb=resave(rng, crop.picture.rgb, crop.scale)))
        for crop in crops[:RESAVED]
    ]
    others = [_crop(rng, other, stage, side, labelled=False) for _ in range(OTHERS)]
    return resaved + crops + others, [halve(c.picture.rgb, c.scale) for c in crops[-HALVED:]]


def _crop(rng: Generator, view: str, stage: int, side: int, *, labelled: bool) -> Crop:
    if labelled and view == "zenith" and rng.random() < 0.06:
        return _other_sky(rng, stage, side)
    mix = [row for row in MIXES[view] if row[0] == "scenes" or _photos(row[0], view, stage)]
    # The view is best learnt from real photos.
    weights = np.array([w if labelled or name != "scenes" else w / 2 for name, w, _ in mix])
    name, _, scales = mix[rng.choice(len(mix), p=weights / weights.sum())]
    scale, up = log_uniform(rng, *scales), float(view == "zenith")
    hopeless = False
    if name == "scenes":
        stock = _scenes(view, stage)
        planes = cv2.split(stock[rng.integers(len(stock))])
        crop = cut(rng, Picture(cv2.merge(planes[:3]), *planes[3:]), 1, side)
        up = np.nan if view == "zenith" and crop.share.mean() > 235 else up
    else:
        crop = cut(rng, any_of(rng, _photos(name, view, stage)), scale, side)
        hopeless = "rangeland" in name and has_cast(crop.rgb, 0.2)
        if view == "nadir" and rng.random() < 0.55:
            crop = replace(crop, rgb=_other_ground(rng, crop, masked="rangeland" not in name))
    if labelled and view == "nadir" and not hopeless:
        crop = with_gear(rng, crop) if rng.random() < 0.06 else crop
        if rng.random() < 0.04:  # Light that came through leaves, or from a blue sky alone.
            gains = np.exp(-rng.uniform(0.04, 0.2) * np.array([1, 0, rng.uniform(-0.7, 1.6)]))
            crop = replace(crop, rgb=cv2.transform(crop.rgb, np.diag(gains)))
    if rng.random() < 0.8:
        crop = replace(crop, rgb=relight(rng, crop.rgb, view))
    return Crop(crop, scale, up, hopeless)


def _other_sky(rng: Generator, stage: int, side: int) -> Crop:
    """Cloud with more contrast, and in bands, as it looks low in the sky."""
    sky = any_of(rng, pictures("zenith/clouds", stage))
    squeeze = log_uniform(rng, 1, 6)
    planes = (
        cv2.resize(plane, None, fx=1, fy=1 / squeeze, interpolation=cv2.INTER_AREA)
        for plane in (sky.rgb, sky.share, sky.known)
    )
    scale = log_uniform(rng, 0.5, 2.5)
    crop = cut(rng, Picture(*planes), scale, side)
    grey = cv2.cvtColor(crop.rgb, cv2.COLOR_RGB2GRAY).astype(np.float32)
    gain = np.clip(rng.uniform(10, 40) / (grey.std() + 1), 1, 3)
    level = np.clip((grey - grey.mean()) * gain + grey.mean() * rng.uniform(0.7, 1.1), 45, 255)
    lit = np.clip((level - level.mean()) / 60, 0, 1)[..., None] * rng.uniform(0, 0.15)
    rgb = crop.rgb * (level / (grey + 1))[..., None] * (1 + lit * np.array([1, 0.3, -1]))
    rgb = jpeg(cv2.convertScaleAbs(rgb), rng.integers(70, 98))
    return Crop(replace(crop, rgb=relight(rng, rgb, "zenith")), scale, 1)


def _other_ground(rng: Generator, crop: Picture, *, masked: bool) -> np.ndarray:
    """The same plants in another green, on soil of another colour, or partly in shade."""
    rgb = crop.rgb.astype(np.float32)
    if masked and rng.random() < 0.6:
        plants, soil = (
            tinted(rgb, np.exp(rng.normal(0, 0.15) + rng.normal(0, (0.05, 0.01, 0.1))))
            for _ in "ab"
        )
        soil = soil * film(rng, len(rgb), 2.2) if rng.random() < 0.4 else soil
        rgb = blend(soil, plants, cv2.blur(crop.share, (3, 3)) / np.float32(255))
    if rng.random() < 0.5:
        rgb = shade(rng, rgb, 2.2)
    return cv2.convertScaleAbs(rgb)
