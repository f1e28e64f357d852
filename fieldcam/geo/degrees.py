"""From any coordinate system to latitude and longitude. UTM needs no library of the lab's."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from fieldcam.errors import InputError
from fieldcam.extras import lab
from fieldcam.geo.crs import parse_crs, transformer
from fieldcam.protocol import utm
from fieldcam.protocol.positions import Fix
from fieldcam.translation import _

# Datums that are within about two metres of WGS 84, and are taken for it.
_LIKE_WGS_84 = re.compile(
    r"(d|gcs)?(wgs(19)?84|worldgeodeticsystem1984(ensemble)?|crs84h?|nad(19)?83(2011)?"
    r"|northamerican(datum)?1983|etrs(19)?89|europeanterrestrialreferencesystem1989(ensemble)?"
    r"|(mexico)?itrf\d+|mexicandatumof1993|sirgas(2000)?|gda(19)?94|gda2020"
    r"|sistemadereferenciageocentricoparalasamericas2000|geocentricdatumofaustralia(1994|2020))"
)
DEGREES = {4326, 4979, 4269, 4258, 4674, 4483, 6365, 4283, 7844}
ZONES = {
    first + step: utm.Zone(zone + step, south)
    for first, zone, count, south in (
        (32601, 1, 60, False),  # WGS 84
        (32701, 1, 60, True),
        (26901, 1, 23, False),  # NAD83
        (25828, 28, 10, False),  # ETRS89
        (4484, 11, 6, False),  # Mexico ITRF92
        (6366, 11, 6, False),  # Mexico ITRF2008
        (31965, 11, 12, False),  # SIRGAS 2000
        (31977, 17, 9, True),
        (28348, 48, 11, True),  # GDA94
        (7846, 46, 14, True),  # GDA2020
    )
    for step in range(count)
}
_MARGIN_DEG = 3


@dataclass(frozen=True)
class Source:
    """The system that some x and y are in."""

    name: str = field(compare=False)
    zone: utm.Zone | None = None
    crs: Any = None
    """A `pyproj.CRS`, unless it is degrees or UTM on WGS 84."""

    @property
    def in_degrees(self) -> bool:
        return self.crs.is_geographic if self.crs else not self.zone

    @property
    def is_rough(self) -> bool:
        """Whether nothing is known of how its datum lies to WGS 84."""
        if not self.crs or _LIKE_WGS_84.fullmatch(_key(self.crs.geodetic_crs.name)):
            return False
        pyproj = lab("pyproj")
        try:
            pyproj.Transformer.from_crs(self.crs, "EPSG:4326", allow_ballpark=False)
        except pyproj.exceptions.ProjError:
            return True
        return False

    def in_zone(self, zone: utm.Zone) -> "Source":
        """A UTM zone on this system's datum."""
        if not self.crs:
            return Source(f"UTM {zone}", zone)
        datum = self.crs.geodetic_crs
        return Source(f"{datum.name} / UTM {zone}", zone, _zone_on(datum, zone))

    def locate(self, x: float, y: float, *, stretched: bool = True) -> Fix:
        plain = utm.locate(self.zone, x, y, stretched=stretched) if self.zone else None
        if not self.crs:
            return plain or Fix(y, x)
        longitude, latitude = transformer(self.crs, "EPSG:4326").transform(x, y)
        if not (math.isfinite(longitude + latitude) and self._covers(longitude, latitude)):
            raise InputError(
                _(
                    "{x}, {y} is outside the area of {name}. Check the numbers and the system.",
                    x=f"{x:.10g}",
                    y=f"{y:.10g}",
                    name=self.name,
                )
            )
        return Fix(latitude, longitude)

    def _covers(self, longitude: float, latitude: float) -> bool:
        if self.zone or not (bounds := _bounds(self.crs)):
            return abs(latitude) <= 90
        west, south, east, north = bounds
        width = (east - west) % 360 or 360
        across = (longitude - west + _MARGIN_DEG) % 360 <= width + 2 * _MARGIN_DEG
        return across and south - _MARGIN_DEG <= latitude <= north + _MARGIN_DEG


WGS_84 = Source("WGS 84")


