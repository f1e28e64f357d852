"""What a plan leaves open is said."""

import io

import openpyxl
import pytest

from fieldcam.exchange.plans import read_plan
from fieldcam.geo.degrees import read_source
from fieldcam.geo.layer_files import WhichLayerError
from fieldcam.protocol.utm import UnknownSystemError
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
        "plot,x,y,zone\nA,279087,4153080,11N\nDatum NAD27",
        "plot,x,y,zone\nA,279087,4153080,11N\nDatum,NAD27,,",
        "plot,x,y,zone\nA,279087,4153080,11N\nNAD 1927",
        "North American Datum of 1927\nplot,x,y,zone\nA,279087,4153080,11N",
        "NAD27\nplot,x,y,crs\nA,279087,4153080,UTM 11N",
        "NAD_1927_UTM_Zone_11N\nplot,x,y\nA,279087,4153080",
        "Plots (EPSG:26711)\nplot,x,y\nA,279087,4153080",
        "NAD27 / UTM zone 11N\nplot,x,y\nA,279087,4153080",
        "Projection: UTM 11 North\nDatum: NAD27\nVertical datum: MSL\nplot,x,y\nA,279087,4153080",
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


def place(survey, data, **how):
    (entry,) = read_plan(survey, data if isinstance(data, bytes) else data.encode(), **how).entries
    return float(entry.answers["latitude"]), float(entry.answers["longitude"])


@pytest.mark.parametrize(
    ("title", "row", "code"),
    [
        ("Datum,Tokyo", "35.6,139.7", 4301),
        ("Plots of 2024. Datum: Arc 1960", "-1.2,36.8", 4210),
        ("Sistema de referencia: Campo Inchauspe (grados)", "-34.6,-58.4", 4221),
        ("Coordinate system: EPSG:4267", "19.4,-99.1", 4267),
        ("Coordinate system: geographic, decimal degrees", "19.4,-99.1", 4326),
        ("Datum: WGS84 as the GPS gave it", "19.4,-99.1", 4326),
        ("Datum: 3. März 2025", "48.1,11.5", 4326),
        ("Vertical datum: NAVD88", "39.4,-99.1", 4326),
        ("Converted from NAD27 to EPSG:4326", "19.4,-99.1", 4326),
        ("Plot list (Arc 1960)", "-1.2,36.8", 4210),
        ("Tokyo / UTM zone 54N", "35.6,139.7", 4301),
        ("Datum Provisional Sudamericano 1956", "-13.5,-76.3", 4248),
        ("Inventory 1998, Mexico 1993", "19.4,-99.1", 4326),
        ("Datum: NAD 83", "39.4,-99.1", 4326),
        ("Datum: North American Datum 1983", "39.4,-99.1", 4326),
        ("Proyección: UTM zona 14 norte Datum: ITRF92 época 1988.0", "19.4,-99.1", 4326),
        ("Projection: UTM Datum: Arc 1960", "-1.2,36.8", 4210),
        ("UTM zone 14N, NAD83", "19.4,-99.1", 4326),
    ],
)
def test_a_titles_system_gives_what_its_code_does(survey, title, row, code):
    table = f"plot,lat,lon\nA,{row}"
    wanted = place(survey, table, crs=read_source(f"EPSG:{code}"))
    assert place(survey, f"{title}\n{table}") == pytest.approx(wanted, abs=1e-7)
    assert (wanted == place(survey, table)) == (code == 4326)


@pytest.mark.parametrize(
    "title",
    ["Datum: the ranch's own", "EPSG:32614 and EPSG:32615", "UTM 14N and 15N", "Zone 14 forest"],
)
def test_a_title_that_leaves_the_system_open_is_asked_about(survey, title):
    text = f"{title}\nplot,x,y\nA,486000,2148000"
    with pytest.raises(UnknownSystemError):
        place(survey, text)
    wanted = place(survey, "UTM zone 14N WGS84\nplot,x,y\nA,486000,2148000")
    assert place(survey, text, crs=read_source("14N")) == wanted


def test_an_unknown_datum_over_degrees_is_asked_about(survey):
    with pytest.raises(UnknownSystemError, match="OLD RANCH"):
        place(survey, "Datum: Old Ranch\nplot,lat,lon\nA,19.4,-99.1")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.split():
            sheet.append(line.split(","))
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_second_sheet_of_plots_is_named(survey):
    data = workbook(North="plot,lat,lon A,19.4,-99.1", South="plot,lat,lon B,19.3,-99.1")
    assert read_plan(survey, data).notes[0].startswith("The sheet “North” was read. “South” has")


def test_a_fuller_sheet_does_not_win_over_the_first_unasked(survey):
    data = workbook(New="plot,lat,lon A,19.4,-99.1", Old="plot,lat,lon,elev A,19.5,-99.1,20")
    for layer in (None, "Neither"):
        with pytest.raises(WhichLayerError, match="sheets: New, Old"):
            place(survey, data, layer=layer)
    assert [place(survey, data, layer=name)[0] for name in ("new", "Old")] == [19.4, 19.5]


def test_a_sheet_of_notes_gives_the_datum(survey):
    data = workbook(Notes="Owner,ED50 Datum,NAD27", Plots="plot,lat,lon A,19.4,-99.1")
    assert place(survey, data) == place(survey, "plot,lat,lon,epsg\nA,19.4,-99.1,4267")


def test_wgs_84_in_a_title_is_not_said_to_be_assumed(survey):
    plan = read_plan(survey, b"UTM zone 14N, WGS84\nplot,x,y\nA,486000,2148000")
    assert plan.notes == ["Positions were converted from UTM 14 north."]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Plots": "Datum:NAD27,no,WGS84 {}"},
        {"Plots": "{}", "Notes": "Datum: NAD27"},
        {"Plots": "{}", "Notes": "Datum,Zona NAD27,14N"},
        {"Plots": "{}", "Notes": "Las,coordenadas,están,en,NAD27"},
        {"Plots NAD27": "{}"},
    ],
)
def test_a_datum_that_is_only_mentioned_is_asked_about(survey, sheets):
    table = "plot,lat,lon A,19.4,-99.1"
    data = workbook(**{name: text.format(table) for name, text in sheets.items()})
    with pytest.raises(UnknownSystemError, match="NAD27"):
        place(survey, data)
    assert place(survey, data, crs=read_source("EPSG:4326")) == (19.4, -99.1)
    assert place(survey, data, crs=read_source("NAD27"))[0] == pytest.approx(19.40066, abs=1e-4)


def test_a_titles_datum_is_noted_and_gives_way_to_a_whole_system_but_not_to_a_zone(survey):
    title, grid = "The 1985 NAD27 plots, found again\n", "plot,x,y\nA,486000,2148000"
    degrees = f"{title}plot,lat,lon\nA,19.4,-99.1"
    assert "NAD27 was taken from a title" in " ".join(read_plan(survey, degrees.encode()).notes)
    assert place(survey, degrees, crs=read_source("EPSG:4326")) == (19.4, -99.1)
    for given, meant in (("14N", 26714), ("EPSG:26714", 26714), ("EPSG:32614", 32614)):
        wanted = place(survey, grid, crs=read_source(f"EPSG:{meant}"))
        assert place(survey, title + grid, crs=read_source(given)) == pytest.approx(wanted)
