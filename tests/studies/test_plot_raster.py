import numpy as np
import pytest
import rasterio
from scipy import stats

from fieldcam.reporting import ground_truth
from fieldcam.reporting.plots import Filter
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.visits import plots
from tests.reporting import surveys
from tests.studies.mapped import add_plot, add_visit, write

COVERS = np.array([0.1, 0.3, 0.4, 0.6, 0.8])
MAPPED = np.array([15, 31, 48, 62, 89])


@pytest.fixture
def compare(survey, run):
    for number, cover in enumerate(COVERS.tolist()):
        add_visit(survey, add_plot(survey, f"P{number}", number + 0.5), cover)

    def compared(path, *flags, response="overstory", status=0):
        asked = ("--response", response, "--json", *flags)
        return run("stats", "raster", path, *asked, status=status).json

    return compared


def said(found):
    return " ".join(found["warnings"])


def test_the_figures_are_those_of_the_pairs(compare, tmp_path, run):
    path = write(tmp_path / "c.tif", MAPPED, dtype="uint8")
    found, y = compare(path, "--out", tmp_path / "out"), MAPPED / 100
    line, interval = stats.linregress(COVERS, y), stats.ttest_rel(y, COVERS).confidence_interval()
    assert [found[key] for key in ("bias", "bias_low", "bias_high", "rmse")] == pytest.approx(
        [0.05, *interval, np.mean((y - COVERS) ** 2) ** 0.5]
    )
    assert (found["slope"], found["intercept"], found["r2"]) == pytest.approx(
        (line.slope, line.intercept, line.rvalue**2)
    )
    assert found["unit"] == "percent" and "assumed to hold cover in percent" in said(found)
    assert "Raster (fraction)" in (tmp_path / "out/plots.csv").read_text("utf-8-sig")
    assert (tmp_path / "out/one-to-one.svg").exists()
    printed = run("stats", "raster", path, "--response", "overstory").stdout
    assert "by +5.0 points" in printed and "89.0%" in printed


def test_units_bands_and_scales(compare, tmp_path):
    stored = {"scales": (1, 0.001), "offsets": (0, -0.1), "descriptions": ("quality", "FCover")}
    path = write(tmp_path / "c.tif", [1] * 5, 10 * MAPPED + 100, dtype="int16", **stored)
    assert "Band 1 was used" in said(compare(path))
    for flags in (("--band", "2"), ("--band", "fcover", "--unit", "fraction")):
        assert compare(path, *flags)["bias"] == pytest.approx(0.05)
    own = compare(path, "--band", "2", "--scale", "0.1", "--offset", "-10", "--unit", "percent")
    assert own["bias"] == pytest.approx(0.05) and "assumed" not in said(own)
    assert "1 quality, 2 FCover" in compare(path, "--band", "3", status=1)["error"]
    assert "no cover from 0 to 100" in compare(path, "--band", "2", "--scale", 1, status=1)["error"]
    sparse = write(tmp_path / "s.tif", MAPPED / 100)
    assert compare(sparse, "--unit", "percent")["plots"][0]["raster"] == pytest.approx(0.0015)


@pytest.mark.parametrize(
    ("tag", "doubted"), [("0.01", True), ("10", True), ("100.0", True), ("1.0", False)]
)
def test_a_scale_that_is_only_a_tag_is_named(compare, tmp_path, tag, doubted):
    path = write(tmp_path / "c.tif", MAPPED, dtype="uint8")
    with rasterio.open(path, "r+") as file:
        file.update_tags(1, scale_factor=tag)
    assert (f"scale_factor = {tag}." in said(compare(path))) == doubted
    assert "scale_factor" not in said(compare(path, "--scale", "1"))


def test_an_offset_tag_is_named_too_in_any_spelling_and_in_a_refusal(compare, tmp_path):
    path = write(tmp_path / "c.tif", 100 * MAPPED + 1000, dtype="int16")
    with rasterio.open(path, "r+") as file:
        file.update_tags(**{"FCover#SCALE_FACTOR": "0.0001", "add_offset": "-0.1"})
    assert "FCover#SCALE_FACTOR = 0.0001" in compare(path, status=1)["error"]
    assert "add_offset = -0.1" in said(compare(path, "--scale", "0.0001"))
    found = compare(path, "--scale", "0.0001", "--offset", "-0.1")
    assert found["bias"] == pytest.approx(0.05) and "tags" not in said(found)


