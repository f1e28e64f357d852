"""Files from GIS programs, HDR cameras and unfinished copies. All are synthetic."""

import io
import random
import struct
import zlib

import numpy as np
import pillow_heif
import pytest
import rasterio
from PIL import Image

from fieldcam.errors import PhotoError
from fieldcam.photo.read import decode, read_header
from tests.support import encode, photo, small_scene

RGB = small_scene("nadir", 0.4, 0).rgb[:100, :150].copy()
HOLE = np.zeros(RGB.shape[:2], bool)
HOLE[20:50, 30:90] = True
WIDE = RGB.astype(np.uint16) * 257


@pytest.fixture
def geotiff(tmp_path):
    def write(bands, mask=None, names=None, **options):
        height, width, count = bands.shape
        place = rasterio.Affine(1, 0, 5, 0, -1, 5)
        shape = {"width": width, "height": height, "count": count, "dtype": bands.dtype}
        with rasterio.open(tmp_path / "a.tif", "w", transform=place, **shape, **options) as file:
            if names:
                file.colorinterp = [rasterio.enums.ColorInterp[name] for name in names.split()]
            file.write(bands.transpose(2, 0, 1))
            if mask is not None:
                file.write_mask(~mask)
        return (tmp_path / "a.tif").read_bytes()

    return write


