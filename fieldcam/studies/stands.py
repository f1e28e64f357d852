"""Stands of trees as discs: their true cover, their pattern, and what photos of them would show."""

import math
from dataclasses import dataclass

import numpy as np

from fieldcam.protocol.layout import PLOT_RADIUS_M
from fieldcam.protocol.optics import Camera, setup
from fieldcam.translation import N_

PATTERNS = (N_("grouped"), N_("random"), N_("dispersed"))
TOO_FEW = N_("too few trees")
FOOTPRINT_M = setup(Camera(), "zenith", 4).footprint_m or (0, 0)
"""East to west, and north to south."""
_GRID = (np.arange(10) + 0.5) / 10 - 0.5
_STRIPS = 600
_SURROUNDINGS_M = 10


@dataclass(frozen=True, eq=False)
class Stand:
    name: str
    places: np.ndarray
    """(n, 2) metres east and north of the plot's centre."""
    dbh_cm: np.ndarray
    made_as: str | None = None
    """The pattern that a synthetic stand was drawn from."""

    @property
    def crown_radii(self) -> np.ndarray:
        """Salas-Aguilar et al. (2017), 2.1."""
        return (0.1553 + 0.1859 * self.dbh_cm) / 2

    def inside(self, radius_m: float) -> np.ndarray:
        return np.hypot(*self.places.T) <= radius_m + 0.05


def true_cover(stand: Stand, radius_m: float = PLOT_RADIUS_M) -> float:
    """The union of crowns inside the plot: exact along each of 600 strips."""
    north = ((np.arange(_STRIPS) + 0.5) / _STRIPS * 2 - 1)[:, None] * radius_m
    edge = np.sqrt(radius_m**2 - north**2)
    half = np.sqrt(np.maximum(stand.crown_radii**2 - (north - stand.places[:, 1]) ** 2, 0))
    # Starts and ends can be sorted apart: the union stays the same.
    starts, ends = (
        np.sort(np.clip(stand.places[:, 0] + side * half, -edge, edge)) for side in (-1, 1)
    )
    starts[:, 1:] = np.maximum(starts[:, 1:], ends[:, :-1])
    return min(1.0, float((ends - starts).sum() / (2 * edge.sum())))


def photo_covers(stand: Stand, stations: np.ndarray) -> np.ndarray:
    """For (n, 2) places, the share of a 10 × 10 grid over each footprint that is under a crown."""
    radii = stand.crown_radii
    east, north = (stations[:, None, axis] - stand.places[:, axis] for axis in (0, 1))
    station, tree = np.nonzero(
        (np.abs(east) < radii + FOOTPRINT_M[0] / 2) & (np.abs(north) < radii + FOOTPRINT_M[1] / 2)
    )
    covers = np.zeros(len(stations))
    if len(station):
        across = (east[station, tree, None] + _GRID * FOOTPRINT_M[0]) ** 2
        room = radii[tree, None] ** 2 - (north[station, tree, None] + _GRID * FOOTPRINT_M[1]) ** 2
        seen, first = np.unique(station, return_index=True)
        under = np.logical_or.reduceat(across[:, None, :] <= room[:, :, None], first)
        covers[seen] = under.mean(axis=(1, 2))
    return covers


def clark_evans(stand: Stand, radius_m: float = PLOT_RADIUS_M) -> tuple[float | None, str]:
    """The nearest neighbour ratio of the stems in the plot, and the pattern that it shows.

    The ratio is the plain one, as in the paper. Stems at the edge have lost neighbours, which makes
    it lean to dispersed, so the pattern comes from a 5% test with Donnelly's (1978) correction.
    """
    stems = stand.places[stand.inside(radius_m)] @ (1, 1j)
    n, area, edge = len(stems), math.pi * radius_m**2, 2 * math.pi * radius_m
    if n < 3:
        return None, TOO_FEW
    apart = np.abs(stems[:, None] - stems)
    np.fill_diagonal(apart, np.inf)
    nearest, expected = float(apart.min(axis=1).mean()), 0.5 * math.sqrt(area / n)
    z = (nearest - expected - (0.0514 + 0.041 / math.sqrt(n)) * edge / n) / math.sqrt(
        0.0703 * area / n**2 + 0.037 * edge * math.sqrt(area / n**5)
    )
    return nearest / expected, PATTERNS[1 + (z > 1.96) - (z < -1.96)]


def simulate(pattern: str, number: int, *, seed: int = 0, radius_m: float = PLOT_RADIUS_M) -> Stand:
    """A synthetic stand that goes on past the plot's edge. Its ranges are assumed."""
    random = np.random.default_rng([seed, PATTERNS.index(pattern), number])
    reach = radius_m + _SURROUNDINGS_M
    density = math.exp(random.uniform(math.log(150), math.log(1000))) / 10_000
    if pattern == "random":
        places = _scatter(random, density, reach)
    elif pattern == "grouped":  # A Thomas process.
        family, spread = random.uniform(5, 15), random.uniform(1.5, 4)
        parents = _scatter(random, density / family, reach + 3 * spread)
        places = np.repeat(parents, random.poisson(family, len(parents)), axis=0)
        places += random.normal(0, spread, places.shape)
    else:  # A shaken grid, turned at random.
        steps = np.arange(-(last := math.ceil(reach * density**0.5) + 1), last + 1)
        grid = (steps[:, None] + 1j * steps).ravel() + random.random(2) @ (1, 1j)
        grid += random.uniform(-0.25, 0.25, (len(grid), 2)) @ (1, 1j)
        grid *= np.exp(2j * np.pi * random.random()) / density**0.5
        places = np.column_stack([grid.real, grid.imag])
    places = places[np.hypot(*places.T) < reach]
    dbh = random.lognormal(math.log(random.uniform(15, 40)), 0.3, len(places))
    return Stand(f"{pattern} {number + 1}", places, np.clip(dbh, 7.5, 80), pattern)


def _scatter(random: np.random.Generator, density: float, reach: float) -> np.ndarray:
    return random.uniform(-reach, reach, (random.poisson(density * 4 * reach**2), 2))
