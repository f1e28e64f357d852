import random

import pyproj
import pytest

from fieldcam.errors import InputError
from fieldcam.protocol import utm
from fieldcam.protocol.positions import Fix, distance_m

MEXICO = (19.42627, -99.13336)


def test_it_agrees_with_proj_to_millimetres_in_every_zone():
    rng = random.Random(1)
    for number in range(1, 61):
        for south in (False, True):
            proj = pyproj.Proj(proj="utm", zone=number, south=south, ellps="WGS84")
            for _ in range(20):
                east = rng.uniform(-300_000, 1_300_000)
                north = rng.uniform(1.2e6, 1e7) if south else rng.uniform(0, 9e6)
                found = utm.to_degrees(utm.Zone(number, south), east, north)
                assert distance_m(found, Fix(*proj(east, north, inverse=True)[::-1])) < 0.003


def test_what_is_shown_reads_back_to_the_metre():
    rng = random.Random(2)
    for _ in range(1000):
        fix = Fix(rng.uniform(-80, 84), rng.uniform(-180, 180))
        assert distance_m(utm.parse(utm.show(fix)), fix) < 0.75
    assert utm.show(Fix(*MEXICO)) == "14 north 486000 2148000"


@pytest.mark.parametrize(
    "text",
    [
        "14N 486000 2148000", "14 Q 0486000 2148000", "14q 486000mE 2148000mN",
        "486000 2148000 14N", "UTM zone 14 north, 486000.4, 2148000.1", "14N,486000,2148000",
        "14N 486000,5 2148000,2", "Zona 14 Norte E 486000 N 2148000", "14N 486,000 2,148,000",
        "14N; 486.000,5; 2.148.000,2", "14Q N 2148000 E 486000", "14N 2148000 N 486000 E",
        "X: 486000 Y: 2148000 (14N)", "14 N 486000.00 m E 2148000.00 m N",
    ],
)  # fmt: skip
def test_a_position_in_any_style(text):
    fix = utm.parse(text)
    assert (fix.latitude, fix.longitude) == pytest.approx(MEXICO, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "near", "latitude"),
    [
        ("23S 400000 7400000", None, -23.5),  # No northing of band S.
        ("11S 400000 3800000", None, 34.3),  # The south has only sea there.
        ("19S 400000 4100000", Fix(-52, -70), -53.2),
        ("18S 400000 4100000", Fix(38, -77), 37.0),
        ("14 486000 2148000", Fix(19, -99), 19.4),
        ("23K 400000 7400000", None, -23.5),
    ],
)
def test_the_hemisphere(text, near, latitude):
    assert utm.parse(text, near).latitude == pytest.approx(latitude, abs=0.06)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("19S 400000 4100000", "north or south"), ("14 486000 2148000", "north or south"),
        ("14N 2148000 486000", "swapped"), ("14Q 486000 214800", "not in zone 14Q"),
        ("14N 48600 2148000", "not in a UTM zone"), ("61N 486000 2148000", "Type the zone"),
        ("486000 2148000", "Type the zone"), ("19 25 57", "Type the zone"),
    ],
)  # fmt: skip
def test_what_is_doubtful_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        utm.parse(text)
