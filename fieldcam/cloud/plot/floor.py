"""The ground under a cluster's plants, which gives its plane and each plot's slope."""

from dataclasses import dataclass

import cv2
import numpy as np

from fieldcam.cloud.lidar import grids

_CELLS = 30
"""Along the longer side, which makes them 10 cm on a cluster of 3 m."""
_STEEPEST, _SLACK_CELLS = 0.2, 0.5
_PLANT_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Floor:
    xyz: np.ndarray
    """A point for each cell that the cloud covers, in the frame that it was given in."""
    seen: np.ndarray
    """Whether each was seen. The others lie under plants, and are filled in from round about."""
    rock: np.ndarray
    """Whether each stands out like a plant, but was not classed as one."""


def find(level: np.ndarray, vegetation: np.ndarray | None = None) -> Floor:
    """From points whose z is about square to the ground.

    What stands above its surroundings is a plant, unless `vegetation` shows it to be a rock.
    """
    corner, side = level[:, :2].min(axis=0), np.ptp(level[:, :2], axis=0).max() / _CELLS
    column, row = np.minimum((level[:, :2] - corner) / max(side, 1e-9), _CELLS - 1).astype(int).T
    cells = row * _CELLS + column
    order = np.lexsort((level[:, 2], cells))
    filled, first, counts = np.unique(cells[order], return_index=True, return_counts=True)
    # The very lowest may be noise, but under a crown few points are of the ground.
    low = level[order[first + np.minimum(counts // 20, 3)]]
    apart = np.hypot(*(low[:, None, :2] - low[:, :2]).T)
    raised = (low[:, 2, None] - low[:, 2] > _STEEPEST * apart + _SLACK_CELLS * side).any(axis=1)
    hidden = np.zeros((_CELLS, _CELLS), np.uint8)
    hidden.flat[filled[raised]] = 1
    if vegetation is not None:
        _count, patch = cv2.connectedComponents(hidden)
        green = np.bincount(patch.flat[cells], vegetation) / np.bincount(patch.flat[cells]).clip(1)
        leafy = np.bincount(cells, vegetation, _CELLS**2) > 0.05 * np.bincount(
            cells, None, _CELLS**2
        )
        near = cv2.dilate(leafy.reshape(hidden.shape).view(np.uint8), np.ones((7, 7), np.uint8))
        hidden *= (green >= _PLANT_SHARE)[patch] & (near > 0)
    # A plant's skirt is too low to count as raised.
    seen = cv2.dilate(hidden, np.ones((3, 3), np.uint8)).flat[filled] == 0
    seen = seen if seen.sum() >= _CELLS else ~raised
    terms = np.c_[np.ones(len(low)), low[:, :2]]
    trend = terms @ np.linalg.lstsq(terms[seen], low[seen, 2])[0]
    rest = np.full((_CELLS, _CELLS), np.nan, np.float32)
    rest.flat[filled[seen]] = (low[:, 2] - trend)[seen]
    low[~seen, 2] = (trend + grids.filled(rest).flat[filled])[~seen]
    return Floor(low, seen, raised & seen)
