import cv2
import numpy as np
import pytest

from fieldcam import measure, measure_photo
from fieldcam.cover.quality import repeats
from fieldcam.cover.scenes import scene
from tests.support import DATA, needs_data


def with_sun(rgb):
    rows, columns = np.ogrid[:480, :720]
    glare = 500 * np.exp(-np.hypot(rows - 200, columns - 400) / 50)
    return np.clip(rgb + glare[..., None], 0, 255).astype(np.uint8)


@pytest.mark.parametrize("view", ["nadir", "zenith"])
@pytest.mark.parametrize(
    ("flag", "spoil"),
    [
        ("blurred", lambda rgb: cv2.GaussianBlur(rgb, (0, 0), 4)),
        ("blurred", lambda rgb: cv2.blur(rgb, (1, 21))),
        ("underexposed", lambda rgb: rgb // 6),
        ("overexposed", lambda rgb: cv2.multiply(rgb, (4.0, 4.0, 4.0, 0))),
    ],
)
def test_faults(view, flag, spoil):
    assert flag in measure(spoil(scene(view, 0.5, seed=1).rgb), view).flags


def test_sun():
    assert "sun" in measure(with_sun(scene("zenith", 0.6).rgb), "zenith").flags


def test_sun_in_open_sky_but_not_a_burnt_out_cloud():
    assert measure(with_sun(np.full((480, 720, 3), (70, 120, 200))), "zenith").flags == ("sun",)
    for seed in range(6):
        cloudy = cv2.convertScaleAbs(scene("zenith", 0.05 * seed, seed=seed).rgb, alpha=1.1)
        assert (cloudy.min(axis=2) == 255).mean() > 0.03
        assert "sun" not in measure(cloudy, "zenith").flags


@needs_data
def test_sun_in_real_photos():
    paths = [*DATA.glob("zenith/hard-unlabelled/*"), *DATA.glob("zenith/clouds/30742_*")]
    paths.append(DATA / "zenith/unlabelled/needleleaf.jpg")
    sunny = [path.name for path in paths if "sun" in measure_photo(path, "zenith").flags]
    assert sunny == ["sun-unflagged.jpg"]


@pytest.mark.parametrize("cover", [0, 0.3, 0.7])
@pytest.mark.parametrize("methods", [("auto", "auto"), ("otsu", "lab")])
def test_wrong_view(cover, methods):
    assert "wrong-view" in measure(scene("nadir", cover).rgb, "zenith", method=methods[0]).flags
    assert "wrong-view" in measure(scene("zenith", cover).rgb, "nadir", method=methods[1]).flags


def test_one_flag_does_not_hide_another():
    spoilt = cv2.convertScaleAbs(cv2.blur(scene("nadir", 0.5).rgb, (1, 21)), alpha=2.5)
    assert {"overexposed", "blurred"} <= set(measure(spoilt, "nadir").flags)
    dark = scene("nadir", 0.3).rgb // 2
    assert {"wrong-view", "underexposed"} <= set(measure(dark, "zenith").flags)
    dusk = scene("zenith", 0).rgb // 3
    assert measure(dusk, "zenith", method="otsu").flags == ("underexposed", "uncertain")


@pytest.mark.parametrize("view", ["nadir", "zenith"])
def test_good_scenes_pass(view):
    for seed, cover in enumerate([0, 0.05, 0.3, 0.6, 0.95]):
        assert measure(scene(view, cover, seed=seed).rgb, view).flags == ()


@pytest.mark.slow
def test_a_repeat_is_found_though_resized_and_shifted():
    frames = [scene("nadir", 0.4, seed=seed).rgb for seed in range(20)]
    frames.append(cv2.resize(frames[3][2:, 3:], (500, 333), interpolation=cv2.INTER_AREA))
    frames += [scene("zenith", 0, seed=1).rgb // 50 + 200] * 2  # Blank skies are all alike.
    prints = [measure(rgb, "zenith", method="otsu").fingerprint for rgb in frames]
    assert repeats([(str(number), print_) for number, print_ in enumerate(prints)]) == {20}
