import csv
import math

import cv2
import numpy as np
import pytest

from fieldcam import measure, measure_photo
from fieldcam.cover import indices
from fieldcam.cover.canopy import Canopy, canopy, crown_cover
from fieldcam.cover.methods import METHODS
from fieldcam.cover.scenes import scene
from fieldcam.cover.thresholds import LEVELS, two_corners
from tests.support import DATA, needs_data

COLOURS = np.random.default_rng(1).integers(0, 256, (200, 300, 3), dtype=np.uint8)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: f"{method.view}-{method.key}")
def test_every_method_on_a_known_scene(method):
    made = scene(method.view, 0.4, seed=5)
    found = measure(made.rgb, method.view, method=method.key)
    assert (found.method_key, found.flags) == (method.key, ())
    assert (found.mask == made.mask).mean() > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS, ids=lambda method: f"{method.view}-{method.key}")
@pytest.mark.parametrize("cover", [0, 1])
def test_empty_and_full_frames_are_right_or_flagged(method, cover):
    found = measure(scene(method.view, cover, seed=5).rgb, method.view, method=method.key)
    if method.name in ("otsu", "two-corner"):
        assert {"uncertain", "underexposed"} & set(found.flags)
    else:
        assert found.cover == pytest.approx(cover, abs=0.005)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: f"{method.view}-{method.key}")
@pytest.mark.parametrize("shape", [(1, 2), (16, 16), (17, 3001)])
def test_odd_shapes(method, shape):
    rgb = cv2.resize(COLOURS, shape[::-1])
    assert measure(rgb, method.view, method=method.key).mask.shape == shape


@pytest.mark.parametrize("view", ["nadir", "zenith"])
def test_auto_is_the_default_and_holds_when_resized_or_turned(view):
    made = scene(view, 0.5, seed=6, size=(1500, 1000))
    half = cv2.resize(made.rgb, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    for rgb in (made.rgb, half, np.rot90(made.rgb)):
        found = measure(rgb, view)
        assert (found.method, found.cover) == ("auto", pytest.approx(made.cover, abs=0.015))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("view", "plant", "background"),
    [
        ("nadir", (50, 140, 40), (130, 100, 70)),
        ("nadir", (0, 255, 0), (128, 128, 128)),
        ("nadir", (30, 55, 28), (60, 45, 35)),
        ("nadir", (120, 170, 60), (205, 185, 130)),
        ("zenith", (0, 0, 0), (255, 255, 255)),
        ("zenith", (30, 60, 25), (70, 120, 200)),
        ("zenith", (60, 45, 30), (170, 172, 175)),
        ("zenith", (90, 150, 50), (135, 206, 235)),
    ],
)
@pytest.mark.parametrize("cover", [0, 0.3, 1])
def test_auto_on_flat_colours(view, plant, background, cover):
    rgb = np.full((600, 900, 3), background, np.uint8)
    rgb[:, : int(900 * cover)] = plant
    rgb[0, 0] = (200, 90, 90)  # Or a grey frame would be refused.
    assert measure(rgb, view).cover == pytest.approx(cover, abs=0.01)


def test_canopeo_and_exgr_are_their_rules_exactly():
    red, green, blue = COLOURS.astype(int).transpose(2, 0, 1)
    rule = (100 * red < 95 * green) & (100 * blue < 95 * green) & (2 * green - red - blue > 20)
    assert (measure(COLOURS, "nadir", method="canopeo").mask == rule).all()
    rule = 30 * green - 24 * red - 10 * blue > 0
    assert (measure(COLOURS, "nadir", method="exgr").mask == rule).all()


def test_indices():
    pixel = np.array([[50, 100, 50], [0, 0, 0]], np.uint8)
    assert indices.excess_green(pixel) == pytest.approx([0.5, 0], abs=1e-5)
    assert indices.excess_green_red(pixel)[0] == pytest.approx(0.65, abs=1e-5)
    assert indices.vegetative(pixel) == pytest.approx([2, 1])


def test_corners_are_at_the_feet_of_the_peaks():
    counts = (
        np.maximum(0, 30 - abs(LEVELS - 20)) * 9 + np.maximum(0, 15 - abs(LEVELS - 235)) * 9 + 5
    )
    assert two_corners(counts) == (50, 220)


def test_canopy_metrics_by_hand():
    vegetation = np.ones((100, 100), bool)
    vegetation[:20] = False
    vegetation[30:80:5, ::2] = False
    assert (vegetation.mean(), crown_cover(vegetation)) == (0.75, 0.8)
    found = canopy(0.75, 0.8, k=0.5)
    assert (found.porosity, found.clumping) == pytest.approx((0.0625, 0.625))
    assert (found.lai_effective, found.lai) == pytest.approx((2 * math.log(4), 1.6 * math.log(16)))
    assert canopy(0.75, 0.8, k=1).lai == pytest.approx(found.lai / 2)


def test_undefined_metrics_are_none():
    assert canopy(0, 0) == Canopy(0, None, 0, None, None)
    assert canopy(1, 1) == Canopy(1, 0, None, None, None)
    assert canopy(0.5, 0.5).lai is None


@needs_data
def test_otsu_matches_the_published_output_of_cover2(run):
    with (DATA / "zenith/coveR2/published.csv").open() as file:
        published = [[float(cell) for cell in row[1:]] for row in list(csv.reader(file))[1:]]
    rows = run(
        "cover", DATA / "zenith/coveR2", "--view", "zenith", "--method", "otsu", "--json"
    ).json
    names = ("cover", "crown_cover", "porosity", "lai_effective", "lai", "clumping")
    for row, expected in zip(rows, published, strict=True):
        # Porosity is a small difference of two covers: one gap's worth of pixels moves it by 2%.
        assert [row[name] for name in names] == pytest.approx(expected, rel=0.01, abs=0.0015)


@needs_data
def test_auto_on_real_photos_it_was_not_fitted_to():
    truth = [line.split(",") for line in (DATA / "nadir/carrot/truth.csv").read_text().split()[1:]]
    errors = [
        measure_photo(DATA / "nadir/carrot/images" / n, "nadir").cover - float(c) for n, c in truth
    ]
    assert np.abs(errors).mean() <= 0.012
    for path in (DATA / "zenith/open-sky").glob("*.jpg"):
        found = measure_photo(path, "zenith")
        assert found.cover <= 0.02 or found.flags, path.name
