"""Tables whose positions are in UTM, in one cell, or under another program's headings."""

import io
import re
import sys

import pytest

from fieldcam import FieldcamError, list_plots
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.geo.degrees import read_source
from fieldcam.survey.visits import planned, plots

HERE = pytest.approx((19.42627, -99.13336), abs=1e-5)


def load(survey, text, crs=None, **options):
    plan = read_plan(survey, text.encode(), crs=crs and read_source(crs), **options)
    apply_plan(survey, plan)
    return plan


def places(survey):
    return {plot["code"]: (plot["latitude"], plot["longitude"]) for plot in list_plots(survey)}


@pytest.fixture
def core(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("plot,easting,northing,zone", "486000,2148000,14N"),
        ("parcela;Este (m);Norte (m);Zona", "486.000,0;2.148.000,0;14 Q"),
        ("sitio,UTM_X,UTM_Y,huso,hemisferio", "486000,2148000,14,Norte"),
        ("plot,X,Y,UTM zone,band", "486000,2148000,14.0,Q"),
        ("plot,E,N,EPSG", "486000,2148000,32614"),
        ("plot,X (UTM 14N),Y (UTM 14N)", "486000,2148000"),
        ("plot,x_epsg32614,y_epsg32614", "486000,2148000"),
        ("plot,Easting,Northing", "14Q 486000,2148000"),
        ("plot,lat,lon,zona utm,datum", "2148000,486000,14N,WGS84"),
        ("plot,UTM", "14Q 486000 2148000"),
        ("plot,coordenadas,zona", "486000 2148000,14N"),
        ("plot,where", "14N 486000mE 2148000mN"),
        ("plot,geom", "SRID=32614;POINT(486000 2148000)"),
        ("id,location_srs,location_x,location_y", "EPSG:4326,-99.13336,19.42627"),
        ("PlotID,OID_,POINT_X,POINT_Y", "1,-99.13336,19.42627"),
        ("name,fid,xcoord,ycoord", "1,-99.13336,19.42627"),
        ("id,YCoordinate,XCoordinate", "19.42627,-99.13336"),
        ("plotid,center_lon,center_lat", "-99.13336,19.42627"),
        ("plot;gps;_gps_latitude;_gps_longitude;_id", "19.4263 -99.1334 0 4;19.42627;-99.13336;7"),
        ("site/plot_id,_site_centre_latitude,_site_centre_longitude,_id", "19.42627,-99.13336,7"),
        ("general-plot,here-Latitude,here-Longitude,KEY", "19.42627,-99.13336,uuid:1"),
        ("plot,stake", "19.42627 -99.13336 2240.0 4.9"),
        ("locationID,decimalLatitude,decimalLongitude,geodeticDatum", "19.42627,-99.13336,WGS84"),
        ("eventID,verbatimLatitude,verbatimLongitude", "19 25 34.58N,99 8 0.08W"),
        ("plot,WKT", "Point Z (-99.13336 19.42627 2240)"),
        ("plot,.geo", '"{""type"":""Point"",""coordinates"":[-99.13336,19.42627]}"'),
        ("plot,point", '"19.42627, -99.13336"'),
        ("plot;ubicación", "19°25'34.58\"N 99°08'00.08\"O"),
        ("plot;coordinates", "N 19 25.5762 W 099 08.0015"),
        ("plot;lon/lat", "-99,13336 19,42627"),
        ("plot,lat,N/S,lon,E/W", "19.42627,N,99.13336,W"),
        ("plot,lat,hem,lon,hem", "19.42627,N,99.13336,Oeste"),
        ("plot,lat,,lon,", "19.42627,N,99.13336,W"),
        ("plot,lat,lon,hemisphere", "19.42627,99.13336,NW"),
        ("plot,GPSLatitude,GPSLongitude,GPSLongitudeRef", "19.42627,99.13336,West"),
        ("plot,Latitud Norte,Longitud Oeste", "19.42627,99.13336"),
        ("plot,lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", "19,25,34.58,-99,8,0.08"),
        ("plot,lat_g,lat_m,lat_s,long_g,long_m,long_s,eo", "19,25,34.58,99,8,0.08,O"),
        ("plot,lat,lon,lat min,lon min", "19,-99,25.5762,8.0016"),
        ("plot,side,lat,face,lon,lat_min", "S,19.42627,S,-99.13336,19"),
        ("plot,lat,lon,hem,hem", "19.42627,99.13336,N,W"),
        ("plot,lat,lon,region", "19.42627,-99.13336,<Null>"),
        ("plot,Latitud,,,Longitud (W),,", "19,25,34.58,99,8,0.08"),
        ("plot,X,Y,Latitude,Longitude", "486000,2148000,19.42627,-99.13336"),
        ("plot,X,Y,Latitude,Longitude,crs", "2800000,830000,19.42627,-99.13336,EPSG:6372"),
        ("plot,lat,lon,X,Y,zone", ",,486000,2148000,14N"),
    ],
)  # fmt: skip
def test_a_position_in_any_columns_with_the_core_install(survey, core, headings, cells):
    plan = load(survey, f"{headings}\nA1{';' if ';' in headings else ','}{cells}")
    assert (places(survey), plan.problems) == ({"A1": HERE}, [])
    assert list_plots(survey)[0]["region"] is None