def read_source(text: str) -> Source:
    """From an EPSG code, a UTM zone with or without its datum, a datum's name, or WKT."""
    text = text.strip()
    code = re.fullmatch(r"(?i)(?:.{0,60}EPSG\W*(?:[\d.]+[:/])?)?(\d{4,6})(?:\.0)?", text)
    if code and (int(code[1]) in DEGREES or int(code[1]) in ZONES):
        return Source(f"EPSG:{code[1]}", ZONES.get(int(code[1])))
    if _LIKE_WGS_84.fullmatch(_key(text.rpartition(":")[2])):
        return WGS_84
    if zone := utm.read_zone(text):
        return WGS_84.in_zone(zone)
    named = re.fullmatch(r"(?i)([\w ()-]{1,40}?)[ _/]+(UTM.{1,20})", text)
    if named and (zone := utm.read_zone(named[2])):
        if zone.band == "S":  # In the name of a system, it is never the band.
            zone = utm.Zone(zone.number, True)
        return read_source(named[1]).in_zone(zone)
    return _from_wkt(text) or _from_pyproj(f"EPSG:{code[1]}" if code else text)


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _from_wkt(text: str) -> Source | None:
    """A .prj file is known by its numbers, since its name can be anything."""
    head = re.match(r'(PROJCS|GEOGCS)\s*\[\s*"([^"]*)"', text)
    datum = re.search(r'DATUM\s*\[\s*"([^"]*)"', text)
    if not head or not datum or not _LIKE_WGS_84.fullmatch(_key(datum[1])):
        return None
    number = r'\s*\[\s*"([^"]*)"\s*,\s*(-?\d+\.?\d*)\s*[,\]]'
    unit = float([("", "0"), *re.findall(f"UNIT{number}", text)][-1][1])
    name = head[2].replace("_", " ")[:80]
    if any(float(value) for _name, value in re.findall(f"PRIMEM{number}", text)):
        return None
    if head[1] == "GEOGCS":
        return Source(name) if math.isclose(unit, math.radians(1), rel_tol=1e-6) else None
    found = {key.lower(): float(value) for key, value in re.findall(f"PARAMETER{number}", text)}
    zone, false_north = (found.pop("central_meridian", 0) + 183) / 6, found.pop("false_northing", 1)
    usual = {"false_easting": 5e5, "scale_factor": 0.9996, "latitude_of_origin": 0}
    is_utm = '"transverse_mercator"' in text.lower() and found == usual and unit == 1
    if is_utm and zone in range(1, 61) and false_north in (0, 1e7):
        return Source(name, utm.Zone(int(zone), bool(false_north)))
    return None


def _from_pyproj(text: str) -> Source:
    unknown = InputError(
        _("“{text}” is not a known CRS. Give one such as EPSG:32633.", text=text[:60])
    )
    is_a_name = not re.search(r"[:\[+]", text)
    if "\0" in text or (is_a_name and not re.search(r"[A-Za-z]{2}.*\d|[A-Za-z]{5}", text)):
        raise unknown
    crs = parse_crs(text)
    if is_a_name and _key(crs.name) != _key(text):  # PROJ settles for any name that is similar.
        raise unknown
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(_("Its CRS, {name}, is not a map's. Reproject it.", name=crs.name))
    try:
        transformer(crs, "EPSG:4326")
    except lab("pyproj").exceptions.ProjError:
        raise unknown from None
    zone = crs.utm_zone if crs.axis_info[0].unit_conversion_factor == 1 else None
    source = Source(crs.name, crs=crs)
    if zone and (found := re.fullmatch(r"(\d+)([NS])", zone)):
        return replace(source, zone=utm.Zone(int(found[1]), found[2] == "S"))
    return source


@lru_cache(maxsize=64)
def _zone_on(datum: Any, zone: utm.Zone) -> Any:
    crs = lab("pyproj.crs")
    conversion = crs.coordinate_operation.UTMConversion(zone.number, "S" if zone.south else "N")
    return crs.ProjectedCRS(conversion, geodetic_crs=datum)


@lru_cache(maxsize=16)
def _bounds(crs: Any) -> tuple[float, float, float, float] | None:
    return crs.area_of_use and crs.area_of_use.bounds
