"""Synthetic cards as the clues know them: names, times and views, with no pixels."""

import random
from dataclasses import replace
from datetime import datetime, timedelta

from fieldcam.exchange.clues.files import CardFile
from tests.support import SLOTS

START = datetime(2026, 5, 6, 9)


def walk(rng, slots=SLOTS, start=START, *, steady=False):
    """One plot's photos in order, not yet named. One photo up in five does not look it."""
    time, files = start, []
    for number, slot in enumerate(slots):
        is_same_station = number and slot.station == slots[number - 1].station
        seconds = rng.randint(4, 20) if is_same_station else rng.randint(40, 110)
        time += timedelta(seconds=40 if steady else seconds)
        unsure = slot.view == "zenith" and rng.random() < 0.2
        up = rng.uniform(-1, 2.9) if unsure else rng.uniform(4, 10)
        up *= 1 if slot.view == "zenith" else -1
        files.append(CardFile("", time, "Acme One", up=up, fingerprint=rng.randbytes(32).hex()))
    return files


def numbered(files, first=100, name="IMG_{:04}.JPG", **changes):
    """A camera's counter has no 0000."""
    numbers = ((first + step - 1) % 9999 + 1 for step in range(len(files)))
    return [
        replace(file, name=name.format(number), **changes)
        for file, number in zip(files, numbers, strict=True)
    ]


def shifted(files, start=0, **by):
    return files[:start] + [
        replace(f, taken_at=f.taken_at + timedelta(**by)) for f in files[start:]
    ]


def reset(files, start, to=datetime(2000, 1, 1)):
    return shifted(files, start, seconds=(to - files[start].taken_at).total_seconds())


def untimed(files):
    return [replace(file, taken_at=None, camera=None) for file in files]


def retaken(files, index):
    """With a bad photo just before the one at `index`."""
    bad = replace(files[index], taken_at=files[index].taken_at - timedelta(seconds=2))
    return [*files[:index], bad, *files[index:]]


def shuffled(files):
    return random.Random(0).sample(files, len(files))
