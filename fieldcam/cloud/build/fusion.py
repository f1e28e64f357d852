"""Depth maps joined into one cloud. A point needs two pairs of photos that agree on it."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from fieldcam.cloud.build import stereo
from fieldcam.cloud.build.views import Model, ShareDone, View
from fieldcam.errors import InputError
from fieldcam.parallel import in_order
from fieldcam.translation import _

_AGREE = 0.004
"""Of the depth."""
_WITNESSES = 8


def dense_cloud(
    model: Model, folder: Path, scale: float, progress: ShareDone
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places, colours and normals. The maps wait on the disk, so memory follows the result."""
    pairs = stereo.choose_pairs(model)

    def match(pair: tuple[int, int]) -> None:
        one, other = (model.views[number] for number in pair)
        np.save(folder / f"{pair[0]}.npy", stereo.depth_map(one, other, model.points, scale))

    with closing(in_order(match, pairs, 2)) as work:
        for done, (_pair, outcome) in enumerate(work, 1):
            outcome.result()
            progress(0.5 * done / len(pairs))
    parts = []
    for done, part in enumerate(_fused(model, [a for a, _b in pairs], folder, scale), 1):
        parts.append(part)
        progress(0.5 + 0.5 * done / len(pairs))
    if sum(len(part[0]) for part in parts) < 1000:
        raise InputError(
            _(
                "The photos were joined, but too few of them see the same ground for a dense "
                "cloud. Take more, closer together."
            )
        )
    xyz, rgb, normals = map(np.concatenate, zip(*parts, strict=True))
    return xyz, rgb, normals


def _fused(
    model: Model, numbers: list[int], folder: Path, scale: float
) -> Iterator[tuple[np.ndarray, ...]]:
    """A pixel that has vouched for a point is marked negative, and gives no second point."""
    for number in numbers:
        view, depth = model.views[number], np.load(folder / f"{number}.npy")
        rays = _rays(view, scale)
        (fresh,) = np.nonzero(depth.ravel() > 0)
        camera = rays.reshape(-1, 3)[fresh] * depth.ravel()[fresh, None]
        xyz = ((camera - view.pose[:, 3]) @ view.pose[:, :3]).astype(np.float32)
        overlap = {
            n: len(np.intersect1d(view.sees, model.views[n].sees, True))
            for n in numbers
            if n != number
        }
        stretch, votes = np.zeros(len(xyz), np.float32), np.zeros(len(xyz), np.int8)
        for other in sorted(overlap, key=lambda n: -overlap[n])[:_WITNESSES]:
            theirs = np.load(folder / f"{other}.npy", "r+").reshape(-1)
            which, pixel, distance = _project(xyz, model.views[other], scale)
            miss = np.abs(theirs[pixel]) / distance - 1
            agreed = np.abs(miss) < _AGREE
            stretch[which[agreed]] += miss[agreed]
            votes[which[agreed]] += 1
            theirs[pixel[agreed]] = -np.abs(theirs[pixel[agreed]])
        keep, centre = votes > 0, view.centre.astype(np.float32)
        xyz = centre + (xyz[keep] - centre) * (1 + stretch[keep] / (votes[keep] + 1))[:, None]
        normals = _normals(rays, np.abs(depth), fresh[keep]) @ view.pose[:, :3].astype(np.float32)
        yield xyz, stereo.colours(view, scale).reshape(-1, 3)[fresh[keep]], normals


def _rays(view: View, scale: float) -> np.ndarray:
    (width, height), matrix = stereo.size_at(view, scale), view.matrix(scale)
    rays = np.ones((height, width, 3), np.float32)
    rays[..., 0] = (np.arange(width) - matrix[0, 2]) / matrix[0, 0]
    rays[..., 1] = (np.arange(height)[:, None] - matrix[1, 2]) / matrix[0, 0]
    return rays


def _project(
    xyz: np.ndarray, view: View, scale: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which points are in a view's map, with their pixels and depths."""
    camera, (width, height) = (
        (view.matrix(scale) @ view.pose).astype(np.float32),
        stereo.size_at(view, scale),
    )
    u, v, depth = camera[:, :3] @ xyz.T + camera[:, 3:]
    u, v = (each / np.maximum(depth, 1e-6) + 0.5 for each in (u, v))
    (which,) = np.nonzero((depth > 1e-6) & (u >= 0) & (u < width) & (v >= 0) & (v < height))
    return which, v[which].astype(np.int32) * width + u[which].astype(np.int32), depth[which]


def _normals(rays: np.ndarray, depth: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Along the camera's axes, and facing it."""
    known = cv2.GaussianBlur((depth > 0).astype(np.float32), (0, 0), 3)
    places = rays * (cv2.GaussianBlur(depth, (0, 0), 3) / np.maximum(known, 1e-6))[..., None]
    down, across = (step.reshape(-1, 3)[pixels] for step in np.gradient(places, axis=(0, 1)))
    normals = np.cross(down, across)
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-20)
