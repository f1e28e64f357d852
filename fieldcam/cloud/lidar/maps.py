"""GeoTIFFs written a tile at a time, and their pictures."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from fieldcam.cloud.lidar.tiles import Points, Tile
from fieldcam.errors import InputError
from fieldcam.files import whole_path
from fieldcam.findings import Findings
from fieldcam.geo import rasters, sheets
from fieldcam.translation import N_, _
from fieldcam.version import __version__

Legend = Mapping[str, tuple[str, tuple[int, int, int]]]
"""Each class's name in words and its colour, in the order of their codes from 1."""
OVERLAY = "overlay.png"
_MOST_CELLS = 4e10
_PREVIEW_PX = 1600
_RELIEF = ((70, 140, 110), (190, 215, 130), (245, 215, 140), (205, 135, 95))


@dataclass(frozen=True, eq=False)
class Piece:
    """A tile's part of a map. Unlike the tile, it is small enough to wait its turn."""

    west: float
    south: float
    values: np.ndarray

    @classmethod
    def of(cls, tile: Tile, grid: np.ndarray) -> "Piece":
        return cls(
            tile.corner[0] + tile.core[0], tile.corner[1] + tile.core[1], tile.crop(grid).copy()
        )


class Map:
    """Cells lie on whole multiples of their size, so maps of neighbouring ground fit together."""

    def __init__(self, points: Points, cell: float, legend: Legend | None = None) -> None:
        self.cell, self.legend, self.system = cell, legend or {}, points.system
        self.left, self.bottom = np.floor(points.low / cell).astype(int).tolist()
        right, top = np.ceil(points.high / cell).astype(int).tolist()
        self.width, self.height = max(1, right - self.left), max(1, top - self.bottom)
        if self.width * self.height > _MOST_CELLS or max(self.width, self.height) > 2e6:
            raise InputError(
                _("The points lie too far apart for one map. Map each area by itself.")
            )
        self.step = math.ceil(max(self.width, self.height) / _PREVIEW_PX)
        shape = (-(-self.height // self.step), -(-self.width // self.step))
        self.preview = np.zeros(shape, np.uint8) if legend else np.full(shape, np.nan, np.float32)
        self.counts = np.zeros(len(self.legend) + 1, np.int64)
        self.crs = self.system.crs and rasters.library().crs.CRS.from_wkt(self.system.crs.to_wkt())

    def transform(self, step: int = 1) -> Any:
        side = self.cell / self.system.unit_m
        return rasters.library().Affine(
            side * step, 0, self.left * side, 0, -side * step, (self.bottom + self.height) * side
        )

    @contextmanager
    def writing(self, path: Path, settings: Mapping[str, Any]) -> Iterator[None]:
        """Blocks with no points take no room."""
        rasterio = rasters.library()
        with rasterio.Env(GDAL_CACHEMAX=128 << 20), whole_path(path) as temporary, rasterio.open(
            temporary, "w", "GTiff", self.width, self.height, 1, self.crs, self.transform(),
            self.preview.dtype, 0 if self.legend else np.nan,
            tiled=True, sparse_ok=True, compress="deflate", zlevel=1, bigtiff="if_safer",
        ) as self._file:  # fmt: skip
            self._file.update_tags(fieldcam=__version__, settings=json.dumps(settings, default=str))
            if self.legend:
                colours = {
                    code: (*rgb, 255) for code, (_w, rgb) in enumerate(self.legend.values(), 1)
                }
                self._file.write_colormap(1, {0: (255, 255, 255, 0)} | colours)
                self._file.update_tags(classes=json.dumps(dict(enumerate(self.legend, 1))))
            yield

    def add(self, piece: Piece) -> None:
        left = round(piece.west / self.cell) - self.left
        top = self.height - (round(piece.south / self.cell) - self.bottom) - len(piece.values)
        values = piece.values[::-1][
            max(0, -top) : max(0, self.height - top), max(0, -left) : max(0, self.width - left)
        ]
        if not values.size:
            return
        top, left, (rows, columns) = max(0, top), max(0, left), values.shape
        self._file.write(values, 1, window=((top, top + rows), (left, left + columns)))
        small = values[-top % self.step :: self.step, -left % self.step :: self.step]
        top, left = -(-top // self.step), -(-left // self.step)
        self.preview[top : top + small.shape[0], left : left + small.shape[1]] = small
        if self.legend:
            self.counts += np.bincount(values.ravel(), minlength=len(self.counts))

    @property
    def areas(self) -> dict[str, float]:
        return dict(
            zip(self.legend, (self.counts[1:] * float(self.cell) ** 2).tolist(), strict=True)
        )

    def colours(self, codes: np.ndarray) -> np.ndarray:
        table = [(255, 255, 255, 0), *((*rgb, 255) for _word, rgb in self.legend.values())]
        return np.array(table, np.uint8)[codes]

    @property
    def place(self) -> sheets.Place:
        """Of the preview."""
        return sheets.Place(self.transform(self.step), self.system.crs, self.system.unit_m)

    def draw(self, figure: Any) -> None:
        """A map of classes."""
        shares = self.counts[1:] / max(1, self.counts[1:].sum())
        legend = [
            (f"{_(word)} {share:.1%}", rgb)
            for (word, rgb), share in zip(self.legend.values(), shares, strict=True)
        ]
        colours = self.colours(self.preview)[..., :3]
        sheets.picture_map(figure, self.place, colours, [*legend, (_("No data"), sheets.NO_DATA)])


def report(out: Findings, classes: Map, name: str, title: str) -> None:
    """The picture, the areas, and a copy for the lab's map."""
    areas = classes.areas
    rows = [
        {"class": key, "code": code, "area_m2": area, "share": area / max(1, sum(areas.values()))}
        for code, (key, area) in enumerate(areas.items(), 1)
    ]
    out.summary |= {"areas": areas, "raster": name}
    out.figure("classes.png", classes.draw, title)
    out.table("areas.csv", rows, N_("Areas by class"))
    if classes.crs and (bounds := _write_overlay(out, classes)):
        legend = list(classes.legend.values())
        out.summary["overlay"] = {"file": OVERLAY, "bounds": bounds, "legend": legend}


def report_terrain(out: Findings, terrain: Map, name: str) -> None:
    span, label = sheets.span_of(terrain.preview, 1), _("Elevation of the ground, m")

    def draw(figure: Any) -> None:
        sheets.value_map(figure, terrain.place, terrain.preview, label, span, _RELIEF, relief=True)

    out.figure(name, draw, N_("Terrain"))


def report_layer(out: Findings, layer: Map, name: str, title: str) -> None:
    """For values from 0 up. The `title` has their unit."""
    known = layer.preview[layer.preview > 0]
    span = 0, max(float(np.quantile(known, 0.95)), 1e-3) if len(known) else 1
    out.figure(
        name,
        lambda figure: sheets.value_map(figure, layer.place, layer.preview, _(title), span),
        title,
    )


def side_by_side(out: Findings, pictures: Sequence[str], name: str) -> None:
    """Some of the pictures that were drawn, as one sheet of two columns at half their size."""
    if not set(pictures) <= set(out.files):
        return
    halves = [Image.open(out.folder / each).reduce(2) for each in pictures]
    width, height = halves[0].size
    sheet = Image.new("RGB", (2 * width, math.ceil(len(halves) / 2) * height), "white")
    for number, half in enumerate(halves):
        sheet.paste(half, (number % 2 * width, number // 2 * height))
    with whole_path(out.file(name)) as temporary:
        sheet.save(temporary, "PNG", dpi=(300, 300), compress_level=2)


def _write_overlay(out: Findings, classes: Map) -> Sequence[Sequence[float]] | None:
    """In Web Mercator, as the map is. Gives its south-west and north-east corners."""
    rasterio, source = rasters.library(), classes.transform(classes.step)
    rows, columns = classes.preview.shape
    box = (source.c, source.f + rows * source.e, source.c + columns * source.a, source.f)
    try:
        west, south, east, north = rasterio.warp.transform_bounds(classes.crs, "EPSG:3857", *box)
        side = max(east - west, north - south) / _PREVIEW_PX
        codes = np.zeros(
            (math.ceil((north - south) / side), math.ceil((east - west) / side)), np.uint8
        )
        rasterio.warp.reproject(
            classes.preview, codes, src_transform=source, src_crs=classes.crs,
            dst_transform=rasterio.Affine(side, 0, west, 0, -side, north), dst_crs="EPSG:3857",
        )  # fmt: skip
        ends = [west, west + side * codes.shape[1]], [north - side * len(codes), north]
        longitudes, latitudes = rasterio.warp.transform("EPSG:3857", "EPSG:4326", *ends)
    except Exception:  # GDAL has many errors for a CRS that it cannot place on the globe.
        return None
    image = cv2.cvtColor(classes.colours(codes), cv2.COLOR_RGBA2BGRA)
    with whole_path(out.file(OVERLAY)) as temporary:
        temporary.write_bytes(cv2.imencode(".png", image)[1].tobytes())
    return list(zip(latitudes, longitudes, strict=True))
