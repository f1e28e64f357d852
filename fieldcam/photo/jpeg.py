"""Decoding a JPEG strictly. Lenient decoders fill lost data with grey, which reads as cover."""

import re

import numpy as np
import simplejpeg

_LOST_DATA = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")
_END = b"\xff\xd9"
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_FRAMES, _SCAN = (0xC0, 0xC1, 0xC2), 0xDA


def decode(data: bytes, size: tuple[int, int], pixels: int | None) -> np.ndarray | None:
    """Reduced by 2, 4 or 8 if that leaves `pixels`. Raises `ValueError` if data is lost.

    None means a complaint that costs no pixels, such as the odd scan header of some phones.
    """
    factor = next((n for n in (8, 4, 2) if pixels and size[0] * size[1] >= pixels * n * n), 1)
    width, height = (-(-side // factor) for side in size)
    try:
        return simplejpeg.decode_jpeg(data, "RGB", min_height=height, min_width=width, strict=True)
    except ValueError as error:
        if any(sign in str(error).lower() for sign in _LOST_DATA):
            raise
        return None


def with_its_end(data: bytes) -> bytes:
    """With the end marker added, if all the scans are there and only it is not."""
    if data.endswith(_END):
        return data
    owed: set[tuple[int, int]] | None = None  # The components and coefficients that are to come.
    at = 2
    while found := _MARKER.search(data, at):
        if found[0] == _END:
            return data
        at = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
        kind, body = found[0][1], data[found.end() + 2 : at]
        if kind in _FRAMES:
            owed = {(component, n) for component in body[6::3] for n in range(64)}
        elif kind == _SCAN and owed and len(body) > 3 and not body[-1] & 15:
            owed -= {(c, n) for c in body[1:-3:2] for n in range(body[-3], body[-2] + 1)}
    if owed is None or owed:
        return data
    # An unfinished copy is padded with zeros, which would decode as pixels.
    kept = data.rstrip(b"\0") if data.endswith(bytes(8)) else data
    whole = kept + b"\0" * (kept != data and kept.endswith(b"\xff")) + _END
    try:
        simplejpeg.decode_jpeg(whole, "GRAY", min_height=1, min_width=1, strict=True)
    except ValueError:
        return data
    return whole
