"""Frames that show no colour, and frames whose times are not the site's."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from PIL.ExifTags import Base

from fieldcam.photo.exif import Exif
from fieldcam.series import frames, screening
from fieldcam.survey.lab import cameras, seasons
from tests.series.scenes import scene
from tests.support import DATA, encode, needs_data

GCC = 1 / 2.4
EVENING = datetime(2025, 6, 1, 18)


def grey(tint=(0, 0, 0)):
    return (scene()[..., [1, 1, 1]] + np.array(tint) + 20).clip(0, 255).astype(np.uint8)


def with_logo(rgb):
    rgb[-25:, :120] = (255, 120, 0)
    return rgb


@pytest.fixture
def composite(run, tmp_path):
    def make(files, *flags, status=0):
        for name, data in files.items():
            (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "in" / name).write_bytes(data)
        arguments = ("composite", tmp_path / "in", "--out", tmp_path / "out", "--json", *flags)
        return run("series", *arguments, status=status)

    return make


def test_infrared_and_grey_frames_are_left_out_and_named(composite):
    odd = {
        "a_IR_2025_06_01_120000.jpg": (scene() + 9, "infrared"),
        "nir/a_2025_06_01_120000.jpg": (grey()[:200], "infrared"),
        "a_2025_06_01_120100.jpg": (grey(), "grey"),
        "a_2025_06_01_120200.jpg": (grey()[..., 0], "grey"),
        "a_2025_06_01_120300.jpg": (with_logo(grey((3, 0, 6))), "grey"),
        "a_2025_06_01_120400.jpg": (grey((40, 0, 30)), "infrared"),
        **{f"a_2025_06_01_22{n}000.jpg": (grey()[:200], "grey") for n in range(6)},
    }
    files = {name: encode(rgb, quality=80) for name, (rgb, _reason) in odd.items()}
    result = composite(files | {"a_2025_06_01_150000.jpg": encode(scene())})
    (day,) = result.json
    assert day["left_out"] == {name: reason for name, (_rgb, reason) in odd.items()}
    assert (day["images"], day["gcc"]) == (1, pytest.approx(GCC, abs=0.003))
    assert all(f"{name}: left out" in result.stderr for name in odd)


def test_a_series_with_no_colour_gives_no_figure(composite):
    assert composite({"a_IR_2025_06_01_120000.jpg": encode(grey())}, status=1).json == []


def test_one_tint_is_grey_beside_a_reference_of_several_colours():
    landscape = np.hstack([scene(), scene()[..., [1, 0, 2]]])
    sepia = (landscape.mean(axis=2, keepdims=True) * (1.1, 0.9, 0.7)).astype(np.uint8)
    pairs = [(sepia, landscape), (landscape, landscape), (scene(), scene())]
    assert [screening.fault(*pair) for pair in pairs] == ["grey", None, None]


def test_snow_with_a_few_trees_is_not_grey():
    snow = grey((60, 60, 64))
    snow[100:260, :30] = scene()[100:260, :30]
    assert screening.colour_fault(snow) is None


def test_a_site_may_be_called_ir():
    assert frames.named_infrared(["IR-3_1.jpg", "IR-3_IR_1.jpg"]) == [False, True]
    assert frames.named_infrared(["fir_1.jpg", "iron_1.jpg", "a-ir.jpg"]) == [False, False, True]


@pytest.mark.parametrize(
    ("name", "exif", "zone", "doubt"),
    [
        ("PXL_20250602_010000123.jpg", Exif(), "UTC-7", None),
        ("PXL_20250602_010000123.jpg", Exif(taken_at=EVENING), None, None),
        ("a_20250602T010000Z.jpg", Exif(), "America/Phoenix", None),
        ("a_20250602T010000+0000.jpg", Exif(), "UTC-7", None),
        ("a_utc_2025-06-02 01.00.jpg", Exif(), "UTC-7", None),
        ("a_20250602_010000.jpg", Exif(taken_at=EVENING), "UTC-7", None),
        (
            "a_20250602_010000.jpg",
            Exif(taken_at=EVENING, utc_offset=timedelta(hours=-7)),
            None,
            None,
        ),
        ("a_20250601_180000_UTC-7.jpg", Exif(), "UTC-7", None),
        ("a_20250601_180000.jpg", Exif(taken_at=EVENING + timedelta(hours=7)), "UTC-7", None),
        ("a_20250601_180000.jpg", Exif(taken_at=EVENING - timedelta(hours=7)), None, "apart"),
        ("a_20250601T180000Z.jpg", Exif(), None, "utc"),
        ("a.jpg", Exif(taken_at=EVENING, utc_offset=timedelta()), "UTC-7", "zone"),
        ("a.jpg", Exif(written_at=EVENING), None, None),
    ],
)
def test_a_frames_time_is_the_sites_or_is_doubted(name, exif, zone, doubt):
    zone = frames.zone_named(zone)
    stamp = frames.stamp_of(name, exif, zone)
    assert frames.site_time(stamp, zone, False) == EVENING
    assert frames.doubt_of(stamp, exif, zone, False) == doubt


@pytest.mark.parametrize(
    ("hours", "count"), [((16, 18, 20, 22, 0), 1), (range(4, 24), 0), (range(24), 0), ((12,), 0)]
)
def test_daylight_at_midnight_is_doubted_outside_the_polar_day(hours, count):
    assert len(frames.doubts([("a", EVENING.replace(hour=h), None) for h in hours])) == count


def test_the_camera_page_leaves_out_and_names_the_same_frames(survey, client):
    camera = cameras.add_camera(survey, "Tower", "UTC", False)
    cameras.add_frame(survey, camera, "t_20250602_010000.jpg", encode(scene(), taken=EVENING))
    cameras.change_camera(survey, camera, "Tower", "UTC-7", False)
    cameras.add_frame(survey, camera, "t_IR_20250601_120000.jpg", encode(scene() + 30))
    night = encode(grey(), tags={Base.DateTime: "2025:06:01 22:00:00"})
    cameras.add_frame(survey, camera, "PICT0001.JPG", night)
    seasons.update(survey, camera, lambda *_: None)
    ((date, day),) = seasons.load(survey, camera).made()[0].items()
    assert (date, day["regions"]["whole"]["gcc"]) == ("2025-06-01", pytest.approx(GCC, abs=0.003))
    page = client.get(f"/cameras/{camera}").text
    assert "left out: 2" in page and "<small>t_IR_2025" in page and "<small>PICT0001" in page
    assert page.count("Use it") == 2


@needs_data
@pytest.mark.parametrize("case", ["infrared-twins", "utc-names", "no-original-time"])
def test_real_frames(run, tmp_path, case):
    folder = DATA / f"cases/series-{case}/frames"
    flags = ("--out", tmp_path / "out", "--timezone", "UTC-7", "--json")
    (day,) = run("series", "composite", folder, *flags).json
    assert (day["date"], day["images"]) == ("2018-05-18", 5)
    assert day["gcc"] == pytest.approx(0.3726, abs=0.0002)


@pytest.mark.parametrize("year", [1970, 2000, 2173])
def test_an_impossible_date_is_doubted(year):
    exif = Exif(taken_at=datetime(year, 1, 1, 12))
    assert frames.doubt_of(frames.stamp_of("a.jpg", exif), exif, None, True) == "date"
