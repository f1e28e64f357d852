"""The rings, the points of the compass and the sun's tracks, drawn on a picture of the sky."""

from collections.abc import Sequence

import cv2
import numpy as np

from fieldcam.hemisphere.dome import Dome
from fieldcam.hemisphere.gaps import COVER_DEG
from fieldcam.hemisphere.light import track
from fieldcam.protocol.fisheye import Fisheye, Light
from fieldcam.protocol.layout import compass_point

_MARGIN = 56
_GRID, _SUN, _WHITE, _PAPER = (0, 220, 255), (255, 213, 0), (255, 255, 255), (24, 28, 24)
_ROUND = np.arange(0, 361, 2.0)
_DAYS_APART = 30


def chart(
    picture: np.ndarray, dome: Dome, setup: Fisheye, latitude: float | None, light: Light
) -> np.ndarray:
    """`picture` is the dome's at any size. The sun's tracks need north and a latitude."""
    dome, rings = dome.scaled(picture.shape), setup.rings
    canvas = cv2.copyMakeBorder(
        picture, _MARGIN, _MARGIN, _MARGIN, _MARGIN, cv2.BORDER_CONSTANT, value=_PAPER
    )

    def line(
        zenith: np.ndarray | float, azimuth: np.ndarray, colour: Sequence[int], width: int
    ) -> None:
        places = dome.places(np.broadcast_to(zenith, azimuth.shape), azimuth) + _MARGIN - 0.5
        points = [np.round(16 * places).astype(np.int32)]
        for ink, thickness in (((0, 0, 0), width + 1), (colour, width)):
            cv2.polylines(canvas, points, False, ink, thickness, cv2.LINE_AA, 4)

    def label(text: str, place: np.ndarray, size: int, colour: Sequence[int]) -> None:
        font = cv2.FontFace("sans")
        width = cv2.getTextSize(canvas.shape[1::-1], text, (0, 0), font, size, 700)[2]
        x, y = np.clip(place + _MARGIN, size, np.subtract(canvas.shape[1::-1], size))
        x, y = round(x - width / 2), round(y + size * 0.4)
        cv2.rectangle(canvas, (x - 4, y - size), (x + width + 4, y + size // 4), _PAPER, -1)
        cv2.putText(canvas, text, (x, y), tuple(colour), font, size, 700)

    edges = np.linspace(rings.first_deg, rings.last_deg, rings.number + 1)
    for azimuth in np.arange(setup.segments * (setup.segments > 1)) * 360 / setup.segments:
        line(edges, np.full(len(edges), azimuth), _GRID, 2)
    for edge in edges:
        line(edge, _ROUND, _GRID, 2)
    line(90, _ROUND, _WHITE, 3)
    line(COVER_DEG, _ROUND, _WHITE, 3)
    if setup.north_deg is not None and latitude is not None:
        days = light.days
        for day in dict.fromkeys([*days[::_DAYS_APART], days[-1]]):
            zenith, azimuth = track(latitude, day, np.linspace(0, 24, 721))
            if (is_up := zenith < 90).any():
                line(zenith[is_up], azimuth[is_up], _SUN, 2)
    for edge in edges[edges > COVER_DEG][:: -max(1, len(edges) // 6)]:
        label(f"{edge:.3g}°", dome.places(np.array([edge]), np.array([337.5]))[0], 20, _GRID)
    middle = np.array(dome.circle[:2])
    for azimuth in (0, 90, 180, 270) if setup.north_deg is not None else ():
        out = dome.places(np.array([90]), np.array([azimuth]))[0] - middle
        label(compass_point(azimuth), middle + out * (1 + 28 / np.hypot(*out)), 30, _WHITE)
    return canvas
