"""How far flight strips differ in height where they overlap (Zlinszky et al. 2012, 3.3.3)."""

from collections.abc import Sequence

import numpy as np

from fieldcam.cloud.lidar.layers import ECHO, strip_numbers
from fieldcam.cloud.lidar.tiles import Tile

CELL_M = 5
_FEWEST, _SUREST_M = 8, 0.05


def differences(tile: Tile) -> np.ndarray:
    """In each cell, the highest strip's surface less the lowest's. NaN with under two strips."""
    tile = tile.only((tile.points["kind"] == ECHO) & tile.in_core())
    strips, shape = strip_numbers(tile), tile.shape(CELL_M)
    low, high = np.full((2, shape[0] * shape[1]), np.nan, np.float32)
    counts = np.zeros(len(low), int)
    for number in np.unique(strips) if strips.any() else ():
        heights = _heights(tile.only(strips == number), len(low))
        low, high, counts = np.fmin(low, heights), np.fmax(high, heights), counts + (heights > -1e9)
    return np.where(counts > 1, high - low, np.float32("nan")).reshape(shape)


def summary(found: Sequence[np.ndarray]) -> dict[str, float | None]:
    """Of some grids of `differences`."""
    known = np.concatenate([grid[np.isfinite(grid)] for grid in found])
    middle, most = np.quantile(known, [0.5, 0.95]).tolist() if len(known) else (None, None)
    return {"area_m2": len(known) * CELL_M**2, "median_m": middle, "p95_m": most}


def _heights(tile: Tile, size: int) -> np.ndarray:
    """Of a plane through each cell's points, at its centre. NaN where that is unsure."""
    cells, base = tile.cells(CELL_M), float(tile.points["z"].min())
    x, y, z = tile.x % CELL_M - CELL_M / 2, tile.y % CELL_M - CELL_M / 2, tile.points["z"] - base
    counts, found = np.bincount(cells, minlength=size), np.full(size, np.nan, np.float32)
    full, terms = counts >= _FEWEST, (np.ones(len(x)), x, y, z.astype(float))
    sums = np.array([[np.bincount(cells, a * b, size)[full] for a in terms] for b in terms]).T
    inverse = np.linalg.inv(sums[:, :3, :3] + 1e-6 * np.eye(3))
    plane = np.einsum("nij,nj->ni", inverse, sums[:, :3, 3])
    variance = (sums[:, 3, 3] - (plane * sums[:, :3, 3]).sum(axis=1)) / (counts[full] - 3)
    found[full] = np.where(variance * inverse[:, 0, 0] < _SUREST_M**2, plane[:, 0] + base, np.nan)
    return found
