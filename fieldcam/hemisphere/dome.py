"""Where each direction of the sky falls in a picture, and counting the sky in cells."""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from fieldcam.protocol.fisheye import Circle, Rings
from fieldcam.protocol.lenses import read_lens

MAP_RINGS, MAP_SEGMENTS = Rings(0, 90, 45), 90
"""The cells of a sky map: 2° high and 4° wide."""
OUTSIDE = 255
_STEPS = 16_000
_STRIP = 64


@dataclass(frozen=True)
class Dome:
    """A picture of the sky as it is seen from below: with north at the top, east is on the left."""

    shape: tuple[int, int]
    circle: Circle
    lens: str
    north_deg: float = 0
    """Clockwise from the top."""
    reach_deg: float = 90
    """The picture ends here, if that is short of the horizon."""

    def scaled(self, shape: tuple[int, ...]) -> "Dome":
        across, down = shape[1] / self.shape[1], shape[0] / self.shape[0]
        x, y, radius = self.circle
        circle = Circle(x * across, y * down, radius * (across + down) / 2)
        return Dome((shape[0], shape[1]), circle, self.lens, self.north_deg, self.reach_deg)

    def radius_at(self, zenith_deg: float) -> float:
        return self.circle.radius * float(read_lens(self.lens).radius(zenith_deg))

    def within(self, zenith_deg: float) -> np.ndarray:
        """(H, W) bool."""
        return disc(self.shape, self.circle._replace(radius=self.radius_at(zenith_deg)))

    def places(self, zenith_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
        """(n, 2) of x and y in pixels."""
        out = self.circle.radius * read_lens(self.lens).radius(zenith_deg)
        turn = np.radians(self.north_deg - azimuth_deg)
        x, y = self.circle.x + out * np.sin(turn), self.circle.y - out * np.cos(turn)
        return np.column_stack([x, y])


def disc(shape: tuple[int, ...], circle: Circle) -> np.ndarray:
    """(H, W) bool: the pixels whose middles are in a circle."""
    squares = circle.radius**2 - (np.arange(shape[0]) + 0.5 - circle.y) ** 2
    half = np.where(squares > 0, np.sqrt(np.abs(squares)), -1).astype(np.float32)
    return (
        np.abs(np.arange(shape[1], dtype=np.float32) + np.float32(0.5 - circle.x)) < half[:, None]
    )


def count_cells(
    dome: Dome, rings: Rings, segments: int, vegetation: np.ndarray, left_out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels of sky and of vegetation: in the rings' cells, and in those of a sky map.

    Each is (rings, segments, 2). Segments run from north through east.
    """
    state = cv2.add(vegetation.view(np.uint8), left_out.view(np.uint8) * np.uint8(2))
    planes, found = _cells(dome, rings, segments), []
    for first, sizes in enumerate(
        ([rings.number, segments, 2], [MAP_RINGS.number, MAP_SEGMENTS, 2])
    ):
        ends = [end for size in sizes for end in (0, size)]
        counts = cv2.calcHist([*planes[2 * first :][:2], state], [0, 1, 2], None, sizes, ends)
        found.append(np.asarray(counts, float).reshape(sizes))
    return found[0], found[1]


@lru_cache(maxsize=2)
def _cells(dome: Dome, rings: Rings, segments: int) -> list[np.ndarray]:
    """Each pixel's ring and segment, and then those of the sky map."""
    lens, circle = read_lens(dome.lens), dome.circle
    radii = (np.arange(_STEPS + 1) + 0.5) / _STEPS * lens.radius(dome.reach_deg)
    ring_at, segment_at = [], []
    for own, count in ((rings, segments), (MAP_RINGS, MAP_SEGMENTS)):
        edges = lens.radius(np.linspace(own.first_deg, own.last_deg, own.number + 1))
        ring_at.append((np.searchsorted(edges, radii) - 1).astype(np.uint8))
        ring_at[-1][-1] = OUTSIDE
        segment_at.append(count)
    planes = [np.empty(dome.shape, np.uint8) for _plane in range(4)]
    scale = _STEPS / dome.radius_at(dome.reach_deg)
    down, across = (
        ((np.arange(side) + 0.5 - middle) * scale).astype(np.float32)
        for side, middle in zip(dome.shape, (circle.y, circle.x), strict=True)
    )
    sine, cosine = (f(np.radians(dome.north_deg)).item() for f in (np.sin, np.cos))
    for top in range(0, dome.shape[0], _STRIP):
        rows = down[top : top + _STRIP, None]
        north, east = across * sine - rows * cosine, -across * cosine - rows * sine
        out, azimuth = cv2.cartToPolar(north, east)
        steps = np.minimum(out, _STEPS).astype(np.intp)
        for n, count in enumerate(segment_at):
            planes[2 * n][top : top + _STRIP] = ring_at[n].take(steps)
            planes[2 * n + 1][top : top + _STRIP] = azimuth * (0.999999 * count / (2 * np.pi))
    return planes
