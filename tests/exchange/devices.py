"""Small surveys for the tests of sync, backup and restore."""

from fieldcam import sync
from fieldcam.survey.visits import plots, shots
from tests.support import SLOTS, drain, encode, small_scene


def tiny(number):
    """A photo that is quick to measure, and unlike any other."""
    return encode(small_scene("nadir", 0.4, 0).rgb[:48, :64], comment=str(number))


def new_visit(survey, code, photos=1, plot=None, padding=0):
    visit = plots.add_visit(survey, plot or plots.add_plot(survey, code), date="2025-03-01")
    for index in range(photos):
        data = tiny(f"{code}{index}") + bytes(padding)
        shots.add_photo(survey, visit, SLOTS[index], data, "a.jpg")
    drain(survey)
    return visit


def around(stick, *surveys):
    for survey in (*surveys, *surveys):
        sync(survey, stick)


def flip(path, at=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if at is None else at] ^= 4
    path.write_bytes(data)
