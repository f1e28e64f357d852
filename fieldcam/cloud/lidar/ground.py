"""Finding the ground. Each filter gives the terrain, and every point's height above it."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from fieldcam.cloud.lidar import grids
from fieldcam.cloud.lidar.continuity import Surface
from fieldcam.cloud.lidar.tiles import Tile
from fieldcam.errors import FieldcamError
from fieldcam.extras import missing
from fieldcam.translation import _

_WIDEST_M, _SLOPE = 18, 0.12
_TOLERANCE_M, _PIT_M = 0.5, 2.0
_STEPS = [cv2.getStructuringElement(shape, (3, 3)) for shape in (cv2.MORPH_CROSS, cv2.MORPH_RECT)]


class Ground(NamedTuple):
    height: np.ndarray
    """Of each point, above the terrain."""
    is_ground: np.ndarray
    terrain: np.ndarray
    """On the tile's grid of 1 m."""


def morphological(tile: Tile) -> Ground:
    """Pingel, Clarke and McBride's simple morphological filter (2013), mended by continuity."""
    base, cells = np.floor(tile.points["z"].min() / 256) * 256, tile.cells(1)
    z = tile.points["z"] - base
    lowest = _without_pits(grids.extreme(np.minimum, cells, z, tile.shape(1)))
    (low,) = np.nonzero(z == lowest.take(cells))
    low = low[np.unique(cells[low], return_index=True)[1]]
    bare, spacing = ~_objects(grids.filled(lowest)).take(cells[low]), 1.0
    if len(low) > 20:
        surface = Surface(np.c_[tile.x[low], tile.y[low], z[low]])
        bare, spacing = surface.mended(bare), min(surface.spacing, 5)
    lowest.reshape(-1)[cells[low[~bare]]] = np.nan
    terrain = grids.filled(lowest)
    height = z - grids.sample(terrain, tile.x, tile.y)
    # On a slope, the terrain between two points is less sure the further apart they are.
    doubt = (0.2 + 0.4 * spacing) * np.hypot(*np.gradient(terrain)).take(cells)
    is_ground = np.abs(height) <= _TOLERANCE_M + doubt
    is_ground[low[bare]] = True
    return Ground(height, is_ground, terrain + base)


def _objects(surface: np.ndarray) -> np.ndarray:
    """The cells that a widening opening lowers by more than a gentle slope would explain."""
    eroded, found = surface, np.zeros(surface.shape, bool)
    for radius in range(1, _WIDEST_M + 1):
        opened = eroded = cv2.erode(eroded, _STEPS[radius % 2 == 0])
        for step in range(radius):
            opened = cv2.dilate(opened, _STEPS[step % 2])
        found |= surface - opened > _SLOPE * radius
        surface = opened
    return found


def cloth(tile: Tile) -> Ground:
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
    north, east = (
        np.clip(np.arange(side) + 1 - start, 0, end)
        for side, start, end in zip(tile.shape(1), corner[::-1], terrain.shape, strict=True)
    )
    on_grid = grids.sample(terrain, *np.meshgrid(east, north))
    return Ground(height, np.abs(height) < _TOLERANCE_M, on_grid)


FILTERS: dict[str, Callable[[Tile], Ground]] = {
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
