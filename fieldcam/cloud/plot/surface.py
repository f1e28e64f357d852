"""The screened Poisson mesh, and its areas."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fieldcam.cloud import colmap, ply
from fieldcam.cloud.plot.outline import Outline
from fieldcam.errors import InputError
from fieldcam.translation import _

_PADDING = 1.1
"""The mesher's cube, over the points' longest side."""
_DEEPEST = 13


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: np.ndarray
    triangles: np.ndarray

    @property
    def areas(self) -> np.ndarray:
        a, b, c = self.vertices[self.triangles.T]
        return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2

    def only(self, keep: np.ndarray) -> tuple["Mesh", np.ndarray]:
        """Some triangles, and which vertices they use."""
        triangles, used = self.triangles[keep], np.zeros(len(self.vertices), bool)
        used[triangles] = True
        return Mesh(self.vertices[used], (np.cumsum(used) - 1)[triangles]), used


def poisson(
    xyz: np.ndarray, normals: np.ndarray, cell_m: float, point_weight: float, scratch: Path
) -> Mesh:
    """The whole surface, which runs on past the points."""
    low, high = xyz.min(axis=0), xyz.max(axis=0)
    depth = max(6, math.ceil(math.log2(_PADDING * (high - low).max() / cell_m)))
    if depth > _DEEPEST:
        raise InputError(
            _("The cloud is too wide to mesh this finely. Give corners, or thin more.")
        )
    # Area depends on the cell, which would follow the cloud's size. Two stray points fix it.
    half = np.array([cell_m * 2**depth / _PADDING / 2, 0, 0])
    xyz = np.vstack([xyz, (low + high) / 2 - half, (low + high) / 2 + half])
    normals = np.vstack([normals, [normals.mean(axis=0) + 1e-6] * 2])
    with tempfile.TemporaryDirectory(dir=scratch, prefix=".mesh") as name:
        folder = Path(name)
        ply.write_ply(folder / "points.ply", ply.properties(xyz.astype("f4"), None, normals))
        colmap.run("poisson", folder, depth=depth, point_weight=point_weight)
        return Mesh(*ply.read_mesh(folder / "mesh.ply"))


def share_above(values: np.ndarray) -> np.ndarray:
    """The share of each triangle where a linear function is above 0, from (n, 3) corner values."""
    share = (values[:, 0] > 0).astype(float)
    cut = ((values > 0) != (values[:, :1] > 0)).any(axis=1)
    low, middle, high = np.sort(values[cut]).T
    tip = low * (middle > 0) + high * (middle <= 0)
    corner = tip**2 / np.maximum(np.abs(tip - middle) * (high - low), 1e-30)
    share[cut] = np.where(middle > 0, 1 - corner, corner)
    return share


def plot_areas(mesh: Mesh, outline: Outline, vegetated: np.ndarray) -> np.ndarray:
    """(2, 9): each plot's surface and its vegetated part. A triangle on a line is shared out."""
    areas = mesh.areas * share_above(outline.depth(mesh.vertices)[mesh.triangles])
    cuts = outline.past_cuts(outline.plane.level(mesh.vertices)[:, :2])
    past = [share_above(each[mesh.triangles]) for each in cuts]
    columns, rows = (np.array([1 - a, a - b, b]) for a, b in (past[:2], past[2:]))
    return np.array(
        [((rows * weight) @ columns.T).ravel() for weight in (areas, areas * vegetated)]
    )


def seen_from_above(mesh: Mesh, outline: Outline, cell_m: float) -> tuple[np.ndarray, np.ndarray]:
    """A point frame over the plane: where its pins meet the mesh, and the first triangle met."""
    level = outline.plane.level(mesh.vertices)
    low = level[:, :2].min(axis=0) - 0.3183 * cell_m
    at, heights = (
        ((level[:, :2] - low) @ (1, 1j) / cell_m)[mesh.triangles],
        level[mesh.triangles, 2],
    )
    first = np.ceil(at.real.min(axis=1)) + 1j * np.ceil(at.imag.min(axis=1))
    room = at.real.max(axis=1) - first.real, at.imag.max(axis=1) - first.imag
    hits = []
    for east, north in np.ndindex(*(min(12, int(each.max()) + 1) for each in room)):
        (which,) = np.nonzero((room[0] >= east) & (room[1] >= north))
        pins = first[which] + complex(east, north)
        arms = at[which] - pins[:, None]
        weights = (np.roll(arms, -1, axis=1).conj() * np.roll(arms, -2, axis=1)).imag
        met = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        height = (weights * heights[which]).sum(axis=1)[met] / weights[met].sum(axis=1)
        hits.append((pins[met], height, which[met]))
    pins, height, triangle = map(np.concatenate, zip(*hits, strict=True))
    order = np.lexsort((-height, pins.real, pins.imag))
    top = order[np.diff(pins[order], prepend=-1) != 0]
    places = np.column_stack([np.c_[pins.real, pins.imag][top] * cell_m + low, height[top]])
    inside = outline.depth(outline.plane.back(places)) > 0
    return places[inside, :2], triangle[top][inside]
