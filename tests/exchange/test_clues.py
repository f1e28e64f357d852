"""Each kind of card is made many times from seeds, and must be placed rightly or refused."""

import random
from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest

from fieldcam.exchange.assign import assign
from fieldcam.exchange.clues.dates import dating
from fieldcam.exchange.clues.files import CardFile
from fieldcam.exchange.clues.pairs import pair_raw_files
from fieldcam.protocol.layout import cbsp
from fieldcam.protocol.positions import Fix
from tests.exchange.cards import START, numbered, reset, retaken, shifted, shuffled, untimed, walk
from tests.support import SLOTS

SEEDS = range(16)
DOWN_ONLY = replace(cbsp(), views=("nadir",))


def in_new_folder(files, first):
    """The counter wraps, or starts again, and the camera begins its next folder."""
    cut = 10000 - first if first > 9000 else len(files) // 3
    return numbered(files[:cut], first, "DCIM/100CANON/IMG_{:04}.JPG") + numbered(
        files[cut:], 1, "DCIM/101CANON/IMG_{:04}.JPG"
    )


def with_copies(files):
    return [untimed([file])[0] if number % 7 == 3 else file for number, file in enumerate(files)]


def bursts(files):
    """Four photos to a second, and only some with their fraction."""
    times = (START + timedelta(seconds=n // 4 + 0.9 * (n % 3 == 0)) for n in range(len(files)))
    return [replace(file, taken_at=time) for file, time in zip(files, times, strict=True)]


ONE_CAMERA = {
    "ordinary": lambda f, r: numbered(f),
    "wrap": lambda f, r: numbered(f, r.randint(9982, 9999)),
    "wrap, no EXIF": lambda f, r: untimed(numbered(f, r.randint(9982, 9999))),
    "wrap in five digits": lambda f, r: untimed(numbered(f, 9990, "DSC{:05}.JPG")),
    "wrap after a date": lambda f, r: untimed(numbered(f, 9990, "P506{:04}.JPG")),
    "wrap, new folder": lambda f, r: untimed(in_new_folder(f, r.randint(9982, 9999))),
    "new folder from 1": lambda f, r: untimed(in_new_folder(f, 5)),
    "new folder and a reset": lambda f, r: reset(in_new_folder(f, 500), len(f) // 3),
    "wrap and a reset": lambda f, r: reset(numbered(f, 9990), r.randrange(1, len(f))),
    "wrap and copies": lambda f, r: with_copies(numbered(f, 9990)),
    "reset and copies": lambda f, r: with_copies(reset(numbered(f), 8)),
    "two resets": lambda f, r: reset(reset(numbered(f), r.randint(1, 9)), r.randint(12, 19)),
    "reset to a model year": lambda f, r: reset(numbered(f), 9, datetime(2019, 3, 1, 12)),
    "set after a reset": lambda f, r: reset(reset(numbered(f), 5), 12, START + timedelta(hours=1)),
    "set at last": lambda f, r: reset(reset(numbered(f), 0), 12, START),
    "set back an hour": lambda f, r: shifted(numbered(f), r.randrange(1, len(f)), hours=-1),
    "set back a little": lambda f, r: shifted(numbered(f), r.randrange(6, 15), minutes=-6),
    "set forward": lambda f, r: shifted(numbered(f), 9, hours=5),
    "a new card": lambda f, r: numbered(f[:9], 5000) + numbered(f[9:], 1),
    "bursts": lambda f, r: bursts(numbered(f, 9990)),
    "a stopped clock": lambda f, r: numbered(f, 9990, taken_at=START),
    "random names": lambda f, r: [replace(x, name=f"{r.randbytes(8).hex()}.jpg") for x in f],
    "folders out of order": lambda f, r: untimed(
        numbered(f[:9], 100, "morning/IMG_{:04}.JPG") + numbered(f[9:], 109, "later/IMG_{:04}.JPG")
    ),
    "a spare body": lambda f, r: numbered(f[:9], 700) + numbered(f[9:], 3, camera="Other Two"),
}


@pytest.mark.parametrize("layout", [cbsp(), DOWN_ONLY], ids=["both", "down"])
@pytest.mark.parametrize("kind", ONE_CAMERA)
def test_one_camera(kind, layout):
    for seed in SEEDS:
        rng = random.Random(seed)
        files = ONE_CAMERA[kind](walk(rng, layout.slots, steady=seed % 2), rng)
        found = assign(shuffled(files), layout)
        assert [found.slots.get(f.name) for f in files] == [*layout.slots], (seed, found.problems)
        assert kind not in ("ordinary", "wrap", "bursts") or not found.notes


TWO_CAMERAS = {
    "models": ({"name": "IMG_{:04}.JPG"}, {"name": "DSC_{:04}.JPG", "camera": "Other Two"}),
    "serials": ({"first": 100, "serial": "1"}, {"first": 121, "serial": "2"}),
    "folders": ({"name": "b/DCIM/100CANON/{:04}.JPG"}, {"name": "a/DCIM/100CANON/{:04}.JPG"}),
    "DCIM folders": ({"name": "101CANON/IMG_{:04}.JPG"}, {"name": "100CANON/IMG_{:04}.JPG"}),
    "counters": ({"first": 4000}, {"first": 9990}),
    "copied together": ({"name": "IMG_{:04} (1).JPG"}, {"name": "IMG_{:04}.JPG"}),
    "view folders": (
        {"name": "nadir/IMG_{:04}.JPG", "first": 9990},
        {"name": "zenith/IMG_{:04}.JPG", "first": 9985},
    ),
}


def two_cameras(kind, downs, ups):
    return [numbered(f, **how) for f, how in zip((downs, ups), TWO_CAMERAS[kind], strict=True)]


@pytest.mark.parametrize("kind", TWO_CAMERAS)
def test_two_cameras_with_their_own_clocks(kind):
    for seed in range(30):
        rng = random.Random(seed)
        files = walk(rng, steady=seed % 2)
        ups = walk(rng)[1::2] if seed % 7 == 0 else files[1::2]  # Or on a walk of its own.
        downs, ups = two_cameras(kind, files[::2], shifted(ups, seconds=rng.randint(-4000, 4000)))
        ups = [ups, reset(ups, 11), untimed(ups) if kind != "serials" else ups][seed % 3]
        found = assign(shuffled(downs + ups), cbsp())
        placed = [found.slots.get(file.name) for file in downs + ups]
        assert placed == [*SLOTS[::2], *SLOTS[1::2]], (seed, found.problems)


def test_one_of_two_cameras_that_slips_by_a_station_is_refused():
    for seed in SEEDS:
        files = walk(random.Random(seed))
        ups = shifted(retaken(files[1:30:2] + files[33::2], 4), seconds=170)
        downs, ups = two_cameras("models", files[::2], ups)
        found = assign(downs + ups, cbsp())
        assert not found.slots and "out of step" in found.problems[0], seed


def test_two_cameras_that_share_the_stations_are_refused():
    files = walk(random.Random(0))
    others = numbered(shifted(files[20:], minutes=-10), 500, camera="Other Two")
    found = assign(numbered(files[:20]) + others, cbsp())
    assert not found.slots and "Acme One, Other Two" in found.problems[0]


def test_a_retake_and_a_missed_photo_shift_nothing_in_silence():
    refused = 0
    for seed in range(200):
        rng = random.Random(seed)
        files = walk(rng, steady=seed % 2)
        truth = dict(zip((file.fingerprint for file in files), SLOTS, strict=True))
        del files[rng.randrange(42)]
        files = numbered(retaken(files, rng.randrange(41)))
        found = assign(files, cbsp())
        wrong = [f for f in files if found.slots.get(f.name) not in (None, truth[f.fingerprint])]
        # What is left is the retake in the slot beside it, which is flagged as a repeat.
        assert len(wrong) <= 2, seed
        refused += "order and the photos disagree" in "".join(found.problems)
    assert refused > 190


@pytest.mark.parametrize("order", ["up-down", "downs-first", "ups-first"])
def test_the_photos_show_their_order_unless_another_was_chosen(order):
    slots = {
        "up-down": [SLOTS[i ^ 1] for i in range(42)],
        "downs-first": [*SLOTS[::2], *SLOTS[1::2]],
        "ups-first": [*SLOTS[1::2], *SLOTS[::2]],
    }[order]
    for seed in SEEDS:
        files = numbered(walk(random.Random(seed), slots))
        found = assign(files, cbsp())
        assert ([found.slots[file.name] for file in files], found.order) == (slots, order)
        assert not assign(files, cbsp(), "up-down" if order != "up-down" else "ups-first").slots


def test_a_station_taken_up_and_then_down():
    slots = [SLOTS[i ^ 1 if i // 2 in (3, 9, 10) else i] for i in range(42)]
    files = numbered(walk(random.Random(1), slots))
    files = [
        replace(f, up=8 if s.view == "zenith" else -8) for f, s in zip(files, slots, strict=True)
    ]
    found = assign(files, cbsp())
    assert [found.slots[file.name] for file in files] == slots
    assert "L1-3, L2-4, L2-5" in found.notes[0]


@pytest.mark.parametrize("folders", [False, True])
def test_names_and_times_that_disagree_store_nothing(folders):
    for seed in SEEDS:
        rng = random.Random(seed)
        files = walk(rng, steady=seed % 2)
        first, second = sorted(rng.sample(range(0, 42, 4), 2))
        files[first], files[second] = files[second], files[first]
        card = numbered(files)
        if folders:
            downs, ups = two_cameras("view folders", files[::2], files[1::2])
            card = downs + ups
        found = assign(card, cbsp())
        assert not found.slots and "names and the capture times disagree" in found.problems[0], seed
        assert len(assign(card, cbsp(), trust=True).slots) == 42


def test_what_the_photos_show_settles_names_against_times():
    files = walk(random.Random(2))
    numbers = random.Random(2).sample(range(100, 142), 42)
    files = [replace(f, name=f"IMG_{n:04}.JPG") for f, n in zip(files, numbers, strict=True)]
    found = assign(files, cbsp())
    assert ([found.slots[file.name] for file in files], found.rule) == ([*SLOTS], "time")


def test_a_reset_under_names_made_from_the_clock_is_refused():
    files = reset(walk(random.Random(0)), 20)
    files = [replace(file, name=f"IMG_{file.taken_at:%Y%m%d_%H%M%S}.jpg") for file in files]
    assert "clock was reset" in assign(files, cbsp()).problems[0]


def test_swapped_folders_and_the_wrong_view_are_refused():
    files = walk(random.Random(0))
    downs, ups = two_cameras("view folders", files[1::2], files[::2])
    assert "folders and the photos disagree" in assign(downs + ups, cbsp()).problems[0]
    assert not assign(numbered(files[1::2]), DOWN_ONLY).slots


def test_two_half_plots_are_not_one():
    files = shifted(numbered(walk(random.Random(0))), 20, minutes=30)
    files = [replace(file, fix=Fix(19.4 + 0.01 * (n >= 20), -99)) for n, file in enumerate(files)]
    assert "IMG_0120.JPG was taken elsewhere" in assign(files, cbsp()).problems[0]


def test_a_stale_first_fix_raises_no_question():
    files = shifted(numbered(walk(random.Random(0))), 2, minutes=10)
    files = [replace(file, fix=Fix(19.4 + 0.1 * (n >= 2), -99)) for n, file in enumerate(files)]
    assert list(assign(files, cbsp()).slots.values()) == [*SLOTS]


def file(name, second=None, **more):
    return CardFile(name, None if second is None else START + timedelta(seconds=second), **more)


@pytest.mark.parametrize(
    ("pairs", "single"),
    [
        ([(file("a/1.JPG"), file("a/1.CR2"))], [file("a/2.CR2"), file("b/1.JPG")]),
        ([(file("PXL_100123.RAW-01.COVER.jpg"), file("PXL_100123.RAW-02.ORIGINAL.dng"))], []),
        ([(file(f"JPG/IMG_{n}.JPG"), file(f"RAW/img_{n}.cr3")) for n in (1, 2)], []),
        ([(file(f"{c}/J/IMG_1.JPG", 0), file(f"{c}/R/IMG_1.CR3", 0)) for c in "AB"], []),
        ([(file(f"a{n}.jpg", n // 2), file(f"b{n + 7}.dng", n // 2)) for n in range(4)], []),
        ([(file("a.jpg", 0.9), file("b.dng", 1))], [file("c.jpg", 9), file("d.dng", 20)]),
        ([(file("IMG_2.JPG", 0), file("IMG_1.CR2", 0))], [file("IMG_1.JPG", 500)]),
        ([], [file("1.JPG", 0, serial="1"), file("1.CR2", 0, serial="2")]),
        ([], [file("down/1.JPG"), file("up/1.CR2")]),
        ([], [file("L1.1 down.jpg"), file("L1.2 down.dng")]),
    ],
)
def test_raw_and_jpeg_are_paired_by_exposure(pairs, single):
    files = shuffled([*sum(pairs, ()), *single])
    assert pair_raw_files(files) == {jpeg.name: raw.name for jpeg, raw in pairs}


@pytest.mark.parametrize(
    ("times", "day", "notes"),
    [
        (["1970-01-01 00:00"], None, 0),
        (["1980-01-06 10:00"], None, 0),
        (["2000-03-09 10:00"], None, 0),
        (["2015-01-01 00:20"], None, 0),
        (["2073-05-06 10:00"], None, 0),
        (["2026-05-08 01:00"], "2026-05-08", 0),
        (["2026-01-01 10:00"], "2026-01-01", 0),
        (["2026-05-05 23:59", "2026-05-06 00:01"], "2026-05-05", 0),
        (["2026-05-06 10:00", *["2000-01-01 00:00"] * 9], "2026-05-06", 1),
        (["2026-05-06 10:00"] * 2 + ["2019-03-01 12:00"] * 9, "2026-05-06", 1),
        (["2026-05-06 10:00", *["2073-01-05 00:00"] * 9], "2026-05-06", 1),
    ],
)
def test_a_cards_date(times, day, notes):
    files = [CardFile(f"{n}.jpg", datetime.fromisoformat(time)) for n, time in enumerate(times)]
    found = dating(files, today=date(2026, 5, 7))
    assert (found.day and str(found.day), len(found.notes)) == (day, notes)
    assert bool(found.impossible) == (day is None)


def test_a_reset_clock_with_a_counter_that_starts_again_is_asked_about():
    files = reset(walk(random.Random(0)), 26)
    card = numbered(files[:26], 412) + numbered(files[26:], 1)
    assert "its counter jumps" in assign(card, cbsp()).problems[0]
    assert [assign(card, cbsp(), trust=True).slots[file.name] for file in card] == list(SLOTS)