@pytest.mark.parametrize(
    ("text", "crs", "region"),
    [
        ("plot,x,y\nA,486000,2148000", "14N", None),
        ("plot,x,y,zone\nA,486000,2148000,14", "EPSG:32614", None),
        ("plot,x,y,zona\nA,486000,2148000,3", "EPSG:6369", "3"),
        ("plot,x,y,zona\nA,486000,2148000,Norte", "14 north", "Norte"),
        ("plot,x,y,zona\nA,-99.13336,19.42627,14", None, "14"),
        ("plot,wkt\nA,POINT (486000 2148000)", "32614", None),
    ],
)
def test_a_given_system_and_a_zone_that_is_a_region(survey, core, text, crs, region):
    load(survey, text, crs)
    assert (places(survey), list_plots(survey)[0]["region"]) == ({"A": HERE}, region)


@pytest.mark.parametrize(
    ("text", "crs"),
    [
        ("plot,x,y,zone,datum\nA,486000,2148000,14N,NAD27", None),
        ("plot,x,y,zone\nA,486000,2148000,14N", "EPSG:26714"),
        ("plot,x,y,zone\nA,486000,2148000,14", "EPSG:26714"),
        ("plot,x,y,datum\nA,486000,2148000,NAD27", "14N"),
        ("plot,X NAD27,Y NAD27,zone\nA,486000,2148000,14N", None),
    ],
)
def test_an_old_datum_is_shifted(survey, text, crs):
    load(survey, text, crs)
    fix = read_source("EPSG:26714").locate(486000, 2148000)
    assert places(survey)["A"] == pytest.approx((fix.latitude, fix.longitude), abs=1e-7) != HERE


@pytest.mark.parametrize(
    ("text", "crs", "cause"),
    [
        ("plot,x,y\nA,486000,2148000", None, "Line 2: 486000, 2148000 are not degrees"),
        ("plot,x,y,zone\nA,486000,2148000,14", None, "north or south"),
        ("plot,x,y,zone\nA,400000,4100000,19S", None, "north or south"),
        ("plot,x,y,zone\nA,486000,2148000,14N", "15N", "says that it is in UTM 14 north"),
        ("plot,x,y,zone\nA,486000,2148000,14", "15N", "says that it is in UTM 14 north"),
        ("plot,x,y,epsg\nA,2800000,830000,6372", None, r'pip install "\.\[lab\]"'),
        ("plot,a,b\nA,19.4321 -99.1234,19.5321 -99.2234", None, "Several columns hold"),
        ("plot,a_lat,a_lon,b_lat,b_lon\nA,1,2,3,4", None, "mean the same"),
    ],
)
def test_a_file_in_doubt_asks(survey, core, text, crs, cause):
    with pytest.raises(FieldcamError, match=cause):
        load(survey, text, crs)


def test_a_row_in_doubt_is_named_and_the_rest_go_on(survey):
    rows = ["486000,2148000,14N", "486000,2148000,", "2148000,486000,14N", "486000,214800,14Q"]
    rows += ["486000,2148000,99N", "486000,,14N", "486000,2148000,41N", "486100,2148000,14N"]
    text = "plot,x,y,zone\n" + "\n".join(f"P{n},{row}" for n, row in enumerate(rows, 2))
    plan = load(survey, text)
    assert re.findall(r"Line (\d)", " ".join(plan.problems)) == ["3", "4", "5", "6", "7"]
    assert [note[:11] for note in plan.notes if "km from" in note] == ["Line 8 (P8)"]
    load(survey, text, swapped="swap")
    assert places(survey)["P4"] == HERE


def test_the_metres_that_are_not_a_number_are_named(survey):
    assert (
        "“c. 486000” is not a number" in load(survey, "plot,x,y\nA,c. 486000,2148000").problems[0]
    )


def test_an_unknown_datum_is_noted_and_a_trees_x_and_y_are_no_position(survey):
    plan = load(survey, "plot,x,y\nA,486000,2148000", "+proj=utm +zone=14 +ellps=clrk66")
    assert "some 100 m off" in plan.notes[1]
    assert load(survey, "plot,lat,lon,x,y\nB,,,3.5,12.5").unplaced == ["B"]


