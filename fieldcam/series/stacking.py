"""One day's frames, screened, aligned and stacked into a composite."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldcam.errors import PhotoError
from fieldcam.parallel import in_order
from fieldcam.photo.read import read_photo
from fieldcam.series import flare, screening
from fieldcam.series.frames import Frame
from fieldcam.series.percentile import Brightest

Day = dict[str, Any]
"""date, images, composite (a file name, or None), regions, left_out, shifted and unmatched."""


@dataclass(frozen=True)
class Options:
    screen: bool = True
    align: bool = True
    downsample: int = 1
    workers: int = 2


@dataclass(frozen=True, eq=False)
class View:
    """What the camera should see."""

    size: tuple[int, int]
    reference: np.ndarray
    lately: Path | None
    """A sketch of the last aligned day, for when the season has changed the scene."""


def composite(frames: list[Frame], options: Options, view: View) -> tuple[np.ndarray | None, Day]:
    lately = read_photo(view.lately).rgb if view.lately else None
    prepare = partial(_prepare, options, view, lately)
    sample = _sample(frames, prepare, options.workers) if options.screen and frames[1:] else {}
    rgb, day = _stack(frames, prepare, sample, options.workers, view.size)
    if rgb is None and "flare" in day["left_out"].values():  # Each is worse somewhere.
        return _stack(frames, prepare, {}, options.workers, view.size)
    return rgb, day


def _sample(
    frames: list[Frame], prepare: Callable[[Frame], "_Prepared | str"], workers: int
) -> dict[str, np.ndarray]:
    """What a few fit frames look like. They are read twice, so that the rest are read once."""
    with closing(in_order(prepare, flare.sample_order(frames), workers, ahead=0)) as work:
        fit = ((frame, result.result()) for frame, result in work)
        looks = ((frame.name, found.looks) for frame, found in fit if not isinstance(found, str))
        return dict(islice(looks, flare.SAMPLE))


def _stack(
    frames: list[Frame],
    prepare: Callable[[Frame], "_Prepared | str"],
    sample: Mapping[str, np.ndarray],
    workers: int,
    size: tuple[int, int],
) -> tuple[np.ndarray | None, Day]:
    brightest = Brightest((size[1], size[0], 3), len(frames))
    day: Day = {"used": [], "left_out": {}, "shifted": {}, "unmatched": [], "leaned_on": False}
    with closing(in_order(prepare, frames, workers, ahead=1)) as work:
        for frame, result in work:
            prepared = result.result()
            others = [looks for name, looks in sample.items() if name != frame.name]
            if not (isinstance(prepared, str) or frame.keep) and flare.is_flared(
                prepared.looks, others
            ):
                prepared = "flare"
            if isinstance(prepared, str):
                day["left_out"][frame.name] = prepared
                continue
            brightest.add(prepared.rgb)
            day["used"].append(frame.name)
            day["leaned_on"] |= prepared.leaned
            if prepared.shift is None:
                day["unmatched"].append(frame.name)
            elif prepared.shift:
                day["shifted"][frame.name] = prepared.shift
    day |= {"images": brightest.count, "regions": {}, "size": size}
    return brightest.percentile() if brightest.count else None, day


class _Prepared(NamedTuple):
    rgb: np.ndarray
    looks: np.ndarray
    shift: list[float] | None
    """Of the centre, in pixels. Empty if the camera has not moved; None if there is no telling."""
    leaned: bool
    """Whether the reference alone could not place it."""


def _prepare(
    options: Options, view: View, lately: np.ndarray | None, frame: Frame
) -> _Prepared | str:
    """The aligned frame, or why it is left out."""
    if frame.keep is False:
        return "person"
    if frame.is_infrared and not frame.keep:
        return "infrared"
    if not frame.path.exists():
        return "absent"
    try:
        rgb = read_photo(frame.path).rgb
    except PhotoError:
        return "broken"
    small = screening.sketch(rgb)
    if rgb.shape[1::-1] != view.size:
        return (None if frame.keep else screening.colour_fault(small)) or "size"
    if options.screen and not frame.keep and (fault := screening.fault(small, view.reference)):
        return fault
    if not options.align:
        return _Prepared(rgb, flare.describe(small), [], False)
    matrix = screening.movement(small, view.reference, view.size[0])
    leaned = matrix is None
    if leaned and lately is not None:
        matrix = screening.movement(small, lately, view.size[0])
    if matrix is None or np.array_equal(matrix, screening.STILL):
        return _Prepared(rgb, flare.describe(small), None if matrix is None else [], leaned)
    centre = np.array([view.size[0] / 2, view.size[1] / 2, 1])
    shift = np.round(matrix @ centre - centre[:2], 1).tolist()
    small = screening.align(small, matrix * (1, 1, small.shape[1] / view.size[0]))
    return _Prepared(screening.align(rgb, matrix), flare.describe(small), shift, leaned)
