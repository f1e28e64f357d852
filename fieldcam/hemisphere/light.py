"""The sun's way across the sky, and the share of its light that comes through the gaps."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from fieldcam.hemisphere.dome import MAP_RINGS, MAP_SEGMENTS, Dome
from fieldcam.hemisphere.gaps import weighted
from fieldcam.protocol.fisheye import Light

SUN_RADIUS_DEG = 0.53
"""Of the patch that stands for the sun: twice the true one, for errors of level and compass."""
_LEAST_SEEN = 0.5


def track(
    latitude: float, day: np.ndarray | int, hour: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sun's zenith angle and azimuth in degrees, on a day of the year at a solar time."""
    year = 2 * np.pi * (np.asarray(day) - 1) / 365
    terms = ((-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148))  # Spencer 1971.
    tilt = 0.006918 + sum(
        a * np.cos(n * year) + b * np.sin(n * year) for n, (a, b) in enumerate(terms, 1)
    )
    place, turn = np.radians(latitude), np.radians(15 * (hour - 12))
    up = np.sin(place) * np.sin(tilt) + np.cos(place) * np.cos(tilt) * np.cos(turn)
    north = np.cos(place) * np.sin(tilt) - np.sin(place) * np.cos(tilt) * np.cos(turn)
    azimuth = np.arctan2(-np.cos(tilt) * np.sin(turn), north)
    return np.degrees(np.arccos(np.clip(up, -1, 1))), np.degrees(azimuth) % 360


def direct_share(sky_map: np.ndarray, latitude: float, light: Light) -> float:
    """Of a season's direct light on level ground. NaN if most of the sun's way was not seen."""
    beam = _beam(round(latitude, 1), light)
    is_seen = beam[~np.isnan(sky_map)].sum() > _LEAST_SEEN * beam.sum()
    return weighted(sky_map.ravel(), beam.ravel()) if is_seen else np.nan


@lru_cache(maxsize=512)
def _beam(latitude: float, light: Light) -> np.ndarray:
    """The light from each cell of a sky map, with no canopy."""
    days = np.array(light.days)
    days = days[:: max(1, len(days) // 90)]
    steps = max(288, 30_000 // len(days))
    # Each day's steps start a little later, or they would all fall on the same few lines.
    hours = (np.arange(steps) + (0.618 * days[:, None]) % 1) * 24 / steps
    zenith, azimuth = track(latitude, days[:, None], hours)
    zenith, azimuth = zenith[zenith < 90], azimuth[zenith < 90]
    height = np.cos(np.radians(zenith))
    cells = (zenith * MAP_RINGS.number / 90).astype(int) * MAP_SEGMENTS
    cells += (azimuth * MAP_SEGMENTS / 360).astype(int) % MAP_SEGMENTS
    energy = light.transmissivity ** (1 / height) * height
    return np.bincount(cells, energy, MAP_RINGS.number * MAP_SEGMENTS).reshape(-1, MAP_SEGMENTS)


def at_the_sun(
    dome: Dome, sky: np.ndarray, counted: np.ndarray, suns: Sequence[tuple[float, float]]
) -> np.ndarray:
    """The share of sky at each zenith angle and azimuth: 0 below the horizon, NaN if not seen."""
    zenith, azimuth = np.array(suns, float).reshape(-1, 2).T
    spread = dome.radius_at(45) / 45 * SUN_RADIUS_DEG / 2  # A disc's standard deviation.
    places = (dome.places(zenith, azimuth) - 0.5).astype(np.float32)[None]
    found = [
        cv2.remap(cv2.GaussianBlur(mask.astype(np.float32), (0, 0), spread), places, None, 1)[0]
        for mask in (sky & counted, counted)
    ]
    shares = np.where(found[1] > 0.25, found[0] / np.maximum(found[1], 0.25), np.nan)
    return np.where(zenith < 90, np.minimum(shares, 1), 0)
