"""The one place that a geometry stands for. Geometries are as in GeoJSON, or WKT or WKB."""

import json
import math
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Geometry = dict[str, Any]
_TYPES = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
_WKT = re.compile(
    rf"(?is)(?:SRID=(\d+);\s*)?({'|'.join(_TYPES)})\s*(ZM|Z|M)?\s*(EMPTY|\([-+\d\s.,()e]*\))"
)
FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


@dataclass(frozen=True)
class Spot:
    kind: Literal["point", "area", "line", "several", "damaged"]
    """Only a point and an area, by its centre, have an x and a y."""
    x: float = 0
    y: float = 0
    z: float | None = None


def spot_of(geometry: Geometry | None) -> Spot | None:
    """A point among other parts is the place, as a plot's centre is inside its outline."""
    try:
        parts = list(_parts(geometry))
        points = [
            [float(number) for number in at[:3] if number is not None]
            for kind, at in parts
            if kind == "Point"
        ]
        points = [at for at in points if not math.isnan(at[0] + at[1])]  # How WKB says "empty".
        rings = [at[0] for kind, at in parts if kind == "Polygon"]
        if len({(at[0], at[1]) for at in points}) > 1:
            return Spot("several")
        if not points and not rings:
            return Spot("line") if any(kind != "Point" for kind, _at in parts) else None
        spot = Spot("point", *points[0]) if points else Spot("area", *_centre(rings))
        return spot if math.isfinite(spot.x + spot.y) else Spot("damaged")
    except FAULTS:
        return Spot("damaged")


def _parts(geometry: Geometry | None) -> Iterator[tuple[str, Any]]:
    if not geometry:
        return
    kind, coordinates = geometry["type"], geometry.get("coordinates")
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _parts(part)
    elif kind.startswith("Multi"):
        yield from ((kind.removeprefix("Multi"), part) for part in coordinates or [] if part)
    elif coordinates or kind not in ("Point", "Polygon"):
        yield kind, coordinates


def _centre(rings: Sequence[Sequence[Sequence[float]]]) -> tuple[float, float]:
    """Of the area inside some outlines, worked out from one corner so that no digits are lost."""
    x0, y0 = map(float, rings[0][0][:2])
    area, moment = 0.0, 0j
    for ring in rings:
        corners = [complex(float(at[0]) - x0, float(at[1]) - y0) for at in ring]
        if max(abs(x0), abs(y0)) <= 180 and any(180 < abs(at.real) <= 360 for at in corners):
            raise ValueError("It crosses the date line.")
        sides = list(zip(corners, corners[1:] + corners[:1], strict=True))
        crosses = [(a.conjugate() * b).imag for a, b in sides]
        turn = math.copysign(1, sum(crosses))
        area += turn * sum(crosses)
        moment += turn * sum((a + b) * c for (a, b), c in zip(sides, crosses, strict=True))
    centre = moment / (3 * area)
    return x0 + centre.real, y0 + centre.imag


def from_text(text: str) -> tuple[Geometry, str] | None:
    """From a cell of WKT, GeoJSON or WKB in hexadecimal: the geometry, and any EPSG code."""
    try:
        if re.fullmatch(r"0[01]([0-9A-Fa-f]{2}){20,}", text):
            return from_wkb(bytes.fromhex(text))
        if text.startswith("{"):
            return (found, "") if "coordinates" in (found := json.loads(text)) else None
        if not (wkt := _WKT.fullmatch(text)):
            return None
        kind = next(name for name in _TYPES if name.upper() == wkt[2].upper())
        kept = 2 if (wkt[3] or "").upper() == "M" else 3
        if wkt[4].upper() == "EMPTY":
            return {}, ""
        lists = re.sub(
            r"[^\s(),][^(),]*", lambda at: str([*map(float, at[0].split())][:kept]), wkt[4]
        )
        nested = json.loads(lists.replace("(", "[").replace(")", "]"))
        if kind == "MultiPoint":
            nested = [at[0] if isinstance(at[0], list) else at for at in nested]
        elif kind == "Point":
            (nested,) = nested
        return {"type": kind, "coordinates": nested}, wkt[1] or ""
    except FAULTS:
        return None


def from_wkb(data: bytes) -> tuple[Geometry, str]:
    """The geometry, and the EPSG code that PostGIS adds. `ValueError` if it is damaged."""
    at, codes = 0, []

    def take(layout: str) -> tuple[Any, ...]:
        nonlocal at
        at += struct.calcsize(layout)
        return struct.unpack_from(layout, data, at - struct.calcsize(layout))

    def geometry() -> Geometry:
        order = "<" if take("B")[0] else ">"
        (flags,) = take(f"{order}I")
        extra, kind = divmod(flags & 0xFFFF, 1000)
        has_z, has_m = extra in (1, 3) or bool(flags >> 31), extra > 1 or bool(flags >> 30 & 1)
        if flags >> 29 & 1:
            codes.append(str(take(f"{order}I")[0]))

        def several() -> range:
            return range(take(f"{order}I")[0])

        def point() -> tuple[float, ...]:
            return take(f"{order}{2 + has_z + has_m}d")[: 2 + has_z]

        if kind == 1:
            return {"type": "Point", "coordinates": point()}
        if kind == 2:
            return {"type": "LineString", "coordinates": [point() for _n in several()]}
        if kind == 3:
            rings = [[point() for _n in several()] for _ring in several()]
            return {"type": "Polygon", "coordinates": rings}
        if kind in (4, 5, 6, 7):
            return {"type": "GeometryCollection", "geometries": [geometry() for _n in several()]}
        raise ValueError(f"A geometry of type {kind}.")

    try:
        return geometry(), "".join(codes[:1])
    except (struct.error, RecursionError) as error:
        raise ValueError(error) from error
