from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
import rasterio

from benchmarks.lidar_reference import TILES, kappas
from fieldcam.cloud.lidar import tiles
from fieldcam.extras import why_left_out
from fieldcam.survey.visits import plots, shots
from tests.cloud import flights
from tests.cloud.flights import ORIGIN
from tests.cloud.test_wetland import no_figures, read  # noqa: F401
from tests.support import DATA, SLOTS, drain, needs_data, photo, wait_for

# Two of them hold the same points as the COPC file, and are slow.
FORMATS = sorted(
    p for p in DATA.glob("lidar/formats/*") if p.name[:8] not in ("v1.1_pf1", "v1.2_pf3")
)


def agreement(path, unit=1):
    codes, x, y = read(path)
    truth = flights.town_codes(x * unit - ORIGIN[0], y * unit - ORIGIN[1])
    return min(np.mean(codes[truth == code] == code) for code in (1, 2, 3, 4))


@pytest.mark.parametrize(("roof_ndvi", "noise"), [(0, 0.02), (0.45, 0.02), (0.2, 0.08)])
def test_auto_does_not_hang_on_the_threshold(tmp_path, run, roof_ndvi, noise):
    path = flights.town(roof_ndvi=roof_ndvi, noise=noise).save(tmp_path / "t.las")
    found = run("lidar", "landcover", path, "--out", tmp_path / "o.tif", "--json").json
    assert agreement(tmp_path / "o.tif") > 0.95 and found["warnings"] == []
    assert found["areas"]["building"] == pytest.approx(3840, rel=0.05)
    assert sum(found["areas"].values()) == pytest.approx(240**2, rel=0.001)


@pytest.mark.skipif(bool(why_left_out("cloth-simulation-filter")), reason="it has no wheel here")
def test_the_paper_takes_a_greenish_roof_for_forest(tmp_path, run):
    for ndvi, house in ((0, 240), (0.2, 0)):
        path = flights.town(60, ndvi).save(tmp_path / "t.las")
        areas = run(
            "lidar", "landcover", path, "--method", "paper", "--out", tmp_path / "o.tif", "--json"
        ).json["areas"]
        assert (areas["building"], areas["forest"]) == pytest.approx((house, 240 - house), abs=10)


def test_tiles_in_mixed_units_leave_no_seams(tmp_path, run, monkeypatch):
    made = flights.town()
    run("lidar", "landcover", made.save(tmp_path / "whole.las"), "--out", tmp_path / "a.tif")
    (tmp_path / "in").mkdir()
    west = made.xyz[:, 0] < ORIGIN[0] + 111
    made.save(tmp_path / "in/1.LAZ", west)
    made.xyz = made.xyz / 0.3048
    made.save(
        tmp_path / "in/2.las", ~west, crs=pyproj.CRS("+proj=utm +zone=33 +datum=WGS84 +units=ft")
    )
    (tmp_path / "in/3.las").write_bytes(b"LASF")
    made.xyz[:, 0] += 500
    cut = made.save(tmp_path / "in/4.las")
    cut.write_bytes(cut.read_bytes()[: -38 * 9000])
    monkeypatch.setattr("fieldcam.cloud.las.CHUNK", 30_000)
    monkeypatch.setattr(tiles, "_WIDEST_BLOCKS", 1)
    found = run(
        "lidar", "landcover", tmp_path / "in", "--out", tmp_path / "b.tif", "--json", status=1
    ).json
    assert np.mean(read(tmp_path / "a.tif")[0] == read(tmp_path / "b.tif")[0]) > 0.999
    assert [problem[:5] for problem in found["problems"]] == ["3.las", "4.las"]
    run("lidar", "landcover", tmp_path / "in/2.las", "--out", tmp_path / "c.tif")
    with rasterio.open(tmp_path / "c.tif") as file:
        assert file.res[0] == pytest.approx(2 / 0.3048)


