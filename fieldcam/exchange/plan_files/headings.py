"""The headings of people, GIS programs, ODK, Kobo, Collect Earth and Darwin Core."""

import re
from functools import lru_cache
from typing import NamedTuple

from fieldcam.names import fold
from fieldcam.survey.visits.planned import PREFIX

_PLOT = "(plot|parcela|parc|sitio|site|conglomerado|waypoint|punto|point)"
_CODE, _NUMBER, _NAME = "(code|codigo|clave|cve|cod)", "(id|no|num|number|numero)", "(name|nombre)"
_LATITUDE, _LONGITUDE = "(lat|latitud|latitude)", "(lon|long|lng|longitud|longitude)"
_OF = "(decimal|dec|gps|geo|point|punto|plot|parcela|site|center|centre|centro|centroid|location)"
_AXIS = (
    "(coord|coor|coords|coordinate|coordenada|point|punto|pos|location|gps|cent|centroid|center)"
)
_SIDE = "(hem|hemi|hemisphere|hemisferio|dir|direction|ref|ns|ew|eo)"
_ZONE = "(zone|zona|huso)"
_HEIGHT = "(elevation|elevacion|elev|ele|altitude|altitud|alt)"

# Headings are matched without their spaces. Of two columns with one role, the earlier pattern wins.
_ROLES = {
    "code": [f"code|codigo|clave|{_PLOT}{_CODE}|{_CODE}{_PLOT}"],
    "plot": ["plot|parcela"],
    "plot_id": [f"{_PLOT}{_NUMBER}|{_NUMBER}{_PLOT}"],
    "plot_name": [f"{_PLOT}{_NAME}|{_NAME}{_PLOT}"],
    "site": ["sitio|site|conglomerado|waypoint|punto|point"],
    "name": ["name|nombre"],
    "id": ["id"],
    "label": ["locationid", "fieldnumber", "ident|label|etiqueta", "eventid", "occurrenceid"],
    "row": ["objectid", "oid", "fid|ogcfid", "key|instanceid"],
    "region": ["region|regionforestal|forestregion", "district|distrito"],
    "land_use": ["landuse|landcover|usosuelo|uso|use|usv|vegetacion|vegetation"],
    "elevation": [
        f"{_HEIGHT}(msnm|masl)?|msnm",
        f"z|{_AXIS}z|z{_AXIS}|{_OF}{_HEIGHT}|(minimum)?elevationinmeters",
    ],
    "slope": ["slope|pendiente"],
    "aspect": ["aspect|exposicion|orientacion"],
    "latitude": [
        f"(decimal)?{_LATITUDE}(n|s|north|south|norte|sur|d|g|y)?|y{_LATITUDE}",
        f"{_OF}{_LATITUDE}|{_LATITUDE}{_OF}",
    ],
    "longitude": [
        f"(decimal)?{_LONGITUDE}(e|w|o|east|west|este|oeste|d|g|x)?|x{_LONGITUDE}",
        f"{_OF}{_LONGITUDE}|{_LONGITUDE}{_OF}",
    ],
    "x": ["x", f"{_AXIS}x|x{_AXIS}"],
    "y": ["y", f"{_AXIS}y|y{_AXIS}"],
    "easting": [
        f"{_AXIS}?(utm)?x?(easting|east|este)x?(utm)?|{_AXIS}?(utm[xe]|[xe]utm)|xproj",
        f"{_AXIS}?e",
    ],
    "northing": [
        f"{_AXIS}?(utm)?y?(northing|north|norte)y?(utm)?|{_AXIS}?(utm[yn]|[yn]utm)|yproj",
        f"{_AXIS}?n",
    ],
    "place": [
        "wkt|wktgeom|wktgeometry|(the)?geom|geometry|geometria|shape|geo|geojson|footprintwkt"
        "|gps|geopoint|(gps|plot)?(location|position|point)|ubicacion|posicion|localizacion"
        "|(gps|utm|verbatim)?(coordinates|coords?|coordenadas?)(utm|gps|geograficas)?|utm|xy"
        f"|{_LATITUDE}{_LONGITUDE}|{_LONGITUDE}{_LATITUDE}"
    ],
    "utm_zone": [f"utm{_ZONE}|{_ZONE}utm|huso|gridzone|zonenumber"],
    "zone": ["zone|zona"],
    "band": ["(utm|lat|latitude)?(band|banda)|zoneletter"],
    "hemisphere": ["(utm)?(hem|hemi|hemisphere|hemisferio)"],
    "north_south": [f"ns|(gps)?{_LATITUDE}{_SIDE}|{_SIDE}{_LATITUDE}"],
    "east_west": [f"ew|we|eo|(gps)?{_LONGITUDE}{_SIDE}|{_SIDE}{_LONGITUDE}"],
    "system": [
        "(location)?(crs|srs)|srid|epsg(code)?|codigoepsg|src|projection|proyeccion"
        "|coordinatesystem|sistema(coordenadas|referencia)",
        "verbatimsrs",
    ],
    "datum": ["(geodetic|map|horizontal|h|gps|reference)?datum(horizontal|geodesico|name)?"],
}
NAMING = ("code", "plot", "plot_id", "plot_name", "site", "name", "id", "label", "row")
"""The first of these that a file has gives the plots their codes."""
LOOSE = 5
"""The rank of a heading that only ends in a known word, such as `_gps_point_latitude`."""
_ENDINGS = {"latitude": _LATITUDE, "longitude": _LONGITUDE, "elevation": "altitude"}
_GROUPED = ("plot", "plot_id", "plot_name", "region", "land_use", "slope", "aspect", "place")
_FILLER = (
    r"\(.*?\)|\[.*?\]|\b(de|del|la|deg|degrees|grados|dd|dms|gms|m|ft|feet|pct|percent|wgs ?84)\b"
    r"|\bepsg\W*\d+|\b(nad|ed|psad|sad|agd|itrf|etrs) ?\d+"
)
_ZONED = r"(?<![0-9])(?:utm|zone|zona|z) ?([0-9]{1,2} ?[a-z]?)\b"
_OLD_DATUMS = {
    "NAD27": "north american( datum)?( of)?|norteamericano( de)?",
    "ED50": "european( datum)?|europeo( de)?",
    "PSAD56": "provisional (south american( datum)?|su[dr]americano( de)?)",
    "SAD69": "south american( datum)?",
    "AGD66": "australian( geodetic datum)?",
    "AGD84": "australian( geodetic datum)?",
}


