"""A class raster against validation points, and a regular grid of such points."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.geo import rasters
from fieldcam.protocol.coordinates import parse_latitude, parse_longitude
from fieldcam.stats.confusion import Confusion
from fieldcam.stats.spatial import sunflower
from fieldcam.studies import accuracy
from fieldcam.studies.models import complete_rows
from fieldcam.tables import headings
from fieldcam.tables.columns import Columns, heading_words, read_columns, role_of
from fieldcam.translation import _

MOST_POINTS = 100_000
_NO_TREES = "not_tree"
_HEADINGS = {
    **headings.MAP,
    **headings.DEGREES,
    "reference": f"{accuracy.HEADINGS['reference']}|class|clase|label",
}


def is_raster(head: bytes) -> bool:
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def read_points(data: bytes, encoding: str | None = None) -> Columns:
    return read_columns(data, partial(role_of, _HEADINGS), encoding)


def against_points(path: Path, table: Columns) -> tuple[Confusion, list[str]]:
    """Points have the raster's x and y, or degrees. Their classes are codes or names."""
    mapped = any(re.fullmatch(_HEADINGS["x"], heading_words(name)) for name in table.cells)
    roles = ("x", "y") if mapped else ("longitude", "latitude")
    names = [accuracy.column_for(table, role, _HEADINGS[role]) for role in (*roles, "reference")]
    notes = list(table.notes)
    rows = complete_rows(table, names, notes)
    with _opened(path) as file:
        if mapped:
            x, y = (table.numbers(name)[rows] for name in names[:2])
        elif not file.crs:
            raise InputError(_("{name} has no CRS, so the points need x and y.", name=path.name))
        else:
            degrees = _degrees(table, names[0], names[1], rows)
            x, y = np.array(rasters.library().warp.transform("EPSG:4326", file.crs, *degrees))
        codes, legend = _codes_at(file, x, y), json.loads(file.tags().get("classes", "{}"))
    pairs = [
        (table.cells[names[2]][row], code)
        for row, code in zip(rows, codes, strict=True)
        if code is not None
    ]
    if not pairs:
        raise InputError(_("No point falls on the raster's data. Are they in the same CRS?"))
    if len(pairs) < len(rows):
        notes.append(_("Points off the raster's data, left out: {n}.", n=len(rows) - len(pairs)))
    spelt = {_bare(name): name for name in legend.values()}
    reference = [
        legend.get(re.sub(r"[.,]0+$", "", label)) or spelt.get(_bare(label), label)
        for label, _code in pairs
    ]
    predicted = [legend.get(str(code), str(code)) for _label, code in pairs]
    return accuracy.tally(reference, predicted, notes), notes


def against_plots(
    path: Path, plots: Sequence[Mapping[str, Any]]
) -> tuple[Confusion, list[str], list[dict[str, Any]]]:
    """The class that most of each plot has on the map, against what the survey found there.

    That is the plot's land use if it names one of the map's classes, or else its cover's class.
    """
    rows: list[dict[str, Any]] = []
    with _opened(path) as file:
        if not (file.crs and file.crs.is_projected):
            raise InputError(_("{name} needs a projected CRS for this.", name=path.name))
        legend, unit = json.loads(file.tags().get("classes", "{}")), file.crs.linear_units_factor[1]
        spelt = {_bare(name): name for name in legend.values()} | legend
        trees = next((name for name in ("forest", "tree") if name in spelt), None)
        for plot in plots:
            (x,), (y,) = rasters.library().warp.transform(
                "EPSG:4326", file.crs, [plot["longitude"]], [plot["latitude"]]
            )
            pins = complex(x, y) + sunflower(400, plot["radius_m"] / unit)
            seen = Counter(
                legend.get(str(c), str(c))
                for c in _codes_at(file, pins.real, pins.imag)
                if c is not None
            )
            if seen.total() < len(pins) / 2:
                continue
            use, mapped = plot["land_use"] or "", seen.most_common(1)[0][0]
            reference = spelt.get(_bare(use)) or spelt.get(use) or (use if use.isdigit() else None)
            if (
                not reference
                and trees
                and (reference := _by_cover(plot, trees))
                and trees == "tree"
            ):
                mapped = mapped if mapped == trees else _NO_TREES
            covers = {key: plot[key] for key in ("overstory", "understory")}
            shares = {f"share {name}": seen[name] / seen.total() for name in legend.values()}
            rows.append(
                {"plot": plot["code"], "reference": reference, "predicted": mapped}
                | covers
                | shares
            )
    pairs = [(row["reference"], row["predicted"]) for row in rows if row["reference"]]
    if not pairs:
        raise InputError(
            _("No plot on this map has a cover, or a land use that is one of its classes.")
        )
    left = len(plots) - len(pairs)
    notes = [_("Plots off the map, or with no cover, left out: {n}.", n=left)] * bool(left)
    return accuracy.tally([a for a, _b in pairs], [b for _a, b in pairs], notes), notes, rows


