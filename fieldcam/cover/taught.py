"""A forest taught by a person's taps on plant and not-plant, for what no green index can see."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import cv2
import numpy as np

from fieldcam.cover.classification import Classification
from fieldcam.cover.pixels import grid_shape, resample
from fieldcam.errors import InputError
from fieldcam.translation import _

VERSION = 1
Colour = tuple[int, int, int]
_TAP_REACH = 1 / 400  # Of the frame's longer side.
_KNOWN_PLANTS = 60
_ALIKE = 0.9
"""The distance in hue, brightness aside, within which two colours are one surface."""


@dataclass(frozen=True)
class Tap:
    """A place as fractions of the frame's width and height, from its top left."""

    x: float
    y: float
    plant: bool


@dataclass(frozen=True)
class Lesson:
    """Example colours. They are all that is needed to grow the same forest again."""

    plant: tuple[Colour, ...] = ()
    other: tuple[Colour, ...] = ()
    known_plant: tuple[Colour, ...] = ()
    """From what `auto` was sure of, so that teaching a red plant does not unteach green ones."""


def learn(
    rgb: np.ndarray, taps: Sequence[Tap], sure_plant: np.ndarray, earlier: Lesson | None = None
) -> Lesson:
    """Add the colours under some taps to a lesson. `sure_plant` is a bool mask of any size."""
    earlier = earlier or Lesson()
    smooth = cv2.blur(rgb, (3, 3))
    height, width = rgb.shape[:2]
    steps = np.array([-1, 0, 1]) * max(1, round(_TAP_REACH * max(height, width)))
    tapped = {True: list(earlier.plant), False: list(earlier.other)}
    for tap in taps:
        rows = np.clip(int(tap.y * height) + steps, 0, height - 1)
        columns = np.clip(int(tap.x * width) + steps, 0, width - 1)
        colours = smooth[np.ix_(rows, columns)].reshape(-1, 3)
        # A tap on a thin leaf also touches the soil beside it.
        unlike = np.linalg.norm(_features(colours) - _features(colours[4:5]), axis=1)
        tapped[tap.plant] += map(tuple, colours[np.argsort(unlike, kind="stable")[:5]].tolist())
    if not tapped[True] or not tapped[False]:
        raise InputError(_("Tap at least one example of plant and one of not-plant."))
    sure = resample(smooth, sure_plant.shape)[sure_plant]
    fresh = sure[:: max(1, len(sure) // _KNOWN_PLANTS)].tolist() if taps else []
    known = [*earlier.known_plant, *map(tuple, fresh)]
    for tap in taps:
        at = _index(tap, sure_plant.shape)
        if not tap.plant and sure_plant[at]:  # The person overrules `auto`, as for moss.
            hues = _features(np.array([smooth[_index(tap, rgb.shape)], *known]))[:, 1:]
            alike = np.linalg.norm(hues[1:] - hues[0], axis=1) < _ALIKE
            tapped[False] += compress(known, alike)
            known = list(compress(known, ~alike))
    return Lesson(tuple(tapped[True]), tuple(tapped[False]), tuple(known))


def _index(tap: Tap, shape: tuple[int, ...]) -> tuple[int, int]:
    return min(int(tap.y * shape[0]), shape[0] - 1), min(int(tap.x * shape[1]), shape[1] - 1)


def taught(rgb: np.ndarray, lesson: Lesson) -> Classification:
    """Classify an (H, W, 3) uint8 frame. The score is 255 × the share of trees that say plant."""
    cells = resample(cv2.blur(rgb, (3, 3)), grid_shape(rgb.shape)) >> 2
    score = _table(lesson)[cells[..., 0], cells[..., 1], cells[..., 2]]
    return Classification(score, 127, {"examples": len(lesson.plant) + len(lesson.other)})


@lru_cache(maxsize=8)
def _table(lesson: Lesson) -> np.ndarray:
    """The forest's answer for every colour at 6 bits a band, so that a photo is only looked up."""
    from sklearn.ensemble import ExtraTreesClassifier

    plant, other, known = (
        _features(np.array(colours).reshape(-1, 3))
        for colours in (lesson.plant, lesson.other, lesson.known_plant)
    )
    inputs = np.concatenate([other, plant, known])
    labels = np.arange(len(inputs)) >= len(other)
    # The same surfaces in shade and in sun.
    inputs = np.concatenate([inputs + np.array([light, 0, 0, 0, 0]) for light in (-0.25, 0, 0.25)])
    model = ExtraTreesClassifier(40, max_features=3, random_state=0).fit(inputs, np.tile(labels, 3))
    levels = np.arange(64) * 4 + 1.5
    colours = np.stack(np.meshgrid(levels, levels, levels, indexing="ij"), axis=-1).reshape(-1, 3)
    chance = model.predict_proba(_features(colours))[:, 1]
    return np.round(255 * chance).astype(np.uint8).reshape(64, 64, 64)


def _features(colours: np.ndarray) -> np.ndarray:
    red, green, blue = np.log(colours.T + 12.0)
    light = (red + green + blue) / 4
    return np.column_stack(
        [light, 3 * (green - red), green - blue, red - blue, 2 * green - red - blue]
    )
