"""A raster on the ground: the cells under a circle, each with its share, and the cells' areas."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldcam.errors import InputError
from fieldcam.extras import lab
from fieldcam.geo.crs import parse_crs, transformer
from fieldcam.translation import _

_AT_ONCE = 1_000_000
"""Cells."""
_MOST_STRETCH = 0.01


class Circle(NamedTuple):
    """Among a raster's columns and rows, where it is an ellipse."""

    centre: np.ndarray
    """(2,), not finite if the raster's CRS does not reach the place."""
    axes: np.ndarray
    """(2, 2). Its columns are the steps of one radius to the east and to the north."""


class Located(NamedTuple):
    """A plot's circle on the ground, and the day on which it was seen."""

    code: str
    longitude: float
    latitude: float
    radius_m: float
    date: str = ""


def circles(file: Any, plots: Sequence[Located], crs: str | None = None) -> list[Circle]:
    """Radii are metres on the ground, whatever the map's unit and stretch."""
    longitudes, latitudes, radii = np.array([plot[1:4] for plot in plots], float).reshape(-1, 3).T
    centres, axes = _in_cells(file, _crs_of(file, crs), longitudes, latitudes)
    return list(map(Circle, centres, axes * radii[:, None, None]))


def under(file: Any, band: int, circle: Circle) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The stored values of the cells that have data, and the share of the circle in each."""
    if not (np.isfinite([circle.centre, *circle.axes]).all() and np.linalg.det(circle.axes)):
        return
    reach, size = np.hypot(*circle.axes.T), (file.width, file.height)
    left, top = np.floor(circle.centre - reach).clip(0, size).astype(int).tolist()
    right, bottom = np.ceil(circle.centre + reach).clip(0, size).astype(int).tolist()
    if left == right:
        return
    for start in range(top, bottom, step := max(1, _AT_ONCE // (right - left))):
        end = min(start + step, bottom)
        block = file.read(band, window=((start, end), (left, right)), masked=True)
        weights = shares(circle, np.arange(left, right + 1), np.arange(start, end + 1))
        counts = (weights > 1e-13) & ~np.ma.getmaskarray(block) & np.isfinite(block.data)
        if counts.any():
            yield block.data[counts], weights[counts]


def shares(circle: Circle, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The exact share of the circle in each cell between some grid lines, as (rows, columns)."""
    back = np.linalg.inv(circle.axes)
    across, down = back[0] + 1j * back[1]
    corners = (columns - circle.centre[0]) * across + (rows[:, None] - circle.centre[1]) * down
    far, diagonal = np.abs(corners[:-1, :-1]), abs(across) + abs(down)
    found = np.where(far < 1, abs(np.linalg.det(back)), 0)
    on_edge = np.abs(far - 1) <= diagonal
    ring = corners[:-1, :-1][on_edge] + np.array([0, across, across + down, down, 0])[:, None]
    found[on_edge] = np.abs(_swept(ring[:-1], ring[1:]).sum(axis=0))
    return found / np.pi


def areas_by_value(file: Any) -> tuple[dict[float, float], str]:
    """The area of each value of the first band, and its unit: hectares, or pixels with no CRS."""
    crs = _crs_of(file, None) if file.crs else None
    even, found = _even_cell_ha(file, crs) if crs else 1.0, defaultdict[float, float](float)
    side = 512
    for top in range(0, file.height, side):
        for left in range(0, file.width, side):
            bottom, right = min(top + side, file.height), min(left + side, file.width)
            block = file.read(1, window=((top, bottom), (left, right)), masked=True)
            known = ~np.ma.getmaskarray(block) & np.isfinite(block.data)
            if not known.any():
                continue
            middle = np.full(bottom - top, (left + right) / 2)
            sizes = even or _cells_ha(file, crs, middle, np.arange(top, bottom) + 0.5)[:, None]
            values, number = np.unique(block.data[known], return_inverse=True)
            sums = np.bincount(number, np.broadcast_to(sizes, block.shape)[known])
            for value, area in zip(values.tolist(), sums.tolist(), strict=True):
                found[value] += area
            if len(found) > 2000 or (values % 1).any():
                raise InputError(_("The raster holds measurements, not whole class codes."))
    if not np.isfinite(list(found.values())).all():
        raise InputError(_("The raster's areas cannot be worked out. Give a table of areas."))
    return dict(found), "ha" if crs else "pixels"


def _swept(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The signed area that the unit disc shares with each triangle of 0, `start` and `end`."""
    length = np.abs(end - start)
    turned = start * np.conj(end - start) / length
    along, off = np.array([turned.real, turned.real + length]), np.abs(turned.imag)
    half_chord = np.sqrt(np.maximum(1 - off**2, 0))
    inside = along.clip(-half_chord, half_chord)
    ends = off * inside + np.arctan2(along, off) - np.arctan2(inside, off)
    return np.sign(turned.imag) * (ends[1] - ends[0]) / 2


def _crs_of(file: Any, given: str | None) -> Any:
    name = Path(file.name).name
    if not (given or file.crs):
        raise InputError(_("{name} has no CRS. Give one, such as EPSG:32633.", name=name))
    crs = parse_crs(given or file.crs.to_wkt()).to_2d()
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(_("Its CRS, {name}, is not a map's. Reproject it.", name=crs.name))
    try:
        transformer("EPSG:4326", crs)
    except lab("pyproj").exceptions.ProjError:
        raise InputError(
            _("Its CRS, {name}, is not a map's. Reproject it.", name=crs.name)
        ) from None
    return crs


def _in_cells(
    file: Any, crs: Any, longitudes: np.ndarray, latitudes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each place's column and row as (n, 2), and their steps for a metre east and north."""
    globe, ones = lab("pyproj").Geod(ellps="WGS84"), np.ones(len(longitudes))

    def cells(bearing: float, metres: float) -> np.ndarray:
        moved = globe.fwd(
            *(a.tolist() for a in (longitudes, latitudes, bearing * ones, metres * ones))
        )
        x, y = np.array(transformer("EPSG:4326", crs).transform(*moved[:2]))
        if crs.is_geographic:  # Some maps run from 0 to 360°, or across the date line.
            middle = (file.transform @ (file.width / 2, file.height / 2))[0]
            x -= 360 * np.round((x - middle) / 360)
        return np.column_stack(~file.transform @ (x, y))

    with np.errstate(invalid="ignore"):
        centres, steps = cells(0, 0), []
        for bearing in (90, 0):
            # At a seam of the map, the step on one side jumps.
            ahead, behind = cells(bearing, 1) - centres, centres - cells(bearing, -1)
            steps.append(
                np.where((np.hypot(*ahead.T) < np.hypot(*behind.T))[:, None], ahead, behind)
            )
    return centres, np.stack(steps, axis=2)


def _cells_ha(file: Any, crs: Any, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    degrees = transformer(crs, "EPSG:4326").transform(*(file.transform @ (columns, rows)))
    with np.errstate(all="ignore"):
        return 1e-4 / np.abs(np.linalg.det(_in_cells(file, crs, *degrees)[1]))


def _even_cell_ha(file: Any, crs: Any) -> float | None:
    """A cell's area by the map's own unit, unless the map stretches areas as Web Mercator does."""
    if not crs.is_projected:
        return None
    nominal = abs(file.transform.determinant) * crs.axis_info[0].unit_conversion_factor ** 2 / 1e4
    across, down = np.mgrid[0.01:0.99:5j, 0.01:0.99:5j].reshape(2, -1)
    true = _cells_ha(file, crs, across * file.width, down * file.height)
    return None if (np.abs(true / nominal - 1) > _MOST_STRETCH).any() else float(nominal)
