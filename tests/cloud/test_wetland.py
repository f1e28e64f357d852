import json

import laspy
import numpy as np
import pytest
import rasterio
from scipy.spatial import cKDTree

from fieldcam.cloud.lidar import rules, shapes, tiles
from fieldcam.errors import InputError
from tests.cloud import flights
from tests.cloud.flights import ORIGIN, ZONE_M, ZONES
from tests.support import DATA, needs_data


@pytest.fixture(scope="module")
def flight():
    return flights.wetland_flight()


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("fieldcam.findings.Findings.figure", lambda *_, **__: None)


@pytest.fixture
def calibrated(tmp_path, flight):
    rows = [
        f"{x + ORIGIN[0]};{y + ORIGIN[1]};9;{100 * known:.1f} %".replace(".", ",")
        for x, y, known in flights.TARGETS
    ]
    (tmp_path / "targets.csv").write_text("\n".join(["X;Y;Radius (m);Reflectance", *rows]))
    np.savetxt(
        tmp_path / "track.csv", flight.trajectory, "%.5f", ",", header="time,x,y,z", comments=""
    )
    return "--targets", tmp_path / "targets.csv", "--trajectory", tmp_path / "track.csv"


def read(path):
    with rasterio.open(path) as file:
        rows, columns = np.indices(file.shape)
        x, y = np.array(file.xy(rows.ravel(), columns.ravel()))
        return file.read(1).ravel(), x, y


def recalls(folder):
    codes, x, y = read(folder / "classes.tif")
    truth = np.where(y > ORIGIN[1], flights.zone_at(x - ORIGIN[0], y - ORIGIN[1]), "")
    return {name: np.mean(codes[truth == name] == rules.CODES[name]) for name in rules.LEGEND}


def test_a_simulated_flight_comes_back(tmp_path, run, flight, calibrated):
    found = run(
        "lidar",
        "wetland",
        flight.save(tmp_path / "f.laz"),
        *calibrated,
        "--out",
        tmp_path / "o",
        "--json",
    ).json
    right = recalls(tmp_path / "o")
    assert np.mean(list(right.values())) > 0.9 and min(right.values()) > 0.6
    assert found["calibration"]["gain_per_step"] == pytest.approx(flights.GAIN_PER_STEP, rel=0.03)
    assert (
        found["areas"]["typha"] == pytest.approx(ZONE_M**2, rel=0.15)
        and len(found["warnings"]) == 1
    )
    values, x, y = read(tmp_path / "o/reflectance.tif")
    reed = (flights.zone_at(x - ORIGIN[0], y - ORIGIN[1]) == "ruderal_reed") & (y > ORIGIN[1] + 2)
    assert (
        np.nanmean(values[reed]) == pytest.approx(0.47, rel=0.02) and np.nanstd(values[reed]) < 0.05
    )
    with rasterio.open(tmp_path / "o/classes.tif") as file:
        assert file.crs.to_epsg() == 32633 and file.colormap(1)[1] == (20, 85, 45, 255)


def test_shuffled_files_in_small_tiles_give_the_same_map(
    tmp_path, run, flight, calibrated, monkeypatch
):
    run("lidar", "wetland", flight.save(tmp_path / "f.laz"), *calibrated, "--out", tmp_path / "a")
    order = np.random.default_rng(0).permutation(len(flight.xyz))
    west = flight.xyz[order, 0] < ORIGIN[0] + 97
    parts = [
        flight.save(tmp_path / f"{n}.las", order[side]) for n, side in enumerate((west, ~west))
    ]
    monkeypatch.setattr(tiles, "_WIDEST_BLOCKS", 1)
    run("lidar", "wetland", *parts, *calibrated, "--out", tmp_path / "b")
    for name in ("classes", "dropouts", "ndsm", "sigma_z", "grid_variance"):
        a, b = (read(tmp_path / each / f"{name}.tif")[0] for each in "ab")
        assert np.isclose(a, b, atol=2e-3, equal_nan=True).mean() > 0.999


def test_with_no_calibration_or_time_it_says_what_is_lost(tmp_path, run, flight):
    path = flight.save(tmp_path / "f.las", without=["gps_time"])
    found = run("lidar", "wetland", path, "--out", tmp_path / "o", "--json").json
    said = " ".join(found["warnings"])
    assert "uncalibrated" in said and "typha" in said and "die-back reed cannot be found" in said
    assert found["areas"]["dieback_reed"] == 0 and recalls(tmp_path / "o")["tree"] > 0.95


