"""From gap fractions to leaf area and openness, for one photo or for a plot's."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fieldcam.hemisphere.dome import MAP_RINGS, MAP_SEGMENTS
from fieldcam.protocol.fisheye import Rings

NO_SKY = 4.53e-5
"""The gap fraction of a cell with no sky, as in hemispheR. It stands for an LAI of 20 overhead."""
COVER_DEG = 10
_SLIVER = 0.25
"""A cell with less than this share of the pixels of its ring's fullest is not used."""
_UNSEEN = 255
_EDGES = np.radians(np.linspace(0, 90, MAP_RINGS.number + 1))


@dataclass(frozen=True, eq=False)
class Gaps:
    """All that a photo's figures follow from. What was not seen is NaN."""

    rings: Rings
    cells: np.ndarray
    """(rings, segments): each cell's share of sky."""
    openness: float
    sky_view: float
    seen: float
    """The share of the hemisphere that is in the photo, and is not left out."""
    sky_map: np.ndarray | None
    """The same shares in cells of 2° × 4°. None if north is not known."""

    @property
    def fractions(self) -> list[list[float | None]]:
        return [[None if np.isnan(cell) else cell for cell in ring] for ring in self.cells.tolist()]

    @property
    def empty_cells(self) -> int:
        return int((self.cells == 0).sum())

    @property
    def by_ring(self) -> np.ndarray:
        """(2, rings): the mean of the cells, and the mean of −ln of the cells."""
        cells = np.where(self.cells == 0, NO_SKY, self.cells)
        return mean_of_known(np.stack([cells, -np.log(cells)]), axis=2)

    def to_json(self) -> str:
        parts = {name: getattr(self, name) for name in ("rings", "openness", "sky_view", "seen")}
        if self.sky_map is not None:
            levels = np.nan_to_num(np.round(254 * self.sky_map), nan=_UNSEEN).astype(np.uint8)
            parts["sky_map"] = base64.b64encode(zlib.compress(levels.tobytes())).decode()
        return json.dumps(parts | {"gap_fractions": self.fractions}, sort_keys=True)


@lru_cache(maxsize=256)
def gaps_from_json(text: str) -> Gaps:
    parts, sky_map = json.loads(text), None
    if "sky_map" in parts:
        cells = MAP_RINGS.number * MAP_SEGMENTS
        data = zlib.decompressobj().decompress(base64.b64decode(parts["sky_map"]), cells)
        levels = np.frombuffer(data, np.uint8).reshape(MAP_RINGS.number, MAP_SEGMENTS)
        sky_map = np.where(levels == _UNSEEN, np.nan, levels / 254)
    shares = (parts[name] for name in ("openness", "sky_view", "seen"))
    return Gaps(Rings(*parts["rings"]), np.array(parts["gap_fractions"], float), *shares, sky_map)  # type: ignore[call-arg]


def gaps_from_counts(
    rings: Rings, cells: np.ndarray, fine: np.ndarray, ring_areas: np.ndarray, *, has_north: bool
) -> Gaps:
    """The counts are `count_cells`'s. `ring_areas` has the pixels of each whole ring of the map.

    What is left out of a ring is taken to be like the rest of it.
    """
    pixels = cells.sum(axis=2)
    fractions = np.where(pixels >= _SLIVER * pixels.max(axis=1, keepdims=True), _sky(cells), np.nan)
    by_ring, solid = _sky(fine.sum(axis=1)), -np.diff(np.cos(_EDGES))
    return Gaps(
        rings,
        np.round(fractions, 8),
        openness=round(weighted(by_ring, solid), 8),
        sky_view=round(weighted(by_ring, np.diff(np.sin(_EDGES) ** 2)), 8),
        seen=round(min(1.0, weighted(fine.sum(axis=(1, 2)) / ring_areas, solid)), 3),
        sky_map=np.round(254 * _sky(fine)) / 254 if has_north else None,
    )


def cover_overhead(fine: np.ndarray) -> float:
    """From the counts of a sky map. NaN if nothing is seen there."""
    rings = round(COVER_DEG * MAP_RINGS.number / 90)
    return 1 - float(_sky(fine[:rings].sum(axis=(0, 1))))


def _sky(counts: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return counts[..., 0] / counts.sum(axis=-1)


def mean_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=axis) / (~np.isnan(values)).sum(axis=axis)


def weighted(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean of the values that are known, or NaN."""
    known = ~np.isnan(values)
    total = float(weights[known].sum())
    return float(values[known] @ weights[known]) / total if total else np.nan


def leaf_area(rings: Rings, by_ring: Sequence[np.ndarray]) -> tuple[float, float, float]:
    """Effective LAI (Miller), LAI (Lang and Xiang) and DIFN, from some photos' `by_ring`."""
    fractions, logarithms = mean_of_known(np.array(by_ring), axis=0)
    edges = np.radians(np.linspace(rings.first_deg, rings.last_deg, rings.number + 1))
    sine, cosine = (f((edges[:-1] + edges[1:]) / 2) for f in (np.sin, np.cos))
    effective = abs(2 * weighted(np.log(fractions) * cosine, sine))
    return (
        effective,
        abs(2 * weighted(logarithms * cosine, sine)),
        weighted(fractions, sine * cosine),
    )
