"""Ground is one surface, and a roof is not part of it.

Openings cut off ridges, banks and the edges of cliffs, and leave roofs that are wide or that the
survey's edge cuts. Following the surface from point to point mends both.
"""

import numpy as np

from fieldcam.cloud.lidar import grids

_NEIGHBOURS, _FEWEST, _REACH_M, _MOST_STEPS = 12, 4, 8, 60
_ON_PLANE_M, _ON_PLANE_A_METRE, _UNDER_LINE_M = 0.2, 0.12, 0.3
_LEAST_JOINED = 0.3
_CUT_ROOF_M2, _WHOLE_ROOF_M2 = 600, 10_000
_BLOCK = 50_000


class Surface:
    """The lowest point of each cell, with its neighbours on the map."""

    def __init__(self, xyz: np.ndarray) -> None:
        self._xyz = xyz.astype(np.float32)
        apart, self._near = _nearest(self._xyz[:, :2], self._xyz[:, :2], 8)
        self.spacing = float(np.median(apart[:, min(3, apart.shape[1] - 1)]))
        self._areas = np.minimum(apart[:, -1], 6) ** 2 * np.pi / (apart.shape[1] + 1)
        self._drop = self._xyz[:, 2, None] - self._xyz[:, 2][self._near]
        self._level, self._wall = np.abs(self._drop) < 1 + apart / 2, self._drop > 2 + apart

    def mended(self, ground: np.ndarray) -> np.ndarray:
        grown = self._grown(ground)
        grown &= ~self._bridges(grown & ~ground, ground)
        left = grown & ~self._roofs(grown)
        return left if left.any() else ground

    def _grown(self, seeds: np.ndarray) -> np.ndarray:
        ground, fresh, (others,) = seeds.copy(), seeds.copy(), np.nonzero(~seeds)
        apart, near = _nearest(self._xyz, self._xyz[others], _NEIGHBOURS)
        near = np.where(apart < _REACH_M, near, others[:, None])
        hopeful = np.arange(len(others))
        for _step in range(_MOST_STEPS):
            hopeful = hopeful[~ground[others[hopeful]]]
            rim = hopeful[fresh[near[hopeful]].any(axis=1)]
            rim = rim[ground[near[rim]].sum(axis=1) >= _FEWEST]
            if not len(rim):
                break
            fresh[:] = False
            for part in np.array_split(rim, 1 + len(rim) // _BLOCK):
                x, y, z = (each[near[part].T] - each[others[part]] for each in self._xyz.T)
                known = ground[near[part].T]
                fresh[others[part]] = _on_plane(x, y, z, known) | _under_line(
                    x, y, z, known, 3 * self.spacing
                )
            ground |= fresh
        return ground

    def _bridges(self, grown: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """What joins the ground along little of its edge, and drops sheer along the rest."""
        part = self._parts(grown)
        joins = np.bincount(part, (self._level & seeds[self._near]).sum(axis=1))
        walls = np.bincount(part, self._wall.sum(axis=1))
        return grown & (joins < _LEAST_JOINED * (joins + walls))[part]

    def _roofs(self, ground: np.ndarray) -> np.ndarray:
        """What stands above all the ground beside it. A wide one must have walls all round."""
        part = self._parts(ground)
        edge = part[self._near] != part[:, None]
        down = np.bincount(part, (edge & ~self._level & (self._drop > 0)).sum(axis=1))
        up = np.bincount(part, (edge & ground[self._near] & (self._drop < 0)).sum(axis=1))
        # A disc of n points has 3.5 √n of them on its rim.
        walled = np.bincount(part, (edge & self._wall).any(axis=1)) > 3.5 * np.bincount(part) ** 0.5
        widest = np.where(walled, _WHOLE_ROOF_M2, _CUT_ROOF_M2)
        return ((down > 4 * up) & (np.bincount(part, self._areas) < widest))[part]

    def _parts(self, chosen: np.ndarray) -> np.ndarray:
        """A number for each piece of the `chosen` that has no step in it."""
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import connected_components

        linked = self._level & chosen[self._near] & chosen[:, None]
        starts = np.r_[0, np.cumsum(linked.sum(axis=1))]
        links = csr_matrix((np.ones(starts[-1]), self._near[linked], starts), (len(chosen),) * 2)
        return connected_components(links, directed=False)[1]


def _nearest(points: np.ndarray, some: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For `some` of the points, how far their nearest others are, and which."""
    from scipy.spatial import cKDTree

    tree = cKDTree(points, 24, balanced_tree=False, compact_nodes=False)
    apart, near = tree.query(some, range(2, min(count + 1, len(points)) + 1))
    return apart.astype(np.float32), near.astype(np.int32)


def _on_plane(x: np.ndarray, y: np.ndarray, z: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Whether the `known` of (k, n) neighbours make a plane that runs on through the origin."""
    middle, east, north, spread = grids.planes(x, y, z, known)
    lean = np.sqrt(1 + east**2 + north**2)
    above = (east * middle[0] + north * middle[1] - middle[2]) / lean
    # Steep ground is rougher.
    slack = _ON_PLANE_M + _ON_PLANE_A_METRE * np.hypot(*middle[:2]) + np.minimum(lean - 1, 1) / 2
    return (above < slack) & (above > -2 * slack) & (spread / lean < slack)


def _under_line(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, known: np.ndarray, reach: float
) -> np.ndarray:
    """Whether two of them on opposite sides are as high as it is, as along a crest."""
    far = np.hypot(x, y)
    known, (a, b) = known & (far < reach), np.triu_indices(len(x), 1)
    opposite = known[a] & known[b] & (x[a] * x[b] + y[a] * y[b] < -0.7 * far[a] * far[b])
    high = z[a] * far[b] + z[b] * far[a] > -_UNDER_LINE_M * (far[a] + far[b])
    return (opposite & high).any(axis=0)
