import csv
import shutil
from datetime import date, datetime

import cv2
import numpy as np
import pytest
from PIL import Image

from fieldcam.errors import InputError
from fieldcam.photo.exif import Exif
from fieldcam.series import frames, percentile, stacking
from tests.series.scenes import SIZE, scene
from tests.support import DATA, encode, needs_data


def save(folder, rgb, day=1, hour=12):
    folder.mkdir(exist_ok=True)
    path = folder / f"cam_2025_06_{day:02}_{hour:02}0000.png"
    path.write_bytes(encode(rgb, "PNG"))
    return path


def pixels(path):
    with Image.open(path) as image:
        return np.array(image).astype(int)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "frames"


@pytest.fixture
def composite(run, folder, tmp_path):
    def make(*flags, source=folder, status=0):
        arguments = ("series", "composite", source, "--out", tmp_path / "out", "--json", *flags)
        return run(*arguments, status=status)

    return make


@pytest.mark.parametrize("in_memory", [10**9, 0])
def test_the_percentile_is_numpys_for_any_number_of_frames(in_memory, monkeypatch):
    monkeypatch.setattr(percentile, "_MOST_IN_MEMORY", in_memory)
    stack = np.random.default_rng(1).integers(0, 256, (130, 4, 5, 3), np.uint8)
    for count in range(1, len(stack) + 1):
        brightest = percentile.Brightest(stack.shape[1:], count + count % 3 * 15)
        for frame in stack[:count]:
            brightest.add(frame)
        expected = np.percentile(stack[:count] * 1.0, 95, axis=0, method="averaged_inverted_cdf")
        assert np.abs(brightest.percentile() - expected).max() <= 0.5, count


def test_moving_shadows_go(folder, composite):
    for hour in range(8, 14):
        frame = scene()
        frame[:, (hour - 8) * 80 : (hour - 7) * 80] //= 2
        save(folder, frame, hour=hour)
    (day,) = composite().json
    assert (day["date"], day["images"], day["shifted"]) == ("2025-06-01", 6, {})
    assert np.array_equal(pixels(day["composite"]), scene())
    assert day["exg"] == pytest.approx((2 - 0.8 - 0.6) / 2.4, abs=0.005)
    assert pixels(composite("--downsample", 2).json[0]["composite"]).shape == (180, 240, 3)


@pytest.mark.parametrize("count", [1, 2, 12])
@pytest.mark.parametrize("fault", ["veil", "glare"])
def test_a_flared_frame_does_not_become_the_composite(folder, composite, fault, count):
    for hour in range(count):
        save(folder, scene(), hour=7 + hour)
    bad = scene() // 5 * 4 + 60
    if fault == "glare":
        bad = cv2.circle(scene(), (300, 100), 70, (255, 255, 255), -1)
    name = save(folder, bad, hour=6).name
    result = composite()
    assert result.json[0]["left_out"] == {name: "flare"} and result.json[0]["thin"]
    assert np.array_equal(pixels(result.json[0]["composite"]), scene())
    assert "Days with under 20 frames: 1 of 1" in result.stderr
    assert composite("--keep-all").json[0]["exg"] < result.json[0]["exg"] - 0.01


def test_days_that_a_run_drops_from_its_folder_are_named(folder, composite):
    first = save(folder, scene())
    date = composite().json[0]["date"]
    first.rename(folder / "2031-01-05 1200.png")
    assert f"leave them out: 1, from {date}" in composite().stderr
    assert "leave them out" not in composite().stderr


