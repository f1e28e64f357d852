import io
import sqlite3
import zipfile
from contextlib import closing

import openpyxl
import pytest

from fieldcam import export
from fieldcam.geo.mbtiles import Tiles
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.survey.visits import answers, forms, plots, shots
from tests.support import SLOTS, drain, encode, photo, small_scene, xlsform


@pytest.fixture
def filled(survey):
    forms.add_form(survey, read_xlsform(xlsform(), "f")[0])
    plot = plots.add_plot(survey, "../007", region="=Río\tFrío", latitude="19.5", longitude="99 W")
    for seed in range(2):
        visit = plots.add_visit(survey, plot, date="2025-03-01")
        shots.add_photo(survey, visit, SLOTS[6], photo(seed=seed), "a.jpg")
    answers.answer(survey, visit, forms.active_forms(survey)["fire"], "count", "-3")
    plots.add_plot(survey, "nowhere")
    drain(survey)
    return survey


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["geojson", "gpkg"])
@pytest.mark.parametrize(("table", "rows"), [("plots", 2), ("photos", 2), ("visits", 3)])
def test_gdal_reads_them(filled, tmp_path, kind, table, rows):
    pyogrio = pytest.importorskip("pyogrio")
    path = tmp_path / f"x.{kind}"
    assert export(filled, path, table) == rows
    info = pyogrio.read_info(path, layer=table, force_total_bounds=True)
    assert (info["crs"], info["features"], info["total_bounds"]) == (
        "EPSG:4326",
        rows,
        (-99, 19.5) * 2,
    )
    meta, _ids, _points, columns = pyogrio.raw.read(path, layer=table)
    found = dict(zip(meta["fields"], columns, strict=True))
    assert (found["region"][0], -3 in found["fire.count"]) == ("=Río\tFrío", True)
    assert found["cover" if table == "photos" else "understory"][0] == pytest.approx(0.3, abs=0.04)


def test_xlsx_has_text_not_formulas_and_explains_every_column(filled, client):
    book = openpyxl.load_workbook(io.BytesIO(client.get("/export?table=photos&format=xlsx").data))
    headings, _first, cells = book["photos"].rows
    row = {heading.value: cell for heading, cell in zip(headings, cells, strict=True)}
    assert (row["region"].value, row["region"].data_type) == ("=Río\tFrío", "s")
    assert [row[name].value for name in ("method", "method_version", "fire.count")] == [
        "auto",
        2,
        -3,
    ]
    meanings = {name: meaning for name, _type, meaning in list(book["dictionary"].values)[1:]}
    assert list(meanings) == list(row) and all(meanings.values())


def test_the_zip_has_readable_safe_names_and_says_what_is_missing(filled, client, tmp_path):
    archive = zipfile.ZipFile(io.BytesIO(client.get("/export/photos.zip").data))
    assert archive.namelist() == [f"_007/2025-03-01{copy}/L1-3-nadir.jpg" for copy in ("", " (2)")]
    assert archive.read(archive.namelist()[0]) == photo()
    next(filled.folder.glob("originals/*/*")).unlink()
    with pytest.warns(UserWarning, match="missing"):
        assert export(filled, tmp_path / "x.zip") == 1
    assert b"L1-3-nadir.jpg: The stored" in zipfile.ZipFile(tmp_path / "x.zip").read("missing.txt")


def test_a_table_asked_of_a_zip_is_not_dropped_in_silence(filled, run, tmp_path):
    assert "photos only" not in run("export", tmp_path / "a.zip").stderr
    assert "photos only" in run("export", tmp_path / "b.zip", "--table", "dictionary").stderr


def test_mbtiles(app, client, tmp_path):
    picture = encode(small_scene("nadir", 0.3, 0).rgb, "PNG")
    with closing(sqlite3.connect(tmp_path / "m.mbtiles")) as db, db:
        db.execute("CREATE TABLE metadata (name, value)")
        db.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        db.execute("INSERT INTO tiles VALUES (2, 1, 3, ?)", [picture])
    app.config["TILES"] = Tiles(tmp_path / "m.mbtiles")
    assert (client.get("/tiles/2/1/0").data, client.get("/tiles/2/1/3").status_code) == (
        picture,
        204,
    )
    assert 'data-zooms="2 2"' in client.get("/map").text