def test_an_index_gets_a_line_but_no_bias(compare, tmp_path):
    found = compare(write(tmp_path / "S2_NDVI.tif", COVERS - 0.2), "--out", tmp_path / "out")
    assert (found["unit"], found["bias"], found["rmse"]) == ("index", None, None)
    assert (found["slope"], found["intercept"]) == pytest.approx((1, -0.2))


def test_lai_is_not_taken_for_a_percentage(compare, tmp_path):
    found = compare(write(tmp_path / "m.tif", [1, 2, 3, 4, 5]), response="overstory_n")
    assert (found["unit"], found["bias"]) == ("other", pytest.approx(3 - 21))
    assert compare(write(tmp_path / "lai.tif", [1, 2, 3, 4, 5]))["bias"] is None


def test_plots_are_weighed_by_cell_or_named(compare, survey, tmp_path):
    for code, column in (("between", 1), ("edge", 3.95), ("sliver", 4.1), ("far", 900)):
        add_visit(survey, add_plot(survey, code, column), 0.5)
    add_visit(survey, plots.add_plot(survey, "nowhere"), 0.5)
    values = [*MAPPED[:4], 255]
    found = compare(write(tmp_path / "c.tif", values, dtype="uint8", nodata=255))
    rows = {row["code"]: row for row in found["plots"]}
    assert (rows["between"]["raster"], rows["between"]["cells"]) == (pytest.approx(0.23, 1e-3), 2)
    assert (rows["edge"]["raster"], rows["edge"]["covered"]) == pytest.approx((0.62, 0.676), 1e-3)
    assert found["left_out"] == {
        "no_position": ["nowhere"], "off_raster": ["far", "P4"], "little_data": ["sliver"]
    }  # fmt: skip
    assert "which count: 1 (edge)" in said(found) and "share a cell" in said(found)
    undeclared = write(tmp_path / "u.tif", values, dtype="uint8")
    assert "hold 255" in compare(undeclared, status=1)["error"]
    assert compare(undeclared, "--valid", "0:100")["plots"] == found["plots"]


def test_which_visit_counts(compare, survey, tmp_path):
    path = write(tmp_path / "c.tif", MAPPED)
    add_visit(survey, plots.find_plot(survey, "P0")["id"], 0.2, "2026-03-01")
    add_visit(survey, plots.find_plot(survey, "P1")["id"], 0.9, "2026-03-01", slots=4)

    def covers(*flags):
        return [round(row["plot"], 6) for row in compare(path, *flags)["plots"]]

    assert covers()[:2] == [0.2, 0.3] and covers("--unfinished")[:2] == [0.2, 0.9]
    assert covers("--campaign", "2025") == COVERS.tolist()
    found = compare(path, "--campaign", "2026-01-01..")
    assert (found["rows"], found["bias_low"], found["slope"]) == (1, None, None)
    assert found["left_out"]["unfinished"] == ["P1"]
    assert "not approved" in compare(path, "--approved", status=1)["error"]


def test_bad_rasters_name_the_cause(compare, tmp_path):
    bare = write(tmp_path / "bare.tif", MAPPED, crs=None)
    assert "has no CRS" in compare(bare, status=1)["error"]
    assert compare(bare, "--crs", "EPSG:32614")["bias"] == pytest.approx(0.05)
    assert "No plot lies" in compare(bare, "--crs", "EPSG:32660", status=1)["error"]
    local = write(tmp_path / "local.tif", MAPPED, crs='LOCAL_CS["site",UNIT["metre",1]]')
    assert "not a map's" in compare(local, status=1)["error"]
    (tmp_path / "t.tif").write_text("a,b")
    for path in (tmp_path / "t.tif", tmp_path / "none.tif"):
        assert "cannot be read" in compare(path, status=1)["error"]
    radar = write(tmp_path / "radar.tif", MAPPED, dtype="complex64")
    assert "complex numbers" in compare(radar, status=1)["error"]


def test_a_visit_far_from_its_plot_is_named(survey):
    for code, moved in (("near", 0.0002), ("far", 0.0005)):
        plot = surveys.add_plot(survey, code, latitude="19", longitude="-99")
        visit = surveys.add_visit(survey, plot, "2025-03-01", 0.5)
        with editing(survey) as edit:
            edit.update("visits", visit, {"latitude_deg": 19 + moved, "longitude_deg": -99})
    (note,) = ground_truth.measured_plots(survey, "total", Filter()).notes
    assert "over two radii" in note and note.endswith("1 (far).")
