import random

import cv2
import numpy as np
import pytest

from fieldcam import measure_photo, read_photo
from fieldcam.cover.scenes import scene
from fieldcam.errors import PhotoError
from tests.hemisphere.skies import cap, fisheye, leafy, panorama, turbid
from tests.support import DATA, encode, needs_data


@pytest.fixture
def cover_of(tmp_path):
    def measure(rgb, **options):
        (path := tmp_path / "up.jpg").write_bytes(encode(rgb, **options))
        return measure_photo(path, "zenith")

    return measure


@pytest.mark.parametrize("surround", [0, 255])
def test_the_surround_of_a_circle_never_counts(cover_of, surround):
    found = cover_of(fisheye(cap(81), surround=surround))
    assert "fisheye" in found.flags
    assert found.cover == pytest.approx(1 - 0.9**2, abs=0.03)


def test_the_ground_in_a_panorama_never_counts(cover_of):
    found = cover_of(
        panorama(lambda zenith, azimuth: zenith < 60 + 20 * np.sin(np.radians(azimuth)))
    )
    assert "fisheye" in found.flags
    assert found.cover == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_circles_are_found_wherever_they_lie(run, tmp_path, seed):
    rng = random.Random(seed)
    circle = rng.randint(370, 430), rng.randint(280, 320), rng.randint(200, 350)
    (path := tmp_path / "up.jpg").write_bytes(encode(leafy(0.4, seed, circle)))
    (row,) = run("fisheye", path, "--json", "--method", "otsu").json
    assert row["circle"] == pytest.approx(circle, abs=3)


@pytest.mark.parametrize("seed", range(6))
def test_dark_corners_do_not_make_a_fisheye(cover_of, seed):
    rgb = scene("zenith", 0.15 * seed, seed=seed).rgb
    y, x = np.mgrid[-1:1:480j, -1.5:1.5:720j]
    shade = np.clip(1 - (np.hypot(x, y) / 1.75) ** (2 + seed % 3), 0, 1)
    assert "fisheye" not in cover_of((rgb * shade[..., None]).astype(np.uint8)).flags


def test_an_unstitched_pair_is_refused(cover_of):
    halves = [leafy(0.4, seed, (300, 300, 295))[:, :600] for seed in (0, 1)]
    with pytest.raises(PhotoError, match="not yet stitched"):
        cover_of(np.hstack(halves))


def test_a_sweep_is_refused(cover_of, run, tmp_path):
    tags = (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description'
        b' GPano:ProjectionType="equirectangular"'
        b' GPano:CroppedAreaImageWidthPixels="1600" GPano:CroppedAreaImageHeightPixels="300"'
        b' GPano:FullPanoWidthPixels="2400" GPano:FullPanoHeightPixels="1200"'
        b' GPano:CroppedAreaTopPixels="450"/></x:xmpmeta>'
    )
    strip = scene("zenith", 0.4, size=(1600, 300)).rgb
    with pytest.raises(PhotoError, match="sweep panorama"):
        cover_of(strip, xmp=tags)
    (path := tmp_path / "untagged.jpg").write_bytes(encode(strip))
    assert "sweep panorama" in run("fisheye", path, "--json", status=1).json[0]["error"]


@pytest.mark.parametrize("blank", [np.s_[:40], np.s_[-250:]])
def test_a_sphere_that_is_blank_overhead_is_refused(run, tmp_path, blank):
    rgb = panorama(cap(50))
    rgb[blank] = 0
    (path := tmp_path / "sphere.jpg").write_bytes(encode(rgb))
    is_overhead = blank.start is None
    (row,) = run("fisheye", path, "--json", status=int(is_overhead)).json
    assert "lacks some of the sky" in row["error"] if is_overhead else row["cover"] == 0


