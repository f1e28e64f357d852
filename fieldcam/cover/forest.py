"""Nadir method `forest`: pixels that ExG is sure of teach a random forest to label the rest."""

from typing import Any

import cv2
import numpy as np

from fieldcam.cover.classification import Classification
from fieldcam.cover.indices import excess_green, excess_green_red, vegetative
from fieldcam.cover.pixels import resample, sample

PLANT_SEED, OTHER_SEED = 0.15, 0.0
_GRID_PIXELS = 500_000
_SEEDS = 3000
_FEWEST_SEEDS = 20


def forest(rgb: np.ndarray, counted: np.ndarray | None = None) -> Classification:
    """ExG above 0.15 is vegetation, below 0 is not, and the forest decides between them.

    With no seeds of one class there is nothing to learn from, and the cut is halfway.
    """
    grid = sample(rgb, _GRID_PIXELS)
    exg = excess_green(grid)
    usable = True if counted is None else resample(counted, exg.shape)
    seeds = [np.flatnonzero(usable & side) for side in (exg < OTHER_SEED, exg > PLANT_SEED)]
    chance = np.clip((exg - OTHER_SEED) / (PLANT_SEED - OTHER_SEED), 0, 1)
    between = (exg >= OTHER_SEED) & (exg <= PLANT_SEED)
    trained = min(map(len, seeds)) >= _FEWEST_SEEDS
    if trained and between.any():
        table = np.dstack(
            [exg, excess_green_red(grid), vegetative(grid), *_texture(rgb, exg.shape)]
        )
        rng = np.random.default_rng(0)
        rows = np.concatenate([rng.choice(side, _SEEDS) for side in seeds])
        model = seeded_forest().fit(table.reshape(exg.size, -1)[rows], np.repeat([0, 1], _SEEDS))
        chance[between] = model.predict_proba(table[between])[:, 1]
    return Classification(np.round(255 * chance).astype(np.uint8), 127, {"trained": trained})


def seeded_forest() -> Any:
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(50, criterion="entropy", max_depth=5, random_state=0)


def _texture(rgb: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """How far brightness strays from its local mean, over 3 and over 9 pixels."""
    grey = cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
    return [
        resample(cv2.blur(cv2.absdiff(grey, cv2.blur(grey, window)), window), shape)
        for window in ((3, 3), (9, 9))
    ]
