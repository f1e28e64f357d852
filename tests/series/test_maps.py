import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from rasterio import warp

from fieldcam import list_plots
from fieldcam.errors import InputError
from fieldcam.geo import rasters
from fieldcam.series import cover_models, monoplot, points, terrain
from fieldcam.survey.lab import cameras, seasons
from fieldcam.survey.visits import plots, shots
from tests.series.mountain import (
    CELL,
    EAST,
    NORTH,
    X,
    Y,
    height,
    make_site,
    true_cover,
    write_map,
    write_table,
)
from tests.support import DATA, SLOTS, drain, encode, needs_data, photo, wait_for


def read_map(path):
    with rasterio.open(path) as file:
        return file.read(1)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("mountain"))


@pytest.fixture
def mapped(run, site, tmp_path, monkeypatch):
    monkeypatch.setattr("fieldcam.findings.Findings.figure", lambda *_, **__: None)

    def make(*flags, dsm=site / "dsm.tif", plots=site / "plots.csv", status=0):
        camera, position = tmp_path / "camera.json", f"{EAST},{NORTH - 60},45"
        frame = site / "frames" / "2025-07-01.png"
        run("monoplot", "fit", frame, "--gcps", site / "gcps.csv", "--position", position,
            "--out", camera)  # fmt: skip
        return run(
            "series", "cover", site / "frames", "--out", tmp_path / "out", "--camera", camera,
            "--dsm", dsm, *(("--plots", plots) if plots else ()), "--json", *flags, status=status,
        ).json  # fmt: skip

    return make


def test_the_mountain_comes_back_with_its_valley_masked(mapped, tmp_path):
    found = mapped()
    cover = read_map(found["days"][1]["cover_file"])
    assert np.isfinite(cover).mean() > 0.25
    assert np.nanmean(np.abs(cover - true_cover(X, Y))) < 0.03
    valley = (np.abs(Y - 190) < 50) & (np.abs(X) < 80)
    assert np.isnan(cover[valley]).all()
    assert (read_map(tmp_path / "out" / "mask.tif")[valley] == terrain.HIDDEN).all()
    assert np.isfinite(cover[(np.abs(Y - 330) < 40) & (np.abs(X) < 120)]).all()
    assert found["soil_threshold"] == pytest.approx(0.02, abs=0.005)
    assert found["vegetation_threshold"] == pytest.approx(0.22, abs=0.005)
    assert found["exg_models"]["linear"]["rmse"] < 0.03 < found["exg_models"]["sqrt"]["rmse"]
    with rasterio.open(found["days"][1]["emissivity_file"]) as file:
        assert file.crs.to_epsg() == 32632
        (value,) = next(file.sample([(EAST + 39, NORTH + 377)]))
    assert value == pytest.approx(0.985, abs=0.001)


def test_periods_curves_and_ndvi(mapped, tmp_path):
    ndvi = write_map(tmp_path / "ndvi.tif", 0.1 + 0.7 * true_cover(X, Y))
    places = write_table(tmp_path / "places.csv", "x,y", [[EAST + 39, NORTH + 377]])
    periods = ("2025-04-01", "2025-05-31", "2025-06-01", "2025-08-01")
    found = mapped("--ndvi", ndvi, "--points", places, "--periods", *periods)
    change = read_map(tmp_path / "out" / "cover-change.tif")
    assert np.nanmean(np.abs(change - true_cover(X, Y) / 2)) < 0.03
    assert found["exg_against_ndvi"]["r2"] > 0.97
    parts = json.loads((tmp_path / "out" / "findings.json").read_text())["parts"]
    cover, exg, emissivity = (
        [value for _day, value in part["lines"]["1"]] for part in parts if part["kind"] == "curves"
    )
    assert cover == pytest.approx([0.5, 1], abs=0.04)
    assert exg == pytest.approx([0.12, 0.22], abs=0.01)
    assert emissivity == pytest.approx([0.9725, 0.985], abs=0.002)


