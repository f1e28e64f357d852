import random

import cv2
import numpy as np
import pytest

from fieldcam import measure, measure_photo
from fieldcam.cover.borders import not_scene
from fieldcam.cover.recipe import outline_mask, turned
from fieldcam.cover.scenes import scene
from fieldcam.photo.read import decode, read_photo, upright
from tests.cover import marking
from tests.support import DATA, encode, needs_data, small_scene


@pytest.mark.parametrize("mark", marking.MARKS)
@pytest.mark.parametrize("view", ["nadir", "zenith"])
def test_a_mark_is_left_out_on_any_side(mark, view):
    chance, found = random.Random(1), 0
    for seed in range(8):
        rgb, marked = mark(small_scene(view, 0.4, seed % 2).rgb, chance)
        rgb, marked = (np.ascontiguousarray(np.rot90(each, seed)) for each in (rgb, marked))
        left_out = not_scene(decode(marking.as_jpeg(rgb), "a").rgb)
        if left_out is not None:
            found += (marked > left_out).mean() < 0.01 and (left_out > marked).mean() < 0.07
    assert found >= 7


def test_burnt_sky_black_crowns_poles_and_charts_are_scene():
    frames = []
    for seed, cover in enumerate((0.05, 0.5, 0.95)):
        found = scene("zenith", cover, seed=seed, size=(360, 240))
        frames.append(np.where(found.mask[..., None], 0, np.full(3, 255)).astype(np.uint8))
    pole = small_scene("nadir", 0.4, 0).rgb.copy()
    pole[100:112], pole[:, 60:70] = 20, 240
    halves, disc = np.full((2, 240, 360, 3), 255, np.uint8)
    halves[:80] = 0
    frames += [pole, halves, cv2.circle(disc, (180, 120), 90, (0, 60, 0), -1)]
    assert [not_scene(frame) for frame in frames] == [None] * 6


def test_the_figure_is_that_of_the_scene_and_says_so(run, tmp_path):
    rgb = small_scene("zenith", 0.3, 0).rgb
    (path := tmp_path / "a.png").write_bytes(encode(np.pad(rgb, [(0, 0), (60, 60), (0, 0)]), "PNG"))
    (row,) = run("cover", path, "--view", "zenith", "--json").json
    assert row["cover"] == pytest.approx(measure(rgb, "zenith").cover, abs=0.01)
    assert (row["flags"], row["not_scene"]) == (["not-scene"], pytest.approx(0.25, abs=0.01))
    (row,) = run("cover", path, "--view", "zenith", "--json", "--whole-frame").json
    assert row["cover"] > 0.45 and row["not_scene"] == 0


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_outline_turns_as_its_photo_does(orientation):
    outlines = (((0.1, 0.2), (0.4, 0.2), (0.4, 0.3), (0.1, 0.3)),)
    wanted = upright(outline_mask(outlines, (200, 300)), orientation)
    assert (outline_mask(turned(outlines, orientation), wanted.shape) != wanted).mean() < 0.005
    assert turned(turned(outlines, orientation), orientation, back=True) == outlines


@needs_data
def test_real_bars():
    for name in ("series/trail-camera/RCNX0001.JPG", "zenith/hard-unlabelled/one-canopy-dusk.jpg"):
        assert 0.04 < measure_photo(DATA / name, "zenith").parameters["not_scene"] < 0.06


@needs_data
def test_a_mosaic_that_repeats_is_no_lettering():
    for path in sorted((DATA / "zenith/hard-light/images").iterdir()):
        tile = cv2.resize(read_photo(path).rgb, (165, 124), interpolation=cv2.INTER_AREA)
        assert not_scene(np.tile(tile, (5, 6, 1))[:600, :900].copy()) is None
