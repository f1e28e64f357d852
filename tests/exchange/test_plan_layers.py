"""Plans from GIS programs. GDAL writes the synthetic shapefiles and GeoPackages."""

import io
import json
import random
import re
import struct
import sys
import tracemalloc
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest

from fieldcam import FieldcamError, list_plots
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.geo.degrees import read_source

PLOTS = [("Ñ-1", 19.4325, -99.1332, 2240.125), ("Río 2", 19.4425, -99.1432, 2260)]
POINT = "<Point><coordinates>-99.1, 19.4</coordinates></Point>"
SQUARE = (
    "<Polygon><outerBoundaryIs><LinearRing><coordinates>-99,19 -99,20 -98,20 -98,19 -99,19"
    "</coordinates></LinearRing></outerBoundaryIs></Polygon>"
)


def write(path, code=32614, kind="Point", **options):
    move = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
    shapes = []
    for x, y in (move(longitude, latitude) for _code, latitude, longitude, _z in PLOTS):
        ring = [x - 9, y - 9, x - 9, y + 9, x + 9, y + 9, x + 9, y - 9, x - 9, y - 9]
        area = struct.pack("<BIII10d", 1, 3, 1, 5, *ring)
        shapes.append(struct.pack("<BIdd", 1, 1, x, y) if kind == "Point" else area)
    columns = [np.array([plot[0] for plot in PLOTS], object), np.array([p[3] for p in PLOTS])]
    pyogrio.raw.write(
        path, np.array(shapes, object), columns, ["PARCELA", "ALTITUD"],
        geometry_type=kind, crs=f"EPSG:{code}", **options,
    )  # fmt: skip
    return path


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def packed(path, without=""):
    if path.suffix != ".shp":
        return path.read_bytes()
    parts = [part for part in path.parent.glob(f"{path.stem}.*") if part.suffix != without]
    return zipped({f"a/{p.name}": p.read_bytes() for p in parts} | {"__MACOSX/._a.shp": "x"})


def check(survey, data, **options):
    apply_plan(survey, plan := read_plan(survey, data, **options))
    found = list_plots(survey)
    assert [plot["code"] for plot in found] == [plot[0] for plot in PLOTS]
    for plot, (_code, *place, height) in zip(found, PLOTS, strict=True):
        assert [plot["latitude"], plot["longitude"]] == pytest.approx(place, abs=1e-7)
        assert plot["elevation_m"] == pytest.approx(height, abs=0.01)
    return plan


def kml(**marks):
    inside = "".join(f"<Placemark><name>{n}</name>{mark}</Placemark>" for n, mark in marks.items())
    return f"<kml><Document><Folder><Folder>{inside}</Folder></Folder></Document></kml>".encode()


@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson"])
@pytest.mark.parametrize(
    ("code", "kind"),
    [(4326, "Point"), (32614, "Point"), (6369, "Polygon"), (6372, "Point"), (26714, "Point")],
)
def test_each_format_in_its_own_system(survey, tmp_path, monkeypatch, ending, code, kind):
    data = packed(write(tmp_path / f"plots.{ending}", code, kind))
    with monkeypatch.context() as core:
        core.setitem(sys.modules, "pyproj", None)
        if code in (6372, 26714):
            with pytest.raises(FieldcamError, match=r"^This needs pyproj. Run pip install"):
                read_plan(survey, data)
            core.undo()
        notes = check(survey, data).notes
    assert any("centre" in note for note in notes) == (kind == "Polygon")


@pytest.mark.parametrize("encoding", ["UTF-8", "cp1252", "cp850"])
@pytest.mark.parametrize("without", ["", ".cpg", ".shx"])
def test_a_shapefiles_letters(survey, tmp_path, encoding, without):
    check(survey, packed(write(tmp_path / "plots.shp", encoding=encoding), without))


def test_a_shapefile_that_lacks_a_part(survey, tmp_path):
    path = write(tmp_path / "plots.shp")
    for data in (packed(path, ".dbf"), packed(path, ".shp"), path.read_bytes()):
        with pytest.raises(FieldcamError, match="Zip its"):
            read_plan(survey, data)
    with pytest.raises(FieldcamError, match="not degrees"):
        read_plan(survey, packed(path, ".prj"))
    with pytest.raises(FieldcamError, match="says that it is in"):
        read_plan(survey, packed(path), crs=read_source("15N"))
    check(survey, packed(path, ".prj"), crs=read_source("14N"))


