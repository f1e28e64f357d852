"""What kind of image a file holds, told from its content."""

import importlib.util
import re
import struct

from PIL import Image

SUFFIXES = {
    "jpeg": ".jpg",
    "png": ".png",
    "tiff": ".tif",
    "webp": ".webp",
    "heic": ".heic",
    "avif": ".avif",
    "raw": ".raw",
}
RAW_SUFFIXES = frozenset(
    {".arw", ".cr2", ".cr3", ".dng", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".srw"}
    | {
        ".3fr",
        ".crw",
        ".dcr",
        ".erf",
        ".fff",
        ".gpr",
        ".iiq",
        ".kdc",
        ".mrw",
        ".rwl",
        ".sr2",
        ".x3f",
    }
)
_NOT_READ = {
    "BMP": (rb"BM.{4}\0{4}", ".bmp"),
    "GIF": (rb"GIF8[79]a", ".gif"),
    "JPEG XL": (rb"\xff\x0a|\0\0\0\x0cJXL ", ".jxl"),
    "JPEG 2000": (rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", ".jp2"),
    "JPEG XR": (rb"II\xbc", ".jxr"),
    "OpenEXR": (rb"v/1\x01", ".exr"),
    "Radiance": (rb"#\?RADIANCE", ".pic"),
    "Photoshop": (rb"8BPS", ".psd"),
    "PPM": (rb"P[2356]\s+[0-9#]", ".ppm"),
}
"""Pictures that are known, so as to be refused by name: how each begins, and its usual ending."""
PHOTO_SUFFIXES = RAW_SUFFIXES | {
    *SUFFIXES.values(),
    *(".jpeg", ".jpe", ".jfif", ".mpo", ".tiff", ".heif", ".hif", ".tga"),
    *(suffix for _mark, suffix in _NOT_READ.values()),
}

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_RAW_MARKS = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILMCCD-RAW", b"\0MRM", b"FOVb")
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
    brands = data[8 : min(int.from_bytes(data[:4]), 256)] if data[4:8] == b"ftyp" else b""
    if b"avif" in brands or b"avis" in brands:
        return "avif"
    if brands[:4] in _HEIF_BRANDS:
        return "heic"
    if data.startswith(_RAW_MARKS) or data[4:12] == b"ftypcrx " or data[6:14] == b"HEAPCCDR":
        return "raw"
    if data.startswith(_TIFF_MARKS):
        return "raw" if _tiff_holds_sensor_data(data) else "tiff"
    return None


def other_picture(data: bytes) -> str | None:
    """The name of a picture's format, if it is one that is not read."""
    found = (name for name, (mark, _end) in _NOT_READ.items() if re.match(mark, data[:16], re.S))
    return next(found, None)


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
