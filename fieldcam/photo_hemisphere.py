"""Where a fisheye photo or a panorama meets the hemisphere's figures."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from fieldcam.cover import taught
from fieldcam.cover.measure import Measurement
from fieldcam.cover.methods import Method, find_method
from fieldcam.cover.pixels import histogram, resample
from fieldcam.cover.quality import reduced
from fieldcam.cover.recipe import Recipe
from fieldcam.errors import InputError
from fieldcam.hemisphere import drawing, panoramas
from fieldcam.hemisphere.circles import holds_the_picture
from fieldcam.hemisphere.classify import is_classified
from fieldcam.hemisphere.dome import Dome
from fieldcam.hemisphere.gaps import COVER_DEG
from fieldcam.hemisphere.measure import Sky, measure_sky
from fieldcam.photo.overlay import overlay
from fieldcam.photo.read import Photo, PhotoFile, on_sensor, upright
from fieldcam.photo_cover import drawn_round, measure_file
from fieldcam.photo_kind import Noticed, notice, refuse_a_strip
from fieldcam.protocol.fisheye import Circle, Fisheye, Light
from fieldcam.protocol.lenses import ALWAYS_FULL_FRAME, read_lens
from fieldcam.translation import _

VERSION = 1
"""Of all that is done here. A change that could give another figure is the next."""
ASKED = "fisheye"
"""The parameter with the settings that a photo was measured under."""
_PIXELS = 2_500_000
"""A JPEG is reduced as far as leaves this many, for a method that has a working size."""
_MOST_PIXELS = {True: 4_000_000, False: 40_000_000}
"""Of the dome's picture, by whether the method has a working size."""
_CHART_SIDE = 1000
_ASKEW_DEG = 30


class NotHemisphericalError(InputError):
    """A photo that shows neither a circle nor a sphere."""


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """A measured photo."""

    sky: Sky
    used: Fisheye
    """With the kind, the circle and the north that the photo turned out to have."""
    method: str
    method_version: int
    flags: tuple[str, ...]
    is_sure: bool
    """Whether its own edge gave the circle."""
    photo: Photo
    to_frame: Callable[[np.ndarray, int], np.ndarray]
    """From an array of the sky's to one that spans the upright photo, with a value for the rest."""

    @property
    def parameters(self) -> dict[str, Any]:
        return self.sky.parameters | self.used.parts() | {"fisheye_version": VERSION}

    def chart(self, latitude: float | None, light: Light, *, tinted: bool = False) -> np.ndarray:
        sky = self.sky
        scale = _CHART_SIDE / max(sky.dome.shape)
        how = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
        picture = cv2.resize(sky.picture, None, fx=scale, fy=scale, interpolation=how)
        left_out = sky.left_out & sky.dome.within(sky.dome.reach_deg)
        picture = overlay(picture, sky.vegetation & tinted, left_out)
        return drawing.chart(picture, sky.dome, self.used, latitude, light)


@dataclass(frozen=True, eq=False)
class SkyMeasurement(Measurement):
    """A hemisphere in the form of an ordinary photo's measurement. Its cover is near the zenith."""

    hemisphere: Hemisphere

    @property
    def _overhead(self) -> np.ndarray:
        sky = self.hemisphere.sky
        return sky.dome.within(COVER_DEG) & ~sky.left_out

    @property
    def not_in_cover(self) -> np.ndarray:
        return self.hemisphere.to_frame(~self._overhead, 1)

    def score_counts(self) -> np.ndarray:
        sky = self.hemisphere.sky
        return histogram(resample(sky.classification.score, sky.dome.shape), self._overhead)


