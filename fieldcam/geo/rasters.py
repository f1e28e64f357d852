"""Reading and writing georeferenced rasters. This needs the [lab] extra."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.extras import lab, missing
from fieldcam.files import whole_file
from fieldcam.translation import _
from fieldcam.version import __version__

MOST_CELLS = 60_000_000
FOOT_M = 0.3048


@dataclass(frozen=True, eq=False)
class Raster:
    values: np.ndarray
    """(rows, columns) float32, NaN for no data."""
    transform: Any
    crs: Any
    unit_m: float = 1
    """The length of one unit of x and y."""
    notes: list[str] = field(default_factory=list)

    @property
    def cell(self) -> float:
        return abs(self.transform.determinant) ** 0.5

    def centres(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        row, column = np.ogrid[: self.values.shape[0], : self.values.shape[1]]
        return self.transform @ (column + 0.5, row[rows] + 0.5)

    def locate(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Column and row, with whole numbers at cells' centres."""
        column, row = ~self.transform @ (x, y)
        return column - 0.5, row - 0.5


def library() -> Any:
    lab("rasterio.warp")
    if not hasattr(lab("affine").Affine, "__matmul__"):  # rasterio accepts an older one.
        raise missing("affine 3")
    return lab("rasterio")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A GeoTIFF that has a map position. No other driver is tried: some follow links."""
    rasterio = library()
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            if file.transform.is_identity:
                raise InputError(
                    _("{name} has no map position. Export it as a GeoTIFF.", name=path.name)
                )
            yield file
    except (rasterio.errors.RasterioError, ValueError, IndexError) as error:
        raise InputError(
            _("{name} cannot be read as a GeoTIFF ({cause}).", name=path.name, cause=error)
        ) from error


def read_raster(path: Path, crs: str | None = None, band: int = 1) -> Raster:
    with opened(path) as file:
        if file.width * file.height > MOST_CELLS:
            raise InputError(
                _("{name} has over 60 million cells. Crop it to the view.", name=path.name)
            )
        values = file.read(band, masked=True, out_dtype="float32").filled(np.nan)
        values = values * np.float32(file.scales[band - 1]) + np.float32(file.offsets[band - 1])
        transform = file.transform
        found = library().crs.CRS.from_user_input(crs) if crs else file.crs
    values[~(np.abs(values) < 32000) | (values == -9999)] = np.nan  # No-data that is not declared.
    unit = found.linear_units_factor[1] if found and found.is_projected else 1
    notes = (
        []
        if found
        else [
            _(
                "{name} has no CRS, so the maps have none either. Give one, such as EPSG:32633.",
                name=path.name,
            )
        ]
    )
    return Raster(values, transform, found, unit, notes)


def values_at(file: Any, x: np.ndarray, y: np.ndarray, bands: list[int]) -> np.ndarray:
    """(bands, n) float32 under some places of an open raster, which is read a square at a time.

    NaN is off the raster, or where every band has no data: one band may be at 255 by chance.
    """
    side = 1024
    column, row = np.floor(~file.transform @ (x, y))
    (inside,) = np.nonzero((column >= 0) & (column < file.width) & (row >= 0) & (row < file.height))
    column, row = column[inside].astype(int), row[inside].astype(int)
    squares, values = (
        row // side << 32 | column // side,
        np.full((len(bands), len(x)), np.nan, "f4"),
    )
    order = np.argsort(squares, kind="stable")
    for here in np.split(order, np.nonzero(np.diff(squares[order]))[0] + 1) if len(order) else ():
        rows, columns = row[here], column[here]
        top, left = rows.min(), columns.min()
        block = file.read(
            bands, window=((top, rows.max() + 1), (left, columns.max() + 1)), masked=True
        )
        found = block[:, rows - top, columns - left]
        values[:, inside[here]] = np.where(
            np.ma.getmaskarray(found).all(axis=0), np.nan, found.data
        )
    return values


def onto(source: Raster, grid: Raster) -> np.ndarray:
    """One raster's values on another's grid."""
    rasterio = library()
    shared = source.crs or grid.crs or "EPSG:3857"
    values = np.full(grid.values.shape, np.nan, np.float32)
    rasterio.warp.reproject(
        source.values, values, src_transform=source.transform, src_crs=shared, src_nodata=np.nan,
        dst_transform=grid.transform, dst_crs=grid.crs or shared, dst_nodata=np.nan,
        resampling=rasterio.warp.Resampling.average,
    )  # fmt: skip
    return values


def from_degrees(grid: Raster, longitude: float, latitude: float) -> tuple[float, float]:
    if not grid.crs:
        raise InputError(
            _("Latitudes and longitudes need the DSM's CRS. Give one, such as EPSG:32633.")
        )
    (x,), (y,) = library().warp.transform("EPSG:4326", grid.crs, [longitude], [latitude])
    return x, y


def write_raster(
    path: Path, values: np.ndarray, grid: Raster, made_with: Mapping[str, object]
) -> None:
    """One float band with NaN for no data, or (rows, columns, 4) uint8 RGBA."""
    bands = values[None] if values.ndim == 2 else np.moveaxis(values, 2, 0)
    kind = (
        {"nodata": np.nan}
        if bands.dtype.kind == "f"
        else {"photometric": "RGB", "alpha": "YES"}
        if len(bands) == 4
        else {}
    )
    with library().MemoryFile() as memory:
        with memory.open(
            driver="GTiff", count=len(bands), height=bands.shape[1], width=bands.shape[2],
            dtype=bands.dtype, crs=grid.crs, transform=grid.transform, compress="deflate",
            tiled=True, **kind,
        ) as file:  # fmt: skip
            file.write(bands)
            file.update_tags(fieldcam=__version__, **made_with)
        with whole_file(path) as out:
            out.write(memory.read())