def test_points_go_before_areas_and_two_layers_of_points_ask(survey, client, run, tmp_path):
    path = write(tmp_path / "p.gpkg", kind="Polygon", layer="stands")
    write(path, layer='the "plots"')
    assert "These were not: stands." in check(survey, path.read_bytes()).notes[0]
    write(path, layer="gates")
    assert "--layer" in run("plots", "import", path, status=1).stderr
    assert run("plots", "import", path, "--layer", "GATES", "--json").json["skipped"] == 2
    page = client.submit("/plots/import", file=(io.BytesIO(path.read_bytes()), "p.gpkg")).text
    data = re.search(r'name="data" value="([^"]+)', page)[1]
    assert 'name="layer" value="gates"' in page
    assert "Unchanged 2" in client.submit("/plots/import", data=data, layer="gates").text


def test_every_placemark_is_a_plot_or_is_named(survey):
    data = kml(
        A=f"<MultiGeometry>{SQUARE}<MultiGeometry>{POINT}</MultiGeometry></MultiGeometry>",
        B="<address>The gate</address>",
        C=f"<MultiGeometry>{POINT}{POINT.replace('.4', '.5')}</MultiGeometry>",
        D=POINT.replace(".", ","),
        Reserve=SQUARE,
    )
    plan = read_plan(survey, zipped({"doc.kml": kml(), "files/plots.kml": data}))
    assert [(e.answers.get("latitude"), e.action) for e in plan.entries] == [
        ("19.4", "add"), (None, "add"), (None, "refused"), (None, "refused"),
    ]  # fmt: skip
    assert (plan.unplaced, plan.notes) == (["B"], ["Lines and areas were passed over: Reserve."])
    (area,) = read_plan(survey, kml(A=SQUARE)).entries
    assert area.answers == {"code": "A", "latitude": "19.5", "longitude": "-98.5"}


@pytest.mark.parametrize(
    "data",
    [
        lambda: zipped({"doc.kml": f"<kml>{f'<Placemark>{POINT}</Placemark>' * 100_001}</kml>"}),
        lambda: zipped({"doc.kml": b" " * 60_000_000}),
        lambda: zipped({"doc.kml": b"<kml>" + b"<a/>" * 2_000_000}),
        lambda: ("<gpx>" + '<wpt lat="1" lon="2"/>' * 100_001).encode("utf-16"),
        lambda: json.dumps({"features": [{"geometry": None}] * 100_001}).encode(),
        lambda: zipped({"a.shp": "", "a.dbf": b"\3\0\0\0\xff\xff\xff\x7f"}),
    ],
)
def test_too_much_is_refused_before_it_is_parsed(survey, data):
    data = data()
    tracemalloc.start()
    try:
        with pytest.raises(FieldcamError, match=r"100,000 rows|too much"):
            read_plan(survey, data)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def test_damage_anywhere_gives_a_sentence_or_a_plan(survey, tmp_path):
    rng, refused = random.Random(1), 0
    shp = write(tmp_path / "plots.shp", kind="Polygon")
    parts = {part.name: part.read_bytes() for part in tmp_path.glob("plots.*")}
    whole = [zipped({"doc.kml": kml(A=POINT, B=SQUARE)}), packed(shp), kml(A=POINT, B=SQUARE)]
    whole += [packed(write(tmp_path / f"p.{ending}")) for ending in ("gpkg", "geojson")]

    def damaged(data):
        at = rng.randrange(len(data))
        return data[:at] + (rng.randbytes(1) + data[at + 1 :]) * (rng.random() < 0.8)

    for _ in range(600):
        name = rng.choice(sorted(parts))
        data = rng.choice(
            [damaged(rng.choice(whole)), zipped(parts | {name: damaged(parts[name])})]
        )
        try:
            assert len(read_plan(survey, data).entries) <= 2
        except FieldcamError:
            refused += 1
    assert refused > 150
