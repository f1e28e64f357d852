import io
import random
import struct
import sys
import zlib
from datetime import datetime
from pathlib import PurePath

import cv2
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageCms, ImageOps
from PIL.ExifTags import IFD, Base, Interop

from fieldcam import PhotoError, measure_photo, read_photo
from fieldcam.photo.find import is_stray
from fieldcam.photo.read import decode
from tests.support import DATA, encode, needs_data, photo, small_scene

pillow_heif.register_heif_opener()
SCENE = small_scene("nadir", 0.3, 0)
FORMATS = DATA / "photo-formats"


def distance(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(int) - b).mean()


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP", "HEIF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_in_every_format(kind, orientation):
    stored = Image.fromarray(SCENE.rgb)
    stored.getexif()[Base.Orientation] = orientation
    expected = np.asarray(ImageOps.exif_transpose(stored))
    data = encode(
        SCENE.rgb,
        kind,
        tags={Base.Orientation: orientation},
        **{"quality": 95} if kind != "TIFF" else {},
    )
    assert distance(decode(data, "x.txt").rgb, expected) < 4


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("orientation", [0, 9, 35, 65535])
def test_invalid_orientation_is_upright(kind, orientation):
    data = encode(SCENE.rgb, kind, tags={Base.Orientation: orientation})
    assert distance(decode(data, "x").rgb, SCENE.rgb) < 3


@pytest.mark.parametrize("suffix", [".tif", ".png"])
def test_sixteen_bits(suffix):
    wide = SCENE.rgb.astype(np.uint16) * 257
    assert (
        distance(decode(cv2.imencode(suffix, wide[..., ::-1])[1].tobytes(), "x").rgb, SCENE.rgb)
        == 0
    )
    grey = decode(cv2.imencode(suffix, wide[..., 1])[1].tobytes(), "x").rgb
    assert distance(grey[..., 0], SCENE.rgb[..., 1]) == 0


def test_mpo_gives_its_first_frame():
    data = encode(
        SCENE.rgb, "MPO", quality=95, save_all=True, append_images=[Image.new("RGB", (64, 64))]
    )
    assert distance(decode(data, "x").rgb, SCENE.rgb) < 5


@pytest.mark.parametrize("mode", ["CMYK", "P"])
def test_other_colour_modes(mode):
    file = io.BytesIO()
    image = Image.fromarray(SCENE.rgb)
    (image.quantize() if mode == "P" else image.convert(mode)).save(
        file, "PNG" if mode == "P" else "JPEG"
    )
    assert distance(decode(file.getvalue(), "x").rgb, SCENE.rgb) < 5


def test_transparent_pixels_count_neither_way(tmp_path):
    rgba = np.dstack([SCENE.rgb, np.full(SCENE.mask.shape, 255, np.uint8)])
    rgba[:, 180:] = 0
    (tmp_path / "x.png").write_bytes(encode(rgba, "PNG"))
    found = measure_photo(tmp_path / "x.png", "nadir")
    assert found.cover == pytest.approx(SCENE.mask[:, :180].mean(), abs=0.015)


def test_profile_is_converted_and_a_broken_one_flagged():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"....").replace(b"gXYZ", b"rXYZ").replace(b"....", b"gXYZ")
    stored = np.ascontiguousarray(SCENE.rgb[..., [1, 0, 2]])
    assert distance(decode(encode(stored, "PNG", icc_profile=swapped), "x").rgb, SCENE.rgb) < 1
    assert decode(photo(icc_profile=srgb), "x").flags == ()
    assert decode(photo(icc_profile=b"nonsense" * 30), "x").flags == ("colour-profile",)


def test_adobe_rgb_marked_only_in_exif():
    pure_green_in_adobe_rgb = np.full((32, 32, 3), (144, 255, 60), np.uint8)
    data = encode(pure_green_in_adobe_rgb, shot_tags={IFD.Interop: {Interop.InteropIndex: "R03"}})
    assert decode(data, "x").rgb[9, 9].tolist() == pytest.approx([0, 255, 0], abs=8)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP", "HEIF"])
@pytest.mark.parametrize("share", [0.001, 0.05, 0.5, 0.97])
def test_truncated_files_are_refused_by_name(kind, share):
    data = encode(SCENE.rgb, kind)
    with pytest.raises(PhotoError, match=r"^cut\.img: "):
        decode(data[: int(len(data) * share)], "cut.img")