def test_the_one_sunny_frame_is_no_flare(folder, composite):
    for hour in range(21):
        save(folder, scene() if hour == 12 else scene() // 2, hour=hour)
    result = composite()
    assert (result.json[0]["images"], result.json[0]["thin"]) == (21, False)
    assert "under 20" not in result.stderr


def test_a_day_keeps_its_frames_if_all_are_flared(folder, composite):
    for hour in (1, 3):
        save(folder, cv2.circle(scene(), (120 * hour, 100), 70, (255,) * 3, -1), hour=10 + hour)
    assert composite().json[0]["images"] == 2


@needs_data
def test_real_cloud_shade_stays_and_a_synthetic_flare_goes(folder, composite):
    shutil.copytree(DATA / "series/millhaft", folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    clean = composite().json
    assert [day["images"] for day in clean] == [13, 2]
    rgb = pixels(folder / "millhaft_2018_05_18_120006.jpg")
    y, x = np.mgrid[: rgb.shape[0], : rgb.shape[1]]
    glow = 0.6 * np.exp(-((x - 1000) ** 2 + (y - 200) ** 2) / 400**2)[..., None]
    disc = (np.hypot(x - 650, y - 650) < 170)[..., None]
    flares = {"1215": rgb + (255 - rgb) * glow, "1245": 0.7 * rgb + 35}
    for time, ghost in (("1315", (0.05, 0.4, 0.1)), ("1345", (0.6, 0.35, 0.05))):
        flares[time] = rgb + (255 - rgb) * disc * ghost
    for time, flared in flares.items():
        (folder / f"m_2018_05_18_{time}.png").write_bytes(encode(flared.astype("u1"), "PNG"))
    found = composite().json[0]
    assert list(found["left_out"].values()) == ["flare"] * 4 and found["exg"] == clean[0]["exg"]


def test_unfit_frames_are_left_out_with_a_reason(folder, composite):
    save(folder, scene())
    save(folder, scene(), hour=13)
    broken = save(folder, scene(), hour=8)
    broken.write_bytes(broken.read_bytes()[:5000])
    reasons = {
        save(folder, scene() // 8, hour=5).name: "dark",
        save(folder, scene() // 10 + 170, hour=6).name: "foggy",
        save(folder, scene()[:200], hour=7).name: "size",
        broken.name: "broken",
    }
    (folder / "timeless.png").write_bytes(encode(scene(), "PNG"))
    result = composite(status=1)
    assert (result.json[0]["left_out"], result.json[0]["images"]) == (reasons, 2)
    assert "timeless.png: Neither its name nor its EXIF" in result.stderr
    assert composite("--keep-all", status=1).json[0]["images"] == 4


def test_a_moved_camera_is_followed_though_the_scene_changes(folder, composite):
    """By the third day nothing of the first is left, so only the second can place it."""
    between = scene(0) // 2 + scene(1) // 2
    save(folder, scene(0), day=1)
    save(folder, between, day=2)
    moved = save(folder, np.roll(scene(1), (-7, 12), (0, 1)), day=3)
    stranger = save(folder, scene(2), day=4)
    result = composite()
    assert [day["shifted"] for day in result.json] == [{}, {}, {moved.name: [12, -7]}, {}]
    assert np.array_equal(pixels(result.json[2]["composite"])[7:, :-12], scene(1)[7:, :-12])
    assert [day["unmatched"] for day in result.json] == [[], [], [], [stranger.name]]
    assert "2025-06-04: check that the camera has not moved" in result.stderr
    assert composite("--no-align").json[2]["shifted"] == {}


def test_a_turned_camera_is_turned_back(folder, composite):
    save(folder, scene())
    turn = cv2.getRotationMatrix2D((240, 180), 0.6, 1)
    save(folder, cv2.warpAffine(scene(), turn, SIZE, borderMode=cv2.BORDER_REFLECT), day=2)
    error = np.abs(pixels(composite().json[1]["composite"]) - scene())[10:-10, 10:-10]
    assert error.mean() < 3


def test_a_grown_folder_does_only_what_changed(folder, composite, monkeypatch):
    for day in (1, 3):
        save(folder, scene(), day=day)
    composite()
    made, real = [], stacking.composite
    monkeypatch.setattr(
        stacking,
        "composite",
        lambda day, *rest: made.append(day[0].time.day) or real(day, *rest),
    )
    save(folder, scene(), day=2)
    save(folder, scene(), day=1, hour=9)
    save(folder, scene(), day=4)
    assert [day["images"] for day in composite().json] == [2, 1, 1, 1]
    assert made == [1, 2, 4]


@pytest.mark.parametrize("invert", [False, True])
def test_a_mask_of_either_polarity_gives_the_same_region(invert, folder, composite, tmp_path):
    frame, mask = scene(), np.zeros(SIZE[::-1], bool)
    mask[100:200, 100:300] = True
    frame[mask] = (50, 120, 30)
    save(folder, frame)
    Image.fromarray(mask ^ invert).save(tmp_path / "mask.png")
    assert composite("--mask", tmp_path / "mask.png").json[0]["gcc"] == pytest.approx(0.6)
    assert (tmp_path / "out" / "region.jpg").exists()
    other = "white" if invert else "black"
    assert composite("--mask", tmp_path / "mask.png", "--region", other).json[0]["gcc"] < 0.43


@pytest.mark.parametrize(
    "name",
    [
        "site2_2021_07_09_143000.jpg",
        "IMG_20210709_143000.JPG",
        "IMG_20210709_143000123.jpg",
        "2021-07-09T14-30-00.png",
        "2021-07-09 14.30.jpg",
        "cam-202107091430.jpg",
    ],
)
def test_times_in_names(name):
    assert frames.stamp_of(name, Exif(taken_at=datetime(2000, 1, 1))) == datetime(
        2021, 7, 9, 14, 30
    )


def test_days_end_at_the_sites_midnight(folder, composite):
    save(folder, scene(), day=2, hour=1)
    for zone in ("UTC-5", "America/New_York"):
        assert composite("--utc", "--timezone", zone).json[0]["date"] == "2025-06-01"
    assert composite("--timezone", "UTC-5").json[0]["date"] == "2025-06-02"
    with pytest.raises(InputError, match="not a time zone"):
        frames.zone_named("../Mars")


@needs_data
def test_harvard_gives_the_published_gcc(composite):
    site = DATA / "series" / "harvard"
    mask = site / "harvard_DB_0001_01.tif"
    (day,) = composite("--mask", mask, source=site).json
    assert day["gcc"] == pytest.approx(0.4303, abs=0.0001)


@needs_data
@pytest.mark.parametrize("flags", [(), ("--no-align",)])
def test_duke_follows_the_published_curve(composite, flags):
    site = DATA / "series" / "dukehw"
    days = composite("--mask", site / "dukehw_DB_1000_01.tif", *flags, source=site / "images").json
    lines = (site / "dukehw_DB_1000_ndvi_3day.csv").read_text().splitlines()
    published = {
        date.fromisoformat(row["date"]): float(row["gcc_90"])
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
        if row["gcc_90"] != "NA"
    }
    nearest = [min(published, key=lambda d: abs(d - date.fromisoformat(x["date"]))) for x in days]
    r = np.corrcoef([day["gcc"] for day in days], [published[day] for day in nearest])[0, 1]
    assert len(days) == 12
    assert r >= 0.99