@pytest.mark.parametrize("flags", [[], ["--circle", "610,290,280"]])
def test_a_circle_in_a_frame_of_a_spheres_proportions_is_a_circle(run, tmp_path, flags):
    (path := tmp_path / "up.jpg").write_bytes(encode(np.pad(leafy(), [(0, 0), (200, 200), (0, 0)])))
    (row,) = run("fisheye", path, "--json", *flags).json
    assert row["circle"] == pytest.approx((610, 290, 280), abs=3)


@pytest.mark.parametrize("place", [(560, 585), (10, 25), (500, 592)])
def test_a_stamp_in_the_surround_does_not_hide_the_circle(cover_of, place):
    stamped = cv2.putText(
        leafy().copy(), "2026/07/12 10:31 PLOT 7", place, 0, 0.55, (255, 200, 0), 2
    )
    found = cover_of(stamped)
    assert "fisheye" in found.flags
    assert found.cover == pytest.approx(cover_of(leafy()).cover, abs=0.005)


@pytest.mark.parametrize(
    ("circle", "fits"),
    [
        *((f"410,290,{radius}", True) for radius in (260, 280, 288)),
        *((f"410,290,{radius}", False) for radius in (220, 310, 560)),
        ("290,410,280", False),
    ],
)
def test_a_circle_that_is_given_is_checked_against_the_photo(run, tmp_path, circle, fits):
    (path := tmp_path / "up.jpg").write_bytes(encode(leafy()))
    (row,) = run("fisheye", path, "--json", "--method", "otsu", "--circle", circle).json
    assert (row["kind"], "circle" in row["flags"]) == ("circular", not fits)


@needs_data
@pytest.mark.parametrize("circle", ["1136,852,754", "1136,852,1508", "852,1136,754"])
def test_a_circle_is_checked_even_where_the_edge_is_lost(run, circle):
    (row,) = run("fisheye", DATA / "fisheye/chestnut.jpg", "--json", "--circle", circle).json
    assert row["flags"] == ["circle"] * (circle != "1136,852,754")


def test_an_ordinary_photo_gets_no_hemispheres_figures(run, tmp_path):
    (path := tmp_path / "up.jpg").write_bytes(encode(scene("zenith", 0.5).rgb))
    (row,) = run("fisheye", path, "--json", status=1).json
    assert row["lai"] is None and "No circle was found" in row["error"]


@needs_data
def test_every_real_fisheye_photo_is_noticed_and_no_ordinary_one(run):
    round_ones = run("cover", *(DATA / "fisheye").glob("*.jpg"), "--view", "zenith", "--json").json
    assert len(round_ones) >= 10 and all("fisheye" in row["flags"] for row in round_ones)
    empty = next(row for row in round_ones if "open-sky" in row["file"])
    assert empty["cover"] < 0.2
    photos = (path for path in (DATA / "zenith").rglob("*.jpg") if path.stem != "cloud-edges")
    others = run("cover", *photos, "--view", "zenith", "--method", "otsu", "--json").json
    assert others and not [row["file"] for row in others if "fisheye" in row["flags"]]


@needs_data
@pytest.mark.parametrize("name", ["pines-equirect.jpg", "white-surround.jpg"])
def test_a_sharp_rim_does_not_hide_a_blurred_photo(run, tmp_path, name):
    rgb = read_photo(sharp := DATA / "fisheye" / name).rgb
    (soft := tmp_path / name).write_bytes(encode(cv2.GaussianBlur(rgb, (0, 0), len(rgb) / 250)))
    rows = run("fisheye", sharp, soft, "--json").json
    assert ["blurred" in row["flags"] for row in rows] == [False, True]


@needs_data
@pytest.mark.parametrize("method", ["auto", "otsu"])
def test_a_panorama_that_is_upside_down_is_flagged(run, tmp_path, method):
    rgb = read_photo(DATA / "fisheye/pines-equirect.jpg").rgb
    (path := tmp_path / "hung.jpg").write_bytes(encode(rgb[::-1, ::-1].copy()))
    assert "wrong-view" in run("fisheye", path, "--json", "--method", method).json[0]["flags"]