def test_ndvi_takes_thresholds_by_hand_or_says_what_it_assumed(mapped, tmp_path):
    ndvi = write_map(tmp_path / "ndvi.tif", 0.1 + 0.7 * true_cover(X, Y))
    flags = "--ndvi", ndvi, "--soil", 0.02, "--vegetation", 0.22
    assert "from NDVI is not calibrated" in " ".join(mapped(*flags, plots=None)["warnings"])
    found = mapped(*flags, "--ndvi-soil", 0.1, "--ndvi-vegetation", 0.8, plots=None)
    assert "not calibrated" not in " ".join(found["warnings"])
    assert read_map(tmp_path / "out/ndvi-cover.tif") == pytest.approx(true_cover(X, Y), abs=1e-4)


def test_a_map_says_what_each_mask_cost(mapped, tmp_path):
    whole = mapped(plots=None)
    assert "visible cells" not in " ".join(whole["warnings"])
    found = mapped("--longest-pixel", 0.5, plots=None)
    counts = found["masks"]
    assert counts["mapped"] == np.isfinite(read_map(found["days"][1]["exg_file"])).sum()
    assert counts["pixel_too_long"] == np.sum(read_map(tmp_path / "out/mask.tif") == terrain.COARSE)
    assert sum(counts.values()) == 2 * counts["visible"] == 2 * whole["masks"]["visible"]
    assert found["days"][1]["mapped_share"] == counts["mapped"] / counts["visible"] < 0.5
    said = " ".join(found["warnings"])
    assert f"Only {counts['mapped']:,} of {counts['visible']:,}" in said and "longest pixel" in said
    assert "Pixel too long" in mapped("--longest-pixel", 0.001, status=1)["error"]


def test_plots_are_listed_and_left_out_in_turn(mapped, site, tmp_path):
    rows = np.loadtxt(site / "plots.csv", delimiter=",", skiprows=1)
    table = write_table(tmp_path / "p.csv", "x,y,cover", [*rows, (EAST, NORTH + 190, 0.5)])
    score = mapped("--most-q", 0.01, plots=table)["exg_models"]["linear"]
    listed = list(csv.DictReader((tmp_path / "out/exg-plots.csv").open(encoding="utf-8-sig")))
    assert listed[-1]["status"] == "not_mapped" and "high_q" in [row["status"] for row in listed]
    exg, cover = np.array(
        [(row["exg"], row["field_cover"]) for row in listed if row["status"] == "used"], float
    ).T
    errors = []
    for others in ~np.eye(len(exg), dtype=bool):
        soil, full = (exg[others & end].mean() for end in (cover < 0.05, cover > 0.95))
        errors.append(np.clip((exg[~others] - soil) / (full - soil), 0, 1) - cover[~others])
    assert score["leave_one_out_rmse"] == pytest.approx(np.mean(np.square(errors)) ** 0.5, rel=1e-3)
    assert score["leave_one_out_n"] == score["n"] == len(exg)


def test_control_points_miss_in_metres(site):
    rows = np.loadtxt(site / "gcps.csv", delimiter=",", skiprows=1)
    lens = monoplot.Lens((EAST, NORTH - 60, 45), (640, 480), 0, 0, 0, 700, 700)
    rows[0, 0] += 3
    misses = lens.project(rows[:, :3]) - rows[:, 3:]
    fit = monoplot.Fit(lens, rows.tolist(), misses.tolist(), [])
    errors = terrain.ground_errors(rasters.read_raster(site / "dsm.tif"), fit)
    assert errors == pytest.approx([3] + [0] * 11, abs=0.7)
    assert fit.errors == pytest.approx([3] + [0] * 11, abs=0.3)
    bent = replace(lens, k1=-0.1, roll_deg=5)
    assert bent.project(bent.position + 99 * bent.rays(rows[:, 3:])) == pytest.approx(rows[:, 3:])


