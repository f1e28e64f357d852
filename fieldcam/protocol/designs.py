"""The paper's other layouts, and a survey's own. The paper gives only the number of stations."""

import math
import re
from collections.abc import Callable, Iterable

from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.protocol.layout import PLOT_RADIUS_M, Layout, Station, cbsp
from fieldcam.protocol.typed import parse_bearing, parse_metres
from fieldcam.tables.read import read_table
from fieldcam.translation import _

MOST_STATIONS = 100
_HEADINGS = {
    "station": "station|estacion|name|nombre",
    "bearing": "bearing|azimuth|azimut|rumbo",
    "distance": "distance|distancia",
}


def valeri() -> Layout:
    """Assumed: the centre, four points on a cross, and eight round a square of 20 m."""
    cross = [(0, 5), (5, 0), (0, -5), (-5, 0)]
    square = [(-10, 0), (-10, 10), (0, 10), (10, 10), (10, 0), (10, -10), (0, -10), (-10, -10)]
    return Layout("VALERI", (Station("C", 0, 0), *_numbered("V", cross + square)))


def slat() -> Layout:
    """Assumed: three arms of five stations, 3.57 m apart."""
    arms = ((arm, step) for arm in range(3) for step in range(1, 6))
    return Layout(
        "SLAT", tuple(Station(f"L{a + 1}-{s}", 120 * a, round(3.57 * s, 2)) for a, s in arms)
    )


def regular_mesh() -> Layout:
    """Assumed: the 37 points of a 5.5 m grid that fall in the circle, walked row by row."""
    grid = [
        (5.5 * (column if row % 2 else -column), 5.5 * row)
        for row in range(3, -4, -1)
        for column in range(-3, 4)
        if row**2 + column**2 <= 10
    ]
    return Layout("RM", tuple(_numbered("R", grid)))


LAYOUTS: dict[str, Callable[[], Layout]] = {
    "CBSP": cbsp,
    "VALERI": valeri,
    "SLAT": slat,
    "RM": regular_mesh,
}


def _numbered(letter: str, places: Iterable[tuple[float, float]]) -> Iterable[Station]:
    for number, (east, north) in enumerate(places, 1):
        bearing = math.degrees(math.atan2(east or 0, north or 0)) % 360
        yield Station(f"{letter}{number}", round(bearing, 2), round(math.hypot(east, north), 2))


def layout_as_text(layout: Layout) -> str:
    rows = (f"{s.name}; {s.bearing_deg:g}; {s.distance_m:g}" for s in layout.stations)
    return "\n".join([_("station; bearing; distance"), *rows])


def read_layout(data: bytes, name: str = "own") -> Layout:
    """A table of stations in walking order, each with its bearing and distance from the centre."""
    table = read_table(data, _recognise, needed=[[column] for column in _HEADINGS])
    if table.problems:
        raise InputError(table.problems[0])
    if not 1 <= len(table.rows) <= MOST_STATIONS:
        raise InputError(_("A layout has from 1 to {limit} stations.", limit=MOST_STATIONS))
    stations: dict[str, Station] = {}
    for line, cells in table.rows:
        try:
            label = cells["station"]
            if (
                not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,11}", label)
                or label.lower() in stations
            ):
                raise InputError(
                    _("Each station needs its own name of up to 12 letters and digits.")
                )
            place = parse_bearing(cells["bearing"]), parse_metres(cells["distance"], 0, 500)
            stations[label.lower()] = Station(label, *place)
        except InputError as error:
            raise InputError(_("Line {line}: {problem}", line=line, problem=error)) from error
    furthest = max(station.distance_m for station in stations.values())
    radius = furthest if furthest > PLOT_RADIUS_M + 0.05 else PLOT_RADIUS_M
    return Layout(name, tuple(stations.values()), radius)


def _recognise(heading: str) -> str | None:
    word = re.split(r"[^a-z]", fold(heading.strip()))[0]
    return next((name for name, pattern in _HEADINGS.items() if re.fullmatch(pattern, word)), None)
