"""The way from one station to the next, in words."""

from typing import NamedTuple

from fieldcam.protocol.layout import Layout, compass_point, walk
from fieldcam.translation import _


class Directions(NamedTuple):
    way: str
    place: str
    """The station's place from the centre, to check by tape."""
    bearing_deg: int | None = None


def directions(layout: Layout, name: str, stood_at: str | None) -> Directions:
    station = layout.station(name)
    if station.distance_m:
        place = _(
            "{station} is {distance} m from the centre on {bearing}°.",
            station=name,
            distance=f"{station.distance_m:.1f}",
            bearing=round(station.bearing_deg) % 360,
        )
    else:
        place = _("{station} is the plot's centre.", station=name)
    if stood_at is None:
        return Directions(_("Go to {station}.", station=name), place)
    if stood_at == name:
        return Directions(_("Stay at {station}.", station=name), place)
    bearing, distance = walk(layout.station(stood_at), station)
    way = _(
        "From {start}, walk {distance} m on {bearing}° ({point}).",
        start=stood_at,
        distance=f"{distance:.1f}",
        bearing=round(bearing) % 360,
        point=compass_point(bearing),
    )
    return Directions(way, place, round(bearing) % 360)