def test_snow_ice_and_water_are_masked_and_the_two_exgs_named(run, tmp_path):
    leaf, soil = (20, 50, 10), (170, 140, 110)
    bands = [leaf, soil, (235, 240, 245), (150, 185, 180), (40, 90, 110)]
    (tmp_path / "in").mkdir()
    rgb = np.repeat(np.array([bands], "u1"), 100, axis=1).repeat(100, axis=0)
    (tmp_path / "in/2025-06-01.png").write_bytes(encode(rgb, "PNG"))
    asked = "series", "cover", tmp_path / "in", "--out", tmp_path / "out", "--json"
    found = run(*asked, "--soil-emissivity", 0.9, "--vegetation-emissivity", 1, "--cavity", 0).json
    (day,) = found["days"]
    assert (day["cover"], day["snow_or_water_share"]) == pytest.approx((0.5, 0.6), abs=0.01)
    assert day["emissivity"] == pytest.approx(0.95, abs=0.001)
    assert day["exg"] == day["mean_of_pixel_exg"] == pytest.approx(0.875 / 2, abs=0.01)
    assert "masked as snow" in " ".join(found["warnings"])
    (season,) = run("series", "composite", *asked[2:]).json
    assert day["exg_of_mean_colour"] == season["exg_of_mean_colour"] == season["exg"] < 0.2
    assert run(*asked, "--keep-snow").json["days"][0]["snow_or_water_share"] == 0


def test_feet_holes_and_no_crs(mapped, tmp_path):
    hole = np.hypot(X, Y - 330) < 8
    dsm = write_map(tmp_path / "ft.tif", np.where(hole, -9999, height(X, Y) / 0.3048), crs=None)
    found = mapped(dsm=dsm)
    cover = read_map(found["days"][1]["cover_file"])
    assert np.isnan(cover[hole]).all()
    assert np.nanmean(np.abs(cover - true_cover(X, Y))) < 0.03
    assert all(words in " ".join(found["warnings"]) for words in ("as feet", "has no CRS"))
    with rasterio.open(mapped("--crs", "EPSG:32632", dsm=dsm)["days"][0]["cover_file"]) as file:
        assert file.crs.to_epsg() == 32632


def test_a_dsm_that_does_not_match_the_points_is_refused(mapped, tmp_path):
    dsm = write_map(tmp_path / "high.tif", height(X, Y) + 900)
    assert "off the DSM's surface" in mapped(dsm=dsm, status=1)["error"]
    with rasterio.open(dsm, "r+") as file:
        file.transform = rasterio.Affine(CELL, 0, EAST, 0, -CELL, NORTH + 400)
    assert "Control points off the DSM: " in mapped(dsm=dsm, status=1)["error"]


def test_cover_in_the_picture_says_when_it_is_not_calibrated(run, site, tmp_path):
    def contents():
        files = (path for path in (tmp_path / "out").rglob("*") if "composites" not in path.parts)
        return {path: path.is_file() and path.read_bytes() for path in files}

    arguments = ("series", "cover", site / "frames", "--out", tmp_path / "out", "--json")
    assert "not calibrated" in run(*arguments).json["warnings"][0]
    found = run(*arguments, "--plots", site / "pixels.csv").json
    assert "not calibrated" not in " ".join(found["warnings"])
    assert found["vegetation_threshold"] == pytest.approx(0.22, abs=0.005)
    assert found["days"][0]["cover"] == pytest.approx(found["days"][1]["cover"] / 2, abs=0.02)
    before = contents()
    assert "must be above" in run(*arguments, "--soil", 0.3, "--vegetation", 0, status=1).stdout
    # This is refused only once its masks have been drawn.
    refused = run(*arguments, "--plots", site / "pixels.csv", "--soil", 1, "--keep-snow", status=1)
    assert "must be above" in refused.stdout and contents() == before
    assert (
        "from an earlier run, and do not go with this one: exg-plots.csv" in run(*arguments).stderr
    )


def test_emissivity_follows_the_paper():
    assert cover_models.Emissivities().of(np.array([0, 0.5, 1])) == pytest.approx(
        [0.95, 0.9725, 0.985]
    )


def sightings(seed, count=12):
    rng = np.random.default_rng(seed)
    focal, angles = rng.uniform(700, 6000), rng.uniform((0, -60, -15), (360, 20, 15))
    lens = monoplot.Lens((5e5, 6e6, 900), (2000, 1500), *angles, focal, focal)
    rays = np.column_stack([rng.uniform(-700, 700, (count, 2)) / focal, np.ones(count)])
    places = rays * rng.uniform(100, 2000, (count, 1)) @ monoplot._axes(*angles) + lens.position
    return lens, np.column_stack([places, lens.project(places)])


