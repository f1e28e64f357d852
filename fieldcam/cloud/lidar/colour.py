"""Each point's NDVI and ExG, from its own colour or from an orthophoto."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud.las import LasFile
from fieldcam.cloud.lidar.tiles import Tile
from fieldcam.errors import InputError
from fieldcam.geo import rasters
from fieldcam.geo.crs import System, parse_crs, transformer
from fieldcam.translation import _

FIELDS = {"ndvi": "f4", "exg": "f2"}
_BANDS = {
    "nir": "nir|n|ir|infrared",
    "red": "red|r",
    "green": "green|g",
    "blue": "blue|b",
    "-": "-|_|x|alpha|a",
}


def indices(bands: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    """NaN where a band is missing, or the point is pure black."""
    found = {name: np.full(count, np.nan, np.float32) for name in FIELDS}
    with np.errstate(invalid="ignore", divide="ignore"):
        if {"nir", "red"} <= set(bands):
            found["ndvi"] = (bands["nir"] - bands["red"]) / (bands["nir"] + bands["red"])
        if {"red", "green", "blue"} <= set(bands):
            found["exg"] = 3 * bands["green"] / (bands["red"] + bands["green"] + bands["blue"]) - 1
    return found


def of_records(file: LasFile, records: Any) -> dict[str, np.ndarray]:
    bands = {
        name: np.asarray(records[name], np.float32) for name in _BANDS if name in file.dimensions
    }
    if empty := [name for name, values in bands.items() if not values.any()]:
        file.notes.append(
            _("These bands are all zero, and were not used: {names}.", names=", ".join(empty))
        )
    bands = {name: values for name, values in bands.items() if name not in empty}
    if {"red", "green", "blue"} <= set(bands) and all(
        (bands["red"] == bands[n]).all() for n in ("green", "blue")
    ):
        file.notes.append(_("Its colour is only grey, and was not used."))
        bands = {}
    # Some files have 8 bits in one band and 16 in another.
    return indices(
        {name: v * (256 if v.max() <= 255 else 1) for name, v in bands.items()}, len(records)
    )


def parse_bands(text: str) -> tuple[str, ...]:
    """Such as nir,red,green. A dash skips a band."""
    words = re.split(r"[\s,;]+", text.strip().lower())
    names = [
        next((n for n, known in _BANDS.items() if re.fullmatch(known, word)), "") for word in words
    ]
    used = [name for name in names if name != "-"]
    if (
        "" in names
        or len(set(used)) < len(used)
        or not ({"nir", "red"} <= set(used) or {"red", "green", "blue"} <= set(used))
    ):
        raise InputError(_("Name the bands in order, such as nir,red,green or red,green,blue."))
    return tuple(names)


class Ortho:
    def __init__(self, path: Path, bands: tuple[str, ...] | None, notes: list[str]) -> None:
        self.path = path
        with rasters.opened(path) as file:
            usual = ("red", "green", "blue", "nir")
            opacity = file.count > 3 and file.colorinterp[3].name == "alpha"
            self.bands = bands or usual[: 4 if file.count > 3 and not opacity else 3]
            if len(self.bands) > file.count:
                raise InputError(
                    _(
                        "The orthophoto has {n} bands, not {count}.",
                        n=file.count,
                        count=len(self.bands),
                    )
                )
            crs = file.crs and parse_crs(file.crs.to_wkt())
        self.crs = crs if crs and (crs.is_projected or crs.is_geographic) else None
        if not bands:
            notes.append(
                _("The orthophoto's bands were taken to be {names}.", names=", ".join(self.bands))
            )

    def indices(self, tile: Tile, system: System) -> dict[str, np.ndarray]:
        """From the pixel under each point."""
        x, y = (tile.x + tile.corner[0]) / system.unit_m, (tile.y + tile.corner[1]) / system.unit_m
        if self.crs and system.crs and not self.crs.equals(system.crs):
            x, y = transformer(system.crs, self.crs).transform(x, y)
        numbers = {name: number for number, name in enumerate(self.bands, 1) if name != "-"}
        with rasters.opened(self.path) as file:
            values = rasters.values_at(file, x, y, list(numbers.values()))
        return indices(dict(zip(numbers, values, strict=True)), len(x))
