"""Tables of points for GIS programs and GPS units: GeoJSON, GeoPackage and GPX, in WGS 84."""

import json
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from fieldcam.tables.write import NOT_XML, Column

GPX_CREATOR = "fieldcam"
_WGS_84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_GEOPACKAGE = """
PRAGMA application_id = 1196444487;
PRAGMA user_version = 10300;
CREATE TABLE gpkg_spatial_ref_sys (srs_name TEXT NOT NULL, srs_id INTEGER PRIMARY KEY,
    organization TEXT NOT NULL, organization_coordsys_id INTEGER NOT NULL,
    definition TEXT NOT NULL, description TEXT);
INSERT INTO gpkg_spatial_ref_sys VALUES ('Undefined Cartesian', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic', 0, 'NONE', 0, 'undefined', NULL);
CREATE TABLE gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL,
    identifier TEXT UNIQUE, description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
CREATE TABLE dictionary (fid INTEGER PRIMARY KEY, name TEXT, type TEXT, meaning TEXT);
INSERT INTO gpkg_contents (table_name, data_type, identifier)
    VALUES ('dictionary', 'attributes', 'dictionary');
"""
DICTIONARY = "dictionary"
Rows = Iterable[Mapping[str, Any]]


def write_geojson(file: IO[bytes], name: str, columns: Sequence[Column], rows: Rows) -> int:
    """A row with no position is a feature with no geometry."""
    head = {
        "type": "FeatureCollection",
        "name": name,
        "dictionary": {c.name: c.meaning for c in columns},
    }
    file.write(json.dumps(head, ensure_ascii=False)[:-1].encode() + b', "features": [')
    count = 0
    for count, row in enumerate(rows, 1):
        place = _place(row)
        feature = {
            "type": "Feature",
            "geometry": place and {"type": "Point", "coordinates": place},
            "properties": {column.name: row.get(column.name) for column in columns},
        }
        file.write(
            (",\n" if count > 1 else "\n").encode()
            + json.dumps(feature, ensure_ascii=False).encode()
        )
    file.write(b"\n]}\n")
    return count


def write_geopackage(file: IO[bytes], name: str, columns: Sequence[Column], rows: Rows) -> int:
    """Points with their dictionary. A table called `DICTIONARY` is that alone."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.gpkg")
        with closing(sqlite3.connect(path)) as db:
            db.executescript(_GEOPACKAGE)
            db.execute(
                "INSERT INTO gpkg_spatial_ref_sys VALUES ('WGS 84', 4326, 'EPSG', 4326, ?, NULL)",
                [_WGS_84],
            )
            meanings = [Column(**row) for row in rows] if name == DICTIONARY else columns
            db.executemany("INSERT INTO dictionary VALUES (NULL, ?, ?, ?)", meanings)
            count = len(meanings) if name == DICTIONARY else _add_layer(db, name, columns, rows)
            db.commit()
        with path.open("rb") as finished:
            shutil.copyfileobj(finished, file)
    return count


def _add_layer(db: sqlite3.Connection, name: str, columns: Sequence[Column], rows: Rows) -> int:
    db.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)"
        " VALUES (?1, 'features', ?1, 4326)",
        [name],
    )
    db.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'POINT', 4326, 0, 0)", [name])
    fields = ", ".join(
        f"{quoted(n)} {c.type}" for n, c in zip(_distinct(columns), columns, strict=True)
    )
    db.execute(f"CREATE TABLE {quoted(name)} (fid INTEGER PRIMARY KEY, geom POINT, {fields})")
    return db.executemany(
        f"INSERT INTO {quoted(name)} VALUES (NULL, ?{', ?' * len(columns)})",
        ([_point(row), *(row.get(column.name) for column in columns)] for row in rows),
    ).rowcount


def gpx(rows: Rows) -> bytes:
    """A waypoint for each row that has a position, from its code, elevation_m and description."""
    about = {"xmlns": "http://www.topografix.com/GPX/1/1", "version": "1.1", "creator": GPX_CREATOR}
    root = ElementTree.Element("gpx", about)
    for row in rows:
        if not (place := _place(row)):
            continue
        point = ElementTree.SubElement(root, "wpt", lat=f"{place[1]:.9f}", lon=f"{place[0]:.9f}")
        height = "" if row["elevation_m"] is None else f"{row['elevation_m']:.2f}"
        for tag, text in (("ele", height), ("name", row["code"]), ("desc", row["description"])):
            if text:
                ElementTree.SubElement(point, tag).text = NOT_XML.sub("", text)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def _place(row: Mapping[str, Any]) -> list[float] | None:
    place = [row.get("longitude"), row.get("latitude")]
    return None if None in place else [float(str(degrees)) for degrees in place]


def _point(row: Mapping[str, Any]) -> bytes | None:
    """GeoPackage's header, then the point as little-endian WKB."""
    place = _place(row)
    return struct.pack("<2sBBiBIdd", b"GP", 0, 1, 4326, 1, 1, *place) if place else None


def _distinct(columns: Sequence[Column]) -> list[str]:
    """SQL ignores letter case in names, and a form need not."""
    names: list[str] = []
    for name, _type, _meaning in columns:
        while name.lower() in map(str.lower, names):
            name += "_"
        names.append(name)
    return names


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
