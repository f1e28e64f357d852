"""Which pixel sees each cell of a surface model, and how well."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from fieldcam.errors import InputError
from fieldcam.geo.rasters import FOOT_M, Raster
from fieldcam.series.monoplot import Fit
from fieldcam.translation import N_, _

STATES = (
    N_("Mapped"),
    N_("No data, or out of frame"),
    N_("Hidden"),
    N_("Too oblique"),
    N_("Pixel too long"),
    N_("Outside the region"),
    N_("Snow, ice or water"),
)
MAPPED, OUTSIDE, HIDDEN, OBLIQUE, COARSE, ELSEWHERE, SNOW = range(7)
"""The last two are told from the picture, and not from the surface."""
_STRIP_CELLS = 500_000
_MOST_STEPS = 30_000


@dataclass(frozen=True, eq=False)
class View:
    """Arrays on the surface model's grid."""

    pixels: np.ndarray
    """(rows, columns, 2): u and v in the fitted photo."""
    grazing_deg: np.ndarray
    """Between the line of sight and the ground."""
    pixel_length_m: np.ndarray
    state: np.ndarray
    size: tuple[int, int]

    def drape(self, picture: np.ndarray) -> np.ndarray:
        """A picture's values on the grid. It may be smaller than the fitted photo."""
        scale = np.array(picture.shape[1::-1]) / self.size
        if abs(scale[0] / scale[1] - 1) > 0.02:
            raise InputError(
                _("The camera was fitted on a photo of another shape. Fit it on a frame.")
            )
        limit = np.array(picture.shape[1::-1]) - 1
        at = np.clip(np.nan_to_num((self.pixels + 0.5) * scale), 0, limit).astype(np.int32)
        return picture[at[..., 1], at[..., 0]]


def heights_in_map_units(dsm: Raster, fit: Fit, height_unit: str | None) -> Raster:
    """Check the control points against the model, which also shows the unit of its heights."""
    if dsm.crs and dsm.crs.is_geographic:
        raise InputError(_("The DSM is in degrees. Reproject it to the control points' system."))
    points = np.array(fit.points)
    column, row = (np.round(at).astype(int) for at in dsm.locate(points[:, 0], points[:, 1]))
    inside = (
        (row >= 0) & (row < dsm.values.shape[0]) & (column >= 0) & (column < dsm.values.shape[1])
    )
    if not inside.all():
        numbers = ", ".join(map(str, np.flatnonzero(~inside)[:20] + 1))
        raise InputError(
            _("Control points off the DSM: {numbers}. Check them and its CRS.", numbers=numbers)
        )
    ground, notes = dsm.values[row, column], list(dsm.notes)
    if np.isnan(ground).all():
        raise InputError(_("The DSM has no data at any control point."))
    factors = {"m": 1 / dsm.unit_m, "ft": FOOT_M / dsm.unit_m}
    gaps = {
        unit: float(np.nanmedian(np.abs(ground * factor - points[:, 2])))
        for unit, factor in factors.items()
    }
    unit = height_unit or min(gaps, key=gaps.__getitem__)
    if unit == "ft" and not height_unit:
        notes.append(_("The DSM's heights match the control points as feet, and were read so."))
    if gaps[unit] * dsm.unit_m > max(15, 5 * dsm.cell * dsm.unit_m):
        raise InputError(
            _(
                "The control points are {gap} m off the DSM's surface. Give their heights in "
                "the unit of x and y, and on the DSM's datum.",
                gap=round(gaps[unit] * dsm.unit_m),
            )
        )
    return replace(dsm, values=dsm.values * np.float32(factors[unit]), notes=notes)


