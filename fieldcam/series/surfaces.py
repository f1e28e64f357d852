"""Where cover is worked out: in the picture itself, or on a surface model."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import Image

from fieldcam.cover.indices import excess_green
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.findings import Findings
from fieldcam.geo import rasters, sheets
from fieldcam.series import pictures, regions, terrain
from fieldcam.series.monoplot import Fit
from fieldcam.series.points import Place
from fieldcam.translation import _

_STRIP_ROWS = 256
_PLOT_PIXELS, _CURVE_PIXELS = 2, 5
PLOT_RADIUS_M, CURVE_RADIUS_M = 0.5, 3
Legend = Sequence[tuple[str, sheets.Colour]]


class Scale(NamedTuple):
    label: str
    span: tuple[float, float]
    ramp: pictures.Ramp


class PictureSurface:
    """Needs only the core install. Places are pixels u, v of the frames at their full size."""

    def __init__(
        self, size: tuple[int, int], region: np.ndarray | None, *, mask_snow: bool = True
    ) -> None:
        self._size, self._region, self._mask_snow = size, region, mask_snow

    def read(self, rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ExG, and each place's `terrain` state. The ExG is NaN unless that is MAPPED."""
        strips = [
            excess_green(rgb[top : top + _STRIP_ROWS]) for top in range(0, len(rgb), _STRIP_ROWS)
        ]
        values, state = np.vstack(strips), np.zeros(rgb.shape[:2], np.uint8)
        if self._mask_snow:
            state[regions.snow_or_water(rgb)] = terrain.SNOW
        state[~regions.seen(rgb)] = terrain.OUTSIDE
        if self._region is not None:
            state[~regions.fitted(self._region, rgb.shape)] = terrain.ELSEWHERE
        values[state != terrain.MAPPED] = np.nan
        return values, state

    def show(
        self, found: Findings, name: str, values: np.ndarray, scale: Scale, title: str, **parts: str
    ) -> None:
        found.picture(name, pictures.ramp_picture(values, *scale.span, scale.ramp), title, **parts)

    def show_states(
        self, found: Findings, state: np.ndarray, legend: Legend, title: str, **parts: str
    ) -> None:
        shown = [entry for code, entry in enumerate(legend) if (state == code).any()]
        found.picture("mask.jpg", pictures.class_picture(state), title, shown, **parts)

    def at(self, values: np.ndarray, place: Place, *, wide: bool = False) -> float:
        if "u" not in place:
            raise InputError(_("Without a camera fit and a DSM, places must be pixels u and v."))
        scale = values.shape[1] / self._size[0]
        return _mean_near(
            values, place["u"] * scale, place["v"] * scale, _CURVE_PIXELS if wide else _PLOT_PIXELS
        )

    def write(self, path: Path, values: np.ndarray, made_with: Mapping[str, object]) -> None:
        picture = io.BytesIO()
        Image.fromarray(values.astype(np.float32)).save(
            picture, "TIFF", description=str(dict(made_with)), compression="tiff_adobe_deflate"
        )
        with whole_file(path) as file:
            file.write(picture.getvalue())


class MapSurface(PictureSurface):
    def __init__(
        self,
        dsm: rasters.Raster,
        fit: Fit,
        view: terrain.View,
        region: np.ndarray | None,
        *,
        mask_snow: bool = True,
    ) -> None:
        super().__init__(fit.lens.size, region, mask_snow=mask_snow)
        self.dsm, self.fit, self.view = dsm, fit, view
        self.visible = ~np.isin(view.state, (terrain.OUTSIDE, terrain.HIDDEN))
        left, top, width, height = cv2.boundingRect(self.visible.view(np.uint8))
        self._window = np.s_[top : top + height, left : left + width]
        corner = dsm.transform @ rasters.library().Affine.translation(left, top)
        self._place = sheets.Place(corner, dsm.crs, dsm.unit_m)

    def show(
        self, found: Findings, name: str, values: np.ndarray, scale: Scale, title: str, **parts: str
    ) -> None:
        def draw(figure: Any) -> None:
            sheets.value_map(figure, self._place, values[self._window], *scale)

        found.figure(name, draw, title, **parts)

    def show_states(
        self, found: Findings, state: np.ndarray, legend: Legend, title: str, **parts: str
    ) -> None:
        rgb = np.array([colour for _label, colour in legend], np.uint8)[state]
        shown = [entry for code, entry in enumerate(legend) if (state[self._window] == code).any()]
        self.show_colours(found, "mask.jpg", rgb, shown, title, **parts)

    def show_colours(
        self, found: Findings, name: str, rgb: np.ndarray, legend: Legend, title: str, **parts: str
    ) -> None:
        def draw(figure: Any) -> None:
            sheets.picture_map(figure, self._place, rgb[self._window], legend)

        found.figure(name, draw, title, **parts)

    def read(self, rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A cell spans several pixels, so the picture is first averaged to about that size."""
        mapped = self.view.state == terrain.MAPPED
        across = self.view.pixel_length_m[mapped][::50]
        span = int(
            np.clip(
                self.dsm.cell * self.dsm.unit_m / np.median(across) * rgb.shape[1] / self._size[0],
                1,
                15,
            )
        )
        values, state = super().read(rgb)
        if span > 1:
            known = ~np.isnan(values)
            total, share = (
                cv2.blur(layer, (span | 1,) * 2)
                for layer in (np.nan_to_num(values), known.astype(np.float32))
            )
            values = np.where(known, total / np.maximum(share, 1e-6), np.float32("nan"))
        state = self.view.drape(state)
        state = np.where(
            mapped | (self.visible & (state == terrain.ELSEWHERE)), state, self.view.state
        )
        return np.where(state == terrain.MAPPED, self.view.drape(values), np.float32("nan")), state

    def at(self, values: np.ndarray, place: Place, *, wide: bool = False) -> float:
        if "x" in place:
            x, y = place["x"], place["y"]
        elif "latitude" in place:
            x, y = rasters.from_degrees(self.dsm, place["longitude"], place["latitude"])
        else:
            raise InputError(_("On a map, places must be x and y, or latitude and longitude."))
        radius_m = CURVE_RADIUS_M if wide else place.get("radius_m", PLOT_RADIUS_M)
        return _mean_near(
            values, *self.dsm.locate(x, y), radius_m / self.dsm.unit_m / self.dsm.cell
        )

    def write(self, path: Path, values: np.ndarray, made_with: Mapping[str, object]) -> None:
        rasters.write_raster(
            path,
            values.astype(np.float32) if values.dtype.kind == "f" else values,
            self.dsm,
            made_with,
        )


def _mean_near(values: np.ndarray, column: float, row: float, radius: float) -> float:
    """NaN unless at least half of the circle has values."""
    if not (-0.5 <= row < values.shape[0] - 0.5 and -0.5 <= column < values.shape[1] - 0.5):
        return np.nan
    row, column, reach = round(row), round(column), int(radius)
    rows, columns = np.ogrid[
        max(0, row - reach) : min(values.shape[0], row + reach + 1),
        max(0, column - reach) : min(values.shape[1], column + reach + 1),
    ]
    near = values[rows, columns][np.hypot(rows - row, columns - column) <= radius]
    return float(np.nanmean(near)) if np.isfinite(near).mean() >= 0.5 else np.nan
