"""Finding the ground. Each filter gives every point's height above it, and whether it is ground."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np

from fieldcam.cloud.lidar import grids
from fieldcam.cloud.lidar.tiles import Tile
from fieldcam.errors import FieldcamError
from fieldcam.extras import missing
from fieldcam.translation import _

_WIDEST_M, _SLOPE = 18, 0.15
_TOLERANCE_M, _TOLERANCE_A_SLOPE = 0.5, 1.25
_PIT_M, _WALL_M = 2.0, 3.0
_STEPS = [cv2.getStructuringElement(shape, (3, 3)) for shape in (cv2.MORPH_CROSS, cv2.MORPH_RECT)]


def morphological(tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    """Pingel, Clarke and McBride's simple morphological filter (2013), on cells of 1 m."""
    z = tile.points["z"] - np.floor(tile.points["z"].min() / 256) * 256
    lowest = _without_pits(grids.extreme(np.minimum, tile.cells(1), z, tile.shape(1)))
    surface, objects = grids.filled(lowest), np.zeros(lowest.shape, bool)
    eroded = surface
    for radius in range(1, _WIDEST_M + 1):
        opened = eroded = cv2.erode(eroded, _STEPS[radius % 2 == 0])
        for step in range(radius):
            opened = cv2.dilate(opened, _STEPS[step % 2])
        objects |= surface - opened > _SLOPE * radius
        surface = opened
    lowest[objects | _wide_roofs(surface)] = np.nan
    terrain = grids.filled(lowest)
    height = z - grids.sample(terrain, tile.x, tile.y)
    slope = np.hypot(*np.gradient(terrain)).take(tile.cells(1))
    return height, np.abs(height) <= _TOLERANCE_M + _TOLERANCE_A_SLOPE * slope


def cloth(tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    """Zhang et al.'s cloth simulation (2016), with its library's defaults."""
    if not find_spec("CSF"):
        raise missing("cloth-simulation-filter")
    z = tile.points["z"]
    with tempfile.TemporaryDirectory() as name:
        np.save(Path(name, "points.npy"), np.c_[tile.x, tile.y, z])
        # The library prints, holds Python's lock, and with threads gives varying results.
        done = subprocess.run(
            [sys.executable, "-P", Path(__file__).with_name("cloth_worker.py")],
            cwd=name,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
        )
        if done.returncode:
            raise FieldcamError(
                _("The cloth simulation stopped with status {status}.", status=done.returncode)
            )
        nodes = np.load(Path(name, "cloth.npy"))
    corner = nodes[:, :2].min(axis=0)
    column, row = (nodes[:, :2] - corner).round().astype(int).T
    terrain = np.zeros((row.max() + 1, column.max() + 1), np.float32)
    terrain[row, column] = nodes[:, 2]
    height = z - grids.sample(terrain, tile.x - corner[0] + 0.5, tile.y - corner[1] + 0.5)
    return height, np.abs(height) < _TOLERANCE_M


FILTERS: dict[str, Callable[[Tile], tuple[np.ndarray, np.ndarray]]] = {
    "smrf": morphological,
    "cloth": cloth,
}
"""The default is first."""


def _without_pits(lowest: np.ndarray) -> np.ndarray:
    """Empty the cells far below nearly all the ground within some 15 m: echoes from under it."""
    rows, columns = (side // 5 for side in lowest.shape)
    blocks = np.fmin.reduce(np.fmin.reduce(lowest.reshape(rows, 5, columns, 5), axis=1), axis=2)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(blocks, 3, constant_values=np.nan), (7, 7)
    )
    floor = np.partition(windows.reshape(rows, columns, 49), 4, axis=2)[..., 4]
    return np.where(lowest < grids.enlarged(floor, lowest.shape) - _PIT_M, np.nan, lowest)


def _wide_roofs(opened: np.ndarray) -> np.ndarray:
    """What outlasts the widest opening, and then drops by a storey at once, up to 76 m across."""
    surface = cv2.erode(opened, np.ones((2, 2)), anchor=(0, 0))[::2, ::2]
    found = np.zeros(surface.shape, bool)
    for radius in range(_WIDEST_M // 2, 20):
        lower = cv2.morphologyEx(surface, cv2.MORPH_OPEN, np.ones((2 * radius + 1,) * 2, np.uint8))
        found |= surface - lower > _WALL_M
        surface = lower
    # A strip is a cliff's edge, not a roof.
    found = cv2.morphologyEx(found.view(np.uint8), cv2.MORPH_OPEN, np.ones((13, 13), np.uint8))
    return grids.enlarged(cv2.dilate(found, np.ones((5, 5), np.uint8)), opened.shape) > 0