def measure_up(
    file: PhotoFile, setup: Fisheye, recipe: Recipe, lesson: taught.Lesson | None = None
) -> Measurement:
    """For a survey, where a photo of the wrong kind is kept, with a flag and an ordinary cover."""
    try:
        found = measure_hemisphere(file, setup, recipe, lesson)
    except NotHemisphericalError:
        plain = measure_file(file, "zenith", recipe, lesson)
        flags = ("not-fisheye", *(flag for flag in plain.flags if flag != "fisheye"))
        return replace(plain, flags=flags, parameters={**plain.parameters, ASKED: setup.parts()})
    sky = found.sky
    score = found.to_frame(resample(sky.classification.score, sky.dome.shape), 0)
    return SkyMeasurement(
        view="zenith",
        method=found.method,
        method_version=found.method_version,
        cover=sky.cover,
        crown_cover=None,
        parameters=found.parameters | {ASKED: setup.parts()},
        flags=found.flags,
        fingerprint=sky.fingerprint,
        shape=found.photo.shape,
        classification=replace(sky.classification, score=score, reduced=None),
        vegetation=found.to_frame(sky.vegetation, 0),
        left_out=found.to_frame(sky.left_out, 1),
        hemisphere=found,
    )


def measure_hemisphere(
    file: PhotoFile, setup: Fisheye, recipe: Recipe, lesson: taught.Lesson | None = None
) -> Hemisphere:
    method = find_method("zenith", recipe.method)
    photo = file.decoded(_PIXELS if method.pixels and not lesson else None)
    used, noticed, flags = _settle(photo, setup)
    drawn = [each for each in (photo.transparent, drawn_round(photo, recipe)) if each is not None]
    layers = [photo.rgb, *([np.logical_or.reduce(drawn)] if drawn else [])]
    if used.kind == "panorama":
        layers, dome, to_frame = _from_a_sphere(layers, used, noticed.pose, method)
    else:
        layers, dome, to_frame = _from_a_lens(layers, used, photo, method)
    sky = measure_sky(
        layers[0],
        dome,
        used,
        method,
        left_out=layers[1] if drawn else None,
        threshold=recipe.threshold,
        lesson=lesson,
    )
    name = ("taught", taught.VERSION) if lesson else (method.name, method.version)
    is_sure = not (setup.circle or flags) and used.kind == "circular"
    if pose := noticed.pose:
        sky.parameters.update(pitch_deg=pose.pitch_deg, roll_deg=pose.roll_deg)
    return Hemisphere(sky, used, *name, flags + photo.flags + sky.flags, is_sure, photo, to_frame)


def _settle(photo: Photo, setup: Fisheye) -> tuple[Fisheye, Noticed, tuple[str, ...]]:
    """What a photo is, and where its horizon lies. Its own pixels overrule the kind in `setup`."""
    small, turn = reduced(photo.rgb), photo.exif.from_sensor
    edge = setup.edge
    is_full = setup.kind == "full-frame" or (not setup.kind and setup.lens in ALWAYS_FULL_FRAME)
    expected = None if setup.circle else not is_full
    noticed = notice(photo, small, "zenith", expected=expected) or Noticed()
    if noticed.pose:
        if setup.kind not in (None, "panorama"):
            raise NotHemisphericalError(_("This is a 360° panorama, and not a fisheye photo."))
        heading = noticed.heading_deg
        north = -heading % 360 if setup.north_deg is None and heading else setup.north_deg
        plain = Fisheye("panorama", north_deg=north, rings=setup.rings, segments=setup.segments)
        sky_first = np.ascontiguousarray(small[:: -1 if noticed.pose.is_hung else 1])
        filled = ("blank-top",) * panoramas.has_a_filled_top(sky_first)
        turned = abs((heading + north + 180) % 360 - 180) if heading and north is not None else 0
        doubts = ("maybe-circle",) * noticed.is_doubtful + ("heading",) * (turned > _ASKEW_DEG)
        return plain, noticed, filled + doubts
    if setup.kind == "panorama":
        raise NotHemisphericalError(_("This is not a whole 360° panorama."))
    height, width = photo.shape[::-1] if turn >= 5 else photo.shape
    if setup.circle:
        outer = setup.circle._replace(radius=setup.circle.radius * edge)
        _require_in_frame(setup.circle, width, height)
        scaled = outer.scaled(max(small.shape) / max(photo.shape))
        is_mask = is_classified(photo.rgb)
        fits = is_full or holds_the_picture(on_sensor(small, turn), scaled, is_mask=is_mask)
        # A polynomial may put 90° short of R, and the picture may end at either.
        ends = outer, outer._replace(radius=outer.radius * read_lens(setup.lens).radii[-1])
        fits = fits and (is_mask or not (noticed.edge and all(map(noticed.edge.is_unlike, ends))))
        is_full = is_full or (fits and outer.radius > 0.45 * math.hypot(width, height))
        flags: tuple[str, ...] = () if fits else ("circle",)
        return replace(setup, kind="full-frame" if is_full else "circular"), noticed, flags
    if noticed.edge:
        x, y, radius = noticed.edge.circle
        circle = Circle(round(x), round(y), round(radius / edge))
        flags = () if noticed.edge.is_sure and not is_full else ("circle",)
        return replace(setup, kind="circular", circle=circle), noticed, flags
    refuse_a_strip(photo)
    if not is_full:
        raise NotHemisphericalError(
            _(
                "No circle was found, and this is not a 360° panorama. If it is a fisheye photo, "
                "give its circle, or say that it is full-frame."
            )
        )
    circle = Circle(width / 2, height / 2, round(math.hypot(width, height) / 2 / edge, 1))
    return replace(setup, kind="full-frame", circle=circle), noticed, ()


