"""Noticing a circular fisheye photo or a panorama, by its pixels and by the tags that fit them."""

from typing import NamedTuple

import numpy as np

from fieldcam.cover.pixels import resample
from fieldcam.cover.quality import reduced
from fieldcam.errors import InputError
from fieldcam.hemisphere import panoramas
from fieldcam.hemisphere.circles import Found, find_central_circle, find_circle, is_a_pair
from fieldcam.hemisphere.dome import disc
from fieldcam.hemisphere.panoramas import Pose
from fieldcam.photo.read import Photo, on_sensor, upright
from fieldcam.translation import N_, _

_PAIR = N_(
    "This holds the two circles of a 360° camera, not yet stitched. "
    "Export it as an equirectangular panorama in the camera's app."
)
_SWEEP = N_(
    "This is a sweep panorama, or a part of a sphere, and lacks some of the sky. "
    "Use a whole 360° panorama, a fisheye photo or an ordinary one."
)


class Noticed(NamedTuple):
    edge: Found | None = None
    """A circle, in pixels of the file's sensor."""
    pose: Pose | None = None
    """Or a panorama."""
    heading_deg: float | None = None
    is_doubtful: bool = False
    """Of a panorama with no tags, that could also be a circle cropped to its proportions."""

    def surround(self, photo: Photo, view: str) -> np.ndarray:
        """Bool, of `photo.rgb`'s size: beyond the circle, or the other half of the sphere."""
        turn = photo.exif.from_sensor
        if self.edge:
            shape = photo.rgb.shape[1::-1] if turn >= 5 else photo.rgb.shape[:2]
            return upright(
                ~disc(shape, self.edge.circle.scaled(max(shape) / max(photo.shape))), turn
            )
        below = panoramas.unwrapped(np.zeros((2, 2), bool), self.pose or Pose(), (360, 720), 1)
        return resample(below if view == "zenith" else ~below, photo.rgb.shape)


def notice(
    photo: Photo, small: np.ndarray, view: str, *, expected: bool | None = False
) -> Noticed | None:
    """`small` is the photo `reduced`. Raises `InputError` for what cannot be measured at all.

    Where one is `expected`, less proof will do. None is for a photo whose circle is known.
    """
    if photo.transparent is not None:
        small = small * ~resample(photo.transparent, small.shape)[..., None]
    refuse_unusable(photo, view, small)
    tags = photo.exif.sphere if photo.exif.sphere and photo.exif.sphere.fit(small.shape) else None
    pose = Pose(tags.pitch_deg, tags.roll_deg, tags.bottom_deg) if tags else Pose()
    sphere = Noticed(None, pose, tags and tags.heading_deg)
    is_like_one = panoramas.looks_like_a_sphere(small)
    if is_like_one and not panoramas.has_blank_ends(small):
        return sphere
    turned, scale = on_sensor(small, photo.exif.from_sensor), max(photo.shape) / max(small.shape)
    may_be_a_sphere = is_like_one or bool(tags or (expected and panoramas.is_whole(small.shape)))
    found = find_circle(turned, expected=False if may_be_a_sphere else expected)
    if may_be_a_sphere and not found and panoramas.has_blank_ends(small):
        found = find_central_circle(turned)
    if found:
        return Noticed(found._replace(circle=found.circle.scaled(scale)))
    if not may_be_a_sphere:
        return None
    is_sure = bool(tags) or panoramas.has_plain_ground(small)
    if not panoramas.ends_meet(small, roughly=is_sure) or (expected is None and not is_sure):
        return None
    return sphere._replace(is_doubtful=not is_sure)


def refuse_unusable(photo: Photo, view: str, small: np.ndarray | None = None) -> None:
    """Raise `InputError` for an unstitched pair, or a panorama with part of the sky missing."""
    tags, (height, width) = photo.exif.sphere, photo.shape
    if tags and tags.fit(photo.shape):
        lowest = min(90 + np.hypot(tags.pitch_deg, tags.roll_deg), 180)
        is_whole = tags.across_deg > 358 and tags.top_deg < 1 and tags.bottom_deg > lowest - 1
        if not (is_whole and tags.is_equirectangular):
            raise InputError(_(_SWEEP))
    if max(height, width) < 1.7 * min(height, width):
        return
    small = reduced(photo.rgb) if small is None else small
    if is_a_pair(small):
        raise InputError(_(_PAIR))
    is_tagged_sphere = tags is not None and tags.fit(photo.shape)
    if not is_tagged_sphere and (photo.exif.is_sweep or panoramas.looks_like_a_sweep(small, view)):
        raise InputError(_(_SWEEP))
    is_sphere = is_tagged_sphere or panoramas.is_whole(small.shape)
    is_hung = tags is not None and is_tagged_sphere and Pose(tags.pitch_deg, tags.roll_deg).is_hung
    if view == "zenith" and is_sphere and panoramas.lacks_its_top(small[:: -1 if is_hung else 1]):
        raise InputError(_(_SWEEP))


def refuse_a_strip(photo: Photo) -> None:
    """Where a hemisphere is wanted, no more proof of a sweep is needed than its shape."""
    if max(photo.shape) > 2.1 * min(photo.shape):
        raise InputError(_(_SWEEP))