def test_the_surveys_plots_settle_a_hemisphere(survey):
    plots.add_plot(survey, "old", latitude="-53", longitude="-70")
    plan = load(survey, "plot,x,y,zone\nA,400000,4100000,19S")
    assert places(survey)["A"][0] == pytest.approx(-53.24, abs=0.01)
    assert "Zone 19S was taken for 19 south." in plan.notes


def test_two_positions_that_disagree_are_noted(survey):
    plan = load(survey, "plot,X,Y,lat,lon\nA,486000,2148000,19.4325,-99.1332", "14N")
    assert places(survey) == {"A": (19.4325, -99.1332)}
    assert plan.notes == [
        "No position was taken from UTM 14 north.",
        "Line 2 (A): Its two positions are 693 m apart. 19.4325, -99.1332 was used.",
    ]
    assert planned.cells(plots.find_plot(survey, "A")) == {"X": "486000", "Y": "2148000"}


@pytest.mark.parametrize("mark", ["-9999", "-9999.0", "-32768", "-3.4028235e+38", "<Null>", "S/D"])
def test_no_data_costs_the_cell(survey, mark):
    text = f"plot,lat,lon,elev,slope,aspect\nA,19.5,-99.5,{mark},{mark},-1\nB,{mark},{mark},-1,0,0"
    plan = load(survey, text)
    names = ("latitude", "elevation_m", "slope_deg", "aspect_deg")
    found = [[plot[name] for name in names] for plot in list_plots(survey)]
    assert found == [[19.5, None, None, None], [None, -1, 0, 0]]
    assert (plan.unplaced, plan.problems, len(plan.notes)) == (["B"], [], 4)


@pytest.mark.parametrize(
    "text",
    [
        "code,lat,lon,elevation,notes,more\nP1,19,4,-98,9",
        "code,lat,lon,a,b\nP1,19,4325,-98.9",
        "code,lat,lon,\nP1,19.4,-98,9",
        "code,zone,x,y,a,b\nP1,14N,486000,5,2148000,2",
    ],
)
def test_decimal_commas_between_commas_are_refused(survey, text):
    assert "decimal commas" in load(survey, text).problems[0] and not places(survey)


def test_the_command_says_first_what_has_no_position_and_asks_for_signs(survey, run, tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("code,lat,lon,owner\nA,19.4,-98.9,Eva\nB,19.5,98.8\nC,19.6,-98.7\nD,0,0")
    result = run("plots", "import", path, "--json", status=1)
    assert (
        result.stderr.split("p.csv: ")[1].startswith("1 plot has no position")
        and "--unsigned" in result.stderr
    )
    assert (result.json["unplaced"], list(places(survey))) == (["D"], ["A", "C", "D"])
    run("plots", "import", path, "--unsigned", "keep")
    assert places(survey)["B"] == (19.5, 98.8)
    assert run("plots", "import", path, "--json").json["problems"] == []
    path.write_text("code,lat,lon\nE,19.5,98.7")
    run("plots", "import", path, "--unsigned", "negate")
    assert places(survey)["E"] == (19.5, -98.7)


def test_the_command_and_the_page_ask_for_the_system(survey, run, client, tmp_path):
    (path := tmp_path / "p.csv").write_text("plot,x,y\nA,486000,2148000")
    assert "--crs" in run("plots", "import", path, status=1).stderr
    assert "not a known CRS" in run("plots", "import", path, "--crs", "foo", status=2).stderr
    assert "19.4262" in run("plots", "import", path, "--crs", "14N", "--dry-run").stdout
    page = client.submit("/plots/import", file=(io.BytesIO(path.read_bytes()), "p.csv")).text
    data = re.search(r'name="data" value="([^"]+)', page)[1]
    assert "are not degrees" in page
    assert 'name="crs" value="14N"' in client.submit("/plots/import", data=data, crs="14N").text
    client.submit("/plots/import/confirm", data=data, crs="14N")
    assert places(survey) == {"A": HERE}


@pytest.mark.parametrize("box", ["utm", "latitude", "longitude"])
def test_utm_in_the_details_form(survey, client, visit, core, box):
    url = f"/visits/{visit}/details"
    saved = client.submit(f"{url}/{box}", value="14Q 486000 2148000", token="a" * 32).json
    assert places(survey) == {"P1": HERE}
    assert set(saved["boxes"]) == {"utm", "latitude", "longitude"} - {box}
    assert 'value="14 north 486000 2148000"' in client.get(url).text
    assert client.submit(url, **{box: "14N 2148000 486000"}).status_code == 422
    client.submit(url, **{box: "14 486000 2149000"})
    assert places(survey)["P1"][0] == pytest.approx(19.4353, abs=1e-4)
