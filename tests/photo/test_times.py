"""Times and positions in the EXIF of synthetic RAW files, trail cameras and receivers."""

import random
import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from fieldcam.photo import reconyx
from fieldcam.photo.exif import read_exif
from fieldcam.photo.read import read_header
from tests.support import DATA, encode, needs_data

TIME, STAMP = datetime(2026, 5, 6, 10, 20, 30), "2026:05:06 10:20:30"
MAIN = {Base.Make: "Acme", Base.Model: "One"}
SHOT = {Base.DateTimeOriginal: STAMP, Base.BodySerialNumber: "0042"}
PLACE = {1: "N", 2: (19.0, 24.0, 0.0), 3: "W", 4: (99.0, 6.0, 0.0)}


def tiff(tags, order="<"):
    exif = Image.Exif()
    exif.endian = order
    exif.update(tags)
    return exif.tobytes()[6:]


def box(kind, *content):
    return struct.pack(">I", 8 + sum(map(len, content))) + kind + b"".join(content)


WHOLE = MAIN | {IFD.Exif: SHOT, IFD.GPSInfo: PLACE}
PREVIEW = b"\xff\xd8\xff\xe1\1\0Exif\0\0" + tiff(WHOLE)
CANON = (box(b"CMT1", tiff(MAIN)), box(b"CMT2", tiff(SHOT)), box(b"CMT4", tiff(PLACE)))
RAWS = {
    "orf": b"IIRO" + tiff(WHOLE)[4:],
    "orf, big-endian": b"MMOR" + tiff(WHOLE, ">")[4:],
    "rw2": b"IIU\0" + tiff(WHOLE)[4:],
    "rw2, in its preview": b"IIU\0" + tiff(MAIN)[4:] + PREVIEW,
    "raf": b"FUJIFILMCCD-RAW " + bytes(132) + PREVIEW,
    "cr3": box(b"ftyp", b"crx ", bytes(12))
    + box(b"moov", box(b"uuid", bytes(16), box(b"CNCV", b"Canon"), *CANON)),
}


def exif_of(**tags):
    return read_header(encode(np.zeros((16, 16, 3), np.uint8), **tags), "a.jpg").exif


@pytest.mark.parametrize("kind", RAWS)
def test_raw_files_tell_their_time_body_and_place(kind):
    exif = read_header(RAWS[kind], kind).exif
    assert (exif.taken_at, exif.camera, exif.serial) == (TIME, "Acme One", "42")
    assert (exif.latitude, exif.longitude) == pytest.approx((19.4, -99.1))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", RAWS)
def test_a_damaged_raw_file_gives_its_own_time_or_none(kind):
    rng, whole = random.Random(0), RAWS[kind]
    for end in range(0, len(whole), 3):
        assert read_exif(whole[:end]).taken_at in (TIME, None)
    for _ in range(150):
        data = bytearray(whole)
        start = rng.choice([i for i in range(len(data)) if not 0 <= i - whole.find(b"2026:") < 20])
        data[start] = rng.randrange(256)
        assert read_exif(bytes(data)).taken_at in (TIME, None)


@pytest.mark.parametrize(
    ("change", "is_void"), [({}, False), ({9: "A"}, False), ({9: "V"}, True), ({9: "v"}, True)]
)
def test_a_void_fix_is_no_position(change, is_void):
    exif = exif_of(tags={IFD.GPSInfo: PLACE | change})
    assert (exif.latitude is None, exif.has_void_fix) == (is_void, is_void)


def test_zeros_are_no_position_but_the_equator_is():
    zero = (0.0, 0.0, 0.0)
    assert exif_of(tags={IFD.GPSInfo: PLACE | {2: zero, 4: zero}}).latitude is None
    assert exif_of(tags={IFD.GPSInfo: PLACE | {2: zero}}).latitude == 0


def test_the_other_times_stand_in_for_a_missing_one():
    edited = {Base.DateTime: "2026:09:09 09:09:09"}
    blank = {Base.DateTimeOriginal: "0000:00:00 00:00:00"}
    shot = blank | {Base.DateTimeDigitized: STAMP, Base.OffsetTimeDigitized: "-03:30"}
    exif = exif_of(tags=edited, shot_tags=shot)
    assert (exif.time, exif.utc_offset) == (TIME, -timedelta(hours=3.5))
    exif = exif_of(tags={Base.DateTime: STAMP}, shot_tags=blank)
    assert (exif.time, exif.taken_at) == (TIME, None)
    gps = {GPS.GPSDateStamp: "2026:05:06", GPS.GPSTimeStamp: (10.0, 20.0, 30.0)}
    assert exif_of(tags={IFD.GPSInfo: gps}).satellite_time == TIME.replace(tzinfo=UTC)


@pytest.mark.parametrize(
    "note",
    [
        b"\x01\xf1".ljust(22, b"\0") + struct.pack("<6H", 30, 20, 10, 5, 6, 2026),
        b"\x01\xf1".ljust(22, b"\0") + struct.pack(">6H", 30, 20, 10, 5, 6, 2026),
        b"RECONYXH2".ljust(62, b"\0") + struct.pack("<6H", 30, 20, 10, 5, 6, 2026),
        b"RECONYXUF".ljust(59, b"\0") + struct.pack("<5BH", 30, 20, 10, 6, 5, 2026),
    ],
    ids=["hyperfire", "big-endian", "hyperfire 2", "ultrafire"],
)
def test_reconyx_maker_notes(note):
    assert exif_of(shot_tags={Base.MakerNote: note + bytes(60)}).taken_at == TIME
    assert {reconyx.time_in(note[:end]) for end in range(len(note))} == {None}


@needs_data
def test_a_real_reconyx_note_agrees_with_its_exif():
    with Image.open(DATA / "series/trail-camera/RCNX0001.JPG") as image:
        note = image.getexif().get_ifd(IFD.Exif)[Base.MakerNote]
    assert reconyx.time_in(note) == datetime(2024, 5, 3, 12)
