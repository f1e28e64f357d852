"""Choosing the frame that a series' other frames are judged against and aligned to."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldcam.errors import InputError, PhotoError
from fieldcam.photo.read import read_photo
from fieldcam.series import screening
from fieldcam.series.frames import Frame
from fieldcam.translation import _


class Candidate(NamedTuple):
    is_fit: bool
    detail: float
    sketch: np.ndarray
    size: tuple[int, int]
    name: str


def choose_reference(frames: Sequence[Frame]) -> Candidate:
    """An early, clear frame in colour, of the usual size. Night frames may have another."""
    sized = [frame for frame in frames if frame.size]
    sizes = Counter(frame.size for frame in sized or frames)
    unfit = None
    for size, _count in sizes.most_common(3):
        found = _clearest([frame for frame in frames if frame.size == size])
        if found and found.is_fit:
            return found
        unfit = unfit or found
    if not unfit:
        raise InputError(_("None of the frames can be read. Check the files."))
    return unfit


def _clearest(frames: Sequence[Frame]) -> Candidate | None:
    noon_first = sorted(
        frames, key=lambda f: (f.time and (f.time.date(), abs(f.time.hour - 12)), f.name)
    )
    later = noon_first[40 :: len(frames) // 40 + 1]  # For a series that began with a long night.
    best, fit = None, 0
    for number, frame in enumerate(noon_first[:40] + later):
        if fit == 3 or (fit and number >= 40):
            break
        try:
            rgb = read_photo(frame.path).rgb
        except PhotoError:
            continue
        small, size = screening.sketch(rgb), (rgb.shape[1], rgb.shape[0])
        is_fit, detail = not screening.is_unfit(small), screening.detail(small)
        fit += is_fit
        # The earliest is the natural reference; a later one must be far clearer to replace it.
        if not best or (is_fit, 0.6 * detail) > (best.is_fit, best.detail):
            best = Candidate(is_fit, detail, small, size, frame.name)
    return best
