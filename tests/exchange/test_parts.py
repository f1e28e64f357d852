"""A day's card falls into its plots, however the day went."""

import random
from dataclasses import replace
from datetime import timedelta
from itertools import chain

import pytest

from fieldcam.exchange.clues.extras import extras
from fieldcam.exchange.clues.files import CardFile
from fieldcam.exchange.clues.parts import split
from fieldcam.protocol.layout import cbsp
from fieldcam.protocol.positions import Fix
from tests.exchange.cards import START, numbered, reset, retaken, shifted, shuffled, untimed, walk

LAYOUTS = {"both": cbsp(), "down": replace(cbsp(), views=("nadir",))}


def day(rng, layout, *, gps=False, walk_min=(12, 90), lunch=False, strays=False, short=False):
    """The photos of three plots in order, and the sizes of the parts."""
    time, parts = START, []
    for plot in range(3):
        files = walk(rng, layout.slots, time, steady=plot % 2)
        for _retake in range(rng.randrange(4)):
            files = retaken(files, rng.randrange(len(files)))
        if lunch and plot == 1:
            files = shifted(files, rng.randrange(5, len(files) - 5), minutes=45)
        if short and plot == 1:
            files = files[: len(files) * 2 // 3]
        if gps:
            north = [19.4 + 0.004 * plot + rng.gauss(0, 0.0001) for _file in files]
            north[7] += 0.02
            if gps == "stale" and plot:
                north[:2] = [north[0] - 0.004] * 2
            files = [replace(f, fix=Fix(n, -99)) for f, n in zip(files, north, strict=True)]
        parts.append(files)
        time = files[-1].taken_at + timedelta(minutes=rng.randint(*walk_min))
        if strays and plot == 0:
            parts.append(walk(rng, layout.slots[:2], time + timedelta(minutes=20)))
            time += timedelta(minutes=60)
    return numbered([*chain(*parts)], 9950), [len(part) for part in parts]


DAYS = {
    "times": {},
    "short walks": {"walk_min": (5, 7)},
    "lunch": {"lunch": True},
    "strays": {"strays": True},
    "a plot left short": {"short": True, "walk_min": (30, 60)},
    "places": {"gps": True, "lunch": True},
    "places alone": {"gps": True, "walk_min": (0, 0)},
    "stale fixes": {"gps": "stale"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", DAYS)
def test_a_day_is_cut_into_its_plots(kind, layout):
    for seed in range(15):
        files, sizes = day(random.Random(seed), LAYOUTS[layout], **DAYS[kind])
        parts = split(shuffled(files), LAYOUTS[layout])
        assert [len(part) for part in parts] == sizes, seed
        assert [*chain(*parts)] == files


def test_a_day_with_a_reset_or_in_folders():
    files, sizes = day(random.Random(3), cbsp())
    for start in (20, sizes[0]):
        assert [len(part) for part in split(reset(files, start), cbsp())] == sizes
    assert [len(part) for part in split(shifted(files, 60, hours=-1), cbsp())] == sizes
    assert [len(part) for part in split(untimed(files[:84]), cbsp())] == [42, 42]
    named = [CardFile(f"{p}/{s.station}/{s.view}.jpg") for p in "BC" for s in cbsp().slots[:30]]
    assert [len(part) for part in split(named, cbsp())] == [30, 30]
    folders = [f"P{number}/" for number, size in enumerate(sizes) for _file in range(size)]
    files = [replace(f, name=p + f.name) for f, p in zip(untimed(files), folders, strict=True)]
    assert [len(part) for part in split(files, cbsp())] == sizes


@pytest.mark.parametrize("names", [("A/{}.JPG", "B/{}.JPG"), ("nadir/{}.JPG", "zenith/{}.JPG")])
def test_a_day_of_two_cameras(names):
    rng = random.Random(0)
    plots = [walk(rng, start=START + timedelta(hours=hours)) for hours in (0, 1, 3)]
    files = [*chain(*plots)]
    downs = numbered(files[::2], name=names[0])
    ups = numbered(shifted(retaken(files[1::2], 30), minutes=-50), name=names[1])
    parts = split(downs + ups, cbsp())
    assert parts == [downs[:21] + ups[:21], downs[21:42] + ups[21:43], downs[42:] + ups[43:]]
    assert extras(parts[1], cbsp(), "down-up") == [ups[30]]


def test_a_person_cuts_and_joins():
    files, sizes = day(random.Random(0), cbsp())
    parts = split(files, cbsp(), starts={files[10].name}, joins={files[sizes[0]].name})
    assert [len(part) for part in parts] == [10, sizes[0] + sizes[1] - 10, sizes[2]]


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_of_a_photo_and_its_retake_the_retake_stays(layout):
    for seed in range(40):
        rng = random.Random(seed)
        good = files = walk(rng, layout.slots)
        for index in sorted(rng.sample(range(len(good)), 3), reverse=True):
            files = retaken(files, index)
        times = {file.taken_at for file in good}
        files = numbered(files)
        assert extras(files, layout, "down-up") == [f for f in files if f.taken_at not in times]


def test_a_retake_that_looks_different_is_found_by_its_view_and_a_spare_station_is_not_guessed():
    files = [replace(f, up=(-8, 8)[n % 2]) for n, f in enumerate(walk(random.Random(0)))]
    one = numbered(retaken(files, 9), fingerprint=None)
    assert extras(one, cbsp(), "down-up") == [one[9]]
    two = numbered(files + shifted(files[-2:], minutes=1), fingerprint=None)
    assert extras(two, cbsp(), "down-up") == []


def test_a_station_taken_again_with_another_aim_costs_no_good_photo():
    for seed in range(40):
        rng = random.Random(seed)
        files, at = walk(rng, steady=True), 2 * rng.randrange(20)
        again = [replace(file, fingerprint=rng.randbytes(32).hex()) for file in files[at : at + 2]]
        card = numbered(files[: at + 2] + shifted(again + files[at + 2 :], seconds=80))
        assert extras(card, cbsp(), "down-up") in ([], card[at : at + 2])
