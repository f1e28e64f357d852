"""What the crew is told at one step of the protocol."""

from dataclasses import dataclass
from datetime import datetime

from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.layout import Layout, Slot, compass_point, walk
from fieldcam.protocol.optics import Setup, setup
from fieldcam.protocol.sun import SunAdvice, sun_advice, sun_position
from fieldcam.words import _


@dataclass(frozen=True)
class Step:
    slot: Slot
    number: int
    directions: tuple[str, str]
    setup: Setup
    sun: SunAdvice | None
    """None until the plot has coordinates."""


def describe_step(
    protocol: Protocol,
    slot: Slot,
    *,
    stood_at: str | None,
    crown_height_m: float | None,
    place: tuple[float, float] | None,
    now: datetime,
) -> Step:
    how = setup(protocol.camera, slot.view, crown_height_m)
    reach = protocol.camera.half_diagonal_deg(how.focal_length_mm)
    return Step(
        slot=slot,
        number=protocol.layout.slots.index(slot) + 1,
        directions=directions(protocol.layout, slot.station, stood_at),
        setup=how,
        sun=sun_advice(sun_position(*place, now), slot.view, reach) if place else None,
    )


def directions(layout: Layout, name: str, stood_at: str | None) -> tuple[str, str]:
    """The walk from the last station, and the station's place from the centre, to check by tape."""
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
        return _("Go to {station}.", station=name), place
    if stood_at == name:
        return _("Stay at {station}.", station=name), place
    bearing, distance = walk(layout.station(stood_at), station)
    return _(
        "From {start}, walk {distance} m on {bearing}° ({point}).",
        start=stood_at,
        distance=f"{distance:.1f}",
        bearing=round(bearing) % 360,
        point=compass_point(bearing),
    ), place
