"""360° panoramas: knowing one by its pixels, and turning it into a level view straight up."""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from fieldcam.cover.network import look

_WIDE = 2.4
"""No camera's own frame is this many times as wide as it is high."""


@dataclass(frozen=True)
class Pose:
    """How an equirectangular picture lies on the sphere. Its angles are those of the GPano tags."""

    pitch_deg: float = 0
    roll_deg: float = 0
    bottom_deg: float = 180
    """The last row's angle from the first."""

    @property
    def to_level(self) -> np.ndarray:
        """From the camera's right, front and up to the level ones."""
        pitch, roll = np.radians([self.pitch_deg, self.roll_deg])
        about_right, about_front = np.array([pitch, 0, 0]), np.array([0, roll, 0])
        return (cv2.Rodrigues(about_right)[0] @ cv2.Rodrigues(about_front)[0]).astype(np.float32)

    @property
    def is_hung(self) -> bool:
        """Whether the picture is upside down, with the sky in its last rows."""
        return bool(self.to_level[2, 2] < 0)


def is_whole(shape: tuple[int, ...]) -> bool:
    return abs(shape[1] / shape[0] - 2) < 0.02


def looks_like_a_sphere(small: np.ndarray) -> bool:
    """Twice as wide as high, its two ends meet, and its first and last rows are each one point."""
    if not is_whole(small.shape) or len(small) < 40 or not ends_meet(small):
        return False
    grey, rim = _grey(small), max(1, len(small) // 100)
    across = np.abs(np.diff(grey, axis=1)).mean(axis=1)
    middle = np.percentile(across[len(grey) // 4 : -len(grey) // 4], 75)
    is_plain = max(grey[:rim].std(), grey[-rim:].std()) < 2
    if is_plain and np.median(grey[-len(grey) // 2 :]) < grey[:rim].mean() / 2 - 20:
        return True  # An even sky over dark ground.
    return bool(middle > 1 and max(across[:rim].mean(), across[-rim:].mean()) < 0.4 * middle)


def ends_meet(small: np.ndarray, roughly: bool = False) -> bool:
    """Whether the last column is about as like the first as any column is like its neighbour."""
    grey = cv2.blur(_grey(small), (1, 5))
    steps = np.abs(np.diff(grey, axis=1, append=grey[:, :1])).mean(axis=0)
    far = np.abs(grey - np.roll(grey, grey.shape[1] // 2, axis=1)).mean()
    usual = np.percentile(steps[:-1], 90)
    most = max((usual + far) / 2, 1.1 * steps[:-1].max()) if roughly else (usual + far) / 2.5
    return bool(steps[-1] <= max(1.2 * usual, most) + 0.5)


def has_plain_ground(small: np.ndarray) -> bool:
    """Whether the lower half is even from side to side, which the half of a circle is not."""
    return bool(_grey(small[-len(small) * 2 // 5 :]).std(axis=1).mean() < 10)


def has_blank_ends(small: np.ndarray) -> bool:
    """As a circle has, in a frame of a sphere's proportions. Such ends meet too."""
    ends = _grey(np.hstack([small[:, :4], small[:, -4:]]))
    return bool(np.ptp(np.percentile(ends, [2, 98])) < 16)


def lacks_its_top(small: np.ndarray) -> bool:
    """Whether it is blank overhead, as an unfinished sphere is. No crown is so black by day."""
    top, middle = small[: max(1, len(small) // 60)], small[len(small) // 3 : -len(small) // 3]
    if top.max() > 3 or has_blank_ends(small) or not ends_meet(small):
        return False
    grey = _grey(np.ascontiguousarray(middle[: len(middle) // 2]))
    return bool(((grey > 16) & (grey < 180)).mean() > 0.3)


def has_a_filled_top(small: np.ndarray) -> bool:
    """Whether flat colour overhead meets the picture all along one row. Few skylines do that."""
    if np.ptp(small[0], axis=0).max() > 6:
        return False
    colour = np.median(small[0], axis=0)
    off = cv2.absdiff(small, np.append(colour, 0)).max(axis=2)
    first = int(((off > 8).mean(axis=1) > 0.02).argmax())
    if not len(small) / 100 < first < len(small) / 2 or off[: first // 2 + 1].max() > 3:
        return False
    below = first + 2 + len(small) // 100  # Past a JPEG's ripples.
    return bool((off[below] > 8).mean() > 0.7 and off[below].std() > 3)


def looks_like_a_sweep(small: np.ndarray, view: str) -> bool:
    """A wide strip that goes all the way round, or that is not all of the view it is given for."""
    if small.shape[1] < _WIDE * len(small) or len(small) < 32:
        return False
    grey = cv2.blur(_grey(small), (1, 5))
    seam, usual = np.abs(grey[:, 0] - grey[:, -1]).mean(), np.abs(np.diff(grey, axis=1)).mean()
    beside = np.abs(grey[:, 0] - grey[:, len(grey.T) // 20]).mean()
    if usual > 2 and seam < min(1.5 * usual, 0.5 * beside, 0.3 * grey[:, 0].std()):
        return True
    up = look(small, "zenith").up.mean(axis=1)
    third = max(1, len(up) // 3)
    return bool(up[-third:].mean() < -1 and (view == "zenith" or up[:third].mean() > 2))


def _grey(rgb: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY).astype(np.float32)


def looking_up(panorama: np.ndarray, pose: Pose, side: int) -> np.ndarray:
    """An equidistant circle that fills a square, with the panorama's middle at its top.

    Pixels are picked and not blended, since a blend in sRGB is darker than its parts.
    """
    places = _places_in_panorama(panorama.shape[:2], pose, side)
    source = panorama.view(np.uint8) if panorama.dtype == bool else panorama
    return cv2.remap(source, places, None, cv2.INTER_NEAREST).view(panorama.dtype)


def unwrapped(disc: np.ndarray, pose: Pose, shape: tuple[int, int], beyond: int) -> np.ndarray:
    """From `looking_up` back to a panorama of a shape, with `beyond` below the horizon."""
    places = _places_in_disc(shape, pose, len(disc))
    source = disc.view(np.uint8) if disc.dtype == bool else disc
    found = cv2.remap(source, places, None, cv2.INTER_NEAREST, borderValue=beyond)
    return found.view(disc.dtype)


@lru_cache(maxsize=2)
def _places_in_panorama(shape: tuple[int, int], pose: Pose, side: int) -> np.ndarray:
    steps = (np.arange(side, dtype=np.float32) + 0.5) * (np.pi / side) - np.float32(np.pi / 2)
    # Seen from below, what was to the right of the front is to the left of the top.
    front, right = np.meshgrid(-steps, -steps, indexing="ij")
    zenith, bearing = cv2.cartToPolar(front, right)
    zenith, bearing = _turned(zenith, bearing, pose.to_level.T)
    across = (bearing * (shape[1] / (2 * np.pi)) + shape[1] / 2).astype(np.int32) % shape[1]
    down = np.minimum(zenith * (shape[0] / np.radians(pose.bottom_deg).item()), shape[0] - 1)
    return np.dstack([across.astype(np.int16), down.astype(np.int16)])


@lru_cache(maxsize=2)
def _places_in_disc(shape: tuple[int, int], pose: Pose, side: int) -> np.ndarray:
    down, across = ((np.arange(n, dtype=np.float32) + 0.5) / n for n in shape)
    bearing, zenith = np.meshgrid(
        (across - 0.5) * 2 * np.pi, down * (pose.bottom_deg / 180 * np.pi)
    )
    zenith, bearing = _turned(zenith, bearing, pose.to_level)
    front, right = cv2.polarToCart(zenith * (side / np.pi), bearing)
    places = np.dstack([side / 2 - right, side / 2 - front])
    return np.where((zenith < np.pi / 2)[..., None], places, -1).astype(np.int16)


def _turned(zenith: np.ndarray, bearing: np.ndarray, turn: np.ndarray) -> tuple[np.ndarray, ...]:
    if np.array_equal(turn, np.eye(3)):
        return zenith, bearing
    up, out = cv2.polarToCart(np.ones_like(zenith), zenith)
    front, right = cv2.polarToCart(out, bearing)
    right, front, up = cv2.split(cv2.transform(cv2.merge([right, front, up]), turn))
    out, bearing = cv2.cartToPolar(front, right)
    return cv2.phase(up, out), bearing
