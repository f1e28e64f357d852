import math
import random
import struct

import pyproj
import pytest

from fieldcam.errors import InputError
from fieldcam.geo.degrees import DEGREES, ZONES, read_source
from fieldcam.geo.geometry import Spot, from_text, spot_of


def test_the_codes_that_need_no_library_are_what_proj_says():
    for code, zone in ZONES.items():
        crs = pyproj.CRS(code)
        utm = pyproj.Proj(proj="utm", zone=zone.number, south=zone.south, ellps="WGS84")
        assert pyproj.Proj(crs)(4e5, 4e6, inverse=True) == pytest.approx(
            utm(4e5, 4e6, inverse=True)
        )
        assert crs.ellipsoid.semi_minor_metre == pytest.approx(6356752.314, abs=0.001)
        for dialect in ("WKT1_ESRI", "WKT1_GDAL") if zone.number in (14, 19, 30, 55) else ():
            source = read_source(crs.to_wkt(dialect))
            assert (source.zone, source.crs) == (zone, None), (code, dialect)
    for code in DEGREES - {4979}:
        source = read_source(pyproj.CRS(code).to_wkt("WKT1_ESRI"))
        assert (source.in_degrees, source.crs) == (True, None), code


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("epsg:32614", 32614), ("32614", 32614), ("urn:ogc:def:crs:EPSG::32614", 32614),
        ("http://www.opengis.net/def/crs/EPSG/0/32614", 32614), ("UTM 14N", 32614),
        ("WGS 84 / UTM zone 14N", 32614), ("WGS_1984_UTM_Zone_14N", 32614), ("14Q", 32614),
        ("+proj=utm +zone=14 +datum=WGS84", 32614), ("NAD27 / UTM zone 14N", 26714),
        ("EPSG:6372", 6372), ("EPSG:3857", 3857), ("NAD27", 4267),
        (pyproj.CRS(26714).to_wkt("WKT1_ESRI"), 26714), (pyproj.CRS(6372).to_wkt(), 6372),
    ],
    ids=lambda value: str(value)[:30],
)  # fmt: skip
def test_a_system_by_any_name(text, code):
    x, y = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(-99.1332, 19.4325)
    fix = read_source(text).locate(x, y)
    assert (fix.latitude, fix.longitude) == pytest.approx((19.4325, -99.1332), abs=2e-7)


@pytest.mark.parametrize("text", ["foo", "EPSG:99999", "zone 99", "EPSG:5703", "Mexico 2", "\0:"])
def test_a_name_is_never_guessed_at(text):
    with pytest.raises(InputError, match="CRS"):
        read_source(text)


def test_numbers_of_another_system_are_refused():
    with pytest.raises(InputError, match="outside the area"):
        read_source("EPSG:27700").locate(486000, 2148000)


def test_any_regular_outline_has_its_centre_in_wkt_and_wkb():
    rng = random.Random(1)
    for _ in range(200):
        x, y, sides = rng.uniform(2e5, 8e5), rng.uniform(0, 9e6), rng.randint(3, 12)
        turn, order = rng.choice([-1, 1]) * 2 * math.pi / sides, rng.choice("<>")
        ring = [(x + 9 * math.cos(n * turn), y + 9 * math.sin(n * turn)) for n in range(sides + 1)]
        wkb = struct.pack(f"{order}BIII", order == "<", 3, 1, len(ring))
        wkb += b"".join(struct.pack(f"{order}2d", *at) for at in ring)
        wkt = "MultiPolygon Z (((" + ", ".join(f"{a} {b} 7" for a, b in ring) + ")))"
        for text in (wkb.hex(), wkt):
            spot = spot_of(from_text(text)[0])
            assert (spot.kind, math.dist((spot.x, spot.y), (x, y)) < 1e-6) == ("area", True)


@pytest.mark.parametrize(
    ("text", "spot"),
    [
        ("POINT M (1 2 9)", Spot("point", 1, 2)), ("PointZM(1 2 3 9)", Spot("point", 1, 2, 3)),
        ("MULTIPOINT ((1 2))", Spot("point", 1, 2)), ("MULTIPOINT (1 2, 3 4)", Spot("several")),
        ("LINESTRING (1 2, 3 4)", Spot("line")), ("POINT EMPTY", None),
        ("POINT (1)", Spot("damaged")),
    ],
)  # fmt: skip
def test_wkt(text, spot):
    assert spot_of(from_text(text)[0]) == spot
