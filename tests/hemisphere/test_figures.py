import csv
import math

import numpy as np
import pytest
from PIL import Image
from PIL.ExifTags import Base

from tests.hemisphere.skies import CIRCLE, LEAF, ZENITH_OF, cap, fisheye, leafy, panorama, turbid
from tests.support import DATA, encode, needs_data

AT = ",".join(map(str, CIRCLE))
REAL = DATA / "fisheye"
CHESTNUT = ["--circle", "1136,852,754", "--lens", "fc-e8"]
DAVOS = [
    *("--circle", "2592,1728,1436", "--north", "181", "--position", "46.843,9.851"),
    *("--lens", "0,0.1257,0.2497,0.3729,0.4916,0.6072,0.7176,0.8217,0.9175,1"),
]


@pytest.fixture
def measure(run, tmp_path):
    def one(picture, *flags, kind="PNG", status=0, **options):
        path = picture
        if isinstance(picture, np.ndarray):
            path = tmp_path / f"sky.{kind.lower()}"
            path.write_bytes(encode(picture, kind, **options))
        (row,) = run("fisheye", path, "--json", *flags, status=status).json
        return row

    return one


def pose(pitch):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF><rdf:Description '
        f'GPano:ProjectionType="equirectangular" GPano:PosePitchDegrees="{pitch}"/>'
        "</rdf:RDF></x:xmpmeta>"
    ).encode()


@pytest.mark.parametrize("method", ["otsu", "auto"])
@pytest.mark.parametrize(("lens", "degrees"), list(zip(ZENITH_OF, (30, 45, 60, 70), strict=True)))
def test_a_sky_open_only_near_the_zenith_has_its_exact_openness(measure, lens, degrees, method):
    row = measure(fisheye(cap(degrees), lens), "--circle", AT, "--lens", lens, "--method", method)
    assert row["openness"] == pytest.approx(1 - math.cos(math.radians(degrees)), abs=0.002)
    assert row["sky_view"] == pytest.approx(math.sin(math.radians(degrees)) ** 2, abs=0.002)
    assert row["cover"] == 0


@pytest.mark.parametrize("method", ["otsu", "auto"])
def test_leaves_at_random_give_their_lai(measure, method):
    picture = fisheye(turbid(3), circle=(800, 800, 790), size=(1600, 1600))
    row = measure(picture, "--circle", "800,800,790", "--method", method)
    assert (row["lai_effective"], row["lai"]) == pytest.approx((3, 3), abs=0.04)
    assert (row["openness"], row["sky_view"]) == pytest.approx((0.0731, 0.1135), abs=0.001)
    assert row["cover"] == pytest.approx(1 - math.exp(-1.5), abs=0.01)


@pytest.mark.parametrize("degrees", [55, 62, 70, 76, 81])
def test_a_level_skyline_is_not_taken_for_the_circle(measure, degrees):
    assert measure(fisheye(cap(degrees)))["circle"] == pytest.approx(CIRCLE, abs=2)


def test_a_full_frame_counts_only_the_pixels_that_exist(measure):
    picture = fisheye(turbid(2), circle=(600, 450, 750), size=(1200, 900))
    row = measure(picture, "--full-frame")
    assert row["circle"] == [600, 450, 750]
    assert row["lai_effective"] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("pitch", [0, 20, -15])
def test_a_panorama_is_levelled_by_its_tags(measure, pitch):
    row = measure(panorama(cap(40), pitch=pitch), "--rings", "0:60:3", kind="JPEG", xmp=pose(pitch))
    assert row["openness"] == pytest.approx(1 - math.cos(math.radians(40)), abs=0.005)
    assert np.array(row["gap_fractions"]) == pytest.approx(
        np.repeat([[1], [1], [0]], 8, 1), abs=0.03
    )


@pytest.mark.parametrize("draw", [fisheye, panorama])
def test_segments_run_from_north_through_east(measure, draw):
    picture = draw(lambda zenith, azimuth: (azimuth < 90) & (zenith > 5) & (zenith < 80))
    flags = ["--circle", AT] if draw is fisheye else []
    row = measure(picture, *flags, "--north", "0", "--rings", "10:70:1", "--segments", "4")
    assert row["gap_fractions"][0] == pytest.approx([1, 0, 0, 0], abs=0.01)


@pytest.mark.parametrize(("latitude", "sunny"), [(50, 180), (-50, 0)])
def test_direct_light_comes_from_the_equators_side(measure, latitude, sunny):
    winter = "11-01:01-31" if latitude > 0 else "05-01:07-31"
    picture = fisheye(lambda _zenith, azimuth: abs((azimuth - sunny + 180) % 360 - 180) < 90)
    flags = ["--circle", AT, "--position", f"{latitude},10", "--season", winter]
    lit, shaded = (measure(picture, *flags, "--north", north) for north in ("top", "bottom"))
    assert (lit["light_direct"], shaded["light_direct"]) == pytest.approx((1, 0), abs=0.01)
    assert (lit["light_diffuse"], lit["light_total"]) == pytest.approx((0.5, 0.75), abs=0.01)


