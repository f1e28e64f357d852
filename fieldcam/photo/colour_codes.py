"""The codes by which HEIF, AVIF and PNG files name their primaries and curve (ITU-T H.273)."""

import struct
from collections.abc import Iterator


def codes(data: bytes, kind: str) -> tuple[int, int] | None:
    """Those of the main picture. A gain map or a thumbnail can have others."""
    try:
        if kind == "png":
            at = data.find(b"\0\0\0\4cICP", 0, data.find(b"IDAT"))
            return (data[at + 8], data[at + 9]) if at > 0 else None
        return _of_main_item(data) if kind in ("heic", "avif") else None
    except (struct.error, LookupError, StopIteration):
        return None


def _of_main_item(data: bytes) -> tuple[int, int] | None:
    meta = dict(_boxes(next(body for name, body in _boxes(data) if name == b"meta")[4:]))
    parts = dict(_boxes(meta[b"iprp"]))
    properties = list(_boxes(parts[b"ipco"]))
    links = dict(_links(parts[b"ipma"]))
    main = int.from_bytes(meta[b"pitm"][4:])
    # A picture that is a grid of tiles may leave its colours to them, and they come first.
    is_grid = all(properties[at][0] not in (b"hvcC", b"av1C") for at in links[main])
    for at in [*links[main], *(links[min(links.keys() - {main})] if is_grid else [])]:
        name, body = properties[at]
        if name == b"colr" and body[:4] == b"nclx":
            return struct.unpack_from(">HH", body, 4)
    return None


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at + 8 <= len(data):
        (size, name), head = struct.unpack_from(">I4s", data, at), 8
        if size == 1:
            size, head = struct.unpack_from(">Q", data, at + 8)[0], 16
        size = max(size or len(data) - at, head)
        yield name, b"" if name == b"mdat" else data[at + head : at + size]
        at += size


def _links(box: bytes) -> Iterator[tuple[int, list[int]]]:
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
