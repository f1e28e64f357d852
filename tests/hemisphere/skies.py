"""Synthetic fisheye photos and panoramas, drawn from a rule that says where the sky is."""

from functools import cache

import numpy as np
from PIL.ExifTags import Base

from fieldcam.cover.scenes import scene
from tests.support import encode

SKY, LEAF = (215, 228, 250), (30, 45, 25)
CIRCLE = (410, 290, 280)
CAMERA = {Base.Make: "Acme", Base.Model: "Round 1"}
ZENITH_OF = {
    "equidistant": lambda r: 90 * r,
    "equisolid": lambda r: np.degrees(2 * np.arcsin(r * np.sin(np.pi / 4))),
    "stereographic": lambda r: np.degrees(2 * np.arctan(r)),
    "orthographic": lambda r: np.degrees(np.arcsin(r)),
}


def fisheye(is_sky, lens="equidistant", circle=CIRCLE, size=(800, 600), surround=0):
    """North is at the top. `is_sky` takes zenith angles and azimuths in degrees."""
    y, x = np.mgrid[: size[1], : size[0]] + 0.5
    east, north = circle[0] - x, circle[1] - y
    out = np.hypot(east, north) / circle[2]
    sky = is_sky(ZENITH_OF[lens](np.minimum(out, 1)), np.degrees(np.arctan2(east, north)) % 360)
    rgb = np.where(sky[..., None], SKY, LEAF).astype(np.uint8)
    rgb[out > 1] = surround
    return rgb


def panorama(is_sky, width=1600, pitch=0.0):
    """North is in the middle. The camera is tipped up by `pitch` degrees."""
    y, x = np.mgrid[: width // 2, :width] + 0.5
    down, round_ = 2 * np.pi * y / width, 2 * np.pi * (x / width - 0.5)
    east, ahead, up = np.sin(down) * np.sin(round_), np.sin(down) * np.cos(round_), np.cos(down)
    cos, sin = np.cos(np.radians(pitch)), np.sin(np.radians(pitch))
    north, up = ahead * cos - up * sin, ahead * sin + up * cos
    sky = is_sky(
        np.degrees(np.arccos(np.clip(up, -1, 1))), np.degrees(np.arctan2(east, north)) % 360
    )
    return np.where((sky & (up > 0))[..., None], SKY, LEAF).astype(np.uint8)


def cap(degrees):
    return lambda zenith, _azimuth: zenith < degrees


def turbid(lai, seed=0):
    """Leaves at random, so that the gap fraction is exp(−L / (2 cos θ))."""

    def is_sky(zenith, _azimuth):
        chance = np.exp(-lai / (2 * np.maximum(np.cos(np.radians(zenith)), 1e-6)))
        return np.random.default_rng(seed).random(zenith.shape) < chance

    return is_sky


@cache
def leafy(cover=0.5, seed=0, circle=CIRCLE):
    """The demo's leaves, inside a circle."""
    rgb = scene("zenith", cover, seed=seed, size=(800, 600)).rgb
    y, x = np.mgrid[:600, :800] + 0.5
    return rgb * (np.hypot(x - circle[0], y - circle[1]) < circle[2])[..., None]


def leafy_photo(cover=0.5, seed=0, tags=CAMERA, circle=CIRCLE):
    return encode(leafy(cover, seed, circle), tags=tags)
