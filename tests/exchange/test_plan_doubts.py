"""What a plan leaves open is said."""

import io

import openpyxl
import pytest

from fieldcam.exchange.plans import read_plan
from fieldcam.survey.visits import plots


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ('plot,coordinates\nA,"-3.7, 40.41"', "read as latitude, then longitude"),
        ("plot,x,y\nA,10,15\nB,20,25", "x, y were read as degrees"),
        ("plot,x,y,zone\nA,279087,4153080,11N", "WGS 84 was assumed"),
        ("id,locationID,lat,lon\n1,A,19.4,-99.1", "codes were taken from id"),
        ("plot,lat,lon\nOld,19.41,-99.1", "moves the plot by 1112 m"),
    ],
)
def test_notes(survey, text, note):
    plots.add_plot(survey, "Old", latitude="19.4", longitude="-99.1")
    assert note in " ".join(read_plan(survey, text.encode()).notes)


@pytest.mark.parametrize(
    "text",
    [
        "plot,x,y,zone,Horizontal Datum\nA,279087,4153080,11N,NAD27",
        "Coordinates in NAD27\nplot,x,y,zone\nA,279087,4153080,11N",
        "plot,x,y,zone\nA,279087,4153080,11N\nDatum: NAD 27",
    ],
)
def test_a_datum_is_used_wherever_it_stands(survey, text):
    (found,) = read_plan(survey, text.encode()).entries
    (wanted,) = read_plan(survey, b"plot,x,y,epsg\nA,279087,4153080,26711").entries
    assert float(found.answers["latitude"]) == pytest.approx(
        float(wanted.answers["latitude"]), abs=2e-5
    )


@pytest.mark.parametrize(
    "text",
    [
        "_start-geopoint_latitude,_start-geopoint_longitude,plot,_at_latitude,_at_longitude\n"
        "1,2,A,40.41,-3.7",
        "__id,label,geometry\nu1,A,40.41 -3.7 0 4",
        'plot,geometry,slope\nA,"c(-3.7, 40.41)",flat',
        'plot,lon_lat\nA,"-3.7, 40.41"',
    ],
)
def test_other_programs_columns(survey, text):
    (entry,) = read_plan(survey, text.encode()).entries
    found = [entry.answers[name] for name in ("code", "latitude", "longitude")]
    assert (found, entry.problem) == (["A", "40.41", "-3.7"], "")


def test_a_second_sheet_of_plots_is_named(survey):
    book = openpyxl.Workbook()
    for code in "AB":
        sheet = book.create_sheet()
        sheet.append(["plot", "lat", "lon"])
        sheet.append([code, 19.4, -99.1])
    book.save(file := io.BytesIO())
    assert read_plan(survey, file.getvalue()).notes[0].startswith("Sheet 3 has such a table")
