import random
from datetime import datetime, timedelta

import pytest

from fieldcam.exchange.assign import assign
from fieldcam.exchange.clues.files import CardFile
from fieldcam.protocol.layout import Slot, cbsp
from tests.support import SLOTS

START = datetime(2025, 3, 1)


def by_name(*names, **options):
    return assign([CardFile(name) for name in names], cbsp(), **options)


@pytest.mark.parametrize(
    ("name", "station", "view"),
    [
        ("L1-3-nadir.jpg", "L1-3", "nadir"),
        ("P07_l4_5_ZENITH.JPG", "L4-5", "zenith"),
        ("zenith/L2-01.jpg", "L2-1", "zenith"),
        ("L3-2/down.jpg", "L3-2", "nadir"),
        ("plot C L1.2 cénit.png", "L1-2", "zenith"),
        ("Nadir/centro.jpg", "C", "nadir"),
        ("C_up.jpg", "C", "zenith"),
        ("L2-4nadir.jpg", "L2-4", "nadir"),
    ],
)
def test_station_names(name, station, view):
    assert by_name(name).slots == {name: Slot(station, view)}


def test_names_that_do_not_fit_are_reported_and_the_rest_go_on():
    found = by_name("C-nadir.jpg", "L1-1.jpg", "L1-12-up.jpg", "L2-1-up.jpg", "L2-1-up (2).jpg")
    assert list(found.slots) == ["C-nadir.jpg"]
    assert len(found.problems) == 3


def test_a_plot_named_like_a_station_does_not_hide_the_folders():
    names = [f"{view}/C-{n}.jpg" for view in ("nadir", "zenith") for n in range(21)]
    assert by_name(*names).slots["zenith/C-10.jpg"] == Slot("L2-5", "zenith")


def test_folders_are_in_natural_order():
    names = [f"{view}/{n}.jpg" for view in ("NADIR", "Zenith") for n in range(1, 22)]
    found = by_name(*names)
    assert (found.rule, found.slots["Zenith/10.jpg"]) == ("folders", Slot("L2-4", "zenith"))
    short = by_name(*names[:-1])
    assert (short.slots, "20 zenith photos for 21" in short.problems[0]) == ({}, True)


def test_capture_order_beats_names_whatever_the_listing_order():
    rng = random.Random(1)
    for _ in range(20):
        first = rng.randrange(9960, 10000)
        files = [
            CardFile(f"IMG_{(first + i) % 10000:04}.JPG", START + timedelta(seconds=i))
            for i in range(42)
        ]
        expected = {file.name: slot for file, slot in zip(files, SLOTS, strict=True)}
        assert assign(rng.sample(files, 42), cbsp()).slots == expected


@pytest.mark.parametrize("count", [0, 21, 41, 43])
def test_a_count_that_does_not_fit_is_not_guessed(count):
    found = by_name(*(f"IMG_{n}.jpg" for n in range(count)))
    assert (found.slots, len(found.problems)) == ({}, 1)


def test_an_untimed_file_among_reordered_names_is_not_guessed():
    files = [CardFile(f"{i}.jpg", START - timedelta(seconds=i)) for i in range(41)]
    assert "x.jpg has no capture time" in assign([*files, CardFile("x.jpg")], cbsp()).problems[0]


def test_other_orders():
    names = [f"{n}.jpg" for n in range(42)]
    assert by_name(*names, order="up-down").slots["0.jpg"] == Slot("C", "zenith")
    assert by_name(*names, order="downs-first").slots["21.jpg"] == Slot("C", "zenith")
