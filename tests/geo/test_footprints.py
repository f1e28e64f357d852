import numpy as np
import pyproj
import pytest
import rasterio
from rasterio import Affine

from fieldcam.geo import footprints
from fieldcam.geo.footprints import Circle, Located

GLOBE = pyproj.Geod(ellps="WGS84")


def raster(path, values, crs, transform):
    height, width = values.shape
    about = {"dtype": values.dtype, "crs": crs, "transform": transform}
    with rasterio.open(path, "w", "GTiff", width, height, 1, **about) as file:
        file.write(values, 1)
    return rasterio.open(path)


def mean(file, plot):
    (circle,) = footprints.circles(file, [plot])
    values, weights = map(np.concatenate, zip(*footprints.under(file, 1, circle), strict=True))
    return values @ weights, weights.sum()


@pytest.mark.parametrize("seed", range(40))
def test_the_shares_are_those_of_points_spread_over_the_circle(seed):
    random = np.random.default_rng(seed)
    axes = (np.eye(2) + random.uniform(-0.45, 0.45, (2, 2))) * 10 ** random.uniform(-4, 1.2)
    centre = 40 + random.uniform(-1, 1, 2) * np.abs(axes).max() * (seed % 4 > 0)
    found = footprints.shares(Circle(centre, axes), np.arange(-30, 111), np.arange(-30, 111))
    assert found.sum() == pytest.approx(1, abs=1e-9) and found.min() >= 0
    number = np.arange(100_000) + 0.5
    pins = np.sqrt(number / len(number)) * np.exp(1j * number * np.pi * (3 - 5**0.5))
    columns, rows = centre[:, None] + axes @ [pins.real, pins.imag]
    counted = np.histogram2d(rows, columns, [np.arange(-30, 111)] * 2)[0] / len(number)
    assert found == pytest.approx(counted, abs=4e-4)


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude", "cell"),
    [
        ("EPSG:32614", -99.1, 19.4, 0.2),
        ("EPSG:2227", -122.0, 37.5, 0.6),  # Feet.
        ("EPSG:3857", 20.0, 68.0, 0.5),
        ("EPSG:4326", 20.0, -68.0, 4e-6),
        ("EPSG:4326", 179.99999, -17.0, 2e-6),
        ("EPSG:3035", 25.0, 60.0, 0.2),  # Northing comes first.
        ("+proj=sinu +R=6371007.181", -110.0, 45.0, 0.4),
    ],
)
def test_a_circle_is_round_on_the_ground_in_any_crs(
    tmp_path, monkeypatch, crs, longitude, latitude, cell
):
    monkeypatch.setattr(footprints, "_AT_ONCE", 5000)
    to_map = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    place = Affine.translation(*to_map.transform(longitude, latitude)) @ Affine.rotation(10)
    place @= Affine.scale(cell, -cell) @ Affine.translation(-150, -150)
    rows, columns = np.mgrid[:300, :300] + 0.5
    degrees = to_map.transform(*(place @ (columns, rows)), direction="INVERSE")
    away = GLOBE.inv(0 * rows + longitude, 0 * rows + latitude, *degrees)[2]
    with raster(tmp_path / "r.tif", away**2, crs, place) as file:
        # The mean of the squared distance over a disc is half of its squared radius.
        assert mean(file, Located("P", longitude, latitude, 18)) == pytest.approx(
            (162, 1), rel=1e-3
        )


def test_a_map_from_0_to_360_degrees(tmp_path):
    values = np.arange(360.0)[None].repeat(180, axis=0)
    with raster(tmp_path / "r.tif", values, "EPSG:4326", Affine(1, 0, 0, 0, -1, 90)) as file:
        assert mean(file, Located("P", -99, 19.5, 0.5)) == pytest.approx((260.5, 1), abs=1e-5)


@pytest.mark.parametrize(
    ("crs", "place", "even"),
    [
        ("EPSG:32614", Affine(30, 0, 5e5, 0, -30, 2e6), True),
        ("EPSG:2227", Affine(10, 0, 6.1e6, 0, -10, 2e6), True),
        ("EPSG:4326", Affine(0.001, 0, 10, 0, -0.01, 65), False),
        ("EPSG:3857", Affine(100, 0, 1e6, 0, -1000, 9e6), False),
    ],
)
def test_areas_are_those_on_the_ground(tmp_path, crs, place, even):
    values = np.repeat([1, 2], 600)[:, None].repeat(700, axis=1).astype("uint8")
    with raster(tmp_path / "c.tif", values, crs, place) as file:
        found, unit = footprints.areas_by_value(file)
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    corners = place @ (np.array([0, 700, 700, 0]), np.array([0, 0, 600, 600]))
    true = abs(GLOBE.polygon_area_perimeter(*to_degrees.transform(*corners))[0]) / 1e4
    assert (found[1], unit) == (pytest.approx(true, rel=1e-3 if even else 2e-5), "ha")
    assert (found[2] == pytest.approx(found[1])) == even
