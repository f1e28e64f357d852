"""The six layers that wetland classes are told by (Zlinszky et al. 2012, 3.3.4)."""

from collections.abc import Mapping

import cv2
import numpy as np

from fieldcam.cloud.lidar import grids
from fieldcam.cloud.lidar.radiometry import Calibration
from fieldcam.cloud.lidar.tiles import Tile

CELLS_M = {
    "reflectance": 1,
    "ndsm": 2.5,
    "dtm_variance": 10,
    "grid_variance": 1,
    "sigma_z": 1,
    "dropouts": 5,
}
ECHO, MIDPOINT, MISSED = 0, 1, 2
"""A record's `kind`: a real point, the middle of a gap, or a place along one."""
_NEIGHBOURS, _FEWEST, _RADIUS_M = 8, 4, 2.5
_BLOCK = 100_000
Layers = dict[str, np.ndarray]


def of_tile(
    tile: Tile, calibration: Calibration | None, *, thinned: bool
) -> tuple[Layers, np.ndarray]:
    """The layers, and on the 1 m grid where pulses went unanswered.

    Strips differ in height by more than the classes do, so each 10 m square takes one strip.
    """
    strip = strip_numbers(tile)
    squares, shape, kind = tile.cells(10), tile.shape(10), tile.points["kind"]
    best, chosen = np.zeros(shape, np.float32), np.full(shape, -1)
    for number in range(strip.max() + 1):
        own = grids.count(squares[(strip == number) & (kind == ECHO)], shape).astype(np.float32)
        worth = (grids.box_sum(own) + 4 * own) * (own > 0)
        chosen, best = np.where(worth > best, number, chosen), np.maximum(worth, best)
    found = {name: np.full(tile.shape(cell), np.nan, np.float32) for name, cell in CELLS_M.items()}
    wanted = np.zeros(shape, bool)
    tile.crop(wanted)[:] = True
    chosen[~wanted] = -1
    for number in np.unique(chosen[chosen >= 0]):
        taken = chosen == number
        near = cv2.dilate(taken.view(np.uint8), np.ones((3, 3), np.uint8)).take(squares) > 0
        made = _of_strip(tile.only(near & (strip == number) & (kind == ECHO)), taken, calibration)
        for name, grid in made.items():
            np.copyto(found[name], grid, where=grids.enlarged(taken, grid.shape))
    # Open water has no strip of its own, so it takes that which counts most there.
    counts = found["dropouts"] = np.zeros(tile.shape(5), np.float32)
    counting = kind == MIDPOINT
    if thinned:  # Over water, the next scan lines are empty too.
        echoes = grids.count(tile.cells(1)[kind == ECHO], tile.shape(1)).astype(np.float32)
        counting &= grids.box_sum(echoes).take(tile.cells(1)) == 0
    middles, their = tile.only(counting), strip[counting]
    for number in np.unique(their):
        counted = grids.enlarged((chosen == number) | (chosen < 0), counts.shape)
        np.maximum(
            counts,
            grids.count(middles.cells(5)[their == number], counts.shape) * counted,
            out=counts,
        )
    counts[grids.count(tile.cells(5), counts.shape) == 0] = np.nan
    crossed = np.zeros(tile.shape(1), np.uint8)
    crossed.reshape(-1)[tile.cells(1)[kind == MISSED]] = 1
    return found, cv2.dilate(crossed, np.ones((5, 5), np.uint8)) > 0


def strip_numbers(tile: Tile) -> np.ndarray:
    """Each point's, from 0. Far too many sources cannot be flight lines, and count as one."""
    strips, strip = np.unique(tile.points["strip"], return_inverse=True)
    return np.zeros_like(strip) if len(strips) > max(8, len(strip) / 2000) else strip


def on_both_grids(layers: Mapping[str, np.ndarray]) -> tuple[Layers, Layers]:
    """Every layer at 1 m for the first stage, and at 2.5 m for the second."""
    fine, coarse = layers["sigma_z"].shape, layers["ndsm"].shape
    first = {name: grids.enlarged(grid, fine) for name, grid in layers.items()}
    second = {
        name: grids.shrunk(grid, coarse) if grid.shape == fine else grids.enlarged(grid, coarse)
        for name, grid in layers.items()
    }
    return first, second


def _of_strip(tile: Tile, taken: np.ndarray, calibration: Calibration | None) -> Layers:
    z, shape = tile.points["z"], tile.shape(1)
    terrain = grids.extreme(np.minimum, tile.cells(10), z, tile.shape(10))
    top = grids.extreme(np.maximum, tile.cells(2.5), z, tile.shape(2.5))
    wanted = cv2.dilate(grids.enlarged(taken, shape).view(np.uint8), np.ones((3, 3), np.uint8))
    surface, sigma, nearest = _moving_planes(tile, np.flatnonzero(wanted))
    top = np.where(np.isnan(top), grids.shrunk(surface, top.shape), top)
    reflectance = np.full(shape, np.nan, np.float32)
    if calibration:
        each = calibration.reflectance(tile.points)
        reflectance = grids.mean(tile.cells(1), each, shape)
        reflectance = np.where(np.isnan(reflectance) & (nearest >= 0), each[nearest], reflectance)
    return {
        "reflectance": reflectance,
        "ndsm": (top - grids.enlarged(terrain, top.shape)).clip(0),
        "dtm_variance": grids.variance(terrain),
        "grid_variance": grids.variance(surface),
        "sigma_z": sigma,
    }


def _moving_planes(tile: Tile, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At 1 m cells: the height of a plane through the nearest points, their SD, and the nearest."""
    from scipy.spatial import cKDTree

    shape, z = tile.shape(1), np.ascontiguousarray(tile.points["z"])
    x, y = tile.x.astype(np.float32), tile.y.astype(np.float32)
    tree = cKDTree(np.c_[tile.x, tile.y], 24, balanced_tree=False, compact_nodes=False)
    surface, sigma = np.full((2, shape[0] * shape[1]), np.nan, np.float32)
    nearest = np.full(len(sigma), -1, np.int32)
    for start in range(0, len(cells), _BLOCK):
        block = cells[start : start + _BLOCK]
        centres = np.c_[block % shape[1], block // shape[1]] + 0.5
        near = tree.query(centres, _NEIGHBOURS, distance_upper_bound=_RADIUS_M)[1]
        enough = near[:, _FEWEST - 1] < len(z)
        block, centres, near = block[enough], centres[enough], near[enough].T.copy()
        used = near < len(z)
        near = np.where(used, near, near[0])
        heights = z[near]
        middle, east, north, sigma[block] = grids.planes(
            x[near], y[near], heights - heights[0], used
        )
        rise = middle[2] + east * (centres[:, 0] - middle[0]) + north * (centres[:, 1] - middle[1])
        # At the edge of a void, a plane would run on far above or below its points.
        surface[block] = (heights[0] + rise).clip(heights.min(axis=0), heights.max(axis=0))
        nearest[block] = near[0]
    return surface.reshape(shape), sigma.reshape(shape), nearest.reshape(shape)