@pytest.mark.parametrize("orientation", [3, 6, 8])
def test_the_way_exif_turns_a_photo_changes_nothing(measure, orientation):
    flags = "--north", "top", "--method", "otsu"
    plain = measure(leafy(), *flags, kind="JPEG")
    turned = measure(leafy(), *flags, kind="JPEG", tags={Base.Orientation: orientation})
    assert turned["circle"] == plain["circle"] == pytest.approx(CIRCLE, abs=2)
    assert turned["gap_fractions"] == plain["gap_fractions"]


def test_an_outline_leaves_out_the_operator(measure):
    picture = fisheye(turbid(2))
    whole = measure(picture, "--circle", AT)
    picture[420:, 300:520] = LEAF
    spoiled = measure(picture, "--circle", AT)
    mended = measure(picture, "--circle", AT, "--outline", "295,415 525,415 525,600 295,600")
    assert spoiled["sky_view"] < whole["sky_view"] - 0.012
    assert mended["sky_view"] == pytest.approx(whole["sky_view"], abs=0.003)


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
@pytest.mark.parametrize("canopy", [0, 255])
def test_a_large_mask_is_read_whichever_way_round_it_is(measure, kind, canopy):
    def is_sky(zenith, azimuth):
        return (zenith < 20) | ((zenith < 60) & (azimuth % 6 < 3))

    drawn = fisheye(is_sky, circle=(1100, 1100, 1050), size=(2200, 2200))
    mask = np.where(drawn > 128, 255 - canopy, canopy).astype(np.uint8)
    row = measure(mask, "--circle", "1100,1100,1050", kind=kind)
    assert (row["cover"], row["openness"]) == pytest.approx(
        (0, 0.28), abs=0.001 if kind == "PNG" else 0.01
    )
    assert ("white-canopy" in row["flags"], "circle" in row["flags"]) == (canopy == 255, False)


@pytest.mark.parametrize("lens", ["equidistant", "orthographic"])
@pytest.mark.parametrize("surround", [0, 255])
def test_a_white_horizon_is_noticed_though_some_sky_reaches_it(measure, lens, surround):
    def is_canopy(zenith, azimuth):
        return (zenith > 60) & (azimuth > 60)

    drawn = fisheye(is_canopy, lens, surround=surround)[..., 2:].repeat(3, axis=2)
    row = measure(np.where(drawn > 128, 255, 0).astype(np.uint8), "--circle", AT, "--lens", lens)
    flag, openness = ("white-canopy", 7 / 12) if surround else ("white-horizon", 5 / 12)
    assert flag in row["flags"] and row["openness"] == pytest.approx(openness, abs=0.005)


@needs_data
@pytest.mark.parametrize("flags", [[], [*DAVOS[:2], "--lens", "sigma-4.5"], DAVOS])
def test_the_published_davos_mask_is_open_overhead(measure, flags):
    row = measure(REAL / "davos-7827-mask.png", *flags)
    assert row["cover"] == 0 and "white-canopy" in row["flags"]


@pytest.mark.parametrize(("radius", "is_flagged"), [(220, False), (280, True)])
def test_a_radius_too_large_is_flagged_where_the_edge_is_lost(measure, radius, is_flagged):
    picture = leafy(circle=(400, 300, 220)).astype(float)
    down, across = np.mgrid[:600, :800]
    picture *= np.clip((215 - np.hypot(across - 400, down - 300)) / 90, 0, 1)[..., None] ** 2
    picture[::40, ::40][np.hypot(across - 400, down - 300)[::40, ::40] < 235] = 255
    row = measure(picture.astype(np.uint8), "--circle", f"400,300,{radius}")
    assert ("circle" in row["flags"]) == is_flagged


@pytest.mark.parametrize("fill", [None, 255, 128, (120, 160, 230)])
def test_a_sphere_with_a_filled_top_is_flagged_and_an_open_one_is_not(measure, fill):
    def is_sky(zenith, azimuth):
        return (zenith < 30 + 15 * np.sin(np.radians(azimuth))) | turbid(1)(zenith, azimuth)

    rgb = panorama(is_sky)
    if fill is not None:
        rgb[:220] = fill
    assert ("blank-top" in measure(rgb, kind="JPEG")["flags"]) == (fill is not None)
    assert "blank-top" not in measure(panorama(cap(40)), kind="JPEG")["flags"]


def test_the_command_says_which_way_a_mask_was_read(run, tmp_path):
    mask = np.where(fisheye(cap(80)) > 128, 255, 0).astype(np.uint8)
    for rgb, is_mask in ((mask, True), (leafy(), False)):
        (path := tmp_path / "up.png").write_bytes(encode(rgb, "PNG"))
        assert ("read as sky" in run("fisheye", path, "--circle", AT).stderr) == is_mask