def _by_cover(plot: Mapping[str, Any], trees: str) -> str | None:
    """Over half, as the land cover paper has it for its reference maps."""
    if plot["overstory"] is None or plot["overstory"] > 0.5:
        return plot["overstory"] and trees
    if trees == "tree":
        return _NO_TREES
    return (
        None
        if plot["understory"] is None
        else "low_vegetation"
        if plot["understory"] > 0.5
        else "bare_soil"
    )


def grid(path: Path, spacing_m: float) -> list[dict[str, Any]]:
    """Points on the raster's data. The map's class is not given, so that labelling is blind."""
    with _opened(path) as file:
        if file.crs and file.crs.is_geographic:
            raise InputError(_("{name} is in degrees. Reproject it to metres.", name=path.name))
        step = spacing_m / (file.crs.linear_units_factor[1] if file.crs else 1)
        (west, east), (south, north) = sorted(file.bounds[::2]), sorted(file.bounds[1::2])
        if not 0 < step < math.inf or (east - west) * (north - south) > MOST_POINTS * step**2:
            raise InputError(_("That spacing gives over 100,000 points. Widen it."))
        # Whole steps can land on the edges of cells, so each point moves to its cell's centre.
        x, y = np.meshgrid(
            np.arange(west + step / 2, east, step), np.arange(north - step / 2, south, -step)
        )
        cells = np.unique(np.floor(~file.transform @ (x.ravel(), y.ravel()))[::-1], axis=1)
        x, y = file.transform @ (cells[1] + 0.5, cells[0] + 0.5)
        known = np.array([code is not None for code in _codes_at(file, x, y)], bool)
        if not known.any():
            raise InputError(_("No point falls on the raster's data. Narrow the spacing."))
        columns = {"x": x[known].round(3).tolist(), "y": y[known].round(3).tolist()}
        if file.crs and file.crs.is_projected:
            degrees = rasters.library().warp.transform(file.crs, "EPSG:4326", *columns.values())
            columns |= dict(
                zip(("longitude", "latitude"), np.round(degrees, 7).tolist(), strict=True)
            )
    return [
        {"point": number, **dict(zip(columns, values, strict=True)), "reference": None}
        for number, values in enumerate(zip(*columns.values(), strict=True), 1)
    ]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with rasters.opened(path) as file:
        if file.count > 1:
            raise InputError(_("{name} is a picture, not one band of classes.", name=path.name))
        yield file


def _bare(name: str) -> str:
    """So that “Die-back reed” is dieback_reed, and “Trees” is tree."""
    return heading_words(name).replace(" ", "").removesuffix("s")


def _codes_at(file: Any, x: np.ndarray, y: np.ndarray) -> list[int | None]:
    (values,) = rasters.values_at(file, x, y, [1])
    if np.any(np.abs(values - values.round()) > 0):
        raise InputError(_("The raster holds measurements, not whole class codes."))
    return [int(value) if math.isfinite(value) else None for value in values]


def _degrees(
    table: Columns, east: str, north: str, rows: Sequence[int] | np.ndarray
) -> list[list[float]]:
    found: list[list[float]] = [[], []]
    for values, name, parse in zip(
        found, (east, north), (parse_longitude, parse_latitude), strict=True
    ):
        for row in rows:
            try:
                values.append(parse(table.cells[name][row]))
            except InputError as error:
                raise table.fault(name, row, error) from error
    return found
