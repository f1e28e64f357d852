"""Synthetic ground that is hard to filter. Each scene gives its points, and which are ground."""

import numpy as np
from scipy import ndimage

SIDE = 320


def _waves(random, length, octaves=3):
    """A smooth random field with an SD of 1, as a function of x and y."""
    field = sum(
        ndimage.gaussian_filter(random.normal(size=(SIDE + 1,) * 2), length / 2**n) / 4**n
        for n in range(octaves)
    )
    field = (field - field.mean()) / field.std()
    return lambda x, y: ndimage.map_coordinates(field, [y, x], order=1, mode="nearest")


def _scan(random, spacing):
    """Scan lines that run askew, with more points along them than across."""
    along, across = np.mgrid[-SIDE : 2 * SIDE : spacing * 0.85, -SIDE : 2 * SIDE : spacing / 0.85]
    places = (along + 1j * across).ravel() * np.exp(1j * random.uniform(0, 0.5))
    x, y = np.array([places.real, places.imag]) + random.normal(0, spacing / 8, (2, len(places)))
    inside = (np.minimum(x, y) > 7) & (np.maximum(x, y) < SIDE - 9)
    return x[inside], y[inside]


def _covered(random, x, y, z, trees, houses=0, bushes=0):
    """Puts crowns, bushes and gabled houses on the ground."""
    top, is_ground = z + random.normal(0, 0.06, len(z)), np.ones(len(z), bool)
    for count, radii, heights, stopped in (
        (trees, (2, 6), (5, 20), 0.7),
        (bushes, (1, 3), (1, 3), 0.9),
    ):
        for _plant in range(count):
            apart = np.hypot(*(np.array([x, y]) - random.uniform(0, SIDE, (2, 1))))
            hit = (apart < random.uniform(*radii)) & (random.random(len(x)) < stopped)
            top[hit] = z[hit] + random.uniform(*heights) * random.uniform(0.55, 1, hit.sum())
            is_ground &= ~hit
    for _house in range(houses):
        own = (x + 1j * y - complex(*random.uniform(0, SIDE, 2))) * np.exp(
            1j * random.uniform(0, 3)
        )
        hit = (abs(own.real) < random.uniform(5, 14)) & (
            abs(own.imag) < (half := random.uniform(4, 8))
        )
        if hit.any():
            eaves = z[hit].max() + random.uniform(1.5, 7)
            top[hit] = eaves + random.choice([0, 0.6]) * (half - abs(own.imag[hit]))
            is_ground &= ~hit
    return np.c_[x, y, top], is_ground


def _stepped(height, step, riser):
    """Benches. `riser` is the share of each that is its face."""
    level, part = np.divmod(height / step, 1)
    return step * (level + 0.9 * np.clip(part / riser, 0, 1) + 0.1 * part)


def quarry(seed, spacing=2.4):
    random = np.random.default_rng(seed)
    x, y = _scan(random, spacing)
    z = _stepped(0.15 * x + 14 * _waves(random, 30)(x, y), 16, 0.15)
    z += 0.8 * _waves(random, 12)(x, y) + 3 * (_waves(random, 6)(x, y) - 1.5).clip(0)
    return _covered(random, x, y, z, 70, 3, 120)


def terraces(seed, spacing=1.2):
    random = np.random.default_rng(seed)
    x, y = _scan(random, spacing)
    z = _stepped(0.3 * y + 10 * _waves(random, 30, 2)(x, y), 3, 0.06)
    return _covered(random, x, y, z, 200, 15, 300)


def embankments(seed, spacing=2.6):
    random = np.random.default_rng(seed)
    x, y = _scan(random, spacing)
    z = 3 * _waves(random, 50)(x, y)
    for _road in range(4):
        across = (
            (x + 1j * y - complex(*random.uniform(60, 260, 2))) * np.exp(1j * random.uniform(0, 3))
        ).real
        across += 10 * _waves(random, 60, 1)(x, y)
        tall = random.uniform(2, 8)
        z += random.choice([1, 1, -1]) * (
            tall - (abs(across) - random.uniform(1, 6)).clip(0) / 1.5
        ).clip(0)
    seen = _waves(random, 25, 1)(x, y) < 1.3
    return _covered(random, x[seen], y[seen], z[seen], 60, 4, 100)


def ridges(seed, spacing=1.5):
    random = np.random.default_rng(seed)
    x, y = _scan(random, spacing)
    z = 0.4 * x - 25 * abs(_waves(random, 35)(x, y)) + 0.3 * _waves(random, 3)(x, y)
    return _covered(random, x, y, z, 900, 0, 500)


def hillside_town(seed, spacing=1.2):
    """With a gap between strips, and clumps of echoes from below the ground."""
    random = np.random.default_rng(seed)
    x, y = _scan(random, spacing)
    x, y = (each[abs(x + 0.2 * y - 180) > 15] for each in (x, y))
    xyz, is_ground = _covered(random, x, y, 0.15 * y + 4 * _waves(random, 30)(x, y), 300, 120, 400)
    for _clump in range(4):
        low = np.hypot(*(xyz[:, :2] - random.uniform(0, SIDE, 2)).T) < random.uniform(2, 9)
        low &= random.random(len(x)) < 0.4
        xyz[low, 2] -= random.uniform(20, 35) + random.normal(0, 2, low.sum())
        is_ground &= ~low
    return xyz, is_ground


SCENES = (quarry, terraces, embankments, ridges, hillside_town)
