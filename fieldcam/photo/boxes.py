"""The boxes that ISO media files are made of. HEIF, AVIF and CR3 are such files."""

import struct
from collections.abc import Iterator


def boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The kind and content of each."""
    while len(data) >= 8:
        (size, kind), head = struct.unpack_from(">I4s", data), 8
        if size == 1 and len(data) >= 16:
            size, head = struct.unpack_from(">Q", data, 8)[0], 16
        size = size or len(data)
        if size < head:
            return
        yield kind, data[head:size]
        data = data[size:]