class Meaning(NamedTuple):
    role: str
    rank: float


@lru_cache(maxsize=1024)
def meaning(heading: str) -> Meaning | None:
    # ODK and Kobo note where a form was opened, which need not be at the plot.
    if heading.startswith(PREFIX) or re.search(r"(?i)start.geopoint", heading):
        return None
    if re.fullmatch("_+id", heading):
        return Meaning("row", LOOSE - 1)
    text = fold(heading[-100:]).replace("_", " ")
    lesser = 0.5 * bool(heading.startswith("_") or re.search(r"\b[dg]ms\b", text))
    if found := _known(re.sub(_ZONED, " utm ", text)) or _known(text):
        return Meaning(found.role, found.rank + lesser)
    # ODK and Kobo put a question's group before its name.
    group = re.fullmatch(r"(?!sub\W).+[-/:](.+)", text)
    found = _known(group[1]) if group else None
    if found and (found.role in _GROUPED or re.search(f"{_PLOT} ?code$", text)):
        return Meaning(found.role, LOOSE)
    last = re.sub(r".*[^a-z]|^verbatim", "", re.sub(_FILLER, " ", text).strip())
    return next((Meaning(r, LOOSE) for r, end in _ENDINGS.items() if re.fullmatch(end, last)), None)


def role_of(heading: str) -> str | None:
    return found.role if (found := meaning(heading)) else None


def zone_in(heading: str) -> str:
    """The 14N of `X (UTM 14N)`, or the code of `X (EPSG:32614)`."""
    text = fold(heading[:100]).replace("_", " ")
    found = re.search(r"epsg\W*(\d{4,6})", text) or re.search(_ZONED, text)
    return found[1] if found else ""


@lru_cache(maxsize=1024)
def datum_in(heading: str) -> str:
    """A datum that is far enough from WGS 84 to matter."""
    text = fold(heading).replace("_", " ")
    found = (
        name
        for name, words in _OLD_DATUMS.items()
        if re.search(rf"(?<![a-z])({name[:-2].lower()}|{words})[ -]?(19)?{name[-2:]}\b", text)
    )
    return next(found, "")


def side_in(heading: str) -> str:
    """The W of `Longitud (W)` or `lon_oeste`."""
    found = re.search(r"(?<![a-z/])(w|o|west|oeste|s|south|sur)\W*$", fold(heading))
    return "" if not found else "S" if found[1][0] == "s" else "W"


def names_a_side(heading: str) -> bool:
    return bool(re.search(rf"lat|lon|cardinal|(?<![a-z]){_SIDE}\b", fold(heading[:100])))


def sixtieths(heading: str) -> int:
    """1 for a column of minutes, 2 for one of seconds, else 0."""
    text = re.sub(r"(lat|long?)(itude?)?|[\W\d_]", "", fold(heading[:100]))
    minutes, seconds = "m|mins?|minutes|minutos", "s|secs?|seconds|seg|segundos"
    return bool(re.fullmatch(minutes, text)) + 2 * bool(re.fullmatch(seconds, text))


def _known(text: str) -> Meaning | None:
    squeezed = re.sub(r"[^a-z0-9]", "", re.sub(_FILLER, " ", text))
    for role, patterns in _ROLES.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, squeezed):
                return Meaning(role, rank)
    return None