def test_a_small_photo_is_flagged_only_if_its_gaps_are_small_too(measure):
    fine, coarse = (measure(fisheye(sky), kind="JPEG") for sky in (turbid(3), cap(30)))
    assert "few-pixels" in fine["flags"] and "few-pixels" not in coarse["flags"]


ARCTIC = ["--north", "top", "--position", "80,0"]


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        (["--outline", "0.1,0.1 0.5,0.1 0.5,0.5"], 2, "in pixels"),
        (["--fov", "120"], 0, "A ring was not seen"),
        ([*ARCTIC, "--season", "12-01:12-31"], 0, "sun is down"),
        ([*ARCTIC, "--sun", "2025-06-21", "--season", "12-01:12-31"], 0, "sun is down"),
        ([*ARCTIC, "--sun", "2025-12-21"], 0, "does not rise there on 2025-12-21"),
    ],
)
def test_what_cannot_be_used_or_given_is_said(run, tmp_path, flags, status, said):
    (path := tmp_path / "up.jpg").write_bytes(encode(leafy()))
    assert said in run("fisheye", path, *flags, status=status).stderr


@needs_data
@pytest.mark.parametrize(("method", "slack"), [("otsu", (0.03, 0.05)), ("auto", (0.25, 0.25))])
def test_chestnut_has_the_published_leaf_area(measure, method, slack):
    row = measure(REAL / "chestnut.jpg", *CHESTNUT, "--method", method)
    assert row["lai_effective"] == pytest.approx(3.65, abs=slack[0])
    assert row["lai"] == pytest.approx(3.86, abs=slack[1])


@needs_data
def test_chestnut_has_the_published_gap_fractions(measure):
    with (REAL / "chestnut-gap-fractions.csv").open() as file:
        published = np.array([row[-8:] for row in list(csv.reader(file))[1:]], float)
    flipped = np.array(Image.open(REAL / "chestnut.jpg"))[::-1]
    rings = f"0:{10 * len(published)}:{len(published)}"
    row = measure(flipped, *CHESTNUT, "--method", "otsu", "--rings", rings)
    # hemispheR counts its segments the other way round, and rounds radii to whole pixels.
    assert np.fliplr(row["gap_fractions"]) == pytest.approx(published, abs=0.004)


@needs_data
@pytest.mark.parametrize("method", ["otsu", "auto"])
def test_davos_has_the_published_openness_and_sun(measure, method):
    with (REAL / "davos-7827-sun.csv").open() as file:
        hours, published = np.array(list(csv.reader(file))[1:], float).T
    sun = "--sun", "2018-10-22", "--timezone", "+01:00"
    row = measure(REAL / "davos-7827.jpg", *DAVOS, *sun, "--method", method)
    assert (row["openness"], row["sky_view"]) == pytest.approx((0.40, 0.58), abs=0.02)
    times, shares = np.array(
        [
            (int(at["time"][11:13]) + int(at["time"][14:16]) / 60, at["sky"] or 0)
            for at in row["sun"]
        ]
    ).T
    assert np.corrcoef(np.interp(hours, times, shares), published)[0, 1] >= 0.98


def test_a_sphere_that_was_hung_upside_down_is_levelled_by_its_tags(measure):
    rgb = panorama(cap(60))
    rgb[-100:] = 0  # A patch over the tripod.
    row = measure(rgb[::-1, ::-1].copy(), kind="JPEG", xmp=pose(180).replace(b"Pitch", b"Roll"))
    assert row["openness"] == pytest.approx(0.5, abs=0.005)


def test_a_picture_may_end_where_its_polynomial_puts_the_horizon(measure):
    rgb = fisheye(cap(80), circle=(410, 290, 264))
    row = measure(rgb, "--lens", "sigma-4.5", "--circle", AT, "--method", "otsu")
    assert "circle" not in row["flags"]


@pytest.mark.parametrize(("north", "is_flagged"), [("", False), ("-60", False), ("0", True)])
def test_a_heading_that_belies_the_north_is_flagged(measure, north, is_flagged):
    tags = pose(0).replace(b'PosePitchDegrees="0', b'PoseHeadingDegrees="70')
    row = measure(panorama(cap(50)), "--north", north, kind="JPEG", xmp=tags)
    assert ("heading" in row["flags"]) == is_flagged


def test_the_command_says_that_it_took_a_panorama_to_be_level(run, tmp_path):
    for tags, is_said in ((b"", True), (pose(5), False)):
        (path := tmp_path / "up.jpg").write_bytes(encode(panorama(cap(50)), xmp=tags))
        assert ("taken to be level" in run("fisheye", path).stderr) == is_said
