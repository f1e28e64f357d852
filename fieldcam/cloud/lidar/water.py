"""Water lies level between its banks, and returns few pulses, or faint ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cv2
import numpy as np

from fieldcam.cloud.lidar import grids
from fieldcam.cloud.lidar.ground import Ground
from fieldcam.cloud.lidar.tiles import Tile

CELL_M = 2
_SMALLEST_CELLS, _BANK_CELLS = 25, 5
_FLAT_M, _BANK_M, _SHORE_M = 0.15, 0.2, 0.5
_LEVEL_M, _TILT = 0.1, 0.003
"""Paving and fields are laid with more fall than this, so that they drain."""
_FEW, _FAINT, _CLEAR_NDVI = 0.3, 0.25, 0.2


class Water(NamedTuple):
    """Grids of 2 m."""

    found: np.ndarray
    weak: np.ndarray
    """The part of that which a dry pan or a car park could look like."""
    doubtful: np.ndarray
    """Like water, but with too little to show that it is."""
    void: np.ndarray
    """Wide holes in the survey that are not known to be water."""


def find(tile: Tile, ground: Ground, ndvi: np.ndarray) -> Water:
    cells, shape, z = tile.cells(CELL_M), tile.shape(CELL_M), tile.points["z"]
    bare = ground.is_ground
    if not bare.any():
        return Water(*np.zeros((4, *shape), bool))
    floor = grids.mean(cells[bare], z[bare], shape)
    counts = grids.count(cells[~tile.points["through"]], shape).astype(np.float32)
    # The window holds some 30 pulses on land, so that chance leaves no holes.
    side = int(np.clip((30 / _usual(counts, cells)) ** 0.5, 3, 11)) | 1
    pulses = cv2.blur(counts, (side, side), borderType=cv2.BORDER_REFLECT)
    few = pulses < _FEW * _usual(pulses, cells)
    strength = tile.points["intensity"][bare].astype(np.float32)
    faint = grids.mean(cells[bare], strength, shape) < _FAINT * np.median(strength)
    index = grids.mean(cells[bare], ndvi[bare], shape)
    wet, surveyed = index < -_CLEAR_NDVI, _surveyed(counts > 0)
    sure = _rippled(floor, few, faint, counts == 0)
    weak, doubtful, void = np.zeros((3, *shape), bool)
    inland = ~_wider(~np.pad(surveyed, 1), 3)[1:-1, 1:-1]
    for box, body, height in _level_bodies(floor, ~(index > _CLEAR_NDVI) & ((counts > 0) | ~few)):
        banked = _has_banks(floor[box], body, height) and _is_enclosed(body, inland[box])
        is_wet, is_faint, is_dry = (
            each[box][body].mean() > 0.5 for each in (wet, faint, index > -_CLEAR_NDVI / 2)
        )
        signs = sum((banked, is_wet, is_faint and not is_dry))
        kind = sure if signs > 1 else weak if banked or is_wet else doubtful
        kind[box] |= _to_the_shore(floor[box], body, height, 2)
    # A river falls, and so does a road in a cutting, which is as faint.
    smooth, window = _range(floor, 3) < _SHORE_M / 2, np.ones((2 * _BANK_CELLS + 1,) * 2)
    for sign in (faint, wet):
        for box, body in _bodies(sign & smooth):
            whole = _wider(body, 1) & sign[box]
            if (wet[box] & faint[box])[body].mean() > 0.5:
                sure[box] |= whole
                continue
            level = cv2.dilate(np.where(body, floor[box], -1e9), window)
            if _has_banks(floor[box] - level, body, 0):
                (weak if sign is wet else doubtful)[box] |= whole
            elif sign is wet:
                doubtful[box] |= whole
    for box, body in _bodies(few & ~_wider(~surveyed, side // 2)):
        void[box] |= body & (counts[box] == 0)
        shore = floor[box][_wider(body, 1) & np.isfinite(floor[box])]
        if len(shore) >= _SMALLEST_CELLS / 2:
            low, middle, high = np.quantile(shore, [0.05, 0.5, 0.75])
            is_level = middle - low < _SHORE_M and high - middle < _SHORE_M
            if is_level and _has_banks(floor[box], body, middle):
                sure[box] |= _to_the_shore(floor[box], body, middle, side // 2 + 1)
    found = (sure | weak) & surveyed
    return Water(found, found & ~sure, doubtful & ~found, void & ~found)


def _surveyed(filled: np.ndarray) -> np.ndarray:
    """The convex hull. An empty cell outside it is more likely unflown than wet."""
    found = np.zeros(filled.shape, np.uint8)
    cv2.fillConvexPoly(found, cv2.convexHull(cv2.findNonZero(filled.view(np.uint8))), 1)
    return found > 0


def _usual(grid: np.ndarray, cells: np.ndarray) -> float:
    """Where most points are, which is on land even if most of the tile is water."""
    return max(float(np.median(grid.take(cells[::7]))), 0.1)


def _rippled(floor: np.ndarray, few: np.ndarray, faint: np.ndarray, empty: np.ndarray) -> Any:
    """Scattered faint echoes at one height, and what lies between them. A river may fall."""
    near = _range(np.where(faint, floor, np.nan), 5)
    seeds = few & faint & (near < _SHORE_M) & (_range(floor, 3) < _SHORE_M)
    found = np.zeros(floor.shape, bool)
    # A ripple that faces the scanner glints.
    glints = few & (floor < _FLAT_M + cv2.dilate(np.where(seeds, floor, -1e9), np.ones((5, 5))))
    for box, body in _bodies(_wider(seeds, 4) & (empty | glints | (faint & (near < _SHORE_M)))):
        if np.count_nonzero(seeds[box] & body) >= _SMALLEST_CELLS / 2:
            found[box] |= body
    # Beyond the last echo, there may be no survey.
    return found & ~_wider(~_wider(found & ~empty, 8), 8)


def _level_bodies(
    floor: np.ndarray, possible: np.ndarray
) -> Iterator[tuple[tuple[slice, slice], np.ndarray, float]]:
    """Each with its height. A gentle shore passes for flat, until the limit is made finer."""
    rough = _range(floor, 3)
    for limit in (_FLAT_M, _FLAT_M / 2, _FLAT_M / 4):
        for box, body in _bodies((rough < limit) & possible):
            if len(heights := floor[box][body & np.isfinite(floor[box])]) < _SMALLEST_CELLS / 2:
                continue
            low, middle, high = np.quantile(heights, [0.1, 0.5, 0.9])
            if high - low < min(_LEVEL_M, _TILT * CELL_M * body.sum() ** 0.5):
                possible[box] &= ~body
                yield box, body, middle


def _has_banks(floor: np.ndarray, body: np.ndarray, level: float) -> bool:
    """Whether the ground round it rises, and hardly anywhere falls."""
    round_it = floor[_wider(body, _BANK_CELLS) & ~_wider(body, 2) & np.isfinite(floor)] - level
    if len(round_it) < _SMALLEST_CELLS:
        return False
    return bool(np.mean(round_it > _BANK_M) > 0.5 and np.mean(round_it < -_BANK_M) < 0.15)


def _is_enclosed(body: np.ndarray, inland: np.ndarray) -> bool:
    """A plain at the foot of a hill has banks too, but most of its edge is the survey's."""
    outlines = cv2.findContours(body.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    column, row = np.concatenate(outlines)[:, 0].T
    return bool(inland[row, column].mean() > 0.4)


def _to_the_shore(floor: np.ndarray, body: np.ndarray, level: float, cells: int) -> np.ndarray:
    dry = floor > level + _FLAT_M
    # An empty cell at the shore has a crown over it, or lies outside the survey.
    return (body & ~dry) | (_wider(body, cells) & (np.abs(floor - level) <= _FLAT_M / 2))


def _bodies(chosen: np.ndarray) -> Iterator[tuple[tuple[slice, slice], np.ndarray]]:
    """Each large enough patch, in a box that has room for its banks."""
    _count, labels, boxes, _centres = cv2.connectedComponentsWithStats(chosen.view(np.uint8))
    for label in np.flatnonzero(boxes[1:, cv2.CC_STAT_AREA] >= _SMALLEST_CELLS) + 1:
        left, top, width, height, _area = boxes[label]
        room = _BANK_CELLS + 1
        box = np.s_[
            max(0, top - room) : top + height + room, max(0, left - room) : left + width + room
        ]
        yield box, labels[box] == label


def _wider(chosen: np.ndarray, cells: int) -> np.ndarray:
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * cells + 1,) * 2)
    return cv2.dilate(chosen.view(np.uint8), disc) > 0


def _range(grid: np.ndarray, side: int) -> np.ndarray:
    """Of the filled cells in each window. Infinite where there are none."""
    window = np.ones((side, side), np.uint8)
    highest = cv2.dilate(np.nan_to_num(grid, nan=-1e9), window)
    found = highest - cv2.erode(np.nan_to_num(grid, nan=1e9), window)
    return np.where(found < 0, np.inf, found)
