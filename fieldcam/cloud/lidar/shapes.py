"""Areas on the map with a value each: reference targets, and ground truth."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.geo.crs import System, parse_crs, transformer
from fieldcam.tables import headings
from fieldcam.tables.columns import heading_words, read_roles
from fieldcam.tables.read import check_size, decode_text, is_workbook
from fieldcam.translation import _

_HEADINGS = {
    **headings.MAP,
    "radius": "(radius|radio)( m)?",
    "wkt": "wkt|geometry|geom",
}
_WIDEST_M = 1500


@dataclass(frozen=True, eq=False)
class Shape:
    value: str
    rings: list[np.ndarray]
    """A ring inside another is a hole."""
    crs: str | None = None

    def in_metres(self, system: System) -> "Shape":
        """Without a CRS, it is in degrees if it can be, and else in the points' own coordinates."""
        corners = np.concatenate(self.rings)
        degrees = (np.abs(corners) <= (180, 90)).all() and np.ptp(corners, axis=0).max() < 0.1
        crs, rings = self.crs or ("EPSG:4326" if degrees else None), self.rings
        if crs and system.crs:
            move = transformer(parse_crs(crs), system.crs)
            rings = [np.transpose(move.transform(*ring.T)) for ring in rings]
        elif degrees:
            raise InputError(_("The areas are in degrees, so the points need a CRS."))
        moved = Shape(self.value, [ring * system.unit_m for ring in rings])
        if not np.ptp(moved.box, axis=0).max() < _WIDEST_M:
            raise InputError(_("An area is over 1,500 m across. Split it, or check its CRS."))
        return moved

    @property
    def box(self) -> np.ndarray:
        corners = np.concatenate(self.rings)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        inside = np.zeros(np.broadcast(x, y).shape, bool)
        for ring in self.rings:
            for (ax, ay), (bx, by) in zip(ring, np.roll(ring, 1, axis=0), strict=True):
                if ay != by:
                    inside ^= ((ay > y) != (by > y)) & (x < ax + (y - ay) * (bx - ax) / (by - ay))
        return inside


def read_shapes(data: bytes, value: str) -> list[Shape]:
    """GeoJSON, or a table of WKT or of x, y and radius. `value` matches the field's name."""
    check_size(data)
    text = "" if is_workbook(data) else decode_text(data).strip()
    found = _from_geojson(text, value) if text.startswith("{") else _from_table(data, value)
    if not found or not all(
        s.value and s.rings and all(len(r) > 2 and np.isfinite(r).all() for r in s.rings)
        for s in found
    ):
        raise _unusable(value)
    return found


def _unusable(value: str) -> InputError:
    return InputError(
        _(
            "Each area needs a “{name}”, and a polygon or x, y and radius. Use GeoJSON or CSV.",
            name=value.split("|")[0],
        )
    )


def _from_geojson(text: str, value: str) -> list[Shape]:
    try:
        document, shapes = json.loads(text), []
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        for feature in document.get("features", [document]):
            geometry, fields = feature["geometry"], feature["properties"]
            parts = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}
            said: Any = next(v for k, v in fields.items() if re.fullmatch(value, heading_words(k)))
            for part in parts[geometry["type"]]:
                rings = [np.array(ring, float)[:, :2].reshape(len(ring), 2) for ring in part]
                shapes.append(
                    Shape("" if said is None else str(said).strip(), rings, crs and str(crs))
                )
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        StopIteration,
        RecursionError,
    ) as error:
        raise _unusable(value) from error
    return shapes


def _from_table(data: bytes, value: str) -> list[Shape]:
    table, found = read_roles(data, _HEADINGS | {"value": value})
    if "value" not in found or not ("wkt" in found or {"x", "y", "radius"} <= set(found)):
        raise _unusable(value)
    if "wkt" in found:
        try:
            outlines = [
                [
                    np.array([pair.split()[:2] for pair in ring.split(",")], float).reshape(-1, 2)
                    for ring in re.findall(r"\(([^()]+)\)", cell)
                ]
                for cell in table.cells[found["wkt"]]
            ]
        except ValueError as error:
            raise _unusable(value) from error
    else:
        turn = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        circles = zip(*(table.numbers(found[name]) for name in ("x", "y", "radius")), strict=True)
        outlines = [[np.c_[x + r * np.cos(turn), y + r * np.sin(turn)]] for x, y, r in circles]
    return list(map(Shape, table.cells[found["value"]], outlines))