@pytest.mark.parametrize("seed", range(12))
def test_any_direction_is_found_and_a_bad_point_named(seed):
    lens, rows = sightings(seed)
    fit = monoplot.fit_camera(rows[: 4 + seed], lens.position, lens.size)
    assert fit.lens.azimuth_deg == pytest.approx(lens.azimuth_deg, abs=0.01)
    assert (fit.rmse_px < 0.01, fit.doubts()) == (True, [])
    rows[seed, 3] += 60
    assert monoplot.fit_camera(rows, lens.position, lens.size).suspects == [seed]


def test_too_few_points_are_refused():
    lens, rows = sightings(0, 3)
    with pytest.raises(InputError, match="at least 4 different"):
        monoplot.fit_camera(np.vstack([rows, rows]), lens.position, lens.size)


def test_control_points_as_a_spreadsheet_saves_them():
    text = "Puntos\r\n\r\nEste;Norte;Z (m);U;V\r\n446722,5;7396671;770,25;10;20,5\r\n"
    found = points.read_control_points(text.encode("utf-16"))
    assert found.tolist() == [[446722.5, 7396671, 770.25, 10, 20.5]]


@needs_data
def test_engabreen(run, tmp_path):
    site = DATA / "monoplot" / "engabreen"
    found = run(
        "monoplot", "fit", site / "photo.jpg", "--gcps", site / "gcps.csv", "--json",
        "--position", "446722,7396671,770", "--out", tmp_path / "camera.json",
    ).json  # fmt: skip
    assert (found["rmse_px"] <= 3.2, len(found["residuals"])) == (True, 28)
    assert found["lens"]["azimuth_deg"] == pytest.approx(230.8, abs=0.1)


@pytest.mark.parametrize("x", ["445,562.5", "445.562,5", "445\xa0562,5", "445562,500"])
def test_plots_with_units_totals_and_grouped_digits(x):
    rows = ["plot;x;y;cover", ";m;m;-", *[f"{n};{x};20;0.9" for n in "ABC"], "Total;9;60;2.7"]
    found = points.read_places("\n".join(rows).encode(), with_cover=True)
    assert found == [{"name": n, "x": 445562.5, "y": 20, "cover": 0.9} for n in "ABC"]


def test_a_table_with_no_rows_is_refused():
    with pytest.raises(InputError, match="no rows"):
        points.read_places(b"x,y,cover\n", with_cover=True)


def test_the_page_maps_with_this_surveys_own_plots(app, client, survey, site):
    """The one plot stands where the mountain's cover is full."""
    camera = cameras.add_camera(survey, "Mountain", "UTC", False)
    for path in (site / "frames").iterdir():
        cameras.add_frame(survey, camera, path.name, path.read_bytes())
    seasons.update(survey, camera, lambda *_: None)
    (lon,), (lat,) = warp.transform("EPSG:32632", "EPSG:4326", [EAST + 39], [NORTH + 377])
    visit = plots.add_visit(
        survey, plots.add_plot(survey, "A", latitude=f"{lat:.6f}", longitude=f"{lon:.6f}")
    )
    for slot in SLOTS[:2]:
        shots.add_photo(survey, visit, slot, photo(slot.view, 0.5), "a.jpg")
    drain(survey)
    with (site / "gcps.csv").open("rb") as table, (site / "dsm.tif").open("rb") as dsm:
        client.submit(f"/cameras/{camera}/points", table=table, position=f"{EAST} {NORTH - 60} 45")
        page = client.submit(
            f"/cameras/{camera}/cover", dsm=dsm, own_plots="on", soil="0.02", vegetation="0.22"
        ).location
    wait_for(lambda: "Download everything" in client.get(page).text)
    score = app.config["ANALYSES"].about(camera)[0].findings()["summary"]["exg_models"]["linear"]
    assert score["n"] == 1
    assert score["rmse"] == pytest.approx(1 - list_plots(survey)[0]["total"], abs=0.02)
