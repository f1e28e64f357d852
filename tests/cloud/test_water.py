import laspy
import numpy as np
import pytest
import rasterio

from tests.cloud import flights
from tests.cloud.flights import ORIGIN
from tests.cloud.test_wetland import no_figures, read  # noqa: F401
from tests.support import DATA, needs_data

POND_M2 = np.pi * 30**2


@pytest.fixture
def mapped(tmp_path, run):
    """A round place of 30 m radius among bare fields."""

    def survey(*flags, answered=1.0, strength=900, fall=0.0, banks=1.0, tilt=0.01, ndvi=0.0):
        random = np.random.default_rng(1)
        x, y = random.uniform(0, 150, (2, 40_000))
        out = np.hypot(x - 75, y - 75) - 30
        z = np.where(out < 0, fall * x, banks * np.minimum(out / 4, 1) + tilt * out + fall * x)
        keep, index = (out > 0) | (random.random(len(x)) < answered), ndvi * (out < 0)
        fields = {"intensity": np.where(out < 0, strength, 900), "red": 2e4 * (1 - index)}
        fields = {k: v[keep].astype(int) for k, v in (fields | {"nir": 2e4 * (1 + index)}).items()}
        xyz = np.c_[x, y, z + random.normal(0, 0.02, len(x))][keep] + ORIGIN
        path = flights.write(tmp_path / "in.las", xyz, **fields)
        found = run("lidar", "landcover", path, "--out", tmp_path / "o.tif", "--json", *flags).json
        return found["areas"]["water"], " ".join(found["warnings"])

    return survey


@pytest.mark.parametrize(
    "water",
    [
        {},
        {"answered": 0},
        {"answered": 0.1, "strength": 40, "fall": 0.01},
        {"ndvi": -0.4, "banks": 0, "tilt": 0.03},
        {"ndvi": -0.3, "strength": 90, "fall": 0.01},
        {"ndvi": -0.5, "strength": 600, "fall": 0.01},
    ],
    ids=[
        "bright",
        "a void",
        "a falling river",
        "with no banks",
        "a river that answers",
        "a bright river",
    ],
)
@pytest.mark.parametrize("cell", [1, 5])
def test_water_is_found(mapped, water, cell):
    assert mapped("--cell", cell, **water)[0] == pytest.approx(POND_M2, rel=0.2)


@pytest.mark.parametrize(
    "land",
    [
        {"fall": 0.01, "strength": 40},
        {"ndvi": 0.5},
        {"answered": 0, "fall": 0.1, "banks": 0},
        {"answered": 0, "banks": 0, "tilt": 0},
        {"banks": -2},
        {"strength": 40, "banks": 0, "tilt": 0},
    ],
    ids=[
        "a car park",
        "a sunken lawn",
        "a hole in a slope",
        "a hole in a plain",
        "a platform",
        "level asphalt",
    ],
)
def test_land_is_not_water(mapped, land):
    assert mapped(**land)[0] == 0


def test_what_may_be_water_is_said(mapped):
    area, warnings = mapped(banks=0, tilt=0)
    assert area == 0 and "may be water" in warnings
    area, warnings = mapped(fall=0.01, strength=40)
    assert area == 0 and "may be water" in warnings
    area, warnings = mapped(fall=0.02, ndvi=-0.4, banks=0, tilt=0)
    assert area == 0 and "may be water" in warnings
    area, warnings = mapped(answered=0, fall=0.1, banks=0)
    assert area == 0 and "m² inside the survey has no points" in warnings
    for unsure in ({}, {"strength": 40}, {"ndvi": -0.3, "banks": -0.5}):
        assert "weak evidence" in mapped(**unsure)[1]
    for sure in ({"ndvi": -0.4}, {"answered": 0}):
        assert "m²" not in mapped(**sure)[1]
    area, warnings = mapped("--method", "paper", "--ground", "smrf")
    assert area == 0 and "no class for water" in warnings and "m² of this map" in warnings


@pytest.mark.parametrize("corner", [0, 13])
@pytest.mark.parametrize("rise", ["at one side", "in the middle"])
def test_a_plain_beside_a_hill_is_not_water(tmp_path, run, rise, corner):
    x, y = np.random.default_rng(0).uniform(0, 160, (2, 40_000))
    z = 0.1 * (x - 130 if rise == "at one side" else 25 - np.hypot(x - 80, y - 80)).clip(0)
    path = flights.write(tmp_path / "in.las", np.c_[x + corner, y + corner, z] + ORIGIN)
    found = run("lidar", "landcover", path, "--out", tmp_path / "o.tif", "--json").json
    assert found["areas"]["water"] == 0 and "may be water" in " ".join(found["warnings"])


@needs_data
def test_real_lakes_without_their_labels(tmp_path, run):
    cloud = laspy.read(DATA / "lidar/lakes.laz")
    classes, xy = np.array(cloud.classification), cloud.xyz[:, :2]
    cloud.classification[:] = 1
    cloud.write(tmp_path / "in.laz")
    run("lidar", "landcover", tmp_path / "in.laz", "--out", tmp_path / "o.tif")
    with rasterio.open(tmp_path / "o.tif") as file:
        codes = file.read(1)[rasterio.transform.rowcol(file.transform, *xy.T)]
    assert np.mean(codes[classes == 9] == 5) > 0.93 and np.mean(codes[classes == 2] == 5) < 0.07


@needs_data
def test_a_real_river_beside_a_level_playing_field(tmp_path, run):
    path = DATA / "lidar/formats/v1.2_autzen_feet_8bit.laz"
    run("lidar", "landcover", path, "--out", tmp_path / "o.tif")
    codes, x, y = read(tmp_path / "o.tif")
    river = (y > 849_300) & (x > 636_600) & (codes > 0)
    assert np.mean(codes[river] == 5) > 0.95 and not (codes[y < 849_080] == 5).any()
