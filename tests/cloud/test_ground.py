import laspy
import numpy as np
import pytest
from PIL import Image
from sklearn.metrics import cohen_kappa_score

from fieldcam.extras import why_left_out
from tests.cloud import flights, terrains
from tests.cloud.flights import ORIGIN
from tests.cloud.test_wetland import read
from tests.support import DATA, needs_data


@pytest.fixture
def ground_of(tmp_path, run, monkeypatch):
    monkeypatch.setattr("fieldcam.findings.Findings.figure", lambda *_, **__: None)

    def classify(xyz):
        path = flights.write(tmp_path / "in.las", xyz + ORIGIN)
        run("lidar", "ground", path, "--out", tmp_path / "g.las")
        return np.asarray(laspy.read(tmp_path / "g.las").classification) == 2

    return classify


@pytest.mark.parametrize("scene", terrains.SCENES, ids=lambda scene: scene.__name__)
def test_steep_and_stepped_terrain(ground_of, scene):
    xyz, truth = scene(20)
    found = ground_of(xyz)
    assert found[truth].mean() > 0.88 and found[~truth].mean() < 0.15


def test_a_bridge_and_a_roof_at_the_edge_are_not_ground(ground_of):
    x, y = np.random.default_rng(0).uniform(0, 150, (2, 30_000))
    z = -7 * np.clip((30 - abs(x - 75)) / 10, 0, 1)
    bridge, roof = (abs(y - 70) < 6) & (z < 0), (x < 20) & (y < 20)
    found = ground_of(np.c_[x, y, np.select([bridge, roof], [0, 6], z)])
    assert not found[roof].any() and found[bridge & (z < -3)].mean() < 0.1
    assert found[~bridge & ~roof].mean() > 0.99


@pytest.mark.parametrize("count", [1, 2, 21, 60])
def test_a_few_points_on_one_line(ground_of, count):
    assert ground_of(np.c_[np.arange(count) * 1.5, np.zeros((count, 2))]).all()


@pytest.mark.parametrize("method", ["smrf", "cloth"])
def test_the_terrain_is_given_as_a_raster_and_a_picture(tmp_path, run, method):
    if method == "cloth" and why_left_out("cloth-simulation-filter"):
        pytest.skip("it has no wheel here")
    x, y = np.random.default_rng(0).uniform(11, 50, (2, 4000))
    path = flights.write(tmp_path / "in.las", np.c_[x, y, 0.06 * x + 0.03 * y] + ORIGIN, crs=None)
    asked = "lidar", "ground", path, "--method", method, "--out", tmp_path / "g.laz", "--json"
    heights, x, y = read(run(*asked).json["terrain"])
    truth = ORIGIN[2] + 0.06 * (x - ORIGIN[0]) + 0.03 * (y - ORIGIN[1])
    assert np.nanmedian(np.abs(heights - truth)) < 0.03
    assert Image.open(tmp_path / "g-terrain.png").info["dpi"][0] == pytest.approx(300, abs=1)
    assert laspy.read(tmp_path / "g.laz").header.global_encoding.wkt


@needs_data
def test_the_isprs_samples(ground_of):
    clouds = map(laspy.read, (DATA / "lidar/isprs").glob("*.laz"))
    found = [
        cohen_kappa_score(np.asarray(cloud.classification) == 2, ground_of(cloud.xyz - ORIGIN))
        for cloud in clouds
    ]
    assert np.mean(found) > 0.9 and min(found) > 0.8
