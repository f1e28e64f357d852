import csv
import io
import json
import random
import re
import zipfile

import openpyxl
import pytest

from fieldcam import FieldcamError, list_plots
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.protocol.positions import Fix, average, distance_m
from fieldcam.survey.visits import plots
from tests.support import DATA, needs_data

ROWS = [("007", "Río Frío", 19.35, -98.67, 2980), ("Ñ-2", "Peña, alta", 19.5, -99.25, 2450.5)]
NAMES = ("code", "region", "latitude", "longitude", "elevation_m")


def imported(survey, data, **options):
    plan = read_plan(survey, data, **options)
    apply_plan(survey, plan)
    return plan, [tuple(plot[name] for name in NAMES) for plot in list_plots(survey)]


def test_any_dialect_gives_the_same_plots(survey):
    rng = random.Random(1)
    for _ in range(150):
        headings = rng.choice(
            [
                ("Plot code", "Region", "Lat", "Long", "Elevation (m)"),
                ("CÓDIGO", "Región", "latitud", "Longitud", "ALTITUD"),
            ]
        )
        point, text = rng.choice(".,"), io.StringIO()
        writer = csv.writer(
            text, delimiter=rng.choice(",;\t"), lineterminator=rng.choice(["\n", "\r\n", "\r"])
        )
        writer.writerows(rng.choice([[], [["Parcelas, 2026"], []], [["Plot"], [""] * 5]]))
        order = rng.sample(range(5), 5)
        for row in (headings, *ROWS, [""] * 5):
            writer.writerow(str(row[column]).replace(".", point) for column in order)
        encoding = rng.choice(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman", "cp850"]
        )
        plan, found = imported(survey, text.getvalue().encode(encoding))
        assert (found, plan.problems, plan.count("update")) == (ROWS, [], 0), encoding


def test_xlsx_with_a_title_and_padded_numbers(survey):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in (["Plan"], [], ["Parcela", "Región", "Y", "X", "Elev"], [7, *ROWS[0][1:]], ROWS[1]):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(file := io.BytesIO())
    assert imported(survey, file.getvalue())[1] == ROWS


def test_geojson_gpx_kml_and_kmz(survey):
    features = [
        {
            "geometry": {"type": "Point", "coordinates": [x, y, z]},
            "properties": {"Name": code, "región": region},
        }
        for code, region, y, x, z in ROWS
    ]
    features.append({"geometry": {"type": "LineString", "coordinates": []}})
    assert imported(survey, json.dumps({"features": features}).encode())[1] == ROWS
    gpx = "".join(
        f'<wpt lat="{y}" lon="{x}"><ele>{z}</ele><name>{c}</name></wpt>' for c, _, y, x, z in ROWS
    )
    kml = "".join(
        f"<Placemark><name>{c}</name><Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for c, _, y, x, _ in ROWS
    )
    kml = f'<kml xmlns="k"><Document>{kml}</Document></kml>'.encode()
    with zipfile.ZipFile(kmz := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", kml)
    for data in (
        f'<?xml version="1.0" encoding="ISO-8859-1"?><gpx>{gpx}</gpx>'.encode("latin-1"),
        kml,
        kmz.getvalue(),
    ):
        assert read_plan(survey, data).count("same") == 2


def test_units_and_hemispheres_in_headings(survey):
    imported(survey, b"code,lat,Longitud (W),Slope (%),elev_ft\nA,19,99.5,100,1000")
    (plot,) = list_plots(survey)
    assert [plot[n] for n in ("longitude", "slope_deg", "elevation_m")] == pytest.approx(
        [-99.5, 45, 304.8]
    )


def test_swaps_are_asked_about(survey):
    data = b"code,lat,lon\nA,45.7,14.3\nB,45.8,14.2\nC,14.4,45.9\nD,-99,19"
    plan, found = imported(survey, data)
    assert ([row[0] for row in found], plan.count("swapped")) == (["A", "B"], 2)
    assert read_plan(survey, data, swapped="keep").count("add") == 1
    assert [row[2:4] for row in imported(survey, data, swapped="swap")[1][2:]] == [
        (45.9, 14.4),
        (19, -99),
    ]


def test_bad_rows_are_named_and_the_rest_go_on(survey, run, tmp_path):
    plots.add_plot(survey, "a", region="Kept")
    lines = [
        "code,region,lat,lon",
        "A,,19,-99",
        "B,,19,5,-99,5",
        "C,,x,1",
        "D,1,,",
        "D,2,,",
        "E,,,",
        "E,,,",
    ]
    (tmp_path / "p.csv").write_text("\n".join(lines))
    result = run("plots", "import", tmp_path / "p.csv", "--json", status=1)
    assert [result.json[key] for key in ("added", "updated", "skipped")] == [1, 1, 5]
    assert re.findall(r"Line (\d)", result.stderr) == ["3", "4", "5", "6"]
    assert [list_plots(survey)[0][key] for key in ("region", "position_source")] == ["Kept", "plan"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"a,b\n1,2", "headings"),
        (b"code,lat\nA,1", "only one"),
        (b"PK\3\4x", "damaged"),
        (b"code,lat,latitude,lon\n", "mean the same"),
        (b"<gpx><wpt", "damaged"),
        (b"x" * 20_000_001, "20 MB"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><gpx>&b;</gpx>', "damaged"),
        (b'{"features": 1}', "not GeoJSON"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_bad_files(survey, data, cause):
    with pytest.raises(FieldcamError, match=cause):
        read_plan(survey, data)


def test_an_export_imports_as_no_change(survey, run, tmp_path):
    plots.add_plot(
        survey,
        "=A",
        region="Río",
        latitude="19°25'",
        longitude="99 W",
        elevation="1000 ft",
        slope="30%",
    )
    run("export", tmp_path / "p.csv")
    assert run("plots", "import", tmp_path / "p.csv", "--json").json["skipped"] == 1


def test_the_browser_previews_before_it_stores(client, survey):
    page = client.submit(
        "/plots/import", file=(io.BytesIO(b"code;lat;lon\n<b>;-99,1;19,4"), "p.csv")
    ).text
    assert ("look swapped" in page, "&lt;b&gt;" in page, list_plots(survey)) == (True, True, [])
    client.submit(
        "/plots/import/confirm",
        data=re.search(r'name="data" value="([^"]+)', page)[1],
        swapped="swap",
    )
    assert list_plots(survey)[0]["latitude"] == 19.4


@needs_data
@pytest.mark.parametrize(
    ("name", "count"), [("cerknicko-jezero.gpx", 7), ("earth-expertgps.kml", 86)]
)
def test_real_files(run, name, count):
    assert run("plots", "import", DATA / "forms" / name, "--json").json["added"] == count


def test_averaging_ignores_a_wild_fix_and_crosses_the_date_line():
    rng = random.Random(2)
    for _ in range(50):
        true = Fix(rng.uniform(-80, 80), rng.choice([180, rng.uniform(-179, 179)]))
        fixes = [
            Fix(
                true.latitude + rng.gauss(0, 2e-5),
                (true.longitude + rng.gauss(0, 2e-5) + 180) % 360 - 180,
                5,
            )
            for _ in range(30)
        ]
        mean = average([Fix(true.latitude + 0.1, true.longitude, 5), *fixes])
        assert (distance_m(mean, true) < 2, mean.count, mean.accuracy_m) == (True, 30, 5)
    assert distance_m(Fix(0, 0), Fix(1, 0)) == pytest.approx(111_195, abs=1)