def look(dsm: Raster, fit: Fit, *, longest_m: float = 3, flattest_deg: float = 1) -> View:
    lens, shape = fit.lens, dsm.values.shape
    pixels = np.empty((*shape, 2), np.float32)
    grazing, length = np.empty(shape, np.float32), np.empty(shape, np.float32)
    down, right = np.gradient(dsm.values)
    back = ~dsm.transform
    east, north = right * back.a + down * back.d, right * back.b + down * back.e
    for top in range(0, shape[0], step := max(1, _STRIP_CELLS // shape[1])):
        rows = slice(top, top + step)
        points = np.stack(np.broadcast_arrays(*dsm.centres(rows), dsm.values[rows]), axis=-1)
        pixels[rows] = lens.project(points)
        sight = np.asarray(lens.position) - points
        distance = np.linalg.norm(sight, axis=-1)
        facing = sight[..., 2] - east[rows] * sight[..., 0] - north[rows] * sight[..., 1]
        sine = facing / np.maximum(distance, 1e-9) / np.sqrt(1 + east[rows] ** 2 + north[rows] ** 2)
        grazing[rows] = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
        length[rows] = dsm.unit_m * distance / lens.fy / np.maximum(sine, 1e-6)
    in_frame = ((pixels >= -0.5) & (pixels < np.array(lens.size) - 0.5)).all(axis=-1)
    state = np.select(
        [
            ~in_frame | np.isnan(grazing),
            ~visible(dsm, lens.position) | (grazing <= 0),
            grazing < flattest_deg,
            length > longest_m,
        ],
        [OUTSIDE, HIDDEN, OBLIQUE, COARSE],
    ).astype(np.uint8)
    return View(pixels, grazing, length, state, lens.size)


def visible(dsm: Raster, position: tuple[float, float, float]) -> np.ndarray:
    """Whether nothing nearer rises above the line of sight. No-data hides nothing.

    Rays under a cell apart are walked outwards, each keeping the steepest slope so far.
    """
    (eye_column, eye_row), (rows, columns) = dsm.locate(*position[:2]), dsm.values.shape
    row, column = np.ogrid[:rows, :columns]
    row, column = (row - eye_row).astype(np.float32), (column - eye_column).astype(np.float32)
    reach = np.hypot(row, column)
    # The ground just round the camera is what it stands on.
    nearest, furthest = max(2.0, float(reach.min()) - 2), float(reach.max())
    steps = np.arange(
        nearest, furthest + 2, max(1, (furthest - nearest) / _MOST_STEPS), dtype=np.float32
    )
    count = math.ceil(3 * math.pi * furthest)
    ray = (
        np.round(np.arctan2(row, column) / (2 * math.pi) * count).astype(np.int32) % count
    ).ravel()
    # A cell is compared with what lies over a cell nearer, or its own slope would hide it.
    before = (np.searchsorted(steps, reach.ravel() - 1.5) - 1).astype(np.int32)
    above = dsm.values - np.float32(position[2])
    slope = (above / np.maximum(reach, 1e-3)).ravel()
    order, clear = np.argsort(ray, kind="stable"), np.ones(ray.size, bool)
    in_order = ray[order]
    for first in range(0, count, batch := max(1, min(2000, 4_000_000 // len(steps)))):
        cells = order[slice(*np.searchsorted(in_order, [first, first + batch]))]
        cells = cells[before[cells] >= 0]
        if not len(cells):
            continue
        angles = (
            np.arange(first, first + batch, dtype=np.float32) * np.float32(2 * math.pi / count)
        )[:, None]
        x, y = (
            np.float32(eye_column) + steps * np.cos(angles),
            np.float32(eye_row) + steps * np.sin(angles),
        )
        along = cv2.remap(above, x, y, cv2.INTER_LINEAR, borderValue=(np.nan,)) / steps
        horizon = np.maximum.accumulate(np.nan_to_num(along, nan=-np.inf), axis=1)
        slack = 0.1 * dsm.cell / reach.ravel()[cells]
        clear[cells] = slope[cells] + slack >= horizon[ray[cells] - first, before[cells]]
    return clear.reshape(rows, columns)


def ground_errors(dsm: Raster, fit: Fit) -> np.ndarray:
    """How far from each control point its pixel meets the ground, on the map. NaN if it misses."""
    from scipy.ndimage import map_coordinates

    points, eye = np.array(fit.points), np.array(fit.lens.position)
    found = np.full(len(points), np.nan)
    for number, ray in enumerate(fit.lens.rays(points[:, 3:])):
        reach = 2 * np.linalg.norm(points[number, :3] - eye)
        steps = np.linspace(2 * dsm.cell, reach, min(_MOST_STEPS, int(4 * reach / dsm.cell) + 2))
        x, y, z = (eye + steps[:, None] * ray).T
        above = z - map_coordinates(dsm.values, dsm.locate(x, y)[::-1], order=1, cval=np.nan)
        for at in np.flatnonzero((above[:-1] > 0) & (above[1:] <= 0))[:1]:
            met = eye + ray * np.interp(0, above[[at + 1, at]], steps[[at + 1, at]])
            found[number] = np.hypot(*(met - points[number, :3])[:2])
    return found


def largest_difference(values: np.ndarray, radius_cells: float) -> np.ndarray:
    """Q of eq. 4: how far a value is from any other within the control points' error."""
    radius = min(50, max(1, round(radius_cells)))
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
    highest = cv2.dilate(np.nan_to_num(values, nan=-9), disc)
    lowest = cv2.erode(np.nan_to_num(values, nan=9), disc)
    return np.maximum(highest - values, values - lowest)
