"""What kind of image a file holds, told from its content."""

import importlib.util
import struct

from PIL import Image

SUFFIXES = {
    "jpeg": ".jpg",
    "png": ".png",
    "tiff": ".tif",
    "webp": ".webp",
    "heic": ".heic",
    "raw": ".raw",
}
RAW_SUFFIXES = frozenset(
    {".arw", ".cr2", ".cr3", ".dng", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".srw"}
)
PHOTO_SUFFIXES = RAW_SUFFIXES | {*SUFFIXES.values(), ".jpeg", ".jpe", ".mpo", ".tiff", ".heif"}

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_RAW_MARKS = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILMCCD-RAW")
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
_SUBFILE_TYPE, _PHOTOMETRIC, _SUB_IMAGES, _DNG_VERSION = 254, 262, 330, 50706
_SENSOR_DATA = (32803, 34892)


def sniff(data: bytes) -> str | None:
    """The format's name, a key of `SUFFIXES`, or None.

    Sixteen bytes are enough to tell a photo from anything else. Telling RAW from TIFF can take
    the whole file.
    """
    if data.startswith(b"\xff\xd8\xff"):
        return "jpeg"
    if data.startswith(b"\x89PNG\r\n\x1a\n"):
        return "png"
    if data.startswith(b"RIFF") and data[8:12] == b"WEBP":
        return "webp"
    if data[4:8] == b"ftyp" and data[8:12] in _HEIF_BRANDS:
        return "heic"
    if data.startswith(_RAW_MARKS) or data[4:12] == b"ftypcrx ":
        return "raw"
    if data.startswith(_TIFF_MARKS):
        return "raw" if _tiff_holds_sensor_data(data) else "tiff"
    return None


def _tiff_holds_sensor_data(data: bytes) -> bool:
    """Most RAW files are TIFFs whose first image is a thumbnail, which must not be measured."""
    if data[8:10] == b"CR":
        return True
    if len(data) <= 16:
        return False
    tags = Image.Exif()
    try:
        tags.load(data)
        thumbnail_first = tags.get(_SUBFILE_TYPE) == 1 and _SUB_IMAGES in tags
        return thumbnail_first or _DNG_VERSION in tags or tags.get(_PHOTOMETRIC) in _SENSOR_DATA
    except (OSError, SyntaxError, ValueError, TypeError, OverflowError, struct.error):
        return False


def can_decode(kind: str | None) -> bool:
    """False for a format whose optional library is not installed."""
    module = {"raw": "rawpy", "heic": "pillow_heif"}.get(kind or "")
    return not module or importlib.util.find_spec(module) is not None
