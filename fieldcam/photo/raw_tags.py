"""Where RAW files keep their EXIF. Each maker wraps TIFF's directories in a way of its own."""

from fieldcam.photo.boxes import boxes

_TIFF_MARKS = {b"IIRO": b"II*\0", b"IIRS": b"II*\0", b"IIU\0": b"II*\0", b"MMOR": b"MM\0*"}
"""Olympus's and Panasonic's first four bytes, and the ones that they stand for."""
_EXIF_MARK = b"Exif\0\0"
_HEAD_BYTES = 2_000_000


def as_tiff(data: bytes) -> bytes:
    """An ORF or RW2 file with TIFF's own mark. Any other is given back as it is."""
    return _TIFF_MARKS[data[:4]] + data[4:] if data[:4] in _TIFF_MARKS else data


def preview_block(data: bytes) -> bytes | None:
    """The EXIF of the JPEG inside a RAF or RW2 file, which can say more than the file's own."""
    if data.startswith((b"FUJIFILM", b"IIU\0")):
        for order in (b"II*\0", b"MM\0*"):
            if (start := data.find(_EXIF_MARK + order, 0, _HEAD_BYTES)) >= 0:
                return data[start : start + 0x10000]
    return None


def cr3_blocks(data: bytes) -> dict[bytes, bytes]:
    """A CR3 file's small TIFFs: CMT1 is the main directory, CMT2 the shot's and CMT4 GPS."""
    if data[4:8] != b"ftyp":
        return {}
    return {
        kind: bytes(block)
        for outer, movie in boxes(memoryview(data))
        if outer == b"moov"
        for inner, canon in boxes(movie)
        if inner == b"uuid"
        for kind, block in boxes(canon[16:])
        if kind.startswith(b"CMT")
    }
