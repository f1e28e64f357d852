"""The features in GeoJSON, GPX and KML files."""

import html
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from fieldcam.errors import InputError
from fieldcam.geo.geometry import Geometry, spot_of
from fieldcam.geo.layers import Feature, Layer, damaged
from fieldcam.geo.point_files import GPX_CREATOR
from fieldcam.tables.read import MAX_ROWS, check_rows, decode_text
from fieldcam.translation import _

_BREAK = r"(?i)<br ?/?>|</(p|div|tr|li|h\d)>"
_TAG = r"(?i)</?[a-z][a-z0-9]*(\s[^<>]*)?/?>"
_FEATURE = re.compile(rb'<(?:\w{1,20}:)?(?:Placemark|wpt)[\s/>]|"geometry"\s*:')
_MOST_PARTS = 1_500_000
_LINES = ("LineString", "LinearRing", "Track")


def is_markup(data: bytes) -> bool:
    return bool(re.match(rb'[\xef\xbb\xbf\xff\xfe]*\s*(<|\{\s*")', data[:4000].replace(b"\0", b"")))


def check_count(data: bytes) -> None:
    """Before it is parsed, since the tree takes many times the memory of the text."""
    data = data.replace(b"\0", b"")  # UTF-16.
    check_rows(sum(1 for _found in islice(_FEATURE.finditer(data), MAX_ROWS + 1)))
    if data.count(b"<") - data.count(b"</") + data.count(b"{") + data.count(b"[") > _MOST_PARTS:
        raise InputError(_("The file holds too much besides its points. Export only the plots."))


def read_waypoints(name: str, data: bytes, encoding: str | None = None) -> Layer:
    check_count(data)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", data, re.IGNORECASE)
    notes: list[str] = []
    text = decode_text(
        data, encoding or (declared[1].decode() if declared else None), notes
    ).strip()
    try:
        if text.startswith("{"):
            return _geojson(name, json.loads(text), notes)
        root = ElementTree.fromstring(text)
        features = list(_gpx(root, notes) if _tag(root) == "gpx" else _kml(root, notes))
        return Layer(name, features, "EPSG:4326", notes)
    except (SyntaxError, ValueError, DefusedXmlException, RecursionError) as error:
        raise damaged(error) from error
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise no_points() from error


def no_points() -> InputError:
    return InputError(_("This is not GeoJSON, GPX or KML with points in it."))


def _geojson(name: str, document: Any, notes: list[str]) -> Layer:
    crs = (document.get("crs") or {}).get("properties", {})
    features = [
        Feature(
            spot_of(feature.get("geometry") if "properties" in feature else feature["geometry"]),
            dict(feature.get("properties") or {}),
            {"id": str(feature["id"])} if "id" in feature else {},
        )
        for feature in document.get("features", [document])
    ]
    system = crs.get("name") or crs.get("code") or crs.get("href") or ""
    return Layer(name, features, str(system), notes)


def _without_markup(description: str) -> str:
    """Google Earth and GIS programs write a description as HTML."""
    text = re.sub(r"(?is)<(head|script|style)\b.*?(</\1>|$)", "", description)
    return html.unescape(re.sub(_TAG, " ", re.sub(_BREAK, "\n", text)))


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _text(element: Element, path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{step}" for step in path.split("/"))) or "").strip()


def _gpx(root: Element, notes: list[str]) -> Iterator[Feature]:
    is_ours = root.get("creator") == GPX_CREATOR  # Its descriptions only repeat what plots have.
    if is_ours and root.findtext("{*}wpt/{*}desc"):
        notes.append(_("Only codes and positions were read. The plots export carries the rest."))
    for point in root.iterfind("{*}wpt"):
        place = [point.get("lon", ""), point.get("lat", ""), _text(point, "ele") or None]
        written = {"description": _text(point, "desc"), "type": _text(point, "type")}
        if _text(point, "cmt") != written["description"]:  # Garmin's units write both.
            written["comment"] = _text(point, "cmt")
        for value in point.iterfind("{*}extensions/*"):  # Where QGIS puts a layer's attributes.
            written.setdefault(_tag(value), (value.text or "").strip())
        spot = spot_of({"type": "Point", "coordinates": place}) if any(place[:2]) else None
        yield Feature(spot, {} if is_ours else written, {"code": _text(point, "name")})
    for line in (*root.iterfind("{*}rte"), *root.iterfind("{*}trk")):
        yield Feature(spot_of({"type": "LineString"}), {}, {"code": _text(line, "name")})


def _kml(folder: Element, notes: list[str]) -> Iterator[Feature]:
    beside_a_line = folder.find("{*}Placemark//{*}LineString") is not None
    for child in folder:
        if _tag(child) in ("Document", "Folder") and _is_track(child, beside_a_line):
            notes.append(
                _(
                    "The folder “{name}” holds a track's points, and was passed over.",
                    name=_text(child, "name")[:60],
                )
            )
        elif _tag(child) in ("Document", "Folder"):
            yield from _kml(child, notes)
        elif _tag(child) == "Placemark":
            values = {tag: _text(child, tag) for tag in ("name", "description", "address")}
            values["description"] = _without_markup(values["description"])
            values |= {d.get("name", ""): _text(d, "value") for d in child.iterfind(".//{*}Data")}
            values |= {d.get("name", ""): d.text or "" for d in child.iterfind(".//{*}SimpleData")}
            parts = list(_kml_parts(child))
            yield Feature(spot_of({"type": "GeometryCollection", "geometries": parts}), values)
        elif _tag(child) == "NetworkLink" and "://" in (link := _text(child, "Link/href")):
            notes.append(_("The link to {address} was not followed.", address=link[:100]))


def _kml_parts(parent: Element) -> Iterator[Geometry]:
    for part in parent:
        if _tag(part) in ("MultiGeometry", "MultiTrack"):
            yield from _kml_parts(part)
        elif _tag(part) == "Point":
            yield {"type": "MultiPoint", "coordinates": _corners(_text(part, "coordinates"))}
        elif _tag(part) == "Polygon":
            ring = _corners(_text(part, "outerBoundaryIs/LinearRing/coordinates"))
            yield {"type": "Polygon", "coordinates": [ring]}
        elif _tag(part) == "Model":
            place = [_text(part, f"Location/{axis}") for axis in ("longitude", "latitude")]
            yield {"type": "Point", "coordinates": place}
        elif _tag(part) in _LINES:
            yield {"type": "LineString"}


def _corners(text: str) -> list[list[str]]:
    """One with more than three numbers has decimal commas, and is left for `spot_of` to refuse."""
    corners = re.sub(" ?, ?", ",", " ".join(text.split())).split(maxsplit=MAX_ROWS)
    return [at.rstrip(",").split(",") if at.count(",") < 3 else [at[:60]] for at in corners]


def _is_track(folder: Element, beside_a_line: bool) -> bool:
    """GPS programs list a track's own points in a folder beside its line."""
    styles = {_text(mark, "styleUrl") for mark in folder.iterfind("{*}Placemark")}
    styled = bool(styles) and all(style.startswith(("#track", "#route")) for style in styles)
    return styled or (beside_a_line and _text(folder, "name") == "Points")