@pytest.mark.slow
def test_signatures_mend_wrong_rules(tmp_path, run, flight, calibrated):
    wrong = (
        rules.default_text()
        .replace('"< 0.155"', "“< 0,05”")
        .replace('reflectance = "> 0.4"', 'Reflectance = "> 0.2"')
    )
    (tmp_path / "wrong.toml").write_bytes(wrong.replace("\n", "\r\n").encode("utf-16"))
    command = ("lidar", "wetland", flight.save(tmp_path / "f.las"), *calibrated, "--rules")
    run(*command, tmp_path / "wrong.toml", "--out", tmp_path / "a")
    to_degrees = flights.pyproj.Transformer.from_crs(flights.CRS, 4326, always_xy=True)
    features = []
    for (row, column), name in np.ndenumerate(ZONES):
        corners = (
            np.array([(15, 15), (45, 15), (45, 45), (15, 45)])
            + ORIGIN[:2]
            + (column * ZONE_M, row * ZONE_M)
        )
        ring = np.transpose(to_degrees.transform(*corners.T)).tolist()
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"geometry": geometry, "properties": {"Class": rules.LEGEND[name][0]}})
    (tmp_path / "truth.json").write_text(json.dumps({"features": features}))
    found = run(
        "lidar",
        "signatures",
        tmp_path / "a",
        "--truth",
        tmp_path / "truth.json",
        "--out",
        tmp_path / "s",
        "--json",
    ).json
    assert found["recall"] < 0.8 and found["proposed_recall"] > 0.9
    run(*command, tmp_path / "s/proposed-rules.toml", "--out", tmp_path / "b")
    before, after = (recalls(tmp_path / each) for each in "ab")
    assert before["typha"] < 0.1 and after["typha"] > 0.8 and after["healthy_reed"] > 0.8


@needs_data
def test_real_dropouts_fall_in_the_lakes(tmp_path, run):
    assert "thinned" in run("lidar", "wetland", DATA / "lidar/lakes.laz", "--out", tmp_path).stderr
    points = laspy.read(DATA / "lidar/lakes.laz")
    counts, x, y = read(tmp_path / "dropouts.tif")
    dry = (
        cKDTree(points.xyz[np.asarray(points.classification) != 9, :2]).query(np.c_[x, y])[0] < 1.5
    )
    assert np.nansum(counts[~dry]) > 0.9 * np.nansum(counts) > 200
    codes, x, y = read(tmp_path / "classes.tif")
    apart = cKDTree(points.xyz[:, :2]).query(np.c_[x, y])[0]
    assert np.mean(codes[apart > 5] == rules.CODES["water_artificial"]) > 0.9
    crowns = (
        cKDTree(points.xyz[np.asarray(points.number_of_returns) > 2, :2]).query(np.c_[x, y])[0] < 1
    )
    assert np.mean(codes[crowns] == rules.CODES["tree"]) > 0.95


def test_rules_survive_being_written():
    tree = rules.parse(rules.default_text())
    assert rules.parse(rules.written(tree)) == tree and len(tree["wetland"]) == 6


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"> 3.5"', '"about 3"', "no test"),
        ("0.28 to 0.6", "0.6 to 0.28", "no test"),
        ('"carex"', '"oak"', "oak"),
        ("dropouts =", "dropout =", "dropout”"),
        ("[[wetland]]", "[[marsh]]", "sections"),
        ('"> 3.5"', "> 3.5", "line 20"),
    ],
)
def test_slips_in_the_rules_are_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        rules.parse(rules.default_text().replace(old, new))


def test_a_polygon_keeps_its_hole():
    wkt = b'class,WKT\ntree,"POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0), (2 2, 7 2, 2 7, 2 2))"\n'
    (shape,) = shapes.read_shapes(wkt, "class")
    x, y = np.random.default_rng(0).uniform(-2, 12, (2, 2000))
    hole = (x > 2) & (y > 2) & (x + y < 9)
    assert (shape.holds(x, y) == (np.maximum(abs(x - 5), abs(y - 5)) < 5) & ~hole).all()


def test_the_strips_differences_are_mapped(tmp_path, run, flight):
    path = flight.save(tmp_path / "two.las")
    found = run("lidar", "wetland", path, "--out", tmp_path / "two", "--json").json
    assert found["strip_difference"]["median_m"] == pytest.approx(0.4, abs=0.02)
    apart, x, y = read(tmp_path / "two/strip_difference.tif")
    assert apart[(y < ORIGIN[1]) & (y > ORIGIN[1] - 30)] == pytest.approx(0.4, abs=0.02)
    crowns = (abs(x - ORIGIN[0] - 30) < 25) & (abs(y - ORIGIN[1] - 30) < 25)
    assert np.isnan(apart[crowns]).all()
    path = flight.save(tmp_path / "one.las", flight.fields["point_source_id"] == 0)
    assert "No two strips" in run("lidar", "wetland", path, "--out", tmp_path / "one").stdout