@pytest.mark.parametrize("ending", [b"\xff\xd9", bytes(60_000)], ids=["end mark", "zeros"])
@pytest.mark.parametrize("progressive", [False, True])
def test_a_cut_jpeg_made_to_look_whole_is_refused(ending, progressive):
    data = photo(progressive=progressive)
    with pytest.raises(PhotoError, match="truncated"):
        decode(data[: len(data) // 2] + ending, "x")


def test_a_cut_jpeg_is_refused_even_after_a_harmless_fault():
    data = photo().replace(b"\xff\xdb", b"\0\0\xff\xdb", 1)
    assert distance(decode(data, "x").rgb, SCENE.rgb) < 3
    with pytest.raises(PhotoError, match="truncated"):
        decode(data[: len(data) // 2], "x")


def test_a_video_after_the_jpeg_is_harmless():
    assert distance(decode(photo() + b"ftypmp42" * 999, "x").rgb, SCENE.rgb) < 3


@pytest.mark.parametrize(("data", "cause"), [(b"", "empty"), (b"plot,cover\n" * 9, "not a photo")])
def test_non_photos(data, cause):
    with pytest.raises(PhotoError, match=cause):
        decode(data, "x.jpg")


@pytest.mark.parametrize("side", [14_500, 60_000])
def test_pixel_limit_comes_from_the_header(side):
    png = bytearray(encode(SCENE.rgb, "PNG"))
    png[16:24] = struct.pack(">II", side, side)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    jpeg = bytearray(photo())
    at = jpeg.index(b"\xff\xc0") + 5
    jpeg[at : at + 4] = struct.pack(">HH", side, side)
    for data in (png, jpeg):
        with pytest.raises(PhotoError, match="210 megapixels"):
            decode(bytes(data), "x")


def test_size_limit(tmp_path):
    with (tmp_path / "big.jpg").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(PhotoError, match="100 MB"):
        read_photo(tmp_path / "big.jpg")


def test_malformed_exif_never_costs_the_photo():
    rng = random.Random(1)
    data = photo(
        taken=datetime(2025, 3, 1), tags={Base.Model: "T5"}, shot_tags={Base.FocalLength: 18}
    )
    assert decode(data, "x").exif.focal_length_mm == 18
    start = data.index(b"Exif\0\0") + 6
    length = struct.unpack(">H", data[start - 8 : start - 6])[0] - 8
    for _ in range(300):
        broken = bytearray(data)
        for _ in range(rng.randint(1, 8)):
            broken[start + rng.randrange(length)] = rng.randrange(256)
        assert decode(bytes(broken), "x").rgb.size == SCENE.rgb.size


def test_damage_anywhere_gives_a_photo_or_a_sentence():
    rng = random.Random(2)
    refused = 0
    for kind in ("JPEG", "PNG", "TIFF", "WEBP"):
        data = encode(SCENE.rgb[:48, :48], kind)
        for _ in range(100):
            broken = bytearray(data)
            broken[rng.randrange(200)] = rng.randrange(256)
            try:
                assert decode(bytes(broken), "x").rgb.shape[2] == 3
            except PhotoError:
                refused += 1
    assert refused > 50


def test_missing_extra_names_the_install(monkeypatch):
    data = encode(SCENE.rgb, "HEIF")
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(PhotoError, match=r"pip install .*\[formats\]"):
        decode(data, "x")


def test_strays():
    jpeg = photo()
    for name in (".DS_Store", "._IMG_1.JPG", "Thumbs.db", "__MACOSX/a.jpg", "MVI_1.THM"):
        assert is_stray(PurePath(name), jpeg)
    assert is_stray(PurePath("notes.txt"), b"notes")
    assert not is_stray(PurePath("no-suffix"), jpeg)
    assert not is_stray(PurePath("broken.JPG"), b"notes")


@needs_data
def test_real_files():
    upright = read_photo(FORMATS / "Landscape_1.jpg").rgb
    for number in range(2, 9):
        assert distance(read_photo(FORMATS / f"Landscape_{number}.jpg").rgb, upright) < 6
    assert read_photo(FORMATS / "arrow.heic").rgb.shape == (4032, 3024, 3)
    assert read_photo(FORMATS / "orientation-35.JPG").exif.latitude is None
    assert read_photo(FORMATS / "DSCN0010.jpg").exif.latitude == pytest.approx(43.46745, abs=1e-5)
    assert read_photo(DATA / "nadir/unlabelled/alfalfa.jpg").format == "png"


@needs_data
def test_raw_is_not_read_as_its_thumbnail():
    data = (FORMATS / "Nikon_uncompressed.nef").read_bytes()
    assert decode(data, "named.tif").rgb.shape == (593, 869, 3)
    with pytest.raises(PhotoError):
        decode(data[: len(data) // 2], "x")
