import math
import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from fieldcam.protocol.definition import Protocol, protocol_from_json
from fieldcam.protocol.designs import LAYOUTS, layout_as_text, read_layout, valeri
from fieldcam.protocol.guide import directions
from fieldcam.protocol.layout import Station, cbsp, walk
from fieldcam.protocol.optics import Camera, focal_length_fits, setup
from fieldcam.protocol.sun import Sun, sun_advice, sun_position


def test_cbsp():
    layout = cbsp()
    assert (len(layout.stations), len(layout.slots)) == (21, 42)
    assert layout.radius_m == pytest.approx(17.84, abs=0.005)
    assert layout.station("L3-5") == Station("L3-5", 225, 17.85)
    assert layout.lines["L2-3"] == ("L2-1", "L2-2", "L2-3", "L2-4", "L2-5")
    for protocol in (Protocol(), Protocol(replace(layout, views=("zenith",)))):
        assert protocol_from_json(protocol.to_json()) == protocol
    assert "views" not in Protocol().to_json()


@pytest.mark.parametrize(
    "layout, start, end, declination, way",
    [
        (cbsp(), "L1-5", "L2-1", 0, "Back to the centre, then 3.6 m on 135° (SE)."),
        (cbsp(), "L1-5", "L4-3", -50, "Back to the centre, then 10.7 m on 5° (N)."),
        (cbsp(), "C", "L1-1", 7, "From C, walk 3.6 m on 38° (NE)."),
        (cbsp(), "L1-5", "L1-3", 0, "From L1-5, walk 7.1 m on 225° (SW)."),
        (cbsp(), "L1-5", "C", 0, "From L1-5, walk 17.9 m on 225° (SW)."),
        (valeri(), "V1", "V2", 0, "From V1, walk 7.1 m on 135° (SE)."),
    ],
)
def test_directions_follow_the_tape_and_the_compass(layout, start, end, declination, way):
    found = directions(layout, end, start, declination)
    assert found.way == way and f" {found.bearing_deg}°" in way
    assert ("magnetic" in found.place) == bool(declination)


def test_a_fixed_lens_is_never_asked_to_zoom():
    tablet = Camera(4.8, 3.6, 3.7, 3.7)
    for view, crowns in (("nadir", None), ("zenith", 3), ("zenith", 25)):
        assert not setup(tablet, view, crowns).out_of_range
        assert focal_length_fits(tablet, view, crowns, 3.7, 27)
        assert not focal_length_fits(tablet, view, crowns, 3.7, 54)  # Its digital zoom.


def test_walking_the_bearing_arrives():
    rng = random.Random(1)
    for _ in range(200):
        start, end = (Station("x", rng.uniform(0, 360), rng.uniform(0, 18)) for _ in range(2))
        bearing, distance = walk(start, end)
        leg = Station("leg", bearing, distance)
        arrival = (start.east_m + leg.east_m, start.north_m + leg.north_m)
        assert math.dist(arrival, (end.east_m, end.north_m)) < 1e-5


def test_the_papers_optics():
    nadir = setup(Camera(), "nadir")
    assert (nadir.camera_height_m, nadir.focal_length_mm) == pytest.approx((3, 18))
    assert nadir.area_m2 == pytest.approx(9.23, abs=0.005)
    for crowns, height, focal in [(4, 0, 18), (6, 0, 27), (11.5, 1.5, 45)]:
        zenith = setup(Camera(), "zenith", crowns)
        assert (zenith.camera_height_m, zenith.focal_length_mm) == pytest.approx((height, focal))
        assert zenith.area_m2 == pytest.approx(16.41, abs=0.005)
        assert not zenith.out_of_range


def test_the_lens_runs_out():
    tall = setup(Camera(), "zenith", 21.5)
    assert (tall.focal_length_mm, tall.wanted_mm) == pytest.approx((55, 90))
    assert tall.out_of_range
    assert tall.area_m2 == pytest.approx(22.3 * 14.9 * (20 / 55) ** 2)
    assert setup(Camera(), "zenith").area_m2 is None


def test_another_sensor_keeps_the_footprint():
    full_frame = setup(Camera(36, 24, 24, 105), "zenith", 11.5)
    assert full_frame.focal_length_mm == pytest.approx(72.56, abs=0.01)


def test_sun_at_equinox_noon():
    sun = sun_position(19.4, -99.1, datetime(2025, 3, 20, 18, 44, tzinfo=UTC))
    assert (sun.azimuth_deg, sun.elevation_deg) == pytest.approx((180, 70.7), abs=0.6)


def test_sun_warning_follows_the_frame_not_the_papers_hours():
    overhead_in_the_north = sun_advice(Sun(0, 70), "zenith", 36.7)
    assert overhead_in_the_north.warning
    assert "allows" in overhead_in_the_north.sentences[-1]
    low_in_the_south = sun_advice(Sun(180, 15), "zenith", 36.7)
    assert not low_in_the_south.warning
    assert "avoids" in low_in_the_south.sentences[-1]
    assert sun_advice(Sun(300, -5), "nadir", 36.7).warning


@pytest.mark.parametrize(
    ("name", "count"), [("CBSP", 21), ("VALERI", 13), ("SLAT", 15), ("RM", 37)]
)
def test_layouts(name, count):
    layout = LAYOUTS[name]()
    assert (len(layout.stations), layout.closest_m > 3.5) == (count, True)
    assert max(station.distance_m for station in layout.stations) < 17.9
    assert read_layout(layout_as_text(layout).encode(), name) == layout
