import random
from datetime import date

import pytest

from fieldcam.errors import InputError
from fieldcam.protocol import typed
from fieldcam.protocol.coordinates import parse_latitude, parse_longitude
from fieldcam.protocol.fields import PLOT_FIELDS, VISIT_FIELDS
from fieldcam.protocol.land_uses import parse_land_uses


@pytest.mark.parametrize(
    "text",
    [
        "-19.4325", "−19,4325", " 19.4325° s ", "S19.4325", "19°25'57\"S", "19º 25′ 57″ S",
        "19 25 57 sur", "-19:25:57", "19°25,95' South", "S 19 25.95", "19d25m57s S",
        "19°25’57,0’’S", "-19.4325 S", "\ufeff-19.4325\u00a0",
    ],
)  # fmt: skip
def test_latitudes(text):
    assert parse_latitude(text) == pytest.approx(-19.4325)


def test_small_cases():
    assert parse_longitude("99°07'59\" O") == parse_longitude("99 7 59 oeste") < 0
    assert parse_latitude("-0°30'") == -0.5
    assert parse_latitude("19d25m57s") > 0
    assert parse_latitude("19,432") == 19.432


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("99.13", "swapped"), ("19.4 W", "swapped"), ("19 61", "below 60"), ("-19 N", "disagree"),
        ("19.43, -99.13", "one coordinate"), ("19.5 30", "decimals"), ("2148000", "UTM"),
        ("nan", "one coordinate"), ("1e1", "one coordinate"), ("19,43,25", "one coordinate"),
    ],
)  # fmt: skip
def test_bad_latitudes(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_latitude(text)


def test_any_longitude_in_any_style():
    rng = random.Random(1)
    for _ in range(500):
        d, m, s, west = (
            rng.randrange(180),
            rng.randrange(60),
            rng.randrange(6000) / 100,
            rng.random() < 0.5,
        )
        value = d + m / 60 + s / 3600
        body = rng.choice(
            [f"{value:.7f}", f"{d}°{m}'{s}\"", f"{d} {m} {s}", f"{d}° {m + s / 60:.5f}'"]
        )
        side = "W" if west else "E"
        text = rng.choice([f"{side} {body}", f"{body}{side.lower()}", "-" * west + body])
        text = text.replace(".", rng.choice(".,"))
        assert parse_longitude(text) == pytest.approx(-value if west else value, abs=1e-6), text


def test_any_text_is_read_or_refused_with_a_sentence():
    rng = random.Random(2)
    read = 0
    for _ in range(1500):
        text = "".join(rng.choices("0123456789.,-+ °'\"NSEWOm%/:²٣\0", k=rng.randint(1, 9)))
        for field in (PLOT_FIELDS | VISIT_FIELDS).values():
            try:
                read += bool(field.columns(text))
            except InputError as error:
                assert str(error).endswith((".", "?", "…"))
    assert read > 1000


@pytest.mark.parametrize(
    ("text", "metres"),
    [("2450", 2450), ("2 450 m", 2450), ("2450,5", 2450.5), ("2.450,5", 2450.5),
     ("2,450.5", 2450.5), ("-12", -12), ("1000 ft", 304.8), ("2450 msnm", 2450), ("0.125", 0.125)],
)  # fmt: skip
def test_elevations(text, metres):
    assert typed.parse_metres(text, -500, 9000) == pytest.approx(metres)


@pytest.mark.parametrize("text", ["2,450", "2.450"])
def test_a_thousands_mark_is_asked_about(text):
    with pytest.raises(InputError, match=r"2450 or 2\.45"):
        typed.parse_metres(text, -500, 9000)


def test_slope_and_aspect():
    assert [typed.parse_slope(t) for t in ("12,5°", "100 %")] == pytest.approx([12.5, 45])
    texts = ("360", "sw", "SO", "north-east", "noroeste", "NNE")
    assert [typed.parse_bearing(t) for t in texts] == [0, 225, 225, 45, 315, 22.5]


def test_dates():
    for text in ("2025-03-31", "31/3/2025", "03/31/2025", "31.03.2025"):
        assert typed.parse_date(text) == date(2025, 3, 31)
    for text, cause in (("01/02/2025", "could be"), ("2025-02-30", "not a date")):
        with pytest.raises(InputError, match=cause):
            typed.parse_date(text)


def test_land_uses_keep_their_case():
    text = "VSA = trees\r\n\r\nVSa\tshrubs, low\nTA"
    assert parse_land_uses(text) == {"VSA": "trees", "VSa": "shrubs, low", "TA": ""}
    with pytest.raises(InputError, match="Line 2"):
        parse_land_uses("A = 1\nA = 2")
