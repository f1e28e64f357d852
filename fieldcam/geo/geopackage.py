"""Reading a GeoPackage's layers."""

import sqlite3
from contextlib import closing
from itertools import count

from fieldcam.geo.geometry import FAULTS, Spot, from_wkb, spot_of
from fieldcam.geo.layers import Feature, Layer, damaged
from fieldcam.geo.point_files import quoted
from fieldcam.tables.read import MAX_BYTES, MAX_ROWS, check_rows

MARK = b"SQLite format 3\0"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_MOST_STEPS = 100  # Millions. A layer can be a view, and a view need never end.


def read_geopackage(data: bytes) -> list[Layer]:
    try:
        with closing(sqlite3.connect(":memory:")) as db:
            db.deserialize(data[:18] + b"\1\1" + data[20:])  # QGIS leaves it marked as WAL.
            db.text_factory = lambda text: text.decode("utf-8", "replace")
            db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_BYTES)
            steps = count()
            db.set_progress_handler(lambda: next(steps) > _MOST_STEPS, 1_000_000)
            found = db.execute(
                "SELECT table_name, column_name, srs_id, organization, organization_coordsys_id,"
                " definition FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys"
                " USING (srs_id) LIMIT 1000"
            ).fetchall()
            layers = []
            for table, column, srs, authority, code, definition in found:
                system = f"EPSG:{code}" if str(authority).upper() == "EPSG" else definition or ""
                undefined = srs in (0, -1) or "undefined" in system[:40].lower()
                layers.append(
                    Layer(table, _features(db, table, column), "" if undefined else system)
                )
            return layers
    except (sqlite3.Error, *FAULTS) as error:
        raise damaged(error) from error


def _features(db: sqlite3.Connection, table: str, column: str) -> list[Feature]:
    (rows,) = db.execute(
        f"SELECT count(*) FROM (SELECT 1 FROM {quoted(table)} LIMIT {MAX_ROWS + 1})"
    ).fetchone()
    check_rows(rows)
    found = db.execute(f"SELECT {quoted(column)}, * FROM {quoted(table)}")
    names = [name for name, *_rest in found.description[1:]]
    return [
        Feature(
            _spot(blob),
            {n: v for n, v in zip(names, values, strict=True) if not isinstance(v, bytes)},
        )
        for blob, *values in found
    ]


def _spot(blob: bytes | None) -> Spot | None:
    try:
        return spot_of(from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :])[0]) if blob else None
    except FAULTS:
        return Spot("damaged")
