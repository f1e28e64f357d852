"""Synthetic cards: as the clues know them, with no pixels, and as small files."""

import random
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count

from PIL.ExifTags import IFD

from fieldcam.exchange.clues.files import CardFile
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.layout import cbsp
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots
from tests.support import SLOTS, slot_photo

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


def small_plots(survey):
    """Three stations, and the plots A, B and C in a row, 1.1 km apart."""
    settings.set_protocol(survey, Protocol(replace(cbsp(), stations=cbsp().stations[:3])))
    for number, code in enumerate("ABC"):
        plots.add_plot(survey, code, latitude=f"19.4{number}", longitude="-99.1")


def write_day(folder, at=(1, 0), *, start=datetime(2025, 3, 1, 9), retake=True):
    """Synthetic photos of some `small_plots`, or of places with no fix. Returns names by plot.

    The last plot's third photo is taken twice.
    """
    folder.mkdir()
    kept, counter = [], count(1)
    for plot, north in enumerate(at):
        kept.append([])
        for step, index in enumerate([0, 1, 2, *[2] * (retake and plot == len(at) - 1), 3, 4, 5]):
            gps = {1: "N", 2: (19.0, 24 + 0.6 * (north or 0), 0.0), 3: "W", 4: (99.0, 6.0, 0.0)}
            taken = start + timedelta(hours=plot, seconds=40 * step)
            tags = {} if north is None else {IFD.GPSInfo: gps}
            name = f"IMG_{next(counter):04}.JPG"
            (folder / name).write_bytes(slot_photo(index, 10 * plot, taken=taken, tags=tags))
            kept[-1][index:] = [name]
    return kept


def stored(survey, code):
    """The names of the photos of a plot's latest visit, in slot order."""
    visit = plots.visits_of(survey, plots.find_plot(survey, code)["id"])[0]
    state = load_visit(survey, visit["id"])
    return [state.shots[slot].file_name.rpartition("/")[2] for slot in state.slots]