@pytest.mark.parametrize("seed", range(16))
def test_any_layout_of_a_gis_tiff(geotiff, seed):
    chance = random.Random(seed)
    options = {
        "compress": chance.choice(["none", "lzw", "deflate", "zstd", "packbits"]),
        "interleave": chance.choice(["pixel", "band"]),
        "photometric": chance.choice(["minisblack", "rgb"]),
        "endianness": chance.choice(["little", "big"]),
        **chance.choice([{}, {"tiled": True, "blockxsize": 64, "blockysize": 32}]),
    }
    options["bigtiff"] = chance.choice(["no", "yes"])
    options["predictor"] = chance.choice([1, 2]) if "l" in options["compress"] else 1
    data = geotiff(WIDE if seed % 4 else RGB, **options)
    found = decode(data, "a.tif")
    assert (np.array_equal(found.rgb, RGB), found.flags, found.transparent) == (True, (), None)
    assert read_header(data, "a.tif").size == (150, 100)
    with pytest.raises(PhotoError):
        decode(data[: len(data) // 2], "a.tif")


@pytest.mark.parametrize("bands", [RGB, WIDE])
@pytest.mark.parametrize("how", ["nodata", "mask", "alpha", "lossy"])
def test_what_a_tiff_declares_empty(geotiff, bands, how):
    top = np.iinfo(bands.dtype).max
    if how == "nodata":
        data = geotiff(np.where(HOLE[..., None], top, bands).astype(bands.dtype), nodata=top)
    elif how == "alpha":
        data = geotiff(
            np.dstack([bands, ~HOLE * bands.dtype.type(top)]), photometric="rgb", alpha="yes"
        )
    else:
        data = geotiff(RGB, HOLE, compress="jpeg") if how == "lossy" else geotiff(bands, HOLE)
    assert np.array_equal(decode(data, "a.tif").transparent, HOLE)


def test_bands_are_taken_by_name_or_flagged(geotiff):
    bands = np.dstack([WIDE[..., ::-1], WIDE[..., :1]])
    named = decode(geotiff(bands, names="blue green red undefined"), "a")
    assert (np.array_equal(named.rgb, RGB), named.flags, named.transparent) == (True, (), None)
    assert decode(geotiff(bands), "a").flags == ("bands",)
    twelve = decode(geotiff(WIDE >> 4), "a")
    assert (np.array_equal(twelve.rgb, RGB), twelve.flags) == (True, ("bands",))
    with pytest.raises(PhotoError, match="floating-point"):
        decode(geotiff(RGB.astype(np.float32) / 255), "a")


def test_near_infrared_is_no_alpha(geotiff):
    found = decode(geotiff(np.dstack([RGB, RGB[..., 1] // 2])), "a")
    assert (found.transparent, found.flags) == (None, ("bands",))


def test_a_mask_beside_its_tiff(geotiff, run, tmp_path):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        geotiff(RGB, HOLE)
    (row,) = run("cover", tmp_path, "--view", "nadir", "--json").json
    assert row["not_scene"] == pytest.approx(HOLE.mean())
    with pytest.raises(PhotoError, match="another TIFF's mask"):
        decode((tmp_path / "a.tif.msk").read_bytes(), "a")


def as_hdr(rgb, curve):
    """From 0 to 1, in BT.2020, with sRGB's white at 203 cd/m²."""
    level = rgb / 255
    light = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    mix = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]]
    nits = 203 * light @ np.transpose(mix)
    if curve == 16:
        power = (nits / 10_000) ** 0.1593017578125
        return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    scene = nits / 1000 / (nits @ [0.2627, 0.678, 0.0593] / 1000 + 1e-9)[..., None] ** (1 / 6)
    bright = 0.17883277 * np.log(np.maximum(12 * scene - 0.28466892, 1e-9)) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), bright)


def hdr_file(signal, curve, kind):
    narrow = np.round(255 * signal).astype(np.uint8)
    if kind == "heic":
        image = pillow_heif.from_bytes(
            "RGB;16", (150, 100), (signal * 65535).astype("<u2").tobytes()
        )
        codes = {"color_primaries": 9, "transfer_characteristics": curve, "matrix_coefficients": 9}
        image.save(file := io.BytesIO(), quality=95, chroma=444, **codes)
        return file.getvalue()
    if kind == "avif":
        data = encode(narrow, "AVIF", quality=100, subsampling="4:4:4")
        at = data.index(b"colrnclx") + 8
        return data[:at] + struct.pack(">HH", 9, curve) + data[at + 4 :]
    data, chunk = encode(narrow, "PNG"), b"cICP" + bytes([9, curve, 0, 1])
    return data[:33] + b"\0\0\0\4" + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:]


@pytest.mark.parametrize("kind", ["heic", "avif", "png"])
@pytest.mark.parametrize("curve", [16, 18], ids=["PQ", "HLG"])
def test_hdr_gives_the_colours_of_the_plain_photo(kind, curve):
    found = decode(hdr_file(as_hdr(RGB, curve), curve, kind), "a")
    assert (found.format, found.flags) == (kind, ())
    assert np.abs(found.rgb.astype(int) - RGB).mean() < 3


def test_a_sky_brighter_than_white_stays_blue_and_an_unknown_curve_is_flagged():
    sky = np.broadcast_to(np.array([330, 400, 520]), RGB.shape)
    red, _green, blue = decode(hdr_file(as_hdr(sky, 16), 16, "png"), "a").rgb[0, 0] / 255
    assert red / blue == pytest.approx(330 / 520, abs=0.04)
    assert decode(hdr_file(RGB / 255, 17, "png"), "a").flags == ("colour-profile",)


def test_an_avif_is_turned_upright():
    found = decode(encode(RGB, "AVIF", quality=95, tags={274: 6}), "a")
    assert np.abs(found.rgb.astype(int) - np.rot90(RGB, -1)).mean() < 5


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
@pytest.mark.parametrize("pixels", [RGB, RGB[..., 1]], ids=["colour", "grey"])
def test_a_jpeg_may_lack_its_end_marker_and_nothing_else(pixels, options):
    data, chance = encode(pixels, **options), random.Random(1)
    for kept in (data[:-2], data[:-1], data[:-2] + bytes(500), data + b"trailer"):
        assert np.array_equal(decode(kept, "a").rgb, decode(data, "a").rgb)
    for end in [data.rindex(b"\xff\xda"), *chance.sample(range(700, len(data) - 8), 20)]:
        for cut in (data[:end], data[:end] + bytes(len(data) - end)):
            with pytest.raises(PhotoError, match="truncated"):
                decode(cut, "a")


def test_no_picture_is_passed_over(run, tmp_path):
    (folder := tmp_path / "photos").mkdir()
    (folder / "a.avif").write_bytes(encode(RGB, "AVIF"))
    (folder / "b.jfif").write_bytes(photo())
    (folder / "notes.txt").write_text("BMW parked at P1")
    for name, kind in (("c.bmp", "BMP"), ("d", "GIF"), ("e.j2c", "JPEG2000"), ("f.tga", "TGA")):
        Image.fromarray(RGB).save(folder / name, kind)
    errors = [
        row["error"] for row in run("cover", folder, "--view", "nadir", "--json", status=1).json
    ]
    assert errors[:2] == [None, None]
    assert [error.split(" ")[1] for error in errors[2:]] == ["BMP", "GIF", "JPEG", "This"]