def _require_in_frame(circle: Circle, width: int, height: int) -> None:
    if not (0 < circle.x < width and 0 < circle.y < height):
        raise InputError(
            _(
                "The middle of the circle is outside this photo of {width} × {height} pixels.",
                width=width,
                height=height,
            )
        )


_Prepared = tuple[list[np.ndarray], Dome, Callable[[np.ndarray, int], np.ndarray]]


def _from_a_sphere(
    layers: list[np.ndarray], used: Fisheye, pose: panoramas.Pose | None, method: Method
) -> _Prepared:
    pose, (height, width) = pose or panoramas.Pose(), layers[0].shape[:2]
    side = min(round(2 * width / np.pi), 1500 if method.pixels else 3000)
    dome = Dome((side, side), Circle(*[side / 2] * 3), used.lens, -(used.north_deg or 0) % 360)
    shape = (round(2 * side * height / width), 2 * side)
    return (
        [panoramas.looking_up(layer, pose, side) for layer in layers],
        dome,
        lambda array, rest: panoramas.unwrapped(array, pose, shape, rest),
    )


def _from_a_lens(
    layers: list[np.ndarray], used: Fisheye, photo: Photo, method: Method
) -> _Prepared:
    """The part of the sensor that holds the circle, halved until it is of a working size."""
    assert used.circle
    turn, lens = photo.exif.from_sensor, read_lens(used.lens)
    layers = [on_sensor(layer, turn) for layer in layers]
    height, width = layers[0].shape[:2]
    x, y, radius = used.circle.scaled(1 / round(max(photo.shape) / max(height, width)))
    reach_deg = min(90, used.field_of_view_deg / 2)
    out = radius * float(lens.radius(reach_deg))
    top, left = (max(0, math.floor(middle - out)) for middle in (y, x))
    rows, columns = min(height, math.ceil(y + out)) - top, min(width, math.ceil(x + out)) - left
    step = 1
    while rows * columns > _MOST_PIXELS[bool(method.pixels)] * step**2:
        step *= 2
    shape = (rows // step, columns // step)
    box = np.s_[top : top + shape[0] * step, left : left + shape[1] * step]
    rgb, *masks = (layer[box] for layer in layers)
    if step > 1:
        how = cv2.INTER_NEAREST if is_classified(rgb) else cv2.INTER_AREA
        rgb = cv2.resize(rgb, shape[::-1], interpolation=how)
    circle = Circle(x - left, y - top, radius).scaled(1 / step)
    margins = (top, height - box[0].stop, left, width - box[1].stop)

    def to_frame(array: np.ndarray, rest: int) -> np.ndarray:
        before_and_after = np.reshape([round(margin / step) for margin in margins], (2, 2))
        return upright(np.pad(array, before_and_after, constant_values=rest), turn)

    dome = Dome(shape, circle, used.lens, used.north_deg or 0, reach_deg)
    return [rgb, *(resample(np.ascontiguousarray(mask), shape) for mask in masks)], dome, to_frame
