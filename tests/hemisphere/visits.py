"""Visits with synthetic fisheye photos."""

import csv

from fieldcam import export
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.fisheye import Fisheye
from fieldcam.survey.storage import settings
from fieldcam.survey.visits import plots, shots
from tests.hemisphere.skies import fisheye, turbid
from tests.support import SLOTS, drain, encode

UP = [slot for slot in SLOTS if slot.view == "zenith"]
ROUND = Fisheye(north_deg=0)


def start(survey, photos, setup=ROUND, plot=None, date="2025-03-01"):
    settings.set_protocol(survey, Protocol(fisheye=setup))
    visit = plots.add_visit(survey, plot or plots.add_plot(survey, "P1"), date=date)
    ids = [
        shots.add_photo(survey, visit, UP[n], data, "a.jpg").shot_id
        for n, data in enumerate(photos)
    ]
    drain(survey)
    return visit, ids


def even(lai):
    return encode(fisheye(turbid(lai)), "PNG")


def table(survey, name):
    export(survey, path := survey.folder.parent / "table.csv", name)
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))
