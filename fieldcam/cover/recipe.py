"""A person's correction of a photo, as data that can be applied again."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import cv2
import numpy as np

from fieldcam.cover.methods import from_stored, to_stored
from fieldcam.cover.taught import Lesson, Tap
from fieldcam.errors import InputError
from fieldcam.translation import _

MOST_POINTS = 5000
MOST_TAPS = 200
Outline = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Recipe:
    method: str | None = None
    """A method's key. It is stored with its version, to which the threshold belongs."""
    threshold: int | None = None
    """On the method's score, from 0 to 254."""
    outlines: tuple[Outline, ...] = ()
    """What is left out, as fractions of the frame's width and height."""
    lesson_id: str | None = None
    shared: tuple[Outline, ...] = ()
    """The visit's and the camera's outlines. They are on the sensor, however a photo is turned."""
    whole_frame: bool = False
    """True if what looks like a border or a stamp is scene."""
    ordinary: bool = False
    """True to give again a result that did not take its photo for a fisheye's. It is not stored."""

    def to_json(self) -> str:
        parts = asdict(self) | {"method": self.method and to_stored(self.method)}
        parts["whole_frame"] = self.whole_frame or None
        del parts["ordinary"]
        return json.dumps({key: value for key, value in parts.items() if value not in (None, ())})


def recipe_from_json(text: str | None) -> Recipe:
    parts = json.loads(text or "{}")
    parts["method"] = from_stored(parts["method"]) if parts.get("method") else None
    return Recipe(
        **parts | {k: read_outlines(parts.get(k, []), None) for k in ("outlines", "shared")}
    )


def lesson_from_json(text: str) -> Lesson:
    return Lesson(**{key: tuple(map(tuple, colours)) for key, colours in json.loads(text).items()})


def read_outlines(outlines: Any, most: int | None = MOST_POINTS) -> tuple[Outline, ...]:
    try:
        found = tuple(tuple((_share(x), _share(y)) for x, y in outline) for outline in outlines)
    except (TypeError, ValueError) as error:
        raise InputError(_("The outline could not be read. Draw it again.")) from error
    if most and sum(map(len, found)) > most:
        raise InputError(_("The outlines are too detailed. Draw simpler ones."))
    return tuple(outline for outline in found if len(outline) >= 3)


def read_taps(taps: Any) -> tuple[Tap, ...]:
    try:
        found = tuple(Tap(_share(x), _share(y), bool(plant)) for x, y, plant in taps)
    except (TypeError, ValueError) as error:
        raise InputError(_("The examples could not be read. Tap them again.")) from error
    if len(found) > MOST_TAPS:
        raise InputError(_("Use at most {limit} examples at a time.", limit=MOST_TAPS))
    return found


def outline_mask(outlines: Sequence[Outline], shape: tuple[int, ...]) -> np.ndarray:
    """True inside any outline, for a frame of (rows, columns)."""
    mask = np.zeros(shape[:2], np.uint8)
    for outline in outlines:  # One at a time, or overlaps would cancel.
        corners = np.round(np.multiply(outline, (shape[1], shape[0])) - 0.5).astype(np.int32)
        cv2.fillPoly(mask, [corners], (1,))
    return mask.view(bool)


def turned(
    outlines: Sequence[Outline], orientation: int, *, back: bool = False
) -> tuple[Outline, ...]:
    """From the sensor to the upright photo of an EXIF orientation, or `back`."""
    orientation = {6: 8, 8: 6}.get(orientation, orientation) if back else orientation

    def place(x: float, y: float) -> tuple[float, float]:
        x, y = (y, x) if orientation >= 5 else (x, y)
        x, y = (
            1 - x if orientation in (2, 3, 6, 7) else x,
            1 - y if orientation in (3, 4, 7, 8) else y,
        )
        return _share(x), _share(y)

    return tuple(tuple(place(*point) for point in outline) for outline in outlines)


def _share(value: Any) -> float:
    if not -10 < float(value) < 10:
        raise ValueError(value)
    return round(min(1.0, max(0.0, float(value))), 5)
