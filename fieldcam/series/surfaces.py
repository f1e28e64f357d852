"""Where cover is worked out: in the picture itself, or on a surface model."""

import io
from collections.abc import Mapping
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from fieldcam.cover.indices import excess_green
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.geo import rasters
from fieldcam.series import regions, terrain
from fieldcam.series.monoplot import Fit
from fieldcam.series.points import Place
from fieldcam.translation import _

_STRIP_ROWS = 256
_PLOT_PIXELS, _CURVE_PIXELS = 2, 5
PLOT_RADIUS_M, CURVE_RADIUS_M = 0.5, 3


class PictureSurface:
    """Needs only the core install. Places are pixels u, v of the frames at their full size."""

    def __init__(self, size: tuple[int, int], region: np.ndarray | None) -> None:
        self._size, self._region = size, region

    def exg(self, rgb: np.ndarray) -> np.ndarray:
        """NaN outside the region, and where the picture is pure black."""
        strips = [
            excess_green(rgb[top : top + _STRIP_ROWS]) for top in range(0, len(rgb), _STRIP_ROWS)
        ]
        values = np.vstack(strips)
        values[~regions.seen(rgb)] = np.nan
        if self._region is not None:
            values[~regions.fitted(self._region, rgb.shape)] = np.nan
        return values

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
        self, dsm: rasters.Raster, fit: Fit, view: terrain.View, region: np.ndarray | None
    ) -> None:
        super().__init__(fit.lens.size, region)
        self.dsm, self.fit, self.view = dsm, fit, view

    def exg(self, rgb: np.ndarray) -> np.ndarray:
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
        values = super().exg(rgb)
        if span > 1:
            known = ~np.isnan(values)
            total, share = (
                cv2.blur(layer, (span | 1,) * 2)
                for layer in (np.nan_to_num(values), known.astype(np.float32))
            )
            values = np.where(known, total / np.maximum(share, 1e-6), np.float32("nan"))
        return np.where(mapped, self.view.drape(values), np.float32("nan"))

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