@needs_data
@pytest.mark.parametrize("height", [1100, 1136, 1278, 1514])
def test_a_dark_circle_that_a_wide_frame_cuts_is_a_circle(run, cover_of, tmp_path, height):
    rgb = read_photo(DATA / "fisheye/chestnut.jpg").rgb[852 - height // 2 : 852 + height // 2]
    assert "fisheye" in cover_of(rgb).flags
    for flags in ([], ["--circle", f"1136,{height // 2},754"]):
        (row,) = run("fisheye", tmp_path / "up.jpg", "--json", "--lens", "fc-e8", *flags).json
        assert (row["kind"], row["flags"]) == ("circular", [] if flags else ["circle"])
        assert row["lai"] == pytest.approx(3.86, abs=0.25 if flags else 0.5)


@pytest.mark.parametrize("width", [40, 90, 180])
def test_a_sphere_with_no_sky_at_its_ends_is_a_sphere(run, tmp_path, width):
    rgb = panorama(lambda _zenith, azimuth: abs(azimuth - 180) > 180 - width / 2)
    (path := tmp_path / "sphere.png").write_bytes(encode(rgb, "PNG"))
    (row,) = run("fisheye", path, "--json", "--method", "otsu").json
    assert (row["kind"], row["openness"]) == ("panorama", pytest.approx(width / 360, abs=0.005))


def test_a_sphere_may_have_an_edge_along_its_seam(run, tmp_path):
    (path := tmp_path / "sphere.png").write_bytes(encode(panorama(lambda _z, at: at < 180), "PNG"))
    (row,) = run("fisheye", path, "--json", "--method", "otsu").json
    assert row["openness"] == pytest.approx(0.5, abs=0.005) and "maybe-circle" not in row["flags"]


@needs_data
def test_a_circle_cropped_to_a_spheres_proportions_is_never_one_silently(run, tmp_path):
    rgb = read_photo(DATA / "fisheye/davos-7827.jpg").rgb[1028:2428, 1192:3992]
    (path := tmp_path / "up.jpg").write_bytes(encode(rgb))
    assert "maybe-circle" in run("fisheye", path, "--json").json[0]["flags"]
    assert "no lens or circle was used" in run("fisheye", path, "--lens", "equisolid").output
    (row,) = run("fisheye", path, "--json", "--circle", "1400,700,1436").json
    assert row["kind"] != "panorama" and row["cover"] < 0.01


@needs_data
@pytest.mark.parametrize("name", ["chestnut.jpg", "hakai-sigma8.jpg", "pixel-hemisphere.jpg"])
def test_two_stops_too_bright_is_flagged_however_little_sky_there_is(run, tmp_path, name):
    rgb = read_photo(good := DATA / "fisheye" / name).rgb
    (bright := tmp_path / name).write_bytes(encode(cv2.convertScaleAbs(rgb, alpha=4 ** (1 / 2.2))))
    rows = run("fisheye", good, bright, "--json").json
    assert ["overexposed" in row["flags"] for row in rows] == [False, True]


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_a_masks_white_sky_is_not_overexposed(run, tmp_path, kind):
    mask = np.where(fisheye(turbid(2))[..., 2:].repeat(3, axis=2) > 128, 255, 0).astype(np.uint8)
    (path := tmp_path / f"up.{kind.lower()}").write_bytes(encode(mask, kind))
    (row,) = run("fisheye", path, "--json", "--circle", "410,290,280").json
    assert "overexposed" not in row["flags"]


def test_a_run_with_nothing_to_measure_leaves_the_results_before(run, tmp_path):
    (path := tmp_path / "up.jpg").write_bytes(encode(fisheye(cap(60))))
    run("fisheye", path, "--out", tmp_path / "out")
    before = (tmp_path / "out/figures.csv").read_bytes()
    path.write_bytes(b"broken")
    run("fisheye", path, "--out", tmp_path / "out", status=1)
    assert (tmp_path / "out/figures.csv").read_bytes() == before
