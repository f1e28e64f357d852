"""Where a photo file meets a method."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldcam.cover.borders import not_scene
from fieldcam.cover.measure import Measurement, check_frame, measure
from fieldcam.cover.methods import find_method
from fieldcam.cover.pixels import resample
from fieldcam.cover.quality import reduced
from fieldcam.cover.recipe import Recipe, outline_mask, turned
from fieldcam.cover.taught import Lesson
from fieldcam.errors import InputError, PhotoError
from fieldcam.names import printable
from fieldcam.photo.find import mask_beside
from fieldcam.photo.read import Photo, PhotoFile, read_bytes
from fieldcam.photo_kind import notice, refuse_unusable
from fieldcam.translation import _

NOT_SCENE = "not_scene"
"""The parameter with the share of a frame that was left out though nobody drew round it."""
LOOKS = "looks"
"""The parameter with the kind of fisheye that an ordinary photo seems to be from."""
_TRIFLE = 0.01


def measure_photo(
    path: str | Path, view: str, *, method: str | None = None, whole_frame: bool = False
) -> Measurement:
    """The cover in a photo file. Raises `PhotoError` if the file cannot be used."""
    find_method(view, method)
    with opened_photo(Path(path)) as file:
        return measure_file(file, view, Recipe(method, whole_frame=whole_frame))


@contextmanager
def opened_photo(path: Path) -> Iterator[PhotoFile]:
    """With any mask that lies beside it. A failure inside the block gets the file's name."""
    name = printable(path.name)
    with blamed_on(name):
        data, mask = read_bytes(path), mask_beside(path)
        yield PhotoFile(data, name, read_bytes(mask) if mask.is_file() else None)


def measure_file(
    file: PhotoFile, view: str, recipe: Recipe, lesson: Lesson | None = None
) -> Measurement:
    photo = file.decoded(None if lesson else find_method(view, recipe.method).pixels)
    unasked, drawn, looks = _to_leave_out(photo, view, recipe)
    left_out = _either(unasked, drawn)
    found = measure(
        photo.rgb,
        view,
        method=recipe.method,
        left_out=left_out,
        threshold=recipe.threshold,
        lesson=lesson,
    )
    flags = ("fisheye",) * bool(looks) + photo.flags + found.flags
    parameters = {**found.parameters, **({LOOKS: looks} if looks else {})}
    if unasked is not None:
        parameters[NOT_SCENE] = round(np.count_nonzero(unasked) / unasked.size, 4)
        is_news = drawn is None or np.count_nonzero(unasked > drawn) > _TRIFLE * unasked.size
        flags += ("not-scene",) * bool(is_news and not looks)
    return replace(found, flags=flags, parameters=parameters, shape=photo.shape)


def left_out_of(photo: Photo, view: str, recipe: Recipe) -> np.ndarray | None:
    return _either(*_to_leave_out(photo, view, recipe)[:2])


def _to_leave_out(
    photo: Photo, view: str, recipe: Recipe
) -> tuple[np.ndarray | None, np.ndarray | None, str | None]:
    """What is not scene, what people have drawn round, and any kind of fisheye that shows."""
    small, noticed = reduced(photo.rgb), None
    with suppress(InputError) if recipe.whole_frame else nullcontext():
        noticed = None if recipe.ordinary else notice(photo, small, view)
    if recipe.whole_frame:
        borders = None
    elif noticed:
        borders = noticed.surround(photo, view)
    elif (borders := not_scene(small)) is not None:
        borders = resample(borders, photo.rgb.shape)
    looks = None if noticed is None else "circular" if noticed.edge else "panorama"
    return _either(photo.transparent, borders), drawn_round(photo, recipe), looks


def drawn_round(photo: Photo, recipe: Recipe) -> np.ndarray | None:
    outlines = recipe.outlines + turned(recipe.shared, photo.exif.orientation)
    return outline_mask(outlines, photo.rgb.shape) if outlines else None


def _either(one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray | None:
    return other if one is None else one if other is None else one | other


def usable_photo(file: PhotoFile, view: str) -> Photo:
    """Decode a file, perhaps reduced, and refuse it if it cannot be measured in this view."""
    with blamed_on(file.name):
        photo = file.decoded(find_method(view).pixels)
        check_frame(photo.rgb, view)
        refuse_unusable(photo, view)
    return photo


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Put a file's name on a failure to measure it."""
    try:
        yield
    except InputError as error:
        raise PhotoError(name, str(error)) from error
    except MemoryError as error:
        reason = _("There is too little memory for this photo. Use a lower resolution.")
        raise PhotoError(name, reason) from error
