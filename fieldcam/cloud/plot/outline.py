"""The cluster's plane and edge, and its nine plots."""

from dataclasses import dataclass

import cv2
import numpy as np

from fieldcam.cloud.plot import floor
from fieldcam.cloud.points import Cloud
from fieldcam.errors import InputError
from fieldcam.translation import _

PLOTS = ("NW", "N", "NE", "W", "C", "E", "SW", "S", "SE")
CORNERS = ("NW", "NE", "SE", "SW")


@dataclass(frozen=True, eq=False)
class Plane:
    centre: np.ndarray
    axes: np.ndarray
    """Rows: the plane's east, its north, and its normal."""

    def level(self, xyz: np.ndarray) -> np.ndarray:
        return (xyz - self.centre) @ self.axes.T

    def back(self, level: np.ndarray) -> np.ndarray:
        return level @ self.axes + self.centre

    def lift(self, xy: np.ndarray) -> np.ndarray:
        """The points of the plane that are straight above or below some places."""
        normal = self.axes[2]
        drop = (xy - self.centre[:2]) @ normal[:2] / max(normal[2], 1e-6)
        return np.column_stack([xy, self.centre[2] - drop])


@dataclass(frozen=True, eq=False)
class Outline:
    plane: Plane
    corners: np.ndarray
    """(4, 2) on the plane, clockwise from the north-west."""
    edge: np.ndarray
    """A convex polygon, clockwise, beyond which nothing counts."""
    upright: bool = False
    """The edge is in x and y, as where a cloud was cut from above; otherwise on the plane."""

    def depth(self, xyz: np.ndarray) -> np.ndarray:
        """How far inside the edge. Negative is outside."""
        return depth_in(self.edge, xyz[:, :2] if self.upright else self.plane.level(xyz)[:, :2])

    def past_cuts(self, xy: np.ndarray) -> np.ndarray:
        """(4, n): how far places on the plane are east of two cuts, and south of two."""
        nw, ne, se, sw = self.corners
        cuts = [(sw + t * (se - sw), nw + t * (ne - nw)) for t in (1 / 3, 2 / 3)]
        cuts += [(nw + t * (sw - nw), ne + t * (se - ne)) for t in (1 / 3, 2 / 3)]
        return np.array([_right_of(a, b, xy) for a, b in cuts])

    def plot_of(self, xy: np.ndarray) -> np.ndarray:
        """Places in `PLOTS`."""
        return (1, 1, 3, 3) @ (self.past_cuts(xy) > 0)

    @property
    def sides_m(self) -> np.ndarray:
        return np.linalg.norm(self.corners - np.roll(self.corners, -1, axis=0), axis=1)


def ground_plane(xyz: np.ndarray) -> Plane:
    """Shrubs and crowns do not tilt it."""
    xyz = xyz[:: 1 + len(xyz) // 200_000]
    thinnest, middle, _widest = np.linalg.eigvalsh(np.cov(xyz.T))
    # A cloud as tall as it is wide has no plane of its own, so the search starts from level.
    plane = fit_plane(xyz) if thinnest < middle / 20 else Plane(xyz.mean(axis=0), np.eye(3))
    for _round in range(3):
        found = floor.find(plane.level(xyz))
        if found.seen.sum() < 10:
            break
        plane = fit_plane(plane.back(found.xyz[found.seen]))
    return Plane(plane.back(plane.level(xyz).mean(axis=0) * (1, 1, 0)), plane.axes)


def fit_plane(xyz: np.ndarray) -> Plane:
    """Levelled by the least turn."""
    centre = xyz.mean(axis=0)
    normal = np.linalg.eigh(np.cov(xyz.T))[1][:, 0]
    x, y, z = normal = normal * (1 if normal[2] >= 0 else -1)
    east = np.array([1 - x * x / (1 + z), -x * y / (1 + z), -x])
    return Plane(centre, np.array([east, np.cross(normal, east), (x, y, z)]))


def of_cloud(cloud: Cloud) -> Outline:
    """With no corners given: the cloud's own hull, cut up by the rectangle that fits it best."""
    plane = ground_plane(cloud.xyz)
    reach = cloud.bounds.reshape(-1, 3).astype(float)
    options = []
    for upright in (False, True)[: 1 + (plane.axes[2, 2] > 0.2)]:
        edge = _hull(reach[:, :2] if upright else plane.level(reach)[:, :2])
        box = _rectangle(edge)
        box, shape = (plane.level(plane.lift(xy))[:, :2] if upright else xy for xy in (box, edge))
        options.append((area(shape), Outline(plane, clockwise(box), edge, upright)))
    return min(options, key=lambda option: option[0])[1]


def of_corners(cloud: Cloud, corners: np.ndarray, *, ordered: bool) -> Outline:
    """From (4, 2) or (4, 3) corners. The cut is square to the plane, as a crew sees a plot."""
    within = depth_in(clockwise(corners[:, :2]), cloud.xyz[:, :2]) > 0
    if within.sum() < 100:
        raise InputError(_("No point lies inside the corners. Are they in the cloud's units?"))
    plane = ground_plane(cloud.xyz[within])
    box = plane.level(corners if corners.shape[1] == 3 else plane.lift(corners))[:, :2]
    box = clockwise(box, box[0] if ordered else None)
    return Outline(plane, box, box)


def clockwise(corners: np.ndarray, first: np.ndarray | None = None) -> np.ndarray:
    """From `first`, or from the corner most to the north-west."""
    arms = corners - corners.mean(axis=0)
    corners = corners[np.argsort(-np.arctan2(arms[:, 1], arms[:, 0]))]
    start = np.argmax(corners @ (-1, 1.001) if first is None else (corners == first).all(axis=1))
    corners = np.roll(corners, -start, axis=0)
    turns = [_right_of(corners[k - 2], corners[k - 1], corners[k]) for k in range(4)]
    if not np.min(turns) > 1e-3:
        raise InputError(_("The four corners do not make a convex shape. Check them."))
    return corners


def depth_in(polygon: np.ndarray, xy: np.ndarray) -> np.ndarray:
    depth = np.full(len(xy), np.inf)
    for a, b in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
        np.minimum(depth, _right_of(a, b, xy), out=depth)
    return depth


def area(polygon: np.ndarray) -> float:
    x, y = polygon.T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2


def _right_of(a: np.ndarray, b: np.ndarray, xy: np.ndarray) -> np.ndarray:
    right = np.array([b[1] - a[1], a[0] - b[0]]) / max(float(np.hypot(*(b - a))), 1e-12)
    return xy @ right - a @ right


def _hull(xy: np.ndarray) -> np.ndarray:
    hull = cv2.convexHull(xy.astype(np.float32), clockwise=True)
    hull = cv2.approxPolyDP(hull, 2e-4, True)[:, 0].astype(float)
    if len(hull) < 3 or area(hull) < 1e-3:
        raise InputError(_("The points lie along a line, and make no surface."))
    return hull


def _rectangle(polygon: np.ndarray) -> np.ndarray:
    return cv2.boxPoints(cv2.minAreaRect(polygon.astype(np.float32))).astype(float)
