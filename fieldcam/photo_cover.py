"""Where a photo file meets a method."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fieldcam.cover.measure import Measurement, check_frame, measure
from fieldcam.cover.methods import find_method
from fieldcam.cover.recipe import Recipe, outline_mask
from fieldcam.cover.taught import Lesson
from fieldcam.errors import InputError, PhotoError
from fieldcam.names import printable
from fieldcam.photo.read import Photo, PhotoFile, read_bytes
from fieldcam.translation import _


def measure_photo(path: str | Path, view: str, *, method: str | None = None) -> Measurement:
    """The cover in a photo file. Raises `PhotoError` if the file cannot be used."""
    find_method(view, method)
    name = printable(Path(path).name)
    with blamed_on(name):
        return measure_file(PhotoFile(read_bytes(Path(path)), name), view, Recipe(method))


def measure_file(
    file: PhotoFile, view: str, recipe: Recipe, lesson: Lesson | None = None
) -> Measurement:
    photo = file.decoded(None if lesson else find_method(view, recipe.method).pixels)
    left_out = photo.transparent
    if recipe.outlines:
        drawn = outline_mask(recipe.outlines, photo.rgb.shape)
        left_out = drawn if left_out is None else drawn | left_out
    found = measure(
        photo.rgb,
        view,
        method=recipe.method,
        left_out=left_out,
        threshold=recipe.threshold,
        lesson=lesson,
    )
    return replace(found, flags=photo.flags + found.flags, shape=photo.shape)


def usable_photo(file: PhotoFile, view: str) -> Photo:
    """Decode a file, perhaps reduced, and refuse it if it cannot be measured in this view."""
    with blamed_on(file.name):
        photo = file.decoded(find_method(view).pixels)
        check_frame(photo.rgb, view)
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