def test_noise_is_left_out_and_far_tiles_cost_nothing(tmp_path, run):
    made = flights.town(60)
    made.xyz[:40, 2] += np.repeat([50, -30, 50, 50], 10)
    made.fields["classification"][:10] = 18
    flags = (
        np.eye(4, dtype=bool)[np.minimum(np.arange(len(made.xyz)) // 10, 4) % 4]
        & (np.arange(len(made.xyz)) < 40)[:, None]
    )
    made.fields |= {"withheld": flags[:, 2], "synthetic": flags[:, 3]}
    made.save(tmp_path / "a.las")
    made.xyz[:, :2] += 40_000
    made.save(tmp_path / "b.las")
    areas = run("lidar", "landcover", tmp_path, "--out", tmp_path / "o.tif", "--json").json["areas"]
    assert list(areas.values()) == pytest.approx([0, 0, 480, 6720, 0], rel=0.003)
    assert (tmp_path / "o.tif").stat().st_size < 200_000


@needs_data
@pytest.mark.parametrize("name", TILES)
def test_real_tiles(tmp_path, run, name):
    path, flags = TILES[name]
    found = run("lidar", "landcover", path, *flags, "--out", tmp_path / "o.tif", "--json").json
    three, building = kappas(path, tmp_path / "o.tif")
    assert building > 0.8 and (name != "suburb" or three > 0.88)
    assert any("ExG" in note for note in found["warnings"]) == (name == "village-rgb")


def test_the_terrain_the_heights_and_the_classified_points(tmp_path, run):
    made = flights.town(160)
    made.fields["classification"][:5] = 7
    for folder, part in (("east", slice(20_000, None)), ("west", slice(20_000))):
        (tmp_path / "in" / folder).mkdir(parents=True)
        made.save(tmp_path / "in" / folder / "tile.las", part)
    asked = "lidar", "landcover", tmp_path / "in", "--out", tmp_path / "o.tif", "--clouds"
    assert "count twice" in run(*asked, tmp_path / "in/out", status=2).stderr
    found = run(*asked, tmp_path / "out", "--json").json

    def floor(x, y):
        return ORIGIN[2] + 0.08 * (x - ORIGIN[0]) + 2 * np.sin((y - ORIGIN[1]) / 30)

    terrain, x, y = read(found["terrain"])
    assert np.quantile(np.abs(terrain - floor(x, y)), 0.8) < 0.1
    height, x, y = read(found["height"])
    house = (abs(x - ORIGIN[0] - 30) < 1.5) & (abs(y - ORIGIN[1] - 26) < 4)
    assert height[house] == pytest.approx(ORIGIN[2] + 12 - floor(x, y)[house], abs=0.6)
    assert [Path(path).name for path in found["clouds"]] == [
        "tile-classified.laz",
        "tile-2-classified.laz",
    ]
    cloud = laspy.read(found["clouds"][1])
    assert cloud.xyz == pytest.approx(made.xyz[:20_000], abs=1e-3)
    assert np.array_equal(cloud.nir, made.fields["nir"][:20_000])
    assert (cloud.classification[:5] == 7).all() and np.isnan(cloud.height[:5]).all()
    nir, red = (np.asarray(cloud[band][5:], float) for band in ("nir", "red"))
    assert cloud.ndvi[5:] == pytest.approx((nir - red) / (nir + red), abs=1e-5)
    x, y, z = cloud.xyz[5:].T
    assert np.quantile(np.abs(cloud.height[5:] - (z - floor(x, y))), 0.8) < 0.1
    truth = flights.town_codes(x - ORIGIN[0], y - ORIGIN[1])
    for code, standard in ((3, 6), (2, 3), (4, 2)):
        own = (cloud.landcover[5:] == code) & (cloud.classification[5:] == standard)
        assert own[truth == code].mean() > 0.95
    again = "lidar", "landcover", found["clouds"][1], "--out", tmp_path / "p.tif", "--json"
    twice = laspy.read(run(*again, "--clouds", tmp_path / "twice").json["clouds"][0])
    assert list(twice.point_format.extra_dimension_names) == ["landcover", "ndvi", "height"]


@needs_data
@pytest.mark.parametrize("path", FORMATS, ids=lambda path: path.name)
def test_every_format_gives_a_result_or_the_cause(tmp_path, run, path):
    empty = path.name == "no_points.las"
    found = run(
        "lidar", "ground", path, "--out", tmp_path / "g.laz", "--json", status=int(empty)
    ).json
    if not empty:
        before, after = laspy.read(path), laspy.read(tmp_path / "g.laz")
        assert np.array_equal(before.xyz, after.xyz) and np.array_equal(
            before.intensity, after.intensity
        )
        assert (found["points"], found["ground"]) == (
            len(before),
            np.sum(after.classification == 2),
        )
    sparse = any(part in path.name for part in ("pf1.", "mvk", "nocrs", "copc", "degrees"))
    for command, out in (("landcover", "o.tif"), ("wetland", "o")):
        found = run(
            "lidar", command, path, "--out", tmp_path / out, "--json", status=int(empty or sparse)
        ).json
        if empty or sparse:
            assert ("no points" if empty else "too sparse") in found["error"]
        else:
            assert sum(found["areas"].values()) > 100


def test_a_map_in_the_app_is_checked_against_the_plots(tmp_path, survey, app, client, run):
    to_degrees = pyproj.Transformer.from_crs(flights.CRS, 4326, always_xy=True)
    for code, place, over, under in (
        ("wood", (100, 165), 0.9, 0.2),
        ("felled", (60, 165), 0.1, 0.8),
        ("soil", (200, 40), 0.1, 0.1),
        ("far", (900, 0), 0.9, 0.9),
    ):
        longitude, latitude = to_degrees.transform(*(ORIGIN[:2] + place))
        visit = plots.add_visit(
            survey,
            plots.add_plot(survey, code, latitude=f"{latitude:.6f}", longitude=f"{longitude:.6f}"),
        )
        shots.add_photo(survey, visit, SLOTS[0], photo("nadir", under), "a.jpg")
        shots.add_photo(survey, visit, SLOTS[1], photo("zenith", over), "b.jpg")
    drain(survey)

    def finish(page):
        made = app.config["ANALYSES"].get(page.split("/")[-1])
        wait_for(lambda: not made.job.running)
        assert made.job.error is None and client.get(page).status_code == 200
        return made

    with flights.town().save(tmp_path / "t.laz").open("rb") as file:
        made = finish(client.submit("/analyse/lidar/landcover", files=(file, "t.laz")).location)
    (south, west), (north, east) = made.findings()["summary"]["overlay"]["bounds"]
    longitude, latitude = to_degrees.transform(*(ORIGIN[:2] + 120))
    assert ((south + north) / 2, (west + east) / 2) == pytest.approx(
        (latitude, longitude), abs=1e-5
    )
    assert "overlay.png" in client.get(f"/map?under={made.id}").text
    checked = finish(client.submit(f"/analyse/lidar/{made.id}/plots").location).findings()[
        "summary"
    ]
    assert checked["overall"] == 2 / 3 and checked["matrix"]["forest"]["low_vegetation"] == 1
    assert (
        run("stats", "accuracy", made.folder / "classes.tif", "--plots", "--json").json["matrix"]
        == checked["matrix"]
    )
    assert (
        len(client.submit(f"/analyse/lidar/{made.id}/grid", spacing="60").text.splitlines()) == 17
    )
