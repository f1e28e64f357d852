from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest

from fieldcam import measure, measure_photo, read_photo
from fieldcam.cover import network
from fieldcam.cover.auto import equal_area_threshold
from fieldcam.cover.scenes import scene
from tests.support import DATA, needs_data


def test_the_weights_are_small():
    assert 0 < sum(path.stat().st_size for path in network.WEIGHTS.iterdir()) < 5_000_000


def test_the_rule_applied_in_strips_is_the_rule_applied_whole():
    rng = np.random.default_rng(3)
    for height, width in rng.integers(1, 300, (20, 2)):
        picture = rng.integers(0, 256, (height, width, 3), dtype=np.uint8)
        rule = rng.normal(0, 2, (4, -(-height // 32) * 8, -(-width // 32) * 8)).astype(np.float32)
        whole = cv2.resize(cv2.merge(list(rule)), None, fx=4, fy=4)[:height, :width]
        odds = (whole[..., :3] * (picture - 127.0) / 128).sum(axis=2) + whole[..., 3]
        found = network.shares(network.Seen(picture, rule, None, None))
        assert np.abs(found - 255 / (1 + np.exp(-odds))).max() < 0.6


def test_the_threshold_keeps_the_area_of_the_shares():
    rng = np.random.default_rng(4)
    for a, b in rng.uniform(0.3, 1.5, (30, 2)):
        score = np.round(255 * rng.beta(a, b, 20_000)).astype(int)
        cut = equal_area_threshold(np.bincount(score, minlength=256), 0)
        assert (score > cut).mean() == pytest.approx(score.mean() / 255, abs=0.004)
    assert equal_area_threshold(np.bincount([0, 0, 255], minlength=256), 0) == 127
    assert equal_area_threshold(np.bincount(rng.integers(0, 30, 999), minlength=256), 0.2) >= 30


def test_twigs_thinner_than_a_pixel_are_not_lost():
    rng = np.random.default_rng(5)
    twigs = np.zeros((3000, 3000), np.uint8)
    for ends in rng.integers(-300, 3300, (260, 2, 2)):
        cv2.polylines(twigs, [ends.astype(np.int32)], False, 1, 2)
    share = cv2.resize(twigs.astype(np.float32), (750, 750), interpolation=cv2.INTER_AREA)[
        ..., None
    ]
    light = (1 - share) * (0.45, 0.55, 0.8) + share * 0.01
    found = measure(np.uint8(255 * light ** (1 / 2.2)), "zenith")
    # A thin black twig looks like a wider grey one, so these read high.
    assert twigs.mean() < found.cover < 1.35 * twigs.mean()
    assert found.mask.mean() == found.cover


@pytest.mark.parametrize("view", ["nadir", "zenith"])
@pytest.mark.parametrize("hidden", [0, 255])
def test_wide_margins_that_are_left_out_change_nothing(view, hidden):
    rgb = scene(view, 0.4, size=(1200, 800)).rgb
    margins = ((700, 300), (211, 1900))
    left_out = np.pad(np.zeros(rgb.shape[:2], bool), margins, constant_values=True)
    framed = np.pad(rgb, (*margins, (0, 0)), constant_values=hidden)
    found, bare = measure(framed, view, left_out=left_out), measure(rgb, view)
    assert (found.cover, found.flags) == (pytest.approx(bare.cover, abs=0.001), ())
    assert (found.mask[700:-300, 211:-1900] == bare.mask).mean() > 0.98


def test_a_thumbnail_is_uncertain():
    assert "uncertain" in measure(scene("nadir", 0.4).rgb[:90, :90], "nadir").flags


def test_threads_and_sizes_do_not_disturb_each_other():
    frames = [scene("nadir", 0.1 * n, size=(200 + 37 * n, 300)).rgb for n in range(6)] * 2
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda rgb: measure(rgb, "nadir").cover, frames))
    assert together == [measure(rgb, "nadir").cover for rgb in frames]


@needs_data
def test_dead_straw_is_not_cover():
    covers = [measure_photo(path, "nadir").cover for path in DATA.glob("nadir/stubble/*")]
    assert np.mean(covers) <= 0.005


@needs_data
def test_a_white_frame_is_not_cover():
    mask = measure_photo(DATA / "nadir/unlabelled/Ta00047.jpg", "nadir").mask
    whole, (height, width) = mask.mean(), mask.shape
    mask[height // 5 : -height // 10, width // 5 : -width // 5] = False
    assert mask.mean() < 0.005 and whole > 0.09


@needs_data
def test_one_canopy_reads_the_same_at_dusk_and_under_cloud():
    dusk, cloud = (measure_photo(p, "zenith").cover for p in DATA.glob("zenith/*/one-canopy-*"))
    assert dusk == pytest.approx(cloud, abs=0.02)


@needs_data
@pytest.mark.parametrize("sky", ["B1", "B8", "B11", "U8"])
def test_a_treeline_under_deep_blue_sky_and_grey_cloud(sky):
    crowns = read_photo(DATA / "zenith/coveR2/IMG3.JPG").rgb
    mask = (crowns[..., 2] < 90) & (np.arange(len(crowns)) > 400)[:, None]
    behind = cv2.resize(read_photo(DATA / f"zenith/open-sky/{sky}.jpg").rgb, mask.shape[::-1])
    found = measure(np.where(mask[..., None], crowns, behind), "zenith")
    assert (found.cover, found.flags) == (pytest.approx(mask.mean(), abs=0.015), ())


@needs_data
def test_a_colour_cast_that_hides_the_plants_is_uncertain():
    rgb = read_photo(DATA / "nadir/unlabelled/alfalfa.jpg").rgb
    assert measure(rgb, "nadir").flags == ()
    assert "uncertain" in measure(cv2.transform(rgb, np.diag([1.5, 0.8, 1.6])), "nadir").flags
