"""The codes by which HEIF, AVIF and PNG files name their primaries and curve (ITU-T H.273)."""

import struct
from collections.abc import Iterator

from fieldcam.photo.boxes import boxes


def codes(data: bytes, kind: str) -> tuple[int, int] | None:
    """Those of the main picture. A gain map or a thumbnail can have others."""
    try:
        if kind == "png":
            at = data.find(b"\0\0\0\4cICP", 0, data.find(b"IDAT"))
            return (data[at + 8], data[at + 9]) if at > 0 else None
        return _of_main_item(memoryview(data)) if kind in ("heic", "avif") else None
    except (struct.error, LookupError, StopIteration):
        return None


def _of_main_item(data: memoryview) -> tuple[int, int] | None:
    meta = dict(boxes(next(body for name, body in boxes(data) if name == b"meta")[4:]))
    parts = dict(boxes(meta[b"iprp"]))
    properties = list(boxes(parts[b"ipco"]))
    links = dict(_links(parts[b"ipma"]))
    main = int.from_bytes(meta[b"pitm"][4:])
    # A picture that is a grid of tiles may leave its colours to them, and they come first.
    is_grid = all(properties[at][0] not in (b"hvcC", b"av1C") for at in links[main])
    for at in [*links[main], *(links[min(links.keys() - {main})] if is_grid else [])]:
        name, body = properties[at]
        if name == b"colr" and body[:4] == b"nclx":
            return struct.unpack_from(">HH", body, 4)
    return None


def _links(box: memoryview) -> Iterator[tuple[int, list[int]]]:
    """Each item's id, and the places of its properties."""
    id_size, size, at = 4 if box[0] else 2, 1 + (box[3] & 1), 8
    for _ in range(int.from_bytes(box[4:8])):
        item, count, at = (
            int.from_bytes(box[at : at + id_size]),
            box[at + id_size],
            at + id_size + 1,
        )
        numbers = (int.from_bytes(box[n : n + size]) for n in range(at, at + count * size, size))
        places = (number & ((1 << 8 * size - 1) - 1) for number in numbers)
        yield item, [place - 1 for place in places if place]
        at += count * size
